// Package auth0sim simulates one Auth0 tenant: its login, its token endpoint, its signing
// keys and the part of the Management API that deals with organizations. It
// keeps the service's awkward habits, so that a client which works here has
// met them.
package auth0sim

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"time"
)

// What every simulated tenant starts with.
const (
	// ClientID and ClientSecret are the management application's credentials.
	ClientID     = "sandboxManagementApplication0001"
	ClientSecret = "sandbox-management-secret"
	// ApplicationID is the login application, which invitations name.
	ApplicationID = "sandboxLoginApplication000000001"
	// ConsoleID and ConsoleSecret are the credentials of the application that AddConsole adds.
	ConsoleID     = "sandboxConsoleApplication0000001"
	ConsoleSecret = "sandbox-console-secret"
	// Audience identifies the API that users' access tokens are for.
	Audience = "https://api.tierkeeper.example"
	// ClaimNamespace prefixes the claims that the post-login Action sets.
	ClaimNamespace = "https://tierkeeper.dev/"

	DatabaseConnection     = "Username-Password-Authentication"
	PasswordlessConnection = "email"
	EnterpriseConnection   = "acme-sso"
)

const (
	apiPrefix            = "/api/v2"
	maxBodyBytes         = 1 << 20
	defaultTokenLifetime = 24 * time.Hour
)

// Options configure a Server. Only URL is required.
type Options struct {
	// URL is where the server is reached. The issuer is URL plus a slash.
	URL string
	// Plan picks the rate limits: "free", "essentials", "enterprise", or "" for none.
	Plan string
	// Speed makes rate-limit buckets refill this many times faster; 0 means 1.
	Speed float64
	// ListLag is how long a change takes to reach the member list, and the
	// other reads that Quirks make lag.
	ListLag time.Duration
	// TokenLifetime is how long a management token lasts; 0 means a day.
	TokenLifetime time.Duration
	// Quirks settle the behaviours that Auth0 does not document.
	Quirks Quirks
	// Now is the clock; nil means time.Now.
	Now func() time.Time
	// SendMail receives the mail that Auth0 would send itself.
	SendMail func(to, subject, body string)
}

// Server is a simulated tenant. It is safe for concurrent use.
type Server struct {
	opts   Options
	quirks Quirks
	host   string
	limits limiters
	// The by-name path overlaps /organizations/{id}/members and its siblings,
	// which one ServeMux refuses.
	mux, byName *http.ServeMux

	mu sync.Mutex
	tenant
	keys   keyring
	scopes []string
	tokens map[string]*managementToken
	codes  map[string]*issuedCode
	// browsers has the address that each SSO cookie is signed in as.
	browsers map[string]string
}

// New returns a tenant with three connections, one login application and
// signing keys of its own.
func New(opts Options) (*Server, error) {
	opts.URL = strings.TrimSuffix(opts.URL, "/")
	base, err := url.Parse(opts.URL)
	if err != nil || base.Host == "" || (base.Scheme != "http" && base.Scheme != "https") {
		return nil, fmt.Errorf("URL %q is not an http or https address", opts.URL)
	}
	if opts.Speed < 0 || opts.ListLag < 0 || opts.TokenLifetime < 0 {
		return nil, fmt.Errorf("speed (%v), list lag (%v) and token lifetime (%v) must not be negative",
			opts.Speed, opts.ListLag, opts.TokenLifetime)
	}
	if opts.Speed == 0 {
		opts.Speed = 1
	}
	if opts.TokenLifetime == 0 {
		opts.TokenLifetime = defaultTokenLifetime
	}
	if opts.Now == nil {
		opts.Now = time.Now
	}
	s := &Server{
		opts: opts, quirks: opts.Quirks, host: base.Host,
		mux: http.NewServeMux(), byName: http.NewServeMux(),
		tenant: newTenant(), scopes: AllScopes(), tokens: map[string]*managementToken{},
		codes: map[string]*issuedCode{}, browsers: map[string]string{},
	}
	if s.limits, err = newLimiters(opts.Plan, opts.Speed); err != nil {
		return nil, err
	}
	if s.keys, err = newKeyring(); err != nil {
		return nil, err
	}
	s.AddConnection(DatabaseConnection, strategyDatabase)
	s.AddConnection(PasswordlessConnection, strategyEmail)
	s.AddConnection(EnterpriseConnection, "samlp")
	s.AddApplication(ApplicationID, Application{LoginURI: "https://app.tierkeeper.example/login", AllowsOrganizations: true})
	s.register()
	return s, nil
}

// Issuer is the iss claim of the tenant's tokens.
func (s *Server) Issuer() string { return s.opts.URL + "/" }

// ServeHTTP answers as the tenant's domain would.
func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if strings.HasPrefix(r.URL.Path, apiPrefix+byNamePath) {
		s.byName.ServeHTTP(w, r)
		return
	}
	s.mux.ServeHTTP(w, r)
}

// call is one Management API request.
type call struct {
	*http.Request
	query  url.Values
	body   []byte
	now    time.Time
	header http.Header // of the response
	token  *managementToken
	mail   []mailMessage
}

type mailMessage struct{ to, subject, body string }

// handler runs with the server locked. What it returns is encoded afterwards,
// so it must share nothing that a later call changes in place.
type handler func(*call) (any, *apiError)

func (s *Server) serve(rt route) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxBodyBytes))
		if err != nil {
			writeError(w, failure(http.StatusRequestEntityTooLarge, "", "Payload content length greater than maximum allowed: %d", maxBodyBytes))
			return
		}
		c := &call{Request: r, query: r.URL.Query(), body: body, header: w.Header()}
		result, refusal := s.run(rt, c)
		if refusal != nil {
			writeError(w, refusal)
			return
		}
		if s.opts.SendMail != nil {
			for _, m := range c.mail {
				s.opts.SendMail(m.to, m.subject, m.body)
			}
		}
		writeJSON(w, rt.status, result)
	}
}

func (s *Server) run(rt route, c *call) (any, *apiError) {
	s.mu.Lock()
	defer s.mu.Unlock()
	c.now = s.opts.Now()
	if err := s.authenticate(c); err != nil {
		return nil, err
	}
	if !s.spend(rt.bucket, c.header, c.now) {
		return nil, errRateLimited
	}
	if err := s.requireScope(c, rt.scope); err != nil {
		return nil, err
	}
	if err := checkQuery(c.query, rt.query); err != nil {
		return nil, err
	}
	return rt.handle(c)
}

func writeError(w http.ResponseWriter, err *apiError) { writeJSON(w, err.StatusCode, err) }

func writeJSON(w http.ResponseWriter, status int, body any) {
	if status == http.StatusNoContent {
		w.WriteHeader(status)
		return
	}
	w.Header().Set("Content-Type", "application/json; charset=utf-8")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // fails only when the client has gone
}
