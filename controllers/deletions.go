package controllers

import (
	"context"
	"path"

	toolscache "k8s.io/client-go/tools/cache"
	ctrl "sigs.k8s.io/controller-runtime"
	"sigs.k8s.io/controller-runtime/pkg/cache"

	"github.com/tierkeeper/tierkeeper/internal/seal"
	"github.com/tierkeeper/tierkeeper/internal/store"
)

// standbyWitness audits who deleted an object when a replica that is not the leader admitted the deletion.
// The leader ends the access without knowing who asked, and does not wait to find out.
type standbyWitness struct {
	informers cache.Informers
	elected   <-chan struct{}
	deletions *seal.Deletions
	rows      *store.Store
}

// NeedLeaderElection has it run on every replica.
func (*standbyWitness) NeedLeaderElection() bool { return false }

// Start watches for deletions until ctx ends.
func (w *standbyWitness) Start(ctx context.Context) error {
	for _, kind := range []string{kindTenant, kindMember, kindTierGrant} {
		informer, err := w.informers.GetInformer(ctx, newObject(kind), cache.BlockUntilSynced(false))
		if err != nil {
			return err
		}
		_, err = informer.AddEventHandler(toolscache.ResourceEventHandlerFuncs{UpdateFunc: func(oldObj, newObj any) {
			before, _ := oldObj.(object)
			if after, _ := newObj.(object); terminating(after) && !terminating(before) {
				w.audit(ctx, kind, after)
			}
		}})
		if err != nil {
			return err
		}
	}
	<-ctx.Done()
	return nil
}

func (w *standbyWitness) audit(ctx context.Context, kind string, obj object) {
	select {
	case <-w.elected:
		return
	default:
	}
	user, target := w.deletions.By(obj), path.Join(kind, obj.GetNamespace(), obj.GetName())
	if user == seal.Unknown {
		return
	}
	if err := w.rows.RecordDeleter(ctx, target, obj.CommonStatus().ID, user); err != nil {
		ctrl.LoggerFrom(ctx).Error(err, "Could not audit who deleted an object", "object", target, "user", user)
	}
}
