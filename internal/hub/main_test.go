package hub

import (
	"context"
	"encoding/pem"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"
	authenticationv1 "k8s.io/api/authentication/v1"
	corev1 "k8s.io/api/core/v1"
	rbacv1 "k8s.io/api/rbac/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/client-go/kubernetes"
	"k8s.io/client-go/rest"
	"sigs.k8s.io/controller-runtime/pkg/envtest"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/decision"
	"github.com/tierkeeper/tierkeeper/internal/directory"
	"github.com/tierkeeper/tierkeeper/internal/feed"
	"github.com/tierkeeper/tierkeeper/internal/program"
	"github.com/tierkeeper/tierkeeper/internal/rules"
	"github.com/tierkeeper/tierkeeper/internal/sidecar"
	"github.com/tierkeeper/tierkeeper/internal/store"
	"github.com/tierkeeper/tierkeeper/internal/testenv/await"
	"github.com/tierkeeper/tierkeeper/internal/testenv/issuer"
	"github.com/tierkeeper/tierkeeper/internal/testenv/postgres"
	"github.com/tierkeeper/tierkeeper/internal/token"
)

const namespace = "default"

func TestMain(m *testing.M) { postgres.Main(m) }

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// cluster is a real API server, which answers the hub's reviews.
type cluster struct {
	config   *rest.Config
	api      *kubernetes.Clientset
	accounts atomic.Int64
}

func startCluster(t *testing.T) *cluster {
	t.Helper()
	tool := func(name string) string {
		path, err := exec.Command("../../hack/tool.sh", name).Output()
		check(t, err)
		return strings.TrimSpace(string(path))
	}
	env := &envtest.Environment{UseExistingCluster: new(false), ControlPlaneStartTimeout: 2 * time.Minute, ControlPlaneStopTimeout: time.Minute}
	env.ControlPlane.Etcd = &envtest.Etcd{Path: tool("etcd")}
	env.ControlPlane.GetAPIServer().Path = tool("kube-apiserver")
	config, err := env.Start()
	check(t, err)
	t.Cleanup(func() { check(t, env.Stop()) })
	return &cluster{config: config, api: kubernetes.NewForConfigOrDie(config)}
}

// account makes a ServiceAccount that may mirror the named tenants, or all if none is named.
func (c *cluster) account(t *testing.T, tenants ...string) string {
	t.Helper()
	meta := metav1.ObjectMeta{Name: fmt.Sprint("sidecar-", c.accounts.Add(1))}
	_, err := c.api.CoreV1().ServiceAccounts(namespace).Create(t.Context(), &corev1.ServiceAccount{ObjectMeta: meta}, metav1.CreateOptions{})
	check(t, err)
	_, err = c.api.RbacV1().ClusterRoles().Create(t.Context(), &rbacv1.ClusterRole{ObjectMeta: meta, Rules: []rbacv1.PolicyRule{
		{Verbs: []string{"mirror"}, APIGroups: []string{"identity.tierkeeper.dev"}, Resources: []string{"tenants"}, ResourceNames: tenants},
	}}, metav1.CreateOptions{})
	check(t, err)
	_, err = c.api.RbacV1().ClusterRoleBindings().Create(t.Context(), &rbacv1.ClusterRoleBinding{
		ObjectMeta: meta,
		RoleRef:    rbacv1.RoleRef{Kind: "ClusterRole", Name: meta.Name},
		Subjects:   []rbacv1.Subject{{Kind: "ServiceAccount", Namespace: namespace, Name: meta.Name}},
	}, metav1.CreateOptions{})
	check(t, err)
	return meta.Name
}

func (c *cluster) token(t *testing.T, account string, audiences ...string) string {
	t.Helper()
	request := &authenticationv1.TokenRequest{Spec: authenticationv1.TokenRequestSpec{Audiences: audiences}}
	issued, err := c.api.CoreV1().ServiceAccounts(namespace).CreateToken(t.Context(), account, request, metav1.CreateOptions{})
	check(t, err)
	return issued.Status.Token
}

// world is a database, an issuer and a hub that can be restarted behind one address.
type world struct {
	*cluster
	t        *testing.T
	recorder *store.Recorder
	sql      *pgxpool.Pool
	issuer   *issuer.Issuer
	server   *httptest.Server
	hub      atomic.Pointer[Hub]
	stopHub  func()

	databaseURL string
	// hubStore is what the next hub reads, and hubURL where the next sidecar finds it.
	hubStore *store.Store
	hubURL   string
}

func openStore(t *testing.T, databaseURL string) *store.Store {
	t.Helper()
	db, err := store.Open(t.Context(), databaseURL)
	check(t, err)
	t.Cleanup(db.Close)
	return db
}

// newWorld starts the hub before there is a schema. It has the hub's role, so that a write which that lacks fails its test.
func newWorld(t *testing.T, c *cluster, databaseURL string) *world {
	t.Helper()
	db := openStore(t, databaseURL)
	w := &world{cluster: c, t: t, issuer: issuer.New(t), databaseURL: databaseURL, hubStore: openStore(t, postgres.AsRole(t, databaseURL, "hub"))}
	var err error
	w.recorder = &store.Recorder{Store: db, Rules: rules.Rulebook{AdminNamespaces: []string{namespace}}, ClusterID: "test"}
	w.sql, err = pgxpool.New(t.Context(), databaseURL)
	check(t, err)
	t.Cleanup(w.sql.Close)
	w.startHub()
	w.server = httptest.NewTLSServer(http.HandlerFunc(func(rw http.ResponseWriter, r *http.Request) { w.hub.Load().FeedHandler().ServeHTTP(rw, r) }))
	t.Cleanup(func() {
		w.stopHub()
		w.server.Close()
	})
	w.hubURL = w.server.URL
	check(t, db.Migrate(t.Context(), "test"))
	check(t, db.GrantHub(t.Context(), "hub"))
	return w
}

func (w *world) verifier() *token.Verifier {
	rail := token.RailConfig{Issuers: []string{w.issuer.URL}, Audiences: []string{issuer.Audience}}
	verifier, err := token.NewVerifier(token.Config{Auth0: rail, Access: rail, ClaimNamespaces: []string{issuer.Namespace}})
	check(w.t, err)
	return verifier
}

func (w *world) startHub() {
	gate, err := NewGate(w.config, 200*time.Millisecond)
	check(w.t, err)
	h := New(w.hubStore, gate, w.verifier())
	w.hub.Store(h)
	stop := program.Start(w.t.Context(), h.Run)
	w.stopHub = func() {
		h.EndFeeds()
		stop()
	}
}

func (w *world) exec(statement string, args ...any) {
	w.t.Helper()
	_, err := w.sql.Exec(w.t.Context(), statement, args...)
	check(w.t, err)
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

// tenant records a tenant on both rails, with the organization org_<slug>.
func (w *world) tenant(slug string) (id string) {
	w.t.Helper()
	outcome, err := w.recorder.RecordTenant(w.t.Context(), &v1alpha1.Tenant{
		ObjectMeta: metav1.ObjectMeta{Name: slug},
		Spec:       v1alpha1.TenantSpec{SignIn: []v1alpha1.SignInMethod{"Auth0", "CloudflareAccess"}},
	})
	check(w.t, err)
	w.exec(`INSERT INTO tierkeeper.vendor_targets (vendor, scope, remote_id, connections) VALUES ('Auth0', $1, $2, '{db}')
		ON CONFLICT (vendor, scope) DO UPDATE SET remote_id = $2, connections = '{db}'`, outcome.ID, "org_"+slug)
	return outcome.ID
}

func (w *world) member(name string, spec v1alpha1.MemberSpec) (id string) {
	w.t.Helper()
	if spec.Email == "" {
		spec.Email = name + "@acme.example"
	}
	outcome, err := w.recorder.RecordMember(w.t.Context(), &v1alpha1.Member{ObjectMeta: metav1.ObjectMeta{Name: name}, Spec: spec})
	check(w.t, err)
	return outcome.ID
}

// grant records the grant <member>-<slug>: T4A, or T3 for an empty slug.
func (w *world) grant(member, slug string) {
	w.t.Helper()
	spec := v1alpha1.TierGrantSpec{Member: member, Tenant: slug, Tier: "T4A", Reason: "test", ExpiresAt: &metav1.Time{Time: time.Now().Add(time.Hour)}}
	if slug == "" {
		spec.Tier = "T3"
	}
	meta := metav1.ObjectMeta{Namespace: namespace, Name: member + "-" + slug, CreationTimestamp: metav1.Now()}
	check(w.t, w.recorder.RecordGrant(w.t.Context(), &v1alpha1.TierGrant{ObjectMeta: meta, Spec: spec}))
}

func (w *world) revoke(member, slug string) {
	w.t.Helper()
	_, err := w.recorder.ReleaseGrant(w.t.Context(), namespace, member+"-"+slug)
	check(w.t, err)
}

func (w *world) auth0(subject, email, slug string) http.Header {
	return http.Header{"Authorization": {"Bearer " + w.issuer.Auth0(subject, email, "org_"+slug).Token()}}
}

func (w *world) access(name, slug string) http.Header {
	return http.Header{"Cf-Access-Jwt-Assertion": {w.issuer.Access(name + "@acme.example").Token()}, "X-Tenant": {slug}}
}

func (w *world) client(account, pinned string) *feed.Client {
	dir := w.t.TempDir()
	config := feed.Config{HubURL: w.hubURL, CAFile: filepath.Join(dir, "ca.crt"), TokenFile: filepath.Join(dir, "token"), Tenant: pinned}
	check(w.t, os.WriteFile(config.CAFile, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: w.server.Certificate().Raw}), 0o600))
	check(w.t, os.WriteFile(config.TokenFile, []byte(w.token(w.t, account, feed.Audience)), 0o600))
	client, err := feed.NewClient(config)
	check(w.t, err)
	return client
}

// pod is a running sidecar.
type pod struct {
	t *testing.T
	*sidecar.Handler
}

func (w *world) sidecar(account, pinned string, maxStaleness time.Duration) pod {
	client, mirror, verifier := w.client(account, pinned), &directory.Mirror{}, w.verifier()
	handler := &sidecar.Handler{
		Decider:  &decision.Decider{Verifier: verifier, Mirror: mirror, MaxStaleness: maxStaleness, Now: time.Now},
		Reporter: sidecar.NewReporter(client.Report),
		Journal:  sidecar.NewJournal(client.ReportChecks),
		Actions:  sidecar.NewActions(client.ReportAction),
	}
	w.t.Cleanup(program.Start(w.t.Context(), verifier.Run, handler.Reporter.Run, handler.Journal.Run, func(ctx context.Context) { client.Follow(ctx, mirror) }))
	return pod{w.t, handler}
}

// answer returns the reason of a denial, or "" for an allow.
func answer(handler http.Handler, headers http.Header) decision.Reason {
	request, response := httptest.NewRequest(http.MethodGet, "/v1/whoami", nil), httptest.NewRecorder()
	request.Header = headers
	handler.ServeHTTP(response, request)
	if reason := response.Header().Get("X-Auth-Reason"); reason != "" || response.Code == http.StatusOK {
		return decision.Reason(reason)
	}
	return decision.Reason(http.StatusText(response.Code))
}

const allowed decision.Reason = ""

func awaitAnswer(t *testing.T, handler http.Handler, headers http.Header, want decision.Reason) {
	t.Helper()
	await.Until(t, "the answer", func() error {
		if got := answer(handler, headers); got != want {
			return fmt.Errorf("got %q, want %q", got, want)
		}
		return nil
	})
}

func (p pod) await(headers http.Header, want decision.Reason) {
	p.t.Helper()
	awaitAnswer(p.t, p, headers, want)
}
