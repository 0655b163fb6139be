package auth0sim

import (
	"encoding/json"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
)

const clientCredentials = "client_credentials"

// managementToken is remembered by its text, which spares each call an RSA check.
type managementToken struct {
	scopes  []string
	expires time.Time
	keyID   string
}

type tokenRequest struct {
	GrantType    string `json:"grant_type"`
	ClientID     string `json:"client_id"`
	ClientSecret string `json:"client_secret"`
	Audience     string `json:"audience"`
	Code         string `json:"code"`
	CodeVerifier string `json:"code_verifier"`
	RedirectURI  string `json:"redirect_uri"`
}

type tokenResponse struct {
	AccessToken string `json:"access_token"`
	Scope       string `json:"scope"`
	ExpiresIn   int    `json:"expires_in"`
	TokenType   string `json:"token_type"`
}

func readTokenRequest(r *http.Request) (req tokenRequest, err error) {
	if isJSON(r) {
		err = json.NewDecoder(r.Body).Decode(&req)
	} else {
		err = r.ParseForm()
		form := r.PostForm
		req = tokenRequest{
			form.Get("grant_type"), form.Get("client_id"), form.Get("client_secret"), form.Get("audience"),
			form.Get("code"), form.Get("code_verifier"), form.Get("redirect_uri"),
		}
	}
	if id, secret, ok := r.BasicAuth(); ok {
		// OAuth form-encodes both. Bad encoding leaves them empty, and so refused.
		req.ClientID, _ = url.QueryUnescape(id)
		req.ClientSecret, _ = url.QueryUnescape(secret)
	}
	return req, err
}

func (s *Server) serveToken(w http.ResponseWriter, r *http.Request) {
	refuse := func(status int, code, description string) {
		writeJSON(w, status, map[string]string{"error": code, "error_description": description})
	}
	r.Body = http.MaxBytesReader(w, r.Body, maxBodyBytes)
	req, err := readTokenRequest(r)
	api := s.host + apiPrefix + "/"
	switch {
	case !s.spend(issueTokens, w.Header(), s.opts.Now()):
		refuse(http.StatusTooManyRequests, errRateLimited.Code, errRateLimited.Message)
	case err != nil:
		refuse(http.StatusBadRequest, "invalid_request", "The request body is malformed")
	case req.GrantType == "":
		refuse(http.StatusBadRequest, "invalid_request", "Missing required parameter: grant_type")
	case req.GrantType == authorizationCode && req.ClientID != ClientID:
		s.exchangeCode(w, req, refuse)
	case req.ClientID != ClientID || req.ClientSecret != ClientSecret:
		refuse(http.StatusUnauthorized, "access_denied", "Unauthorized")
	case req.GrantType != clientCredentials:
		refuse(http.StatusForbidden, "unauthorized_client", "Grant type '"+req.GrantType+"' not allowed for the client.")
	case req.Audience != "https://"+api && req.Audience != "http://"+api:
		refuse(http.StatusForbidden, "access_denied", "Service not enabled within domain: "+req.Audience)
	default:
		response, err := s.issueManagementToken(req.Audience)
		if err != nil {
			refuse(http.StatusInternalServerError, "server_error", err.Error())
			return
		}
		w.Header().Set("Cache-Control", "no-store")
		writeJSON(w, http.StatusOK, response)
	}
}

func (s *Server) issueManagementToken(audience string) (tokenResponse, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	now := s.opts.Now()
	token := &managementToken{scopes: s.scopes, expires: now.Add(s.opts.TokenLifetime), keyID: s.keys.current.public.KeyID}
	claims := s.machineClaims(audience, now, token.expires)
	claims.Scope = strings.Join(s.scopes, " ")
	// Without an ID, a token issued in the same second would revive an expired one.
	claims.ID = randomText(16)
	text, err := s.keys.current.sign(claims)
	if err != nil {
		return tokenResponse{}, err
	}
	s.tokens[text] = token
	return tokenResponse{text, claims.Scope, int(max(s.opts.TokenLifetime/time.Second, 1)), "Bearer"}, nil
}

func (s *Server) authenticate(c *call) *apiError {
	scheme, text, _ := strings.Cut(c.Header.Get("Authorization"), " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return failure(http.StatusUnauthorized, "", "Missing authentication")
	}
	if c.token = s.tokens[text]; c.token == nil {
		return s.whyInvalid(text)
	}
	if !c.now.Before(c.token.expires) {
		return invalidToken(s.quirks.wording("Expired token received for JSON Web Token validation", "Invalid token"))
	}
	return nil
}

// whyInvalid refuses a bearer that is not one of the management tokens.
func (s *Server) whyInvalid(text string) *apiError {
	if strings.Count(text, ".") != 2 {
		return failure(http.StatusBadRequest, "", "Bad HTTP authentication header format")
	}
	token, err := jwt.ParseSigned(text, []jose.SignatureAlgorithm{jose.RS256})
	if err == nil && token.Claims(s.keys.published()) != nil {
		return invalidToken("Invalid signature received for JSON Web Token validation")
	}
	return invalidToken("Invalid token")
}

func invalidToken(message string) *apiError {
	err := failure(http.StatusUnauthorized, "", "%s", message)
	err.Attributes = map[string]string{"error": message}
	return err
}

func (s *Server) requireScope(c *call, scope string) *apiError {
	if slices.Contains(c.token.scopes, scope) && slices.Contains(s.scopes, scope) {
		return nil
	}
	return failure(http.StatusForbidden, "insufficient_scope", "Insufficient scope, expected any of: %s", scope)
}

// SetScopes sets the management application's scopes. One taken away stops
// working at once; one added works only in tokens issued afterwards.
func (s *Server) SetScopes(scopes ...string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.scopes = slices.Clone(scopes)
}

// ExpireTokens ends every management token issued so far.
func (s *Server) ExpireTokens() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, token := range s.tokens {
		token.expires = time.Time{}
	}
}
