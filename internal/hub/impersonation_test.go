package hub

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/console"
	"github.com/tierkeeper/tierkeeper/internal/decision"
	"github.com/tierkeeper/tierkeeper/internal/directory"
)

const asOwner = `{"email": "Owner@acme.example", "tenant": "acme", "reason": "ticket 1"}`

// sendChange sends JSON to the public API. Each pair of strings in more is a header to set.
func (w *world) sendChange(method, path string, login http.Header, body string, more ...string) *httptest.ResponseRecorder {
	request, response := httptest.NewRequest(method, "/v1/impersonations"+path, strings.NewReader(body)), httptest.NewRecorder()
	request.Header = login.Clone()
	request.Header.Set("Content-Type", "application/json")
	for ; len(more) > 0; more = more[2:] {
		request.Header.Set(more[0], more[1])
	}
	w.hub.Load().PublicHandler(console.Options{}).ServeHTTP(response, request)
	return response
}

func (w *world) hireOperator(name string) http.Header {
	w.member(name, v1alpha1.MemberSpec{})
	w.grant(name, "")
	awaitAnswer(w.t, w.hub.Load().PublicHandler(console.Options{}), w.access(name, ""), allowed)
	return w.access(name, "")
}

func (w *world) impersonateOwner(login http.Header) (id string, as http.Header) {
	w.t.Helper()
	response := w.sendChange(http.MethodPost, "", login, asOwner, "User-Agent", "desk\xff", "Cf-Connecting-Ip", "198.51.100.7")
	var started startedImpersonation
	if err := json.Unmarshal(response.Body.Bytes(), &started); err != nil || response.Code != http.StatusCreated {
		w.t.Fatalf("got %d %s", response.Code, response.Body)
	}
	if left := time.Until(started.ExpiresAt); left <= 0 || left > 15*time.Minute {
		w.t.Errorf("the token lasts %s", left)
	}
	return started.ID, http.Header{"Authorization": {"Bearer " + started.Token}}
}

func testImpersonationRefusals(t *testing.T, w *world) {
	oncall := w.hireOperator("oncall")
	w.grant("oncall", "acme")
	id, as := w.impersonateOwner(oncall)
	throughAuth0 := w.auth0("auth0|oncall", "oncall@acme.example", "acme")
	awaitAnswer(t, w.hub.Load().PublicHandler(console.Options{}), throughAuth0, allowed)
	with := func(old, text string) string { return strings.Replace(asOwner, old, text, 1) }
	want := func(name string, response *httptest.ResponseRecorder, want string) {
		t.Helper()
		if got := fmt.Sprint(response.Code, " ", response.Header().Get("X-Auth-Reason")); got != want {
			t.Errorf("%s: got %s, want %s", name, got, want)
		}
	}
	for _, test := range []struct {
		name  string
		login http.Header
		more  []string
		want  string
	}{
		{"nobody", http.Header{}, nil, "401 NoCredentials"},
		{"no operator", w.access("owner", ""), nil, "403 TierRequired"},
		{"an operator through Auth0", throughAuth0, nil, "403 TierRequired"},
		{"an impersonation", as, nil, "403 AlreadyImpersonating"},
		{"an impersonation beside Access", oncall, []string{"Authorization", as.Get("Authorization")}, "403 AlreadyImpersonating"},
		{"another site", oncall, []string{"Sec-Fetch-Site", "cross-site"}, "403 CrossSiteRequest"},
		{"a sibling host", oncall, []string{"Sec-Fetch-Site", "same-site"}, "403 CrossSiteRequest"},
		{"another origin", oncall, []string{"Origin", "https://other.example"}, "403 CrossSiteRequest"},
	} {
		want("start by "+test.name, w.sendChange(http.MethodPost, "", test.login, asOwner, test.more...), test.want)
		want("end by "+test.name, w.sendChange(http.MethodDelete, "/"+id, test.login, "", test.more...), test.want)
	}
	for body, answer := range map[string]string{
		with("ticket 1", " "):                      "400 InvalidRequest",
		with("ticket 1", `a\u0000`):                "400 InvalidRequest",
		with("ticket 1", strings.Repeat("a", 501)): "400 InvalidRequest",
		with(`"acme"`, `""`):                       "400 InvalidRequest",
		with("{", `{"tier": "T3", `):               "400 InvalidRequest",
		asOwner + asOwner:                          "400 InvalidRequest",
		with("Owner", "oncall"):                    "403 TargetIsOperator",
		with("Owner", "stranger"):                  "404 TargetNotFound",
		with(`"acme"`, `"initech"`):                "404 TenantNotFound",
	} {
		want(body, w.sendChange(http.MethodPost, "", oncall, body), answer)
	}
	want("a form", w.sendChange(http.MethodPost, "", oncall, asOwner, "Content-Type", "text/plain"), "415 InvalidRequest")
	want("a large body", w.sendChange(http.MethodPost, "", oncall, strings.Repeat(" ", maxImpersonationBytes+1-len(asOwner))+asOwner), "400 InvalidRequest")
	want("large headers", w.sendChange(http.MethodPost, "", oncall, asOwner, "Cookie", strings.Repeat("a", 64<<10)), "403 RequestTooLarge")
	// Refused attempts count too.
	var last *httptest.ResponseRecorder
	for range 100 * impersonationBurst {
		if last = w.sendChange(http.MethodPost, "", oncall, with("Owner", "stranger")); last.Code != http.StatusNotFound {
			break
		}
	}
	want("too many", last, "429 RateLimited")
	want("an unknown ID", w.sendChange(http.MethodDelete, "/nothing", oncall, ""), "404 ImpersonationNotFound")
	w.awaitRows(`SELECT concat(id, end_reason) FROM tierkeeper.impersonation_tokens`, id)
}

func testImpersonationLifecycle(t *testing.T, w *world) {
	w.tenant("globex")
	w.grant("owner", "globex")
	oncall, lead := w.hireOperator("oncall"), w.hireOperator("lead")
	acme, globex := w.sidecar(w.account(t, "acme"), "acme", time.Minute), w.sidecar(w.account(t, "globex"), "globex", time.Minute)

	id, as := w.impersonateOwner(oncall)
	acme.await(as, allowed)
	w.member("witness", v1alpha1.MemberSpec{})
	w.grant("witness", "globex")
	globex.await(w.access("witness", "globex"), allowed)
	globex.Decider.Mirror.Read(func(d *directory.Directory, _ directory.Stamp) {
		if got := d.PersonByEmail("owner@acme.example").Impersonations; got != nil {
			t.Errorf("another tenant's sidecar was told of %v", got)
		}
	})

	// The next hub has another key, and still honours and ends what this one signed.
	w.stopHub()
	w.startHub()
	awaitAnswer(t, w.hub.Load().PublicHandler(console.Options{}), as, allowed)
	awaitAnswer(t, w.hub.Load().PublicHandler(console.Options{}), lead, allowed)
	if got := w.sendChange(http.MethodDelete, "/"+id, lead, "", "User-Agent", "phone").Code; got != http.StatusNoContent {
		t.Errorf("the end got %d", got)
	}
	if got := answer(w.hub.Load().PublicHandler(console.Options{}), as); got != decision.ImpersonationEnded {
		t.Errorf("right after its end, the hub answers the token with %q", got)
	}
	acme.await(as, decision.ImpersonationEnded)
	w.awaitRows(`SELECT concat_ws(' ', actor, action, target, host(ip), user_agent, after ->> 'forwardedFor', after ->> 'reason', after ->> 'operator')
		FROM tierkeeper.audit_log WHERE action IN ('impersonation.started', 'impersonation.ended') ORDER BY id`,
		"oncall@acme.example impersonation.started owner@acme.example 192.0.2.1 desk? 198.51.100.7 ticket 1 "+
			"lead@acme.example impersonation.ended owner@acme.example 192.0.2.1 phone oncall@acme.example")

	_, as = w.impersonateOwner(oncall)
	acme.await(as, allowed)
	w.awaitRows(`SELECT count(DISTINCT public_key)::text FROM tierkeeper.impersonation_tokens`, "2")
	w.revoke("oncall", "")
	acme.await(as, decision.ImpersonationEnded)
	w.grant("oncall", "")
	acme.await(w.access("oncall", "acme"), allowed)
	acme.await(as, decision.ImpersonationEnded)

	id, _ = w.impersonateOwner(oncall)
	w.exec(`UPDATE tierkeeper.impersonation_tokens SET expires_at = now() WHERE id = $1`, id)
	w.awaitRows(`SELECT after ->> 'endReason' FROM tierkeeper.audit_log WHERE action = 'impersonation.ended' ORDER BY id`, "Ended OperatorLostAccess Expired")
}

func testImpersonationAcrossHubs(t *testing.T, w *world) {
	oncall := w.hireOperator("oncall")
	// This sidecar goes on following the first hub, and reports to the second.
	pod, first := w.sidecar(w.account(t, "acme"), "acme", time.Minute), w.hub.Load().PublicHandler(console.Options{})
	pod.await(w.access("owner", "acme"), allowed)
	firstID, fromFirst := w.impersonateOwner(oncall)
	t.Cleanup(w.stopHub)
	w.startHub()
	second := w.hub.Load().PublicHandler(console.Options{})
	awaitAnswer(t, second, oncall, allowed)
	secondID, fromSecond := w.impersonateOwner(oncall)
	everywhere := func(as http.Header, want decision.Reason) {
		t.Helper()
		for _, handler := range []http.Handler{first, second, pod} {
			awaitAnswer(t, handler, as, want)
		}
	}
	everywhere(fromFirst, allowed)
	everywhere(fromSecond, allowed)
	w.awaitRows(`SELECT count(DISTINCT (target_id, after ->> 'reportedBy'))::text FROM tierkeeper.audit_log WHERE action = 'impersonation.checked'`, "4")

	if got := w.sendChange(http.MethodDelete, "/"+firstID, oncall, "").Code; got != http.StatusNoContent {
		t.Errorf("the end got %d", got)
	}
	everywhere(fromFirst, decision.ImpersonationEnded)
	everywhere(fromSecond, allowed)

	w.exec(`UPDATE tierkeeper.impersonation_tokens SET expires_at = now() WHERE id = $1`, secondID)
	everywhere(fromSecond, decision.ImpersonationEnded)
	w.awaitRows(`SELECT after ->> 'endReason' FROM tierkeeper.audit_log WHERE action = 'impersonation.ended' ORDER BY id`, "Ended Expired")
	_, err := w.hubStore.VerifyAudit(t.Context(), nil)
	check(t, err)
}
