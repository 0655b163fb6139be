package sidecar

import (
	"io"
	"mime"
	"net/http"
	"net/url"
	"strings"

	"github.com/tierkeeper/tierkeeper/internal/decision"
	"github.com/tierkeeper/tierkeeper/internal/token"
)

// introspection is the answer of RFC 7662. It has no exp, which would invite callers to cache it past a revocation.
type introspection struct {
	Active       bool         `json:"active"`
	Subject      string       `json:"sub,omitempty"`
	Username     string       `json:"username,omitempty"`
	Scope        string       `json:"scope,omitempty"`
	TokenType    string       `json:"token_type,omitempty"`
	SignIn       token.Rail   `json:"sign_in,omitempty"`
	Tenant       string       `json:"tenant,omitempty"`
	TenantID     string       `json:"tenant_id,omitempty"`
	Tiers        []string     `json:"tiers,omitzero"`
	Roles        []string     `json:"roles,omitzero"`
	Capabilities []string     `json:"capabilities,omitzero"`
	Actor        *token.Actor `json:"act,omitempty"`
}

// oauthError is an error in the form of RFC 6749, section 5.2.
type oauthError struct {
	Code        string `json:"error"`
	Description string `json:"error_description"`
}

func (h *Handler) introspect(w http.ResponseWriter, r *http.Request) {
	if !h.admitCaller(w, r, http.MethodPost) {
		return
	}
	require, invalid := readRequirement(r.URL.RawQuery)
	if invalid != nil {
		writeJSON(w, http.StatusBadRequest, oauthError{"invalid_request", invalid.Message})
		return
	}
	form, err := io.ReadAll(r.Body)
	raw, ok := readIntrospectionForm(r.Header.Get("Content-Type"), string(form))
	if err != nil || !ok {
		writeJSON(w, http.StatusBadRequest, oauthError{"invalid_request", "Send an application/x-www-form-urlencoded body with one token."})
		return
	}

	request := h.Decider.RequestFor(r.Context(), raw)
	request.Require = require
	switch pass, denial := h.decide(r.Context(), request, visitOf(r), nil); {
	case denial == nil:
		writeJSON(w, http.StatusOK, active(pass))
	case denial.Status == http.StatusServiceUnavailable:
		deny(w, denial)
	default:
		writeJSON(w, http.StatusOK, introspection{})
	}
}

// readIntrospectionForm ignores token_type_hint and any other parameter, as the RFC allows.
func readIntrospectionForm(contentType, form string) (raw string, ok bool) {
	if mediaType, _, err := mime.ParseMediaType(contentType); err != nil || mediaType != "application/x-www-form-urlencoded" {
		return "", false
	}
	values, err := url.ParseQuery(form)
	raw = values.Get("token")
	return raw, err == nil && len(values["token"]) == 1 && raw != ""
}

func active(pass decision.Pass) introspection {
	held := membership(pass.Tenant, pass.Tiers)
	return introspection{
		Active:       true,
		Subject:      pass.Person.ID,
		Username:     pass.Person.Email,
		Scope:        strings.Join(pass.Scopes.List(), " "),
		TokenType:    "Bearer",
		SignIn:       pass.Identity.Rail,
		Tenant:       held.Tenant,
		TenantID:     held.TenantID,
		Tiers:        held.Tiers,
		Roles:        pass.Roles.List(),
		Capabilities: pass.Capabilities(),
		Actor:        actorOf(pass),
	}
}
