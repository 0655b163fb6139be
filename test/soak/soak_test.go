// Package soak runs seeded, random operations and faults against a sandbox, and holds the product to a model of its own.
package soak

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"
	clientgoscheme "k8s.io/client-go/kubernetes/scheme"
	"k8s.io/client-go/rest"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/log"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/hack/sandbox"
	auth0sim "github.com/tierkeeper/tierkeeper/hack/simulators/auth0"
	"github.com/tierkeeper/tierkeeper/internal/testenv/await"
)

var (
	seedFlag       = flag.Uint64("seed", 1, "decides the operations and faults; 0 picks one")
	operationCount = flag.Int("operations", 120, "how many operations to run")
	faultCount     = flag.Int("faults", len(faults), "how many faults to mix in")
	patience       = flag.Duration("patience", 90*time.Second, "how long things may take to settle")
	programs       = flag.String("programs", "../../bin", "the directory of the manager, hub and sidecar")
	logs           = flag.String("logs", os.TempDir(), "where to keep the logs of a failure")
)

const (
	checkpointEvery = 250
	// meanBurst is how many operations go out, on average, before the manager may catch up.
	meanBurst   = 5
	pollEvery   = 250 * time.Millisecond
	renameGrace = time.Second
	// longRun is enough operations for every kind to take effect.
	longRun = 1000
)

// run is one soak: a sandbox, and what it should hold.
type run struct {
	*testing.T
	seed   uint64
	box    *sandbox.Sandbox
	kube   client.Client
	db     *pgxpool.Pool
	prober *prober

	model  model
	ledger ledger
	// ids go by original name.
	ids map[string]string
	// unlockInDoubt has the people whose Member was deleted before it showed their unlock.
	unlockInDoubt map[string]bool
	// pausedAt is when the operations stopped for a checkpoint, and last what the one before found at Cloudflare.
	pausedAt time.Time
	last     struct {
		inPolicies  []placement
		revocations int
	}

	deck            []operation
	lastWritten     object
	journal         []string
	tookEffect      map[string]int
	writes, allowed int
	settling        time.Duration
}

func TestSoak(t *testing.T) {
	if *faultCount < 0 || *operationCount < max(1, *faultCount) {
		t.Fatalf("-operations=%d must be at least 1, and at least -faults=%d, which must not be negative", *operationCount, *faultCount)
	}
	r := begin(t)
	r.populate()
	r.checkpoint()

	d := newDice(r.seed, 1<<62)
	outages := planOutages(d, *faultCount, *operationCount, checkpointEvery)
	for number := range *operationCount {
		for _, o := range outages {
			if o.from == number {
				r.note("begin: %s", o.name)
				o.begin(r, d)
			}
		}
		r.operate(number)
		if d.oneIn(meanBurst) {
			r.letCatchUp()
		}
		done := number + 1
		for _, o := range outages {
			if o.to == done {
				r.note("heal: %s", o.name)
				o.heal(r, d)
			}
		}
		if done%checkpointEvery == 0 || done == *operationCount {
			r.checkpoint()
			t.Logf("%d operations agree with the model; %s spent settling so far", done, r.settling.Round(time.Second))
		}
	}
	r.wasNotIdle()
}

func begin(t *testing.T) *run {
	log.SetLogger(log.Log.WithSink(log.NullLogSink{}))
	r := &run{
		T: t, seed: *seedFlag, model: newModel(), ids: maps.Clone(pinnedIDs), unlockInDoubt: map[string]bool{}, tookEffect: map[string]int{},
		ledger: ledger{seats: map[string]*seating{}, latest: map[string]entry{}, endReasons: map[string]string{}},
	}
	if r.seed == 0 {
		r.seed = 1 + rand.Uint64N(1e9)
	}
	t.Logf("seed %d", r.seed)
	dir, err := os.MkdirTemp(*logs, "tierkeeper-soak-")
	r.must(err)
	t.Cleanup(func() { r.report(dir) })
	bin, err := filepath.Abs(*programs)
	r.must(err)
	r.box, err = sandbox.Start(t.Context(), sandbox.Options{
		Dir: dir, Empty: true, Programs: bin, Auth0: auth0sim.Options{ListLag: 200 * time.Millisecond},
		ManagerArgs: []string{"--rename-grace=" + renameGrace.String(), "--admission-conflicts=warn"},
	})
	r.must(err)
	t.Cleanup(func() { r.must(r.box.Close()) })

	scheme := runtime.NewScheme()
	r.must(errors.Join(clientgoscheme.AddToScheme(scheme), v1alpha1.AddToScheme(scheme)))
	// Only a person can unlock.
	config := rest.CopyConfig(r.box.Config)
	config.Impersonate = rest.ImpersonationConfig{UserName: "responder@platform.example", Groups: []string{"system:masters"}}
	config.WarningHandler = rest.NoWarnings{}
	r.kube, err = client.New(config, client.Options{Scheme: scheme})
	r.must(err)
	r.db, err = pgxpool.New(t.Context(), r.box.DatabaseURL)
	r.must(err)
	t.Cleanup(r.db.Close)
	r.prober = &prober{box: r.box, client: http.Client{Timeout: time.Minute}, tokens: map[string]string{}}
	return r
}

// populate declares everything once, and starts to probe the sidecar.
func (r *run) populate() {
	d := newDice(r.seed, 1<<63)
	for _, name := range []string{teamNamespace, outsideNamespace} {
		r.must(r.kube.Create(r.Context(), &corev1.Namespace{ObjectMeta: metav1.ObjectMeta{Name: name}}))
	}
	for _, person := range people {
		for _, email := range addressesOf(person) {
			if person != invitee {
				_, err := r.box.Auth0.Signup(email)
				r.must(err)
			}
		}
		createMember(r, d, person)
	}
	// Before their Tenants, so that admission lets in even those that have no authority.
	for _, key := range grantKeys {
		createGrant(r, d, key)
	}
	for _, name := range tenantNames {
		createTenant(r, d, name)
	}
	ctx, stop := context.WithCancel(r.Context())
	var probing sync.WaitGroup
	probing.Go(func() { r.prober.keepAsking(ctx) })
	r.Cleanup(func() { stop(); probing.Wait() })
}

// checkpoint waits until everything agrees with the model, and then judges what happened on the way there.
func (r *run) checkpoint() {
	r.note("checkpoint")
	r.pausedAt = time.Now()
	poll := time.NewTicker(pollEvery)
	defer poll.Stop()
	var inForce holdings
	await.Within(r, *patience, "everything to agree with the model", func() (err error) {
		<-poll.C
		if r.clockIsDue() {
			return errors.New("a grant is about to start or expire")
		}
		inForce, err = r.agrees()
		return err
	})
	r.settling += time.Since(r.pausedAt)

	allowed, err := r.prober.judge(r.model)
	r.must(errors.Join(err, r.auditHolds()))
	r.allowed += allowed
	r.model.forgetPast()
	for _, name := range r.model.members.names() {
		delete(r.unlockInDoubt, original(name))
	}
	r.last.inPolicies, r.last.revocations = r.placements(inForce, v1alpha1.SignInCloudflareAccess), len(r.box.Cloudflare.Revocations())
}

func (r *run) clockIsDue() bool {
	near := func(t *metav1.Time) bool {
		return t != nil && time.Until(t.Time) > 0 && time.Until(t.Time) <= nearFuture
	}
	return len(those(r.model.grants, func(g *grant) bool { return near(g.NotBefore) || near(g.ExpiresAt) })) > 0
}

// wasNotIdle fails a run that passed because too little happened.
func (r *run) wasNotIdle() {
	total := 0
	for _, op := range operations {
		if total += r.tookEffect[op.name]; r.tookEffect[op.name] == 0 && *operationCount >= longRun {
			r.Errorf("the operation %q never took effect", op.name)
		}
	}
	r.Logf("%d of %d operations took effect, among %d faults; %d rows opened, and the sidecar allowed %d probes: %v",
		total, *operationCount, *faultCount, r.ledger.activations, r.allowed, r.tookEffect)
	if total < *operationCount/3 || r.ledger.activations < *operationCount/20 || r.allowed == 0 {
		r.Error("that is too little to prove anything")
	}
}

func (r *run) must(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

func (r *run) note(format string, args ...any) {
	r.journal = append(r.journal, time.Now().Format("15:04:05.000 ")+fmt.Sprintf(format, args...))
}

// report says how to repeat a failure and keeps its logs. After a success it removes them.
func (r *run) report(dir string) {
	if !r.Failed() {
		r.must(os.RemoveAll(dir))
		return
	}
	r.Logf("The last operations:\n%s", strings.Join(r.journal[max(0, len(r.journal)-40):], "\n"))
	r.Logf("Seed %d failed. All operations and the programs' logs are in %s. To repeat it:\n  make soak SEED=%d OPERATIONS=%d FAULTS=%d",
		r.seed, dir, r.seed, *operationCount, *faultCount)
	r.must(os.WriteFile(filepath.Join(dir, "operations.log"), []byte(strings.Join(r.journal, "\n")+"\n"), 0o600))
}
