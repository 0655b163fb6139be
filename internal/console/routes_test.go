package console_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/tierkeeper/tierkeeper/internal/console"
)

// The statuses that most routes give. The callers, in order: nobody, no grant, T4A, T4, another tenant's T4,
// T3, an impersonator of the T4, and a T3 who views as T4.
const (
	forAnyone    = "200 200 200 200 200 200 200 200"
	forMembers   = "401 403 200 200 200 200 200 200"
	forAdmins    = "401 403 403 200 200 200 200 200"
	forAcme      = "401 403 403 200 404 200 200 200"
	forOperators = "401 403 403 403 403 200 403 403"
	notThere     = "404 404 404 404 404 404 404 404"
)

// routeRows says what each route answers to each caller. In a target, {NAME} is the ID of that tenant or member.
// A write is sent with an empty body, so a caller who is let in mostly gets 400, 404 or 415.
var routeRows = []struct{ pattern, target, want string }{
	{"GET /healthz", "", forAnyone},
	{"GET /v1/whoami", "", forMembers},
	{"GET /v1/audit", "/v1/audit?tenant=acme", "401 403 403 200 403 200 200 200"},
	{"POST /v1/impersonations", "", "401 403 403 403 403 400 403 403"},
	{"DELETE /v1/impersonations/{id}", "/v1/impersonations/{acme}", "401 403 403 403 403 404 403 403"},

	{"GET /signin", "", notThere},
	{"GET /signin/callback", "", notThere},
	{"POST /signout", "", "303 303 303 303 303 303 303 303"},
	{"GET /signed-out", "", forAnyone},
	{"POST /switch", "", "401 403 404 404 404 303 403 403"},
	{"GET /switch", "", forOperators},
	{"POST /view-as", "", "401 403 403 403 403 400 403 403"},
	{"POST /view-as/end", "", "401 403 303 303 303 303 403 303"},
	{"GET /static/{file}", "/static/missing.css", notThere},

	{"GET /{$}", "/", "401 403 303 200 200 200 200 200"},
	{"GET /people", "", forAdmins},
	{"GET /people/{id}", "/people/{user}", forAcme},
	{"GET /tenants", "", forAdmins},
	{"GET /tenants/{slug}", "/tenants/acme", forAcme},
	{"GET /grants", "", forAdmins},
	{"GET /grants/{namespace}/{name}", "/grants/" + adminNamespace + "/user-acme-t4a", forAcme},
	{"GET /invitations", "", forAdmins},
	{"GET /invitations/{id}", "/invitations/{invitation}", forAcme},
	{"GET /audit", "", forAdmins},
	{"GET /audit/{id}", "/audit/{audit row}", forAcme},

	{"GET /home", "", forMembers},
	{"GET /settings", "", forMembers},
	{"POST /settings", "", "401 403 400 400 400 400 403 403"},
	{"GET /profile", "", forMembers},
	{"POST /profile", "", "401 403 400 400 400 400 403 403"},
	{"GET /photos/{user}/{scope}", "/photos/{user}/{acme}", "401 403 404 404 404 404 404 404"},
	{"GET /v1/tenants/{slug}/team", "/v1/tenants/acme/team", notThere},
	{"GET /v1/tenants/{slug}/team/{id}/photo", "/v1/tenants/acme/team/{user}/photo", notThere},

	{"GET /impersonations", "", forOperators},
	{"POST /impersonations/{id}/end", "/impersonations/{acme}/end", "401 403 403 403 403 404 403 403"},
	{"POST /people/{id}/impersonate", "/people/{acme}/impersonate", "401 403 403 403 403 404 403 403"},
	{"POST /people/{id}/lock", "/people/{user}/lock", "401 403 403 403 403 400 403 403"},
	{"POST /people/{id}/unlock", "/people/{user}/unlock", "401 403 403 403 403 400 403 403"},
	{"POST /invitations/{id}/resend", "/invitations/{acme}/resend", "401 403 403 404 404 404 403 403"},

	// Whoever is let in hears that self-service is off here, or that the form names no tenant.
	{"POST /v1/tenants/{slug}/members", "/v1/tenants/acme/members", "401 403 403 404 403 404 403 403"},
	{"DELETE /v1/tenants/{slug}/members/{email}", "/v1/tenants/acme/members/nobody@acme.example", "401 403 403 404 403 404 403 403"},
	{"POST /members", "", "401 403 403 409 409 409 403 403"},
	{"POST /members/remove", "", "401 403 403 409 409 409 403 403"},
}

func (w *world) impersonator(name, slug string) http.Header {
	w.t.Helper()
	body := fmt.Sprintf(`{"email": "%s@acme.example", "tenant": %q, "reason": "ticket 1"}`, name, slug)
	response := w.send(w.access("oncall"), http.MethodPost, "/v1/impersonations", "application/json", strings.NewReader(body))
	var started console.StartedImpersonation
	if err := json.Unmarshal(response.Body.Bytes(), &started); err != nil || started.Token == "" {
		w.t.Fatalf("no impersonation: %d %s", response.Code, response.Body)
	}
	return http.Header{"Authorization": {"Bearer " + started.Token}}
}

func (w *world) viewingAs(tier, slug string) http.Header {
	w.t.Helper()
	caller := w.access("oncall")
	if response := w.post(caller, "/view-as", url.Values{"tier": {tier}, "tenant": {slug}}); response.Code != http.StatusSeeOther {
		w.t.Fatalf("no view: %d %s", response.Code, response.Body)
	}
	return caller
}

func (w *world) requestOf(pattern, target string) (method, path string) {
	method, path, _ = strings.Cut(pattern, " ")
	if target != "" {
		path = target
	}
	for name, id := range w.ids {
		path = strings.ReplaceAll(path, "{"+name+"}", id)
	}
	return method, path
}

func TestRoutesByCaller(t *testing.T) {
	w := newWorld(t)
	w.nameRows()
	unlisted := w.handler.(*console.Console).Patterns()
	callers := []http.Header{
		{}, w.auth0("visitor", "acme"), w.auth0("user", "acme"), w.auth0("owner", "acme"), w.auth0("rival", "globex"),
		w.access("oncall"), w.impersonator("owner", "acme"),
	}
	for _, row := range routeRows {
		i := slices.Index(unlisted, row.pattern)
		if i < 0 {
			t.Errorf("%s has a row and no route", row.pattern)
			continue
		}
		unlisted = slices.Delete(unlisted, i, i+1)
		method, path := w.requestOf(row.pattern, row.target)
		contentType, body := "application/x-www-form-urlencoded", ""
		if strings.HasPrefix(path, "/v1/") {
			contentType, body = "application/json", "{}"
		}
		var got []string
		for _, caller := range append(callers, w.viewingAs("T4", "acme")) {
			response := w.send(caller.Clone(), method, path, contentType, strings.NewReader(body))
			got = append(got, fmt.Sprint(response.Code))
			if h := response.Header(); !strings.Contains(h.Get("Content-Security-Policy"), "default-src 'none'") || h.Get("X-Content-Type-Options") != "nosniff" {
				t.Errorf("%s lacks a security header: %v", row.pattern, h)
			}
		}
		if strings.Join(got, " ") != row.want {
			t.Errorf("%s\n got %s\nwant %s", row.pattern, strings.Join(got, " "), row.want)
		}
	}
	for _, pattern := range unlisted {
		t.Errorf("%s has no row in routeRows", pattern)
	}
}

// nameRows gives IDs to the rows that targets name.
func (w *world) nameRows() {
	w.ids["invitation"] = w.sentInvitation("user", "acme")
	w.ids["audit row"] = w.onlyValue(`SELECT min(id)::text FROM tierkeeper.audit_log WHERE tenant_id = '` + w.ids["acme"] + `'`)
}

func TestEveryWriteRefusesAnotherOrigin(t *testing.T) {
	w := newWorld(t)
	for _, row := range routeRows {
		method, path := w.requestOf(row.pattern, row.target)
		if method == http.MethodGet {
			continue
		}
		for _, mark := range [][2]string{{"Sec-Fetch-Site", "cross-site"}, {"Sec-Fetch-Site", "same-site"}, {"Origin", "https://other.example"}} {
			caller := w.access("oncall")
			caller.Set(mark[0], mark[1])
			if got := w.send(caller, method, path, "", nil); got.Code != http.StatusForbidden || got.Header().Get("X-Auth-Reason") != "CrossSiteRequest" {
				t.Errorf("%s with %v: got %d %s", row.pattern, mark, got.Code, got.Header().Get("X-Auth-Reason"))
			}
		}
	}
}
