package auth0sim

import (
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"html/template"
	"net/http"
	"net/url"
	"slices"
	"time"
)

const (
	authorizationCode = "authorization_code"
	codeLifetime      = 30 * time.Second
	// ssoCookie keeps a browser signed in between logins.
	ssoCookie = "auth0"
)

// loginPage stands in for Universal Login. It asks for no password.
var loginPage = template.Must(template.New("login").Parse(`<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width"><title>Simulated Auth0</title>
<style>body{font:16px system-ui;max-width:22rem;margin:15vh auto}input,button{display:block;font:inherit;width:100%;margin:.3rem 0 1rem}</style>
<h1>Simulated Auth0</h1>
<form method="post">
<label>Email address <input name="email" type="email" value="{{.Email}}" required autofocus></label>
{{if .AskOrganization}}<label>Organization <input name="organization_name" required></label>{{end}}
<button>Continue</button>
</form>`))

// issuedCode is an authorization code that has not been exchanged.
type issuedCode struct {
	clientID, redirectURI, challenge string
	expires                          time.Time
	// claims is nil for a login that named no API, which gets an opaque token.
	claims *Claims
}

// loginError is a refusal that goes back to the application's callback.
type loginError struct{ code, description string }

// serveAuthorize shows the login page, and takes its form.
func (s *Server) serveAuthorize(w http.ResponseWriter, r *http.Request) {
	r.Body = http.MaxBytesReader(w, r.Body, maxBodyBytes)
	query, email, orgName := r.URL.Query(), r.PostFormValue("email"), r.PostFormValue("organization_name")
	s.mu.Lock()
	defer s.mu.Unlock()
	app, known := s.applications[query.Get("client_id")]
	switch {
	case !known:
		http.Error(w, "invalid_request: Unknown client", http.StatusBadRequest)
		return
	case !slices.Contains(app.Callbacks, query.Get("redirect_uri")):
		http.Error(w, "unauthorized_client: Callback URL mismatch", http.StatusForbidden)
		return
	}
	if cookie, err := r.Cookie(ssoCookie); err == nil && email == "" && !query.Has("invitation") {
		email = s.browsers[cookie.Value]
	}
	org := s.orgsByName[orgName]
	if query.Has("organization") {
		// A name counts only with a tenant setting that is off by default.
		org = s.orgsByID[query.Get("organization")]
	}

	var code string
	refusal := checkAuthorization(query, app, org)
	if refusal == nil && (email == "" || org == nil) {
		w.Header().Set("Content-Type", "text/html; charset=utf-8")
		_ = loginPage.Execute(w, struct { // fails only when the client has gone
			Email           string
			AskOrganization bool
		}{email, !query.Has("organization")})
		return
	}
	if refusal == nil {
		code, refusal = s.logIn(query, email, org)
	}
	answer := url.Values{"code": {code}}
	if refusal != nil {
		answer = url.Values{"error": {refusal.code}, "error_description": {refusal.description}}
	} else {
		browser := randomText(32)
		s.browsers[browser] = email
		http.SetCookie(w, &http.Cookie{Name: ssoCookie, Value: browser, Path: "/", HttpOnly: true})
	}
	if query.Has("state") {
		answer.Set("state", query.Get("state"))
	}
	http.Redirect(w, r, query.Get("redirect_uri")+"?"+answer.Encode(), http.StatusFound)
}

func checkAuthorization(query url.Values, app Application, org *organization) *loginError {
	switch {
	case query.Get("response_type") != "code":
		return &loginError{"unsupported_response_type", "Unsupported response type"}
	case query.Has("code_challenge") && query.Get("code_challenge_method") != "S256":
		return &loginError{"invalid_request", "code_challenge_method must be S256"}
	case query.Has("audience") && query.Get("audience") != Audience:
		return &loginError{"access_denied", "Service not found: " + query.Get("audience")}
	case !app.AllowsOrganizations:
		return &loginError{"invalid_request", "organizations are not allowed for this client"}
	case query.Has("organization") && org == nil:
		return &loginError{"invalid_request", "parameter organization is invalid"}
	case query.Has("invitation") && !query.Has("organization"):
		return &loginError{"invalid_request", "parameter organization is required with an invitation"}
	}
	return nil
}

// logIn admits a member of the organization, on one of its connections, who is not blocked.
func (s *Server) logIn(query url.Values, email string, org *organization) (string, *loginError) {
	now := s.opts.Now()
	if query.Has("invitation") {
		if err := s.redeem(org, query.Get("invitation"), email, now); err != nil {
			return "", &loginError{"invalid_request", err.Error()}
		}
	}
	u := find(s.usersByAddr[addressKey(email)], func(u *user) bool {
		return org.byUser[u.ID].current().member && slices.Contains(org.connections(), u.connection)
	})
	switch {
	case u == nil:
		return "", &loginError{"access_denied", fmt.Sprintf("user is not part of the %s organization", org.ID)}
	case u.Blocked != nil && *u.Blocked:
		return "", &loginError{"unauthorized", "user is blocked"}
	}
	issued := &issuedCode{clientID: query.Get("client_id"), redirectURI: query.Get("redirect_uri"), challenge: query.Get("code_challenge"), expires: now.Add(codeLifetime)}
	if query.Has("audience") {
		claims := s.userClaims(u, org, now)
		claims.ClientID, claims.Scope = issued.clientID, query.Get("scope")
		issued.claims = &claims
	}
	code := randomText(32)
	s.codes[code] = issued
	return code, nil
}

// redeem accepts an invitation. An attempt from the wrong account uses it up.
func (s *Server) redeem(org *organization, ticket, email string, now time.Time) error {
	inv := find(org.invitations, func(inv *invitation) bool { return inv.Ticket == ticket && inv.open(now) })
	switch {
	case inv == nil:
		return errors.New("invitation not found or already used")
	case addressKey(inv.Invitee.Email) != addressKey(email):
		s.dropInvitation(inv)
		return errors.New("the specified account is not allowed to accept the current invitation")
	}
	_, err := s.accept(inv, email, now)
	return err
}

// exchangeCode answers the token endpoint. A code is good for one attempt by its application.
func (s *Server) exchangeCode(w http.ResponseWriter, req tokenRequest, refuse func(status int, code, description string)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if app, known := s.applications[req.ClientID]; !known || app.Secret != req.ClientSecret {
		refuse(http.StatusUnauthorized, "access_denied", "Unauthorized")
		return
	}
	issued, digest := s.codes[req.Code], sha256.Sum256([]byte(req.CodeVerifier))
	delete(s.codes, req.Code)
	switch {
	case issued == nil || issued.clientID != req.ClientID || !s.opts.Now().Before(issued.expires):
		refuse(http.StatusForbidden, "invalid_grant", "Invalid authorization code")
	case issued.redirectURI != req.RedirectURI:
		refuse(http.StatusForbidden, "unauthorized_client", "The redirect URI is wrong")
	case (issued.challenge != "" || req.CodeVerifier != "") && issued.challenge != base64.RawURLEncoding.EncodeToString(digest[:]):
		refuse(http.StatusForbidden, "invalid_grant", "Failed to verify code verifier")
	default:
		response := tokenResponse{AccessToken: randomText(32), ExpiresIn: int(defaultTokenLifetime / time.Second), TokenType: "Bearer"}
		if issued.claims != nil {
			var err error
			response.Scope = issued.claims.Scope
			if response.AccessToken, err = s.keys.current.sign(*issued.claims); err != nil {
				refuse(http.StatusInternalServerError, "server_error", err.Error())
				return
			}
		}
		w.Header().Set("Cache-Control", "no-store")
		writeJSON(w, http.StatusOK, response)
	}
}

func (s *Server) serveLogout(w http.ResponseWriter, r *http.Request) {
	s.mu.Lock()
	defer s.mu.Unlock()
	target := r.URL.Query().Get("returnTo")
	if !slices.Contains(s.applications[r.URL.Query().Get("client_id")].LogoutURLs, target) {
		http.Error(w, "invalid_request: returnTo is not among the Allowed Logout URLs", http.StatusBadRequest)
		return
	}
	if cookie, err := r.Cookie(ssoCookie); err == nil {
		delete(s.browsers, cookie.Value)
	}
	http.Redirect(w, r, target, http.StatusFound)
}

// AddConsole adds the application of a console that customers reach at a URL.
func (s *Server) AddConsole(consoleURL string) {
	s.AddApplication(ConsoleID, Application{
		LoginURI: consoleURL + "/signin", AllowsOrganizations: true, Secret: ConsoleSecret,
		Callbacks: []string{consoleURL + "/signin/callback"}, LogoutURLs: []string{consoleURL + "/signed-out"},
	})
}
