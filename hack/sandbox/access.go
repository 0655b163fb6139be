package sandbox

import (
	"context"
	"crypto/rand"
	"errors"
	"net/http"
	"net/http/httputil"
	"net/url"
	"slices"
	"strings"
	"sync"

	cloudflaresim "github.com/tierkeeper/tierkeeper/hack/simulators/cloudflare"
)

const (
	accessLoginPath  = "/cdn-cgi/access/login"
	accessLogoutPath = "/cdn-cgi/access/logout"
	accessHeader     = "Cf-Access-Jwt-Assertion"
)

// AccessProxy stands in for Cloudflare Access in front of a hub. A link takes the place of the identity provider.
type AccessProxy struct {
	url        string
	cookie     string
	cloudflare *cloudflaresim.Server
	proxy      *httputil.ReverseProxy

	mu sync.Mutex
	// links has the email that each link's secret signs in, and sessions is by the value of the cookie.
	links    map[string]string
	sessions map[string]accessSession
}

type accessSession struct {
	email, token string
	// revocations is how many there had been at the sign-in. Only a later one ends the session.
	revocations int
}

// NewAccessProxy returns the handler to serve at ownURL, in front of the hub at hubURL.
func NewAccessProxy(ownURL, hubURL string, cloudflare *cloudflaresim.Server) (*AccessProxy, error) {
	own, ownErr := url.Parse(ownURL)
	hub, hubErr := url.Parse(hubURL)
	if err := errors.Join(ownErr, hubErr); err != nil {
		return nil, err
	}
	return &AccessProxy{
		url: ownURL, cloudflare: cloudflare, links: map[string]string{}, sessions: map[string]accessSession{},
		// Browsers share a host's cookies among its ports, and sandboxes run side by side.
		cookie: "CF_Authorization_" + own.Port(),
		proxy: &httputil.ReverseProxy{
			Rewrite: func(r *httputil.ProxyRequest) {
				r.SetURL(hub)
				r.SetXForwarded()
				r.Out.Host = r.In.Host
			},
			ErrorHandler: func(w http.ResponseWriter, _ *http.Request, _ error) {
				http.Error(w, "The hub does not answer. Run: sandbox start hub", http.StatusBadGateway)
			},
		},
	}, nil
}

// Link returns an address that signs a browser in as this person, if a policy includes them when it is opened.
func (a *AccessProxy) Link(email string) string {
	secret := rand.Text()
	a.mu.Lock()
	defer a.mu.Unlock()
	a.links[secret] = strings.ToLower(email)
	return a.url + accessLoginPath + "?code=" + secret
}

// ServeHTTP passes on the requests of those who are signed in, with their token in place of any that they sent.
func (a *AccessProxy) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if r.URL.Path == accessLoginPath {
		a.signIn(w, r)
		return
	}
	token := a.tokenOf(r)
	if token == "" {
		http.Error(w, "Simulated Cloudflare Access: you are signed out. For a link, run: sandbox console EMAIL", http.StatusUnauthorized)
		return
	}
	r = r.Clone(r.Context())
	r.Header.Set(accessHeader, token)
	a.proxy.ServeHTTP(w, r)
}

func (a *AccessProxy) signIn(w http.ResponseWriter, r *http.Request) {
	a.mu.Lock()
	defer a.mu.Unlock()
	email, known := a.links[r.URL.Query().Get("code")]
	if !known {
		http.Error(w, "Simulated Cloudflare Access: this link is not one of this sandbox. Run: sandbox console EMAIL", http.StatusUnauthorized)
		return
	}
	revocations := len(a.cloudflare.Revocations())
	if !slices.ContainsFunc(a.cloudflare.Policies(), func(p cloudflaresim.Policy) bool {
		return p.Decision == "allow" && containsEmail(p.Emails, email)
	}) {
		http.Error(w, "Simulated Cloudflare Access: no policy includes "+email+".", http.StatusForbidden)
		return
	}
	token, err := a.cloudflare.Token(email)
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	id := rand.Text()
	a.sessions[id] = accessSession{email: email, token: token, revocations: revocations}
	http.SetCookie(w, &http.Cookie{Name: a.cookie, Value: id, Path: "/", HttpOnly: true, SameSite: http.SameSiteLaxMode})
	http.Redirect(w, r, "/", http.StatusSeeOther)
}

// tokenOf returns the token of a request's session, unless that was revoked or the request signs out.
// As with Access, leaving a policy does not end a session by itself.
func (a *AccessProxy) tokenOf(r *http.Request) string {
	cookie, err := r.Cookie(a.cookie)
	if err != nil {
		return ""
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	session := a.sessions[cookie.Value]
	if r.URL.Path == accessLogoutPath || containsEmail(a.cloudflare.Revocations()[session.revocations:], session.email) {
		delete(a.sessions, cookie.Value)
		return ""
	}
	return session.token
}

func containsEmail(emails []string, email string) bool {
	return slices.ContainsFunc(emails, func(other string) bool { return strings.EqualFold(other, email) })
}

func (s *Sandbox) startAccess(ctx context.Context) (err error) {
	var address string
	if err := s.reserve(&address); err != nil {
		return err
	}
	s.ConsoleURL = "http://" + address
	if s.Access, err = NewAccessProxy(s.ConsoleURL, s.HubURL, s.Cloudflare); err != nil {
		return err
	}
	server := &simulator{address: address, handler: s.Access}
	s.onClose(func() error { server.Kill(); return nil })
	return server.Start(ctx)
}
