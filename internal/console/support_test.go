package console_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"github.com/google/uuid"
)

func (w *world) wantOutcome(what string, response *httptest.ResponseRecorder, want string) {
	w.t.Helper()
	if got := strings.TrimSpace(fmt.Sprint(response.Code, " ", response.Header().Get("X-Auth-Reason"))); got != want {
		w.t.Errorf("%s: got %s, want %s", what, got, want)
	}
}

func (w *world) wantOnPage(caller http.Header, target, text string, shown bool) {
	w.t.Helper()
	if page := w.get(caller, target); page.Code != http.StatusOK || strings.Contains(page.Body.String(), text) != shown {
		w.t.Errorf("%s answers %d; %q should be shown: %t", target, page.Code, text, shown)
	}
}

func (w *world) onlyValue(query string) (value string) {
	w.t.Helper()
	check(w.t, w.sql.QueryRow(w.t.Context(), query).Scan(&value))
	return value
}

// sentInvitation records an open invitation, as the Auth0 worker would, and returns its ID.
func (w *world) sentInvitation(member, slug string) string {
	id := uuid.NewString()
	w.exec(`INSERT INTO tierkeeper.invitations (id, user_id, tenant_id, email, roles, status, external_id, created_at, expires_at)
		VALUES ($1, $2, $3, $4, '{T4A}', 'pending', 'uinv', now(), now() + interval '2 days')`, id, w.ids[member], w.ids[slug], member+"@acme.example")
	return id
}

func TestSupportImpersonation(t *testing.T) {
	w := newWorld(t)
	oncall := w.access("oncall")
	start := func(member, slug, reason string) *httptest.ResponseRecorder {
		return w.post(oncall, "/people/"+w.ids[member]+"/impersonate", url.Values{"tenant": {slug}, "reason": {reason}})
	}
	w.grant("oncall", "acme", "T4A")
	w.wantOutcome("no reason", start("owner", "acme", " "), "400 InvalidRequest")
	w.wantOutcome("no appURL", start("rival", "globex", "ticket 1"), "409 NoAppURL")
	w.wantOutcome("no grant there", start("rival", "acme", "ticket 1"), "403 TargetHasNoGrant")
	w.wantOutcome("an operator", start("oncall", "acme", "ticket 1"), "403 TargetIsOperator")
	w.awaitRows(`SELECT id::text FROM tierkeeper.impersonation_tokens`, "")
	w.wantOnPage(oncall, "/people/"+w.ids["rival"], "spec.appURL", true)
	w.wantOnPage(oncall, "/people/"+w.ids["user"], `/impersonate"`, true)
	w.wantOnPage(w.access("owner"), "/people/"+w.ids["user"], `/impersonate"`, false)

	started := start("owner", "acme", "<b>ticket</b> 1")
	token, found := strings.CutPrefix(started.Header().Get("Refresh"), "0; url=https://acme.example#impersonation_token=")
	if h := started.Header(); !found || h.Get("Location") != "" || h.Get("Cache-Control") != "no-store" || h.Get("Referrer-Policy") != "no-referrer" {
		t.Fatalf("got %d %v", started.Code, h)
	}
	if !strings.Contains(started.Body.String(), `href="https://acme.example#impersonation_token=`+token+`"`) {
		t.Error("the page has no link for a browser that does not refresh")
	}
	as := http.Header{"Authorization": {"Bearer " + token}}
	w.wantOnPage(as, "/v1/whoami", "owner@acme.example", true)
	w.wantOnPage(oncall, "/impersonations", "&lt;b&gt;ticket", true)
	w.wantOnPage(oncall, "/impersonations", token, false)

	w.wantOutcome("ending none", w.post(oncall, "/impersonations/none/end", nil), "404 ImpersonationNotFound")
	w.wantOutcome("ending it", w.post(oncall, "/impersonations/"+w.onlyValue(`SELECT id::text FROM tierkeeper.impersonation_tokens`)+"/end", nil), "303")
	if w.get(as, "/v1/whoami").Code == http.StatusOK {
		t.Error("the token outlived its impersonation")
	}
	w.wantOnPage(oncall, "/impersonations", "&lt;b&gt;ticket", false)
	w.awaitRows(`SELECT actor FROM tierkeeper.audit_log WHERE action IN ('impersonation.started', 'impersonation.ended')`, "oncall@acme.example oncall@acme.example")
}

func TestSupportLocks(t *testing.T) {
	w := newWorld(t)
	oncall, user := w.access("oncall"), "/people/"+w.ids["user"]
	why := url.Values{"reason": {"<b>stolen</b>"}}
	const openLock = `SELECT id FROM tierkeeper.locks WHERE unlocked_at IS NULL ORDER BY locked_at DESC`
	unlock := func(id string) *httptest.ResponseRecorder {
		return w.post(oncall, user+"/unlock", url.Values{"lock": {id}, "reason": {"found"}})
	}
	for _, reason := range []string{"", " ", "a\nb", "\xff", strings.Repeat("a", 501)} {
		w.wantOutcome("a bad reason", w.post(oncall, user+"/lock", url.Values{"reason": {reason}}), "400 InvalidRequest")
	}
	w.wantOutcome("oneself", w.post(oncall, "/people/"+w.ids["oncall"]+"/lock", why), "403 OwnLock")
	w.wantOutcome("nobody", w.post(oncall, "/people/nobody/lock", why), "404 NotFound")
	w.wantOnPage(oncall, "/people/"+w.ids["oncall"], `/lock"`, false)
	w.awaitRows(openLock, "")

	w.wantOutcome("a lock", w.post(oncall, user+"/lock", why), "303")
	w.wantOutcome("the locked", w.get(w.access("user"), "/v1/whoami"), "403 MemberDeactivated")
	w.wantOnPage(oncall, user, "&lt;b&gt;stolen", true)
	first := w.onlyValue(openLock)
	w.wantOutcome("a later lock", w.post(oncall, user+"/lock", why), "303")
	w.wantOutcome("the first unlock", unlock(first), "303")
	w.wantOnPage(oncall, user, "another still holds", true)
	w.wantOutcome("the same again", unlock(first), "409 LockChanged")
	w.wantOutcome("still locked", w.get(w.access("user"), "/v1/whoami"), "403 MemberDeactivated")
	w.wantOutcome("the later unlock", unlock(w.onlyValue(openLock)), "303")
	w.wantOutcome("the unlocked", w.get(w.access("user"), "/v1/whoami"), "200")
	w.awaitRows(`SELECT DISTINCT actor FROM tierkeeper.audit_log WHERE action LIKE 'member.%locked'`, "oncall@acme.example")
}

func TestSupportResend(t *testing.T) {
	w := newWorld(t)
	w.grant("owner", "globex", "T4")
	w.grant("visitor", "globex", "T4A")
	own, other := "/invitations/"+w.sentInvitation("user", "acme")+"/resend", "/invitations/"+w.sentInvitation("visitor", "globex")+"/resend"
	owner := w.auth0("owner", "acme")
	w.wantOnPage(owner, "/invitations", own, true)
	w.wantOutcome("outside the login's organization", w.post(owner, other, nil), "404 NotFound")
	w.wantOutcome("another tenant's T4", w.post(w.access("rival"), own, nil), "404 NotFound")
	w.awaitRows(`SELECT email FROM tierkeeper.invitations WHERE resend`, "")
	w.wantOutcome("a T4", w.post(owner, own, nil), "303")
	w.wantOutcome("an operator", w.post(w.access("oncall"), other, nil), "303")
	w.awaitRows(`SELECT actor FROM tierkeeper.audit_log WHERE action LIKE '%resend_requested' ORDER BY id`, "owner@acme.example oncall@acme.example")
	w.exec(`UPDATE tierkeeper.invitations SET status = 'accepted', closed_at = now()`)
	w.wantOutcome("an accepted one", w.post(owner, own, nil), "409 InvitationClosed")
}
