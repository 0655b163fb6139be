package console_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/console"
	"github.com/tierkeeper/tierkeeper/internal/hub"
	"github.com/tierkeeper/tierkeeper/internal/program"
	"github.com/tierkeeper/tierkeeper/internal/rules"
	"github.com/tierkeeper/tierkeeper/internal/store"
	"github.com/tierkeeper/tierkeeper/internal/testenv/await"
	"github.com/tierkeeper/tierkeeper/internal/testenv/issuer"
	"github.com/tierkeeper/tierkeeper/internal/testenv/postgres"
	"github.com/tierkeeper/tierkeeper/internal/token"
)

const adminNamespace = "tierkeeper-system"

func TestMain(m *testing.M) { postgres.Main(m) }

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// world is a hub in the hub's own database role, with the tenants acme and globex and these Members, each NAME@acme.example:
// oncall (T3), owner (T4 of acme), user (T4A of acme), rival (T4 of globex) and visitor (no grant).
type world struct {
	t        testing.TB
	recorder *store.Recorder
	sql      *pgxpool.Pool
	issuer   *issuer.Issuer
	hub      *hub.Hub
	handler  http.Handler
	// ids has those of tenants and members, by name.
	ids         map[string]string
	databaseURL string
}

func newWorld(t testing.TB, options ...console.Options) *world {
	t.Helper()
	w := &world{t: t, issuer: issuer.New(t), ids: map[string]string{}, databaseURL: postgres.NewDatabase(t)}
	db, hubStore := w.open(w.databaseURL), w.open(postgres.AsRole(t, w.databaseURL, "hub"))
	check(t, db.Migrate(t.Context(), "test"))
	check(t, db.GrantHub(t.Context(), "hub"))
	w.recorder = &store.Recorder{Store: db, Rules: rules.Rulebook{AdminNamespaces: []string{adminNamespace}}, ClusterID: "test"}
	var err error
	w.sql, err = pgxpool.New(t.Context(), w.databaseURL)
	check(t, err)
	t.Cleanup(w.sql.Close)

	w.tenant("acme", v1alpha1.TenantSpec{DisplayName: "Acme Training", AppURL: "https://acme.example"})
	w.tenant("globex", v1alpha1.TenantSpec{})
	for _, name := range []string{"oncall", "owner", "user", "rival", "visitor"} {
		w.member(name, v1alpha1.MemberSpec{})
	}
	w.grant("oncall", "", "T3")
	w.grant("owner", "acme", "T4")
	w.grant("user", "acme", "T4A")
	w.grant("rival", "globex", "T4")

	rail := token.RailConfig{Issuers: []string{w.issuer.URL}, Audiences: []string{issuer.Audience}}
	verifier, err := token.NewVerifier(token.Config{Auth0: rail, Access: rail, ClaimNamespaces: []string{issuer.Namespace}})
	check(t, err)
	w.hub = hub.New(hubStore, nil, verifier)
	w.handler = w.hub.PublicHandler(append(options, console.Options{})[0])
	t.Cleanup(program.Start(t.Context(), w.hub.Run))
	w.awaitStatus(w.access("oncall"), "/v1/whoami", http.StatusOK)
	w.awaitStatus(w.auth0("owner", "acme"), "/v1/whoami", http.StatusOK)
	return w
}

func (w *world) open(databaseURL string) *store.Store {
	db, err := store.Open(w.t.Context(), databaseURL)
	check(w.t, err)
	w.t.Cleanup(db.Close)
	return db
}

func (w *world) exec(statement string, args ...any) {
	w.t.Helper()
	_, err := w.sql.Exec(w.t.Context(), statement, args...)
	check(w.t, err)
}

// tenant records a tenant on both rails, with the organization org_<slug>.
func (w *world) tenant(slug string, spec v1alpha1.TenantSpec) {
	w.t.Helper()
	spec.SignIn = []v1alpha1.SignInMethod{"Auth0", "CloudflareAccess"}
	outcome, err := w.recorder.RecordTenant(w.t.Context(), &v1alpha1.Tenant{ObjectMeta: metav1.ObjectMeta{Name: slug}, Spec: spec})
	check(w.t, err)
	w.exec(`INSERT INTO tierkeeper.vendor_targets (vendor, scope, remote_id, connections) VALUES ('Auth0', $1, $2, '{db}')
		ON CONFLICT (vendor, scope) DO UPDATE SET remote_id = $2, connections = '{db}'`, outcome.ID, "org_"+slug)
	w.ids[slug] = outcome.ID
}

func (w *world) member(name string, spec v1alpha1.MemberSpec) {
	w.t.Helper()
	if spec.Email == "" {
		spec.Email = name + "@acme.example"
	}
	outcome, err := w.recorder.RecordMember(w.t.Context(), &v1alpha1.Member{ObjectMeta: metav1.ObjectMeta{Name: name}, Spec: spec})
	check(w.t, err)
	w.ids[name] = outcome.ID
}

func grantName(member, slug string, tier v1alpha1.Tier) string {
	return strings.ToLower(fmt.Sprint(member, "-", slug, "-", tier))
}

// grant records a grant for an hour. The slug is empty for T3.
func (w *world) grant(member, slug string, tier v1alpha1.Tier) {
	w.t.Helper()
	check(w.t, w.recorder.RecordGrant(w.t.Context(), &v1alpha1.TierGrant{
		ObjectMeta: metav1.ObjectMeta{Namespace: adminNamespace, Name: grantName(member, slug, tier), CreationTimestamp: metav1.Now()},
		Spec:       v1alpha1.TierGrantSpec{Member: member, Tenant: slug, Tier: tier, Reason: "test", ExpiresAt: &metav1.Time{Time: time.Now().Add(time.Hour)}},
	}))
}

func (w *world) revoke(member, slug string, tier v1alpha1.Tier) {
	w.t.Helper()
	_, err := w.recorder.ReleaseGrant(w.t.Context(), adminNamespace, grantName(member, slug, tier))
	check(w.t, err)
}

func (w *world) access(name string) http.Header {
	return http.Header{"Cf-Access-Jwt-Assertion": {w.issuer.Access(name + "@acme.example").Token()}}
}

func (w *world) auth0(name, slug string) http.Header {
	return http.Header{"Authorization": {"Bearer " + w.issuer.Auth0("auth0|"+name, name+"@acme.example", "org_"+slug).Token()}}
}

// send makes one request. The caller keeps the cookies that it is given, as a browser does.
func (w *world) send(caller http.Header, method, target, contentType string, body io.Reader) *httptest.ResponseRecorder {
	request, response := httptest.NewRequest(method, target, body), httptest.NewRecorder()
	if caller != nil {
		request.Header = caller.Clone()
	}
	if contentType != "" {
		request.Header.Set("Content-Type", contentType)
	}
	w.handler.ServeHTTP(response, request)
	if given := response.Result().Cookies(); caller != nil && len(given) > 0 {
		jar := map[string]*http.Cookie{}
		for _, cookie := range append(request.Cookies(), given...) {
			jar[cookie.Name] = cookie
		}
		caller.Del("Cookie")
		for _, cookie := range jar {
			if cookie.MaxAge >= 0 {
				(&http.Request{Header: caller}).AddCookie(cookie)
			}
		}
	}
	return response
}

func (w *world) get(caller http.Header, target string) *httptest.ResponseRecorder {
	return w.send(caller, http.MethodGet, target, "", nil)
}

func (w *world) post(caller http.Header, target string, form url.Values) *httptest.ResponseRecorder {
	return w.send(caller, http.MethodPost, target, "application/x-www-form-urlencoded", strings.NewReader(form.Encode()))
}

func (w *world) awaitStatus(caller http.Header, target string, want int) {
	w.t.Helper()
	await.Until(w.t, target, func() error {
		if got := w.get(caller, target); got.Code != want {
			return fmt.Errorf("got %d %s, want %d", got.Code, got.Header().Get("X-Auth-Reason"), want)
		}
		return nil
	})
}

// awaitRows waits until a query's one text column, joined with spaces, is as wanted.
func (w *world) awaitRows(query, want string) {
	w.t.Helper()
	await.Until(w.t, query, func() error {
		var got string
		err := w.sql.QueryRow(w.t.Context(), `SELECT coalesce(string_agg(v, ' '), '') FROM (`+query+`) q (v)`).Scan(&got)
		if err == nil && got != want {
			return fmt.Errorf("got %q, want %q", got, want)
		}
		return err
	})
}
