package webhooks

import (
	"context"
	"sync"

	toolscache "k8s.io/client-go/tools/cache"
	"sigs.k8s.io/controller-runtime/pkg/cache"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
)

// demandLag allows for the grants that the cache has and the count does not have yet.
const demandLag = 10

// demand counts each tenant's T4A grants that are not revoked, so that admission
// need not read them all to see that a tenant is far from its limit.
type demand struct {
	counted toolscache.ResourceEventHandlerRegistration

	mu       sync.Mutex
	byTenant map[string]int
}

func watchDemand(informers cache.Informers) (*demand, error) {
	d := &demand{byTenant: map[string]int{}}
	informer, err := informers.GetInformer(context.Background(), &v1alpha1.TierGrant{}, cache.BlockUntilSynced(false))
	if err == nil {
		d.counted, err = informer.AddEventHandler(toolscache.ResourceEventHandlerFuncs{
			AddFunc:    func(obj any) { d.add(obj, 1) },
			UpdateFunc: func(before, after any) { d.add(after, 1); d.add(before, -1) },
			DeleteFunc: func(obj any) { d.add(obj, -1) },
		})
	}
	return d, err
}

func (d *demand) add(obj any, n int) {
	if missed, ok := obj.(toolscache.DeletedFinalStateUnknown); ok {
		obj = missed.Obj
	}
	grant, _ := obj.(*v1alpha1.TierGrant)
	if grant == nil || grant.Spec.Tier != v1alpha1.TierUser || grant.Spec.Revoked {
		return
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.byTenant[grant.Spec.Tenant] += n; d.byTenant[grant.Spec.Tenant] == 0 {
		delete(d.byTenant, grant.Spec.Tenant)
	}
}

// wellBelow reports whether a tenant would have seats to spare even if all of its grants were in force.
func (d *demand) wellBelow(tenant string, seats int32) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.counted.HasSynced() && d.byTenant[tenant]+demandLag < int(seats)
}
