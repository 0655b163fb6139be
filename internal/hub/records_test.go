package hub

import (
	"errors"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"
	"golang.org/x/time/rate"

	"github.com/tierkeeper/tierkeeper/internal/decision"
	"github.com/tierkeeper/tierkeeper/internal/feed"
	"github.com/tierkeeper/tierkeeper/internal/sidecar"
	"github.com/tierkeeper/tierkeeper/internal/token"
)

func testRecords(t *testing.T, w *world) {
	w.tenant("globex")
	oncall := w.hireOperator("oncall")
	id, as := w.impersonateOwner(oncall)
	raw := strings.TrimPrefix(as.Get("Authorization"), "Bearer ")
	account := w.account(t, "acme")
	pod, own, foreign := w.sidecar(account, "", time.Hour), w.client(account, ""), w.client(w.account(t, "globex"), "")
	var err error
	pod.Callers, err = sidecar.NewCallers("127.0.0.1:4180", "")
	check(t, err)
	pod.await(w.access("owner", "acme"), allowed)
	owner := w.auth0("auth0|owner", "owner@acme.example", "acme")
	pod.await(owner, allowed)
	rejected := func(what string, err error) {
		t.Helper()
		if !errors.Is(err, feed.ErrRejected) {
			t.Errorf("%s: got %v", what, err)
		}
	}

	// Workloads' rows are there as soon as they are confirmed.
	for _, login := range []http.Header{owner, as} {
		response := send(pod, http.MethodPost, "/v1/audit", login, `{"action": "grant.ended", "target": "Tenant/acme", "detail": {"n": "\ud800"}}`)
		if response.Code != http.StatusCreated || !strings.Contains(response.Body.String(), `"action":"workload.grant.ended"`) {
			t.Fatalf("got %d %s", response.Code, response.Body)
		}
	}
	action := func(rail token.Rail, raw, slug string) feed.Action {
		return feed.Action{Rail: rail, Token: raw, Tenant: slug, Deed: feed.Deed{Action: "forged"}}
	}
	_, err = foreign.ReportAction(t.Context(), action(token.Auth0, raw, "acme"))
	rejected("an action in a tenant that is not mirrored", err)
	for what, forged := range map[string]feed.Action{
		"no token":            action(token.Access, "oncall@acme.example", "acme"),
		"a Tailscale login":   action(decision.Tailscale, "owner@acme.example", "acme"),
		"outside its tenants": action(token.Access, oncall.Get("Cf-Access-Jwt-Assertion"), ""),
		"a bad name":          {Token: raw, Tenant: "acme", Deed: feed.Deed{Action: "\b"}},
	} {
		_, err = own.ReportAction(t.Context(), forged)
		rejected(what, err)
	}
	_, err = foreign.ReportAction(t.Context(), action(token.Auth0, raw, "globex"))
	rejected("an action moved to another tenant", err)
	var rows string
	check(t, w.sql.QueryRow(t.Context(), `SELECT string_agg(concat_ws(',', actor, impersonating_id IS NOT NULL, after->>'workload'), ' ' ORDER BY id)
		FROM tierkeeper.audit_log WHERE action LIKE 'workload.%' AND tenant_id IS NOT NULL`).Scan(&rows))
	username := "system:serviceaccount:default:" + account
	if want := "owner@acme.example,f," + username + " oncall@acme.example,t," + username; rows != want {
		t.Errorf("got the rows %s, want %s", rows, want)
	}

	const checks = `SELECT concat_ws(',', after->>'route', after->>'denial') FROM tierkeeper.audit_log
		WHERE action = 'impersonation.checked' AND actor = 'oncall@acme.example' AND impersonating_id IS NOT NULL ORDER BY 1`
	w.awaitRows(checks, "/v1/audit")
	w.awaitRows(`SELECT (used_at IS NOT NULL)::text FROM tierkeeper.impersonation_tokens`, "true")
	w.sendChange(http.MethodPost, "", as, asOwner)
	w.sendChange(http.MethodDelete, "/"+id, oncall, "")

	// A batch counts once, also after the end, and only with the real token from a sidecar of its tenant.
	batch := feed.Checks{ID: uuid.NewString(), Token: raw, Checks: []feed.Check{{Route: "/v1/check\x00", Origin: feed.Origin{IP: "x"}}}}
	rejected("checks in a tenant that is not mirrored", foreign.ReportChecks(t.Context(), batch))
	forged := batch
	forged.Token, err = token.NewSigner().Sign(token.ImpersonationClaims{ID: id, Expiry: 1 << 32})
	check(t, err)
	rejected("a token made from the mirror", own.ReportChecks(t.Context(), forged))
	rejected("too many checks", own.ReportChecks(t.Context(), feed.Checks{ID: batch.ID, Token: raw, Checks: make([]feed.Check, feed.MaxChecks+1)}))
	rejected("a large report", own.ReportChecks(t.Context(), feed.Checks{ID: batch.ID, Token: raw, Checks: []feed.Check{{Route: strings.Repeat("a", maxReportBytes)}}}))
	check(t, own.ReportChecks(t.Context(), batch))
	check(t, own.ReportChecks(t.Context(), batch))
	w.awaitRows(checks, "/v1/audit /v1/check /v1/impersonations")

	// Two sidecars' reports of one reason make one row.
	for _, reason := range []string{"ticket 1", "ticket 2", "ticket 1", ""} {
		entry := feed.SignIn{Rail: token.Access, Tenant: "acme", Operator: true, Token: oncall.Get("Cf-Access-Jwt-Assertion"), Reason: reason}
		check(t, own.Report(t.Context(), entry))
	}
	w.awaitRows(`SELECT coalesce(after->>'reason', '-') FROM tierkeeper.audit_log WHERE action = 'tenant.entered' ORDER BY id`, "ticket 1 ticket 2 -")
	_, err = w.hubStore.VerifyAudit(t.Context(), nil)
	check(t, err)
}

func testActionLimit(t *testing.T, w *world) {
	limits, taken := w.hub.Load().intake, 0
	for limits.allowsAction("eager") {
		if taken++; taken > 100*actionBurst {
			t.Fatal("an account is never refused")
		}
	}
	if taken < actionBurst {
		t.Errorf("an account is refused after %d rows", taken)
	}

	// This allowance never refills, so the machine's speed does not matter.
	busy, quiet := w.account(t, "acme"), w.account(t, "acme")
	limits.rates.Set("system:serviceaccount:default:"+busy, rate.NewLimiter(0, 1))
	owner := w.access("owner", "acme")
	for _, test := range []struct {
		name, account string
		want          int
	}{
		{"first", busy, http.StatusCreated},
		{"sibling", busy, http.StatusTooManyRequests},
		{"neighbour", quiet, http.StatusCreated},
	} {
		pod := w.sidecar(test.account, "acme", time.Hour)
		var err error
		pod.Callers, err = sidecar.NewCallers("127.0.0.1:4180", "")
		check(t, err)
		pod.await(owner, allowed)
		if response := send(pod, http.MethodPost, "/v1/audit", owner, `{"action": "`+test.name+`"}`); response.Code != test.want {
			t.Errorf("%s: got %d %s, want %d", test.name, response.Code, response.Body, test.want)
		}
	}
	w.awaitRows(`SELECT action FROM tierkeeper.audit_log WHERE action LIKE 'workload.%' ORDER BY id`, "workload.first workload.neighbour")
}
