package webhooks

import (
	"context"
	"testing"

	toolscache "k8s.io/client-go/tools/cache"
	"sigs.k8s.io/controller-runtime/pkg/cache"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
)

// handFed is an informer whose events a test sends.
type handFed struct {
	cache.Informer
	toolscache.ResourceEventHandler
	registration handFedRegistration
}

func (h *handFed) AddEventHandler(handler toolscache.ResourceEventHandler) (toolscache.ResourceEventHandlerRegistration, error) {
	h.ResourceEventHandler = handler
	return &h.registration, nil
}

type handFedRegistration struct {
	toolscache.ResourceEventHandlerRegistration
	synced bool
}

func (r *handFedRegistration) HasSynced() bool { return r.synced }

type oneInformer struct {
	cache.Informers
	informer cache.Informer
}

func (o oneInformer) GetInformer(context.Context, client.Object, ...cache.InformerGetOption) (cache.Informer, error) {
	return o.informer, nil
}

func TestDemandFollowsTheGrantsThatMayTakeASeat(t *testing.T) {
	grant := func(tier v1alpha1.Tier, tenant string, revoked bool) *v1alpha1.TierGrant {
		return &v1alpha1.TierGrant{Spec: v1alpha1.TierGrantSpec{Tier: tier, Tenant: tenant, Revoked: revoked}}
	}
	user, admin, revoked, moved := grant("T4A", "acme", false), grant("T4", "acme", false), grant("T4A", "acme", true), grant("T4A", "globex", false)
	var events handFed
	d, err := watchDemand(oneInformer{informer: &events})
	if err != nil {
		t.Fatal(err)
	}
	if d.wellBelow("acme", 1000) {
		t.Error("a count that has not seen every grant yet was believed")
	}
	events.registration.synced = true
	for _, step := range []struct {
		name         string
		event        func()
		acme, globex int32
	}{
		{"two users", func() { events.OnAdd(user, true); events.OnAdd(user, false) }, 2, 0},
		{"an administrator and a revoked user", func() { events.OnAdd(admin, false); events.OnAdd(revoked, false) }, 2, 0},
		{"a new status", func() { events.OnUpdate(user, user) }, 2, 0},
		{"revoked", func() { events.OnUpdate(user, revoked) }, 1, 0},
		{"given again", func() { events.OnUpdate(revoked, user) }, 2, 0},
		{"now a user", func() { events.OnUpdate(admin, user) }, 3, 0},
		{"moved", func() { events.OnUpdate(user, moved) }, 2, 1},
		{"deleted", func() { events.OnDelete(user); events.OnDelete(revoked) }, 1, 1},
		{"deleted unseen", func() { events.OnDelete(toolscache.DeletedFinalStateUnknown{Obj: moved}) }, 1, 0},
	} {
		step.event()
		for tenant, want := range map[string]int32{"acme": step.acme, "globex": step.globex} {
			if d.wellBelow(tenant, want+demandLag) || !d.wellBelow(tenant, want+demandLag+1) {
				t.Fatalf("%s: %s does not count %d: %v", step.name, tenant, want, d.byTenant)
			}
		}
	}
}
