// Package sidecar answers gateways and workloads, and reports the sign-ins that it allows.
package sidecar

import (
	"cmp"
	"context"
	"encoding/json"
	"net/http"
	"strings"

	"github.com/tierkeeper/tierkeeper/internal/decision"
	"github.com/tierkeeper/tierkeeper/internal/directory"
	"github.com/tierkeeper/tierkeeper/internal/token"
)

var noStore = []string{"no-store"}

// Handler serves the sidecar's routes.
type Handler struct {
	Decider  *decision.Decider
	Reporter *Reporter
	// Journal takes the record of each impersonated check. With nil, all are denied.
	Journal *Journal
	// Actions, if set, takes workloads' own rows.
	Actions *Actions
	// RequireAccessReason turns away an operator who enters a tenant without saying why.
	RequireAccessReason bool
	// Callers says who may introspect, ask the allowlist and record actions. With nil, nobody may.
	Callers *Callers
	// Counter, if set, is told of every answer.
	Counter Counter

	// behindTailscale is true only on the listener that takes Tailscale's word for who is calling.
	behindTailscale bool
}

// Counter counts checks.
type Counter interface {
	// Count notes one check. The rail is empty if no credential was tried, and the reason for an allow.
	Count(token.Rail, decision.Reason)
}

// BehindTailscale returns the handler for a listener that only Tailscale's proxy can reach.
// It reads Tailscale-User-Login, and no token.
func (h *Handler) BehindTailscale() *Handler {
	return &Handler{Decider: h.Decider, Reporter: h.Reporter, Counter: h.Counter, behindTailscale: true}
}

// ServeHTTP routes by the path as it came. A ServeMux would answer some paths with a redirect.
func (h *Handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header()["Cache-Control"] = noStore
	switch path := r.URL.Path; {
	case path == "/v1/check":
		h.check(w, r, r.URL.RawQuery)
	case path == envoyRoute || strings.HasPrefix(path, envoyRoute+"/"):
		// Envoy appends the client's own path and query.
		h.check(w, r, "")
	case path == "/v1/whoami":
		h.WhoAmI(w, r)
	case path == "/v1/introspect" && !h.behindTailscale:
		h.introspect(w, r)
	case path == "/v1/allowlist" && !h.behindTailscale:
		h.allowlist(w, r)
	case path == "/v1/audit" && h.Actions != nil:
		h.recordAction(w, r)
	default:
		http.Error(w, "no such route here; a gateway asks /v1/check or /v1/envoy/", http.StatusNotFound)
	}
}

// check answers a gateway: 200 with the identity headers, or a denial.
func (h *Handler) check(w http.ResponseWriter, r *http.Request, query string) {
	pass, ok := h.Admit(w, r, query)
	if !ok {
		return
	}
	// One allocation backs all the values.
	values, headers := identityValues(pass), w.Header()
	for i, name := range identityHeaders {
		headers[name] = values[i : i+1 : i+1]
	}
	w.WriteHeader(http.StatusOK)
}

// Admit decides an HTTP request with the requirements in query, and answers it if it is denied.
func (h *Handler) Admit(w http.ResponseWriter, r *http.Request, query string) (decision.Pass, bool) {
	require, invalid := readRequirement(query)
	request := h.readCredentials(r.Header)
	request.Require = require
	pass, denial := h.decide(r.Context(), request, visitOf(r), cmp.Or(checkSize(w, r), checkForgery(r.Header), invalid))
	if denial != nil {
		deny(w, denial)
	}
	return pass, denial == nil
}

// Credentials returns what a request's headers say about who is calling.
func (h *Handler) Credentials(r *http.Request) decision.Request { return h.readCredentials(r.Header) }

// Judge decides and audits a request that was meant for this very server, and leaves the answer to the caller.
func (h *Handler) Judge(r *http.Request, request decision.Request) (decision.Pass, *decision.Denial) {
	v := visitOf(r)
	v.method, v.path = r.Method, r.URL.Path
	return h.decide(r.Context(), request, v, checkForgery(r.Header))
}

// IsOperator reports whether a request is an operator's own. It enters no tenant, and so records nothing.
func (h *Handler) IsOperator(r *http.Request) bool {
	request := h.readCredentials(r.Header)
	request.PreferredTenant = ""
	pass, denial := h.Decider.Decide(r.Context(), request)
	return denial == nil && pass.Tiers&directory.T3 != 0
}

// decide is where every transport ends. A request that the transport has refused is not judged, only recorded.
func (h *Handler) decide(ctx context.Context, request decision.Request, v visit, refusal *decision.Denial) (decision.Pass, *decision.Denial) {
	pass, denial := decision.Pass{}, refusal
	if denial == nil {
		pass, denial = h.Decider.Decide(ctx, request)
	}
	rail := h.Decider.Rail(request)
	switch {
	case rail == token.Impersonation:
		denial = h.recordCheck(request.BearerToken, v, denial)
	case denial != nil:
	case pass.OperatorInTenant():
		denial = h.recordEntry(pass, v)
	default:
		h.Reporter.Observe(pass)
	}
	var reason decision.Reason
	if denial != nil {
		pass, reason = decision.Pass{}, denial.Reason
	}
	if h.Counter != nil {
		h.Counter.Count(rail, reason)
	}
	return pass, denial
}

func deny(w http.ResponseWriter, denial *decision.Denial) {
	w.Header().Set(reasonHeader, string(denial.Reason))
	if denial.Status == http.StatusUnauthorized {
		w.Header().Set("WWW-Authenticate", challenge(denial))
	}
	writeJSON(w, denial.Status, denial)
}

// challenge is the WWW-Authenticate value of a 401.
func challenge(denial *decision.Denial) string {
	if denial.Reason == decision.NoCredentials || denial.Reason == decision.CallerNotAuthorized {
		return "Bearer"
	}
	return `Bearer error="invalid_token"`
}

func writeJSON(w http.ResponseWriter, status int, body any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	// An error here means that the caller has left.
	_ = json.NewEncoder(w).Encode(body)
}
