package console_test

import (
	"fmt"
	"html"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
)

func (w *world) declareGrant(namespace, name string, spec v1alpha1.TierGrantSpec) {
	w.t.Helper()
	meta := metav1.ObjectMeta{Namespace: namespace, Name: name, CreationTimestamp: metav1.Now()}
	check(w.t, w.recorder.RecordGrant(w.t.Context(), &v1alpha1.TierGrant{ObjectMeta: meta, Spec: spec}))
}

func (w *world) firstValue(query string, args ...any) (value string) {
	w.t.Helper()
	check(w.t, w.sql.QueryRow(w.t.Context(), query, args...).Scan(&value))
	return value
}

func (w *world) pendingInvitation(member, slug string) (id string) {
	return w.firstValue(`INSERT INTO tierkeeper.invitations (id, user_id, tenant_id, email, roles, status, created_at, expires_at)
		VALUES (gen_random_uuid(), $1, $2, $3, '{T4A}', 'pending', now(), now() + interval '1 day') RETURNING id::text`,
		w.ids[member], w.ids[slug], member+"@acme.example")
}

// mainOf returns a page without its header, which names the viewer and the tenants to switch to.
func (w *world) mainOf(caller http.Header, target string) string {
	w.t.Helper()
	got := w.get(caller, target)
	_, body, found := strings.Cut(got.Body.String(), "<main")
	if got.Code != http.StatusOK || !found {
		w.t.Fatalf("%s: got %d: %s", target, got.Code, got.Body)
	}
	return body
}

func (w *world) wantTexts(caller http.Header, target string, present bool, texts ...string) {
	w.t.Helper()
	body := w.mainOf(caller, target)
	for _, text := range texts {
		if strings.Contains(body, text) != present {
			w.t.Errorf("%s has %q: %t, want %t", target, text, !present, present)
		}
	}
}

func TestATenantsAdminSeesNothingOfOtherTenants(t *testing.T) {
	w := newWorld(t)
	w.member("globex-partner", v1alpha1.MemberSpec{Email: "shared@acme.example", Credentials: []v1alpha1.Credential{{Provider: "auth0", ExternalID: "private-login"}}})
	w.declareGrant(adminNamespace, "shared", v1alpha1.TierGrantSpec{Member: "globex-partner", Tenant: "acme", Tier: "T4A"})
	w.grant("globex-partner", "globex", "T4A")
	w.declareGrant("rogue", "aimed", v1alpha1.TierGrantSpec{Member: "visitor", Tenant: "acme", Tier: "T4A"})
	w.declareGrant("rogue", "ended", v1alpha1.TierGrantSpec{Member: "rival", Tenant: "acme", Tier: "T4A", Revoked: true})
	w.exec(`INSERT INTO tierkeeper.locks VALUES ('lock', '', 'user', 'oncall', now(), 'private-reason', ARRAY[$1::uuid], '{}', '{}')`, w.ids["user"])
	w.exec(`UPDATE tierkeeper.users SET lock_id = 'lock' WHERE id = $1`, w.ids["user"])
	own, foreign := w.pendingInvitation("user", "acme"), w.pendingInvitation("rival", "globex")
	owner, oncall, shared := w.auth0("owner", "acme"), w.access("oncall"), "/people/"+w.ids["globex-partner"]

	for target, want := range map[string]string{
		"/": "Seats in use", "/people": "shared@", "/people?state=NoAccess": "user@", "/people?state=Active&tier=T4A": "shared@",
		shared: "shared -n tierkeeper-system", "/people/" + w.ids["user"]: "No access",
		"/tenants": "Acme Training", "/tenants/acme": "tenants.identity.tierkeeper.dev acme",
		"/grants": "shared@", "/grants?by=email": "shared@", "/grants/tierkeeper-system/shared": "grant.activated",
		"/grants?state=Blocked": "Nothing matches", "/grants?state=Revoked": "Nothing matches",
		"/invitations": own, "/invitations/" + own: "user-acme-t4a -n", "/audit": "tenant.created",
		"/people?tenant=" + w.ids["globex"]: "Nothing matches", "/audit?tenant=" + w.ids["globex"]: "Nothing matches",
	} {
		w.wantTexts(owner, target, true, want)
		w.wantTexts(owner, target, false, "globex", "rival@", "visitor@", "oncall@", "rogue", "private-")
	}
	w.wantTexts(oncall, shared, true, "T4A", "globex", "private-login", "members.identity.tierkeeper.dev globex-partner")
	w.wantTexts(oncall, "/people/"+w.ids["user"], true, "private-reason")

	const noID = "00000000-0000-0000-0000-000000000001"
	auditRow := func(where string) string {
		return "/audit/" + w.firstValue(`SELECT min(id)::text FROM tierkeeper.audit_log WHERE `+where)
	}
	for target, unknown := range map[string]string{
		"/people/" + w.ids["rival"]: "/people/" + noID, "/people/" + w.ids["visitor"]: "/people/no-id",
		"/tenants/globex": "/tenants/absent", "/tenants/" + w.ids["globex"]: "/tenants/" + noID,
		"/grants/tierkeeper-system/rival-globex-t4": "/grants/a/b", "/grants/rogue/aimed": "/grants/a/b", "/grants/rogue/ended": "/grants/a/b",
		"/invitations/" + foreign:            "/invitations/" + noID,
		auditRow(`target = 'Tenant/globex'`): "/audit/999999", auditRow(`tenant_id IS NULL`): "/audit/no-id",
	} {
		w.mainOf(oncall, target)
		got, want := w.get(owner, target), w.get(owner, unknown)
		if got.Code != http.StatusNotFound || want.Code != got.Code || strings.ReplaceAll(got.Body.String(), target, unknown) != want.Body.String() {
			t.Errorf("%s (%d) can be told from %s (%d)", target, got.Code, unknown, want.Code)
		}
	}
}

func TestListsShowMarkupAsText(t *testing.T) {
	const markup = `<img src=x onerror="alert(1)">`
	w := newWorld(t)
	w.tenant("acme", v1alpha1.TenantSpec{DisplayName: markup})
	w.member("user", v1alpha1.MemberSpec{DisplayName: markup, Title: markup})
	w.declareGrant(adminNamespace, "marked", v1alpha1.TierGrantSpec{Member: "visitor", Tenant: "acme", Tier: "T4A", Reason: markup, Scopes: []string{markup}})
	row := w.firstValue(`INSERT INTO tierkeeper.audit_log (ts, actor, impersonating_id, tenant_id, action, target, after, user_agent)
		VALUES (now(), $1, $2, $3, $1, 'Member/a; ' || $1, jsonb_build_object('detail', $1::text), $1) RETURNING id::text`, markup, w.ids["user"], w.ids["acme"])
	oncall := w.access("oncall")
	for _, target := range []string{
		"/", "/people", "/people/" + w.ids["user"], "/tenants", "/tenants/acme", "/grants/tierkeeper-system/marked", "/audit", "/audit/" + row,
		"/grants?q=" + url.QueryEscape(markup), "/audit?target=" + url.QueryEscape(markup),
	} {
		w.wantTexts(oncall, target, true, "&lt;img src=x")
		w.wantTexts(oncall, target, false, "<img src=x")
	}
	w.wantTexts(oncall, "/audit", true, `class="impersonated"`)
	w.wantTexts(oncall, "/audit?action=grant.activated", false, `class="impersonated"`)
	w.wantTexts(oncall, "/audit/"+row, true, "user@acme.example")
	w.wantTexts(oncall, "/audit/"+row, false, "kubectl")
}

var (
	firstCellLink = regexp.MustCompile(`(?s)<tr[^>]*>\s*<td>.*?<a href="[^"]*">([^<]*)</a>`)
	nextPageLink  = regexp.MustCompile(`rel="next" href="([^"]*)"`)
)

// listedNames follows a list to its end, and returns the text of each row's link.
func (w *world) listedNames(caller http.Header, target string) (names []string) {
	w.t.Helper()
	for {
		body := w.mainOf(caller, target)
		for _, row := range firstCellLink.FindAllStringSubmatch(body, -1) {
			names = append(names, strings.TrimSuffix(html.UnescapeString(row[1]), "@acme.example"))
		}
		next := nextPageLink.FindStringSubmatch(body)
		if next == nil {
			return names
		}
		target = html.UnescapeString(next[1])
	}
}

func TestListsFindExactlyWhatIsAsked(t *testing.T) {
	w := newWorld(t)
	w.member("odd", v1alpha1.MemberSpec{Email: "a_b@other.example", DisplayName: `100% O'Clock\`, Deactivated: true})
	w.member("plain", v1alpha1.MemberSpec{Email: "axb@acme.example"})
	w.tenant("full", v1alpha1.TenantSpec{Seats: new(int32(0))})
	w.grant("plain", "full", "T4A")
	w.pendingInvitation("user", "acme")
	w.pendingInvitation("rival", "globex")
	w.exec(`UPDATE tierkeeper.invitations SET expires_at = now() - interval '1 hour' WHERE email LIKE 'rival%'`)
	oncall := w.access("oncall")
	const odd = `100% O'Clock\`
	for target, want := range map[string]string{
		"/people?q=O": "oncall owner", "/people?q=a_": odd, "/people?q=%25": "", "/people?q=_": "", "/people?q=%5C": "", "/people?q=%00%FF": "",
		"/people?by=name&q=" + url.QueryEscape(`100% o'clock\`): odd, "/people?q=" + url.QueryEscape(`' OR true --`): "",
		"/people?q=@other": odd, "/people?state=Deactivated": odd, "/people?state=Locked": "", "/people?state=Deleted": "",
		"/people?tier=T3": "oncall", "/people?tenant=acme": "owner user", "/people?tenant=absent": "", "/people?tenant=%00": "",
		"/tenants?q=G": "globex", "/tenants?by=name&q=acme+t": "Acme Training", "/tenants?state=Suspended": "",
		"/grants?by=email&q=axb": "plain-full-t4a", "/grants?state=Blocked": "plain-full-t4a", "/grants?tier=T4": "owner-acme-t4 rival-globex-t4",
		"/grants?state=Expiring&tier=T4A": "user-acme-t4a", "/invitations?state=Pending": "user", "/invitations?state=Expired": "rival",
		"/audit?action=tenant.created&tenant=full": "tenant.created", "/audit?action=tenant.%25": "", "/audit?actor=%00": "",
		"/audit?tenant=absent": "", "/audit?to=2020-01-01": "",
	} {
		if got := strings.Join(w.listedNames(oncall, target), " "); got != want {
			t.Errorf("%s: got %q, want %q", target, got, want)
		}
	}
	w.wantTexts(oncall, "/grants/tierkeeper-system/plain-full-t4a", true, "SeatLimitReached")
	for _, target := range []string{
		"/people?state=absent", "/people?by=id", "/people?after=x", "/people?after=YQBi", "/tenants?tier=T4", "/audit?after=x",
		"/audit?from=today", "/audit?from=2027-01-02&to=2027-01-01", "/grants?q=" + strings.Repeat("x", 2000),
	} {
		if got := w.get(oncall, target); got.Code != http.StatusBadRequest {
			t.Errorf("%.40s: got %d, want 400", target, got.Code)
		}
	}
}

func TestPagesHaveEachRowOnce(t *testing.T) {
	w := newWorld(t)
	var want []string
	for i := range 55 {
		name := fmt.Sprintf("many-%02d", i)
		w.member(name, v1alpha1.MemberSpec{})
		w.declareGrant(adminNamespace, name, v1alpha1.TierGrantSpec{Member: "visitor", Tenant: "acme", Tier: "T4A"})
		want = append(want, name)
	}
	// The names, which are all empty, and the grants' emails tie across the end of a page.
	for _, target := range []string{"/people?q=many", "/people?by=name", "/people?by=domain", "/grants?q=many", "/grants?by=email&q=visitor"} {
		got := slices.DeleteFunc(w.listedNames(w.access("oncall"), target), func(name string) bool { return !strings.HasPrefix(name, "many") })
		if slices.Sort(got); !slices.Equal(got, want) {
			t.Errorf("%s: got %q", target, got)
		}
	}
	if got := w.listedNames(w.access("oncall"), "/audit?action=member.created"); len(got) != 60 {
		t.Errorf("got %d audit rows, want 60", len(got))
	}
}

func TestOverviewCountsAndRemembersTheLastVisit(t *testing.T) {
	w := newWorld(t)
	w.tenant("acme", v1alpha1.TenantSpec{Seats: new(int32(25))})
	w.pendingInvitation("user", "acme")
	w.exec(`UPDATE tierkeeper.grant_objects SET phase = 'AwaitingApproval' WHERE tenant = 'globex'`)
	w.exec(`INSERT INTO tierkeeper.placements (vendor, scope, user_id, subject, email, sent)
		VALUES ('Auth0', $1, $2, 'auth0|visitor', 'visitor@acme.example', '{T4A}')`, w.ids["globex"], w.ids["visitor"])
	oncall, owner := w.access("oncall"), w.auth0("owner", "acme")
	for want, caller := range map[string]http.Header{"2 1 4 1 1 1": oncall, "1 2 0 1 0": owner} {
		var got []string
		for _, stat := range regexp.MustCompile(`stat-value">(\d+)`).FindAllStringSubmatch(w.mainOf(caller, "/"), -1) {
			got = append(got, stat[1])
		}
		if strings.Join(got, " ") != want {
			t.Errorf("got the figures %q, want %q", got, want)
		}
	}
	w.wantTexts(owner, "/", true, "of 25", "Latest changes", "tenant.created")

	w.exec(`INSERT INTO tierkeeper.audit_log (ts, actor, action, target, tenant_id) VALUES (now() - interval '2 hours', 'tierkeeper', 'seen.before', '', $1)`, w.ids["globex"])
	rival := w.auth0("rival", "globex")
	w.wantTexts(rival, "/", true, "seen.before")
	w.exec(`UPDATE tierkeeper.overview_visits SET seen_at = now() - interval '1 hour'`)
	// Reloading the page is the same visit.
	for range 2 {
		w.wantTexts(rival, "/", true, "Since your last visit", "1 hour ago", "tenant.created")
		w.wantTexts(rival, "/", false, "seen.before")
	}
}
