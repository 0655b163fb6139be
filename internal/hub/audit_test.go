package hub

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/auditlog"
	"github.com/tierkeeper/tierkeeper/internal/console"
)

func send(handler http.Handler, method, target string, login http.Header, body string) *httptest.ResponseRecorder {
	request, response := httptest.NewRequest(method, target, strings.NewReader(body)), httptest.NewRecorder()
	request.Header = login
	handler.ServeHTTP(response, request)
	return response
}

func testAuditReaders(t *testing.T, w *world) {
	w.tenant("globex")
	w.tenant("initech")
	w.member("admin", v1alpha1.MemberSpec{})
	for _, slug := range []string{"acme", "globex"} {
		check(t, w.recorder.RecordGrant(t.Context(), &v1alpha1.TierGrant{
			ObjectMeta: metav1.ObjectMeta{Namespace: namespace, Name: "admin-" + slug},
			Spec:       v1alpha1.TierGrantSpec{Member: "admin", Tenant: slug, Tier: "T4"},
		}))
	}
	w.grant("admin", "initech")
	oncall := w.hireOperator("oncall")
	_, asOwner := w.impersonateOwner(oncall)
	w.exec(`INSERT INTO tierkeeper.audit_log (ts, actor, action, target, tenant_id)
		SELECT '2020-01-01Z', '=1+1', 'noted', coalesce(slug, 'none'), id
		FROM (SELECT slug, id FROM tierkeeper.tenants UNION ALL SELECT NULL, NULL ORDER BY 1) t`)
	read := func(login http.Header, query string) *httptest.ResponseRecorder {
		return send(w.hub.Load().PublicHandler(console.Options{}), http.MethodGet, "/v1/audit?action=noted&"+query, login, "")
	}
	adminInAcme := w.auth0("auth0|admin", "admin@acme.example", "acme")
	for _, test := range []struct {
		name        string
		login       http.Header
		query, want string
	}{
		{"an operator", oncall, "", "none initech globex acme"},
		{"an operator, one tenant", oncall, "tenant=globex", "globex"},
		{"an operator, a typo", oncall, "tenant=acne", "404 TenantNotFound"},
		{"no match", oncall, "actor=nobody", ""},
		{"a window", oncall, "until=2020-01-01T00:00:00Z", ""},
		{"an administrator", adminInAcme, "", "acme"},
		{"their other tenant through this organization", adminInAcme, "tenant=globex", "403 WrongTenant"},
		{"their other tenant through Access", w.access("admin", "acme"), "tenant=globex", "globex"},
		{"no tenant named", w.access("admin", ""), "", "403 TenantRequired"},
		{"where they are only a user", w.access("admin", ""), "tenant=initech", "403 TierRequired"},
		{"a user", w.access("owner", "acme"), "", "403 TierRequired"},
		{"an impersonated user", asOwner, "", "403 TierRequired"},
		{"an operator through Auth0", w.auth0("auth0|oncall", "oncall@acme.example", "acme"), "", "403 NoGrant"},
		{"nobody", http.Header{}, "", "401 NoCredentials"},
		{"a requirement in the tenant", w.access("owner", "acme"), "tenant=acme%26tier%3DT4A", "403 TierRequired"},
	} {
		response := read(test.login, test.query)
		got := fmt.Sprint(response.Code, " ", response.Header().Get("X-Auth-Reason"))
		if response.Code == http.StatusOK {
			var page auditlog.Page
			check(t, json.Unmarshal(response.Body.Bytes(), &page))
			var targets []string
			for _, row := range page.Items {
				targets = append(targets, row.Target)
			}
			if got = strings.Join(targets, " "); page.Items == nil {
				got = "null"
			}
		}
		if got != test.want {
			t.Errorf("%s: got %q, want %q", test.name, got, test.want)
		}
	}
	for _, query := range []string{
		"who=x", "actor=", "action=again", "actor=%00", "actor=%ff", "actor=%zz", "tenant=Acme", "since=yesterday", "limit=0", "limit=501",
		"cursor=x", "cursor=9223372036854775807-1", "format=xml", "since=2021-01-01T00:00:00Z&until=2020-01-01T00:00:00Z",
	} {
		if response := read(oncall, query); response.Code != http.StatusBadRequest {
			t.Errorf("%s: got %d %s", query, response.Code, response.Body)
		}
	}

	var cells []string
	for query := "format=csv&limit=3"; query != ""; {
		response := read(oncall, query)
		rows, err := csv.NewReader(response.Body).ReadAll()
		check(t, err)
		for _, row := range rows[1:] {
			cells = append(cells, row[2])
		}
		link, _, _ := strings.Cut(response.Header().Get("Link"), ">")
		query = strings.TrimPrefix(link, "</v1/audit?action=noted&")
	}
	if !slices.Equal(cells, slices.Repeat([]string{"'=1+1"}, 4)) {
		t.Errorf("the pages of CSV have the actors %q", cells)
	}
}
