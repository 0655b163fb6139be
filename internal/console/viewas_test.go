package console_test

import (
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
)

// wantPage checks a status, and texts that the body has or, after a !, lacks.
func wantPage(t *testing.T, got *httptest.ResponseRecorder, status int, texts ...string) {
	t.Helper()
	if got.Code != status {
		t.Fatalf("got %d %s, want %d", got.Code, got.Header().Get("X-Auth-Reason"), status)
	}
	for _, text := range texts {
		if text, lacks := strings.CutPrefix(text, "!"); strings.Contains(got.Body.String(), text) == lacks {
			t.Errorf("%q on the page: %v\n%s", text, lacks, got.Body)
		}
	}
}

func TestViewAsNarrowsAndIsAudited(t *testing.T) {
	w := newWorld(t)
	const trail = `SELECT concat_ws(':', action, actor, after->>'tier', after->>'reason') FROM tierkeeper.audit_log WHERE action LIKE 'view_as.%' ORDER BY id`

	caller := w.viewingAs("T4A", "acme")
	wantPage(t, w.get(caller, "/people"), http.StatusForbidden)
	wantPage(t, w.get(caller, "/home"), http.StatusOK, "Acme Training", "!globex")
	// Someone else's view neither narrows a person nor is theirs to end.
	other := w.access("owner")
	other.Set("Cookie", caller.Get("Cookie"))
	wantPage(t, w.get(other, "/people"), http.StatusOK)
	w.post(other, "/view-as/end", nil)
	wantPage(t, w.get(caller, "/people"), http.StatusForbidden)

	wantPage(t, w.post(caller, "/view-as/end", nil), http.StatusSeeOther)
	wantPage(t, w.get(caller, "/impersonations"), http.StatusOK)
	first := "view_as.started:oncall@acme.example:T4A view_as.ended:oncall@acme.example:T4A:Ended"
	w.awaitRows(trail, first)

	caller = w.viewingAs("T4", "acme")
	wantPage(t, w.get(caller, "/people"), http.StatusOK, "user@acme.example", "!rival@acme.example")
	w.exec(`UPDATE tierkeeper.console_views SET expires_at = now() - interval '1 second'`)
	w.awaitRows(trail, first+" view_as.started:oncall@acme.example:T4 view_as.ended:oncall@acme.example:T4:Expired")

	caller = w.viewingAs("T4", "acme")
	w.revoke("oncall", "", "T3")
	w.awaitStatus(caller, "/people", http.StatusForbidden)
}

func TestSwitchingTenants(t *testing.T) {
	w := newWorld(t)
	const entries = `SELECT actor || ':' || target FROM tierkeeper.audit_log WHERE action = 'tenant.entered' ORDER BY id`
	w.grant("oncall", "globex", "T4A")
	w.grant("owner", "globex", "T4")
	w.awaitStatus(w.auth0("owner", "globex"), "/home", http.StatusOK)

	operator := w.access("oncall")
	wantPage(t, w.get(operator, "/people"), http.StatusOK, "user@acme.example", "rival@acme.example")
	if got := w.post(operator, "/switch", url.Values{"tenant": {"acme"}, "return": {"//other.example"}}).Header().Get("Location"); got != "/" {
		t.Errorf("sent to %q", got)
	}
	wantPage(t, w.get(operator, "/people"), http.StatusOK, "user@acme.example", "!rival@acme.example")
	w.awaitRows(entries, "oncall@acme.example:Tenant/acme")

	owner := w.access("owner")
	wantPage(t, w.get(owner, "/people"), http.StatusOK, "user@acme.example", "!rival@acme.example")
	w.post(owner, "/switch", url.Values{"tenant": {"globex"}})
	wantPage(t, w.get(owner, "/people"), http.StatusOK, "rival@acme.example", "!user@acme.example")
	w.revoke("owner", "globex", "T4")
	w.awaitStatus(w.auth0("owner", "globex"), "/home", http.StatusForbidden)
	wantPage(t, w.get(owner, "/people"), http.StatusOK, "user@acme.example", "!rival@acme.example")
	wantPage(t, w.post(owner, "/switch", url.Values{"tenant": {"globex"}}), http.StatusNotFound)
}

func TestNoGrantPageNamesOnlyItsOwnAdmins(t *testing.T) {
	w := newWorld(t)
	for _, name := range []string{"visitor", "stranger"} {
		got := w.get(w.auth0(name, "acme"), "/home")
		wantPage(t, got, http.StatusForbidden, "Acme Training", "owner@acme.example", "!rival@", "!user@", "!oncall@")
		if reason := got.Header().Get("X-Auth-Reason"); reason != "NoGrant" {
			t.Errorf("%s is told %s", name, reason)
		}
	}
	caller := w.access("visitor")
	caller.Set("X-Tenant", "acme")
	wantPage(t, w.get(caller, "/home"), http.StatusForbidden, "visitor@acme.example", "!owner@", "!Acme Training")
}

func TestImpersonatorIsAudited(t *testing.T) {
	w := newWorld(t)
	wantPage(t, w.get(w.impersonator("user", "acme"), "/settings"), http.StatusOK, "user@acme.example")
	w.awaitRows(`SELECT actor FROM tierkeeper.audit_log WHERE action = 'impersonation.checked' AND after::text LIKE '%GET /settings%'`, "oncall@acme.example")
}
