package e2e

import (
	"context"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/hack/sandbox"
	"github.com/tierkeeper/tierkeeper/internal/testenv/await"
	"github.com/tierkeeper/tierkeeper/internal/testenv/postgres"
)

// The sweep stays at ten minutes here, so nothing that these tests wait for is its doing.
func TestDisasters(t *testing.T) {
	w := alone(t, sandbox.Options{})
	w.run("cluster rebuilt", clusterRebuilt)
	w.run("finalizers removed", finalizersRemoved)
	w.run("database lost", databaseLost)
	w.run("two managers", twoManagers)
	w.run("second installation", secondInstallation)
}

// throughout checks all along that something holds, until the function that it returns is called.
func (w *world) throughout(what string, check func() error) (end func()) {
	ctx, cancel := context.WithCancel(w.Context())
	var watching sync.WaitGroup
	watching.Go(func() {
		for tick := time.Tick(20 * time.Millisecond); ctx.Err() == nil; <-tick {
			if err := check(); err != nil && ctx.Err() == nil {
				w.Errorf("%s: %v", what, err)
				return
			}
		}
	})
	end = func() { cancel(); watching.Wait() }
	w.Cleanup(end)
	return end
}

// lets returns a check that a sidecar allows all of these logins, or none of them.
func (w *world) lets(in bool, sidecarURL string, logins map[string]http.Header) func() error {
	return func() error {
		for who, login := range logins {
			got, err := w.get(sidecarURL+"/v1/check", login)
			if err != nil || (got.status == http.StatusOK) != in {
				return fmt.Errorf("%s got %d %s %v", who, got.status, got.body, err) //nolint:errorlint // It may be nil.
			}
		}
		return nil
	}
}

// atVendors returns a check that both vendors hold these people in a tenant, or that neither does.
func (w *world) atVendors(in bool, tenant string, members ...string) func() error {
	return func() error {
		org, _ := w.Auth0.Organization(tenant)
		policy, _ := w.Cloudflare.PolicyNamed("sandbox-tenant-" + tenant)
		var atAuth0 []string
		for _, m := range org.Members {
			atAuth0 = append(atAuth0, m.Email)
		}
		for _, i := range org.Invitations {
			atAuth0 = append(atAuth0, i.Email)
		}
		for _, m := range members {
			if slices.Contains(atAuth0, emailOf(m)) != in || slices.Contains(policy.Emails, emailOf(m)) != in {
				return fmt.Errorf("as to %s, Auth0 has %q and Cloudflare %q", m, atAuth0, policy.Emails)
			}
		}
		return nil
	}
}

// logins has both kinds of token for each Member.
func (w *world) logins(tenant string, members ...string) map[string]http.Header {
	all := map[string]http.Header{}
	for _, m := range members {
		all[m+" by Auth0"], all[m+" by Access"] = w.auth0Login(m, tenant), w.accessLogin(m)
	}
	return all
}

func (w *world) live(obj object) object {
	w.Helper()
	return awaitStatus(w, obj, "to be recorded", func(object) bool { return true })
}

func (w *world) ids(objects ...object) (ids []string) {
	w.Helper()
	for _, obj := range objects {
		ids = append(ids, obj.GetName()+" "+w.live(obj).CommonStatus().ID)
	}
	return ids
}

func (w *world) keepsIDs(want []string, objects ...object) {
	w.Helper()
	if got := w.ids(objects...); !slices.Equal(got, want) {
		w.Errorf("the IDs are %q, and were %q", got, want)
	}
}

// backedUp returns an object as a backup tool restores it: with its annotations and finalizers, and no UID or status.
func (w *world) backedUp(declared object) object {
	live := w.live(declared)
	restored, _ := declared.DeepCopyObject().(object)
	restored.SetAnnotations(live.GetAnnotations())
	restored.SetFinalizers(live.GetFinalizers())
	return restored
}

// clusterRebuilt brings one tenant back from Git and one from a backup, into one new cluster.
func clusterRebuilt(w *world) {
	approver, responder := emailOf("approver"), emailOf("responder")
	w.create(holding("approver", approver), holding("unlocker", responder))
	var declared, arriving []object
	in, out := map[string]http.Header{}, map[string]http.Header{}
	for _, name := range []string{"git", "backup"} {
		approved, unlocked, locked, waiting, invited := name+"-approved", name+"-unlocked", name+"-locked", name+"-waiting", name+"-invited"
		// In the worst order: the grants, then their Members, then their Tenant.
		objects := []object{
			grant(approved, "T4", name), grant(waiting, "T4", name), grant(unlocked, "T4A", name), grant(locked, "T4A", name), grant(invited, "T4A", name),
			member(approved), member(waiting), member(unlocked), member(locked), member(invited),
			tenant(name, v1alpha1.TenantSpec{SignIn: bothRails, Seats: new(int32(4)), ApprovalRequiredFor: []v1alpha1.Tier{"T4"}}),
		}
		w.signup(approved, unlocked, locked, waiting)
		for _, obj := range slices.Backward(objects) {
			w.create(obj)
		}
		notReady(w, objects[0], v1alpha1.PhaseAwaitingApproval, v1alpha1.ReasonAwaitingApproval)
		w.plugin(approver, 0, "approve", sandbox.Namespace+"/"+objects[0].GetName())
		w.plugin("", 0, "lock", locked, "--reason=phished")
		w.plugin("", 0, "lock", unlocked, "--reason=phished")
		w.plugin(responder, 0, "unlock", unlocked)
		for _, i := range []int{0, 2, 4} {
			ready(w, objects[i], v1alpha1.PhaseActive)
		}
		for who, login := range w.logins(name, approved, unlocked) {
			in[who] = login
		}
		for who, login := range w.logins(name, locked, waiting) {
			out[who] = login
		}
		declared = append(declared, objects...)
		for _, obj := range objects {
			if name == "backup" {
				obj = w.backedUp(obj)
			}
			arriving = append(arriving, obj)
		}
	}
	await.Until(w, "the sidecar to let them in", w.lets(true, w.SidecarURL, in))
	w.same("the mail that waits", func() ([]string, error) {
		return w.query(`SELECT email FROM tierkeeper.outbox WHERE status = 'waiting'`)
	})
	ids, mails := w.ids(declared...), len(w.Mail.Mails())
	defer w.throughout("nobody is locked out", w.lets(true, w.SidecarURL, in))()
	defer w.throughout("locks and approvals hold", w.lets(false, w.SidecarURL, out))()
	w.Calls.Reset()

	w.must(w.RebuildCluster(w.Context()))
	w.reported("heldRemovals", func(held string) bool { return strings.HasPrefix(held, "22 of") })
	for _, obj := range arriving {
		w.create(obj)
		w.live(obj)
	}
	w.reported("heldRemovals", func(held string) bool { return held == "" })

	w.keepsIDs(ids, declared...)
	for _, name := range []string{"git", "backup"} {
		ready(w, member(name+"-locked"), v1alpha1.PhaseLocked)
		ready(w, grant(name+"-approved", "T4", name), v1alpha1.PhaseActive)
		notReady(w, grant(name+"-waiting", "T4", name), v1alpha1.PhaseAwaitingApproval, v1alpha1.ReasonAwaitingApproval)
		ready(w, grant(name+"-invited", "T4A", name), v1alpha1.PhaseActive)
	}
	for _, call := range w.Calls.Calls() {
		if call.Method != http.MethodGet && call.Path != "/oauth/token" {
			w.Errorf("a vendor was written to: %+v", call)
		}
	}
	if again := w.Mail.Mails()[mails:]; len(again) > 0 {
		w.Errorf("%d mails went out again, the first to %s", len(again), again[0].To)
	}
	// The sidecar was not merely answering from before.
	w.create(member("git-new"), grant("git-new", "T4A", "git"))
	w.allowed(w.accessLogin("git-new"), "")
}

// vanish deletes objects without their finalizers.
func (w *world) vanish(objects ...client.Object) {
	w.Helper()
	for _, obj := range objects {
		w.must(w.kube.Delete(w.Context(), obj))
		w.must(w.tryPatch(obj, `{"metadata":{"finalizers":null}}`))
	}
}

func finalizersRemoved(w *world) {
	_, grants := w.staffed("hand", "hand-grant", "hand-member", "hand-kept")
	gone, _ := w.staffed("hand-gone", "hand-tenant")
	out := w.logins("hand", "hand-grant", "hand-member")
	out["hand-tenant"] = w.accessLogin("hand-tenant")
	await.Until(w, "the sidecar to let them in", w.lets(true, w.SidecarURL, out))

	w.must(w.Stop(sandbox.Manager))
	w.vanish(grants[0], member("hand-member"), gone)
	w.must(w.Start(w.Context(), sandbox.Manager))

	await.Until(w, "the sidecar to deny them", w.lets(false, w.SidecarURL, out))
	w.organization("hand", emailOf("hand-kept")+" tierkeeper:T4A")
	w.policy("sandbox-tenant-hand", emailOf("hand-kept"))
	await.Until(w, "the deleted tenant to be emptied", w.atVendors(false, "hand-gone", "hand-tenant"))
}

// postgresTool runs pg_dump or psql on the database.
func (w *world) postgresTool(name string, args ...string) {
	w.Helper()
	dir, err := postgres.BinDir()
	w.must(err)
	if out, err := exec.CommandContext(w.Context(), filepath.Join(dir, name), append(args, w.DatabaseURL)...).CombinedOutput(); err != nil {
		w.Fatalf("%s: %v: %s", name, err, out)
	}
}

func databaseLost(w *world) {
	const dropSchema = `LOCK tierkeeper.changes; DROP SCHEMA tierkeeper CASCADE`
	leavers := []string{"db-revoked", "db-deleted", "db-locked", "db-deactivated", "db-gone"}
	db, grants := w.staffed("db", append(leavers, "db-kept", "db-late")...)
	w.create(member("db-invited"), grant("db-invited", "T4A", "db"))
	ready(w, grant("db-invited", "T4A", "db"), v1alpha1.PhaseActive)
	in, out := w.logins("db", "db-kept"), w.logins("db", leavers...)
	dump := filepath.Join(w.TempDir(), "older.sql")
	w.postgresTool("pg_dump", "--schema=tierkeeper", "--file="+dump)

	w.patch(grants[0], `{"revoked":true}`)
	w.remove(grants[1])
	w.plugin("", 0, "lock", "db-locked", "--reason=phished")
	// The lock now lives only outside its Member.
	w.remove(member("db-locked"))
	w.create(member("db-locked"))
	w.patch(member("db-deactivated"), `{"deactivated":true}`)
	w.remove(member("db-gone"))
	newer, newerGrants := w.staffed("db-newer", "db-newer")
	await.Until(w, "the sidecar to deny the leavers", w.lets(false, w.SidecarURL, out))
	await.Until(w, "the vendors to remove them", w.atVendors(false, "db", leavers...))
	objects := []object{db, newer, member("db-kept"), member("db-newer"), grants[5], newerGrants[0]}
	ids := w.ids(objects...)
	invitation := func() string {
		org, _ := w.Auth0.Organization("db")
		return fmt.Sprint(org.ID, org.Invitations)
	}
	invited := invitation()
	defer w.throughout("the sidecar lets no leaver back in", w.lets(false, w.SidecarURL, out))()
	defer w.throughout("the vendors let no leaver back in", w.atVendors(false, "db", leavers...))()
	defer w.throughout("nobody is locked out", w.lets(true, w.SidecarURL, in))()
	newerIn := w.lets(true, w.SidecarURL, w.logins("db-newer", "db-newer"))
	await.Until(w, "the sidecar to let the newer tenant in", newerIn)
	defer w.throughout("a tenant that is newer than the dump stays open", newerIn)()
	defer w.throughout("the vendors lose nobody", w.atVendors(true, "db", "db-kept", "db-invited"))()
	defer w.throughout("the vendors lose no newcomer", w.atVendors(true, "db-newer", "db-newer"))()
	recovered := func(newcomer string) {
		w.effective("db", emailOf("db-kept")+" T4A", emailOf("db-invited")+" T4A")
		w.create(member(newcomer), grant(newcomer, "T4A", "db-newer"))
		w.allowed(w.accessLogin(newcomer), "")
		for _, obj := range objects {
			w.force(obj)
		}
		w.keepsIDs(ids, objects...)
		ready(w, grant("db-invited", "T4A", "db"), v1alpha1.PhaseActive)
		ready(w, member("db-locked"), v1alpha1.PhaseLocked)
		if now := invitation(); now != invited {
			w.Error("the organization or its invitation was made again")
		}
	}

	// An older dump, with a revocation still to record, and a hub and a sidecar that know no better than the dump.
	w.must(w.Stop(sandbox.Manager))
	w.patch(grants[6], `{"revoked":true}`)
	w.postgresTool("psql", "--single-transaction", "--set=ON_ERROR_STOP=1", "--command="+dropSchema, "--file="+dump)
	w.selects(`SELECT count(*)::text FROM tierkeeper.effective_grants WHERE tenant = $1`, "db", "8")
	w.must(w.Stop(sandbox.Hub))
	w.must(os.Truncate(w.LogPath(sandbox.Hub), 0))
	hubStarted := make(chan error, 1)
	go func() { hubStarted <- w.Start(w.Context(), sandbox.Hub) }()
	fresh, err := w.StartSidecar(w.Context(), "fresh", sandbox.SidecarOptions{Namespace: sandbox.Namespace, ServiceAccount: "tierkeeper-sidecar", Unready: true})
	w.must(err)
	defer w.throughout("a new sidecar lets no leaver in", w.lets(false, fresh.URL, out))()
	w.logged(sandbox.Hub, "as after a restore")
	w.must(w.Start(w.Context(), sandbox.Manager))
	w.must(<-hubStarted)
	recovered("db-after-dump")
	await.Until(w, "the new sidecar to load", w.lets(true, fresh.URL, in))
	await.Until(w, "the late revocation to reach the vendors", w.atVendors(false, "db", "db-late"))

	// An empty database, under a manager that runs on.
	await.Until(w, "the schema to be dropped", func() error {
		_, err := w.db.Exec(w.Context(), dropSchema)
		return err
	})
	recovered("db-after-loss")
}

func (w *world) logged(c sandbox.Component, text string) {
	w.Helper()
	await.Until(w, fmt.Sprintf("the %s to log %q", c, text), func() error {
		log, err := os.ReadFile(w.LogPath(c))
		if err == nil && !strings.Contains(string(log), text) {
			return fmt.Errorf("its log ends with %s", log[max(0, len(log)-1000):])
		}
		return err
	})
}

// secondInstallation points a manager of another cluster at the database. One with another name is in TestBadConfigurationIsOneLine.
func secondInstallation(w *world) {
	elsewhere := inCommon(w.T)
	cluster := namespace(metav1.NamespaceSystem)
	w.must(w.kube.Get(w.Context(), client.ObjectKeyFromObject(cluster), cluster))
	w.selects(`SELECT count(*)::text FROM pg_stat_activity WHERE application_name = 'tierkeeper-leader ' || $1`, string(cluster.UID), "1")
	w.refusesToStart("tierkeeper-manager", []string{
		"--installation=sandbox", "--namespace=tierkeeper-system", "--webhook-cert-dir=" + filepath.Join(w.Dir, sandbox.StateDir),
		"--webhook-address=" + w.freeAddress(), "--health-address=127.0.0.1:0", "--metrics-address=127.0.0.1:0",
	}, []misconfiguration{{"KUBECONFIG=" + elsewhere.Kubeconfig(), "from another cluster, whose kube-system has the UID " + string(cluster.UID)}})
}
