package sidecar

import (
	"cmp"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"time"

	"github.com/tierkeeper/tierkeeper/internal/decision"
	"github.com/tierkeeper/tierkeeper/internal/feed"
	"github.com/tierkeeper/tierkeeper/internal/token"
)

const envoyRoute = "/v1/envoy"

var (
	auditUnavailable = &decision.Denial{
		Status: http.StatusServiceUnavailable, Reason: decision.AuditUnavailable,
		Message: "This request must be audited, and the records are not reaching the database. Check the hub and Postgres.",
	}
	accessReasonRequired = &decision.Denial{
		Status: http.StatusForbidden, Reason: decision.AccessReasonRequired,
		Message: "An operator must say why they enter this tenant, in the header X-Access-Reason.",
	}
)

// visit is what the audit log may say about a request. None of it bears on who is calling.
type visit struct {
	headers http.Header
	// route is ours, and peer the address that the request came from.
	route, peer string
	// method and path are those of the client's request, where the transport itself has them.
	method, path string
}

func visitOf(r *http.Request) visit {
	v := visit{headers: r.Header, route: r.URL.Path, peer: r.RemoteAddr}
	if path, viaEnvoy := strings.CutPrefix(r.URL.Path, envoyRoute); viaEnvoy {
		v.route, v.method, v.path = envoyRoute, r.Method, path
	}
	return v
}

func (v visit) origin() feed.Origin {
	ip, _, err := net.SplitHostPort(v.peer)
	if err != nil {
		ip = v.peer
	}
	hops := header(v.headers, "X-Forwarded-For")
	client := cmp.Or(header(v.headers, "Cf-Connecting-Ip"), hops[strings.LastIndexByte(hops, ',')+1:])
	return feed.Origin{IP: ip, ForwardedFor: client, UserAgent: header(v.headers, "User-Agent")}.Clean()
}

// check leaves out the query, which can hold secrets.
func (v visit) check() feed.Check {
	method := cmp.Or(v.method, v.headers.Get("X-Forwarded-Method"), v.headers.Get("X-Original-Method"))
	path, _, _ := strings.Cut(cmp.Or(v.path, v.headers.Get("X-Forwarded-Uri"), v.headers.Get("X-Original-Uri")), "?")
	return feed.Check{Route: feed.Note(v.route), Request: feed.Note(method + " " + path), Origin: v.origin()}
}

// recordCheck audits the answer to an impersonated request, and returns it: an allow that cannot be audited is a denial.
func (h *Handler) recordCheck(raw string, v visit, denial *decision.Denial) *decision.Denial {
	check := v.check()
	if denial == nil && h.Journal.allow(raw, check) {
		return nil
	}
	denial = cmp.Or(denial, auditUnavailable)
	check.Denial = string(denial.Reason)
	h.Journal.deny(raw, check)
	return denial
}

// recordEntry audits that an operator enters a tenant, or says why they may not.
func (h *Handler) recordEntry(pass decision.Pass, v visit) *decision.Denial {
	reason := feed.Note(header(v.headers, "X-Access-Reason"))
	switch {
	case reason == "" && h.RequireAccessReason:
		return accessReasonRequired
	case !h.Reporter.ObserveEntry(pass, reason, v.origin()):
		// Otherwise a stream of new reasons could crowd an entry out of the log.
		return auditUnavailable
	}
	return nil
}

// logUnrecorded makes the sidecar's log the record of checks that the hub will not get.
func logUnrecorded(checks feed.Checks, why string) {
	var claims token.ImpersonationClaims
	if read, err := token.ReadImpersonation(checks.Token, time.Time{}); err == nil {
		claims = read.Claims
	}
	for _, check := range checks.Checks {
		slog.Error("An impersonated check is not in the audit log", "cause", why,
			"impersonation", claims.ID, "operator", claims.Actor.Email, "target", claims.Email, "tenant", claims.Tenant, "check", check)
	}
}
