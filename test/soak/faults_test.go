package soak

import (
	"context"
	"time"

	coordinationv1 "k8s.io/api/coordination/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/tierkeeper/tierkeeper/hack/sandbox"
	"github.com/tierkeeper/tierkeeper/hack/simulators/traffic"
)

// fault is trouble that lasts for some operations.
type fault struct {
	name        string
	begin, heal func(*run, dice)
}

var faults = []fault{
	{"kill -9 of the manager", kill(sandbox.Manager), restartManager},
	{"kill -9 of the hub", kill(sandbox.Hub), start(sandbox.Hub)},
	{"Postgres restart", stopPostgres, start(sandbox.Postgres)},
	{"Auth0 outage", kill(sandbox.Auth0), start(sandbox.Auth0)},
	{"Cloudflare outage", kill(sandbox.Cloudflare), start(sandbox.Cloudflare)},
	{"vendors' errors and lost replies", tapVendors(0.1, 0.3), tapVendors(0, 0)},
}

func kill(c sandbox.Component) func(*run, dice) {
	return func(r *run, _ dice) { r.must(r.box.Kill(c)) }
}

func start(c sandbox.Component) func(*run, dice) {
	return func(r *run, _ dice) {
		ctx, cancel := context.WithTimeout(r.Context(), 2*time.Minute)
		defer cancel()
		r.must(r.box.Start(ctx, c))
	}
}

func stopPostgres(r *run, d dice) { r.must(oneOf(d, r.box.Stop, r.box.Kill)(sandbox.Postgres)) }

// restartManager deletes the dead leader's lease, which would cost 15 seconds each time.
// It also picks what admission does with conflicts, since each setting reaches states that the other does not.
func restartManager(r *run, d dice) {
	lease := &coordinationv1.Lease{ObjectMeta: metav1.ObjectMeta{Namespace: sandbox.Namespace, Name: "tierkeeper-manager"}}
	r.must(client.IgnoreNotFound(r.kube.Delete(r.Context(), lease)))
	r.must(r.box.AddArgs(sandbox.Manager, "--admission-conflicts="+oneOf(d, "warn", "warn", "deny")))
	start(sandbox.Manager)(r, d)
}

func tapVendors(failRate, loseReplyRate float64) func(*run, dice) {
	return func(r *run, d dice) {
		for _, tap := range []*traffic.Tap{r.box.Auth0Tap, r.box.CloudflareTap} {
			tap.SetFaults(traffic.Faults{Seed: d.Uint64(), FailRate: failRate, LoseReplyRate: loseReplyRate})
		}
	}
}

// outage is a fault with the numbers of the operations before which it begins and heals.
type outage struct {
	fault
	from, to int
}

// planOutages spreads faults over a run, each kind in turn. Some overlap, but never two of a kind, and none spans a checkpoint.
func planOutages(d dice, count, operations, checkpointEvery int) []outage {
	var plan []outage
	var order []int
	busyUntil := map[string]int{}
	for i := range count {
		if i%len(faults) == 0 {
			order = d.Perm(len(faults))
		}
		f, gap := faults[order[i%len(faults)]], operations/count
		from := max(i*operations/count+d.IntN(gap), busyUntil[f.name])
		checkpoint := min((from/checkpointEvery+1)*checkpointEvery, operations)
		busyUntil[f.name] = min(from+1+d.IntN(gap), checkpoint)
		plan = append(plan, outage{f, from, busyUntil[f.name]})
	}
	return plan
}
