package controllers

import (
	"context"
	"fmt"

	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/api/meta"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/client-go/tools/events"
	ctrl "sigs.k8s.io/controller-runtime"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/controller/controllerutil"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/seal"
	"github.com/tierkeeper/tierkeeper/internal/store"
)

const (
	kindTenant    = "Tenant"
	kindMember    = "Member"
	kindTierGrant = "TierGrant"
)

// object is a Tenant, a Member or a TierGrant.
type object interface {
	client.Object
	CommonStatus() *v1alpha1.CommonStatus
}

func newObject(kind string) object {
	switch kind {
	case kindTenant:
		return &v1alpha1.Tenant{}
	case kindMember:
		return &v1alpha1.Member{}
	}
	return &v1alpha1.TierGrant{}
}

// eachObject visits the cached objects of a kind, which it must not change.
func eachObject(ctx context.Context, cache client.Reader, kind string, visit func(object)) error {
	list := map[string]client.ObjectList{
		kindTenant: &v1alpha1.TenantList{}, kindMember: &v1alpha1.MemberList{}, kindTierGrant: &v1alpha1.TierGrantList{},
	}[kind]
	if err := cache.List(ctx, list, client.UnsafeDisableDeepCopy); err != nil {
		return err
	}
	return meta.EachListItem(list, func(item runtime.Object) error {
		obj, _ := item.(object)
		visit(obj)
		return nil
	})
}

func terminating(obj client.Object) bool { return !obj.GetDeletionTimestamp().IsZero() }

// reconciler is the life cycle that the three kinds share.
type reconciler struct {
	client.Client
	// live reads from the API server, for when acting on a stale cache would end someone's access.
	live   client.Reader
	events events.EventRecorder
	kind   string
	// namespace is the manager's own.
	namespace string
	rows      *store.Recorder
	vendors   vendors
	inbox     *inbox
	key       seal.Key
	deletions *seal.Deletions
}

// authored has what is recorded of obj audited under whoever changed it.
func (r *reconciler) authored(ctx context.Context, obj object) context.Context {
	return store.WithActor(ctx, r.key.Actor(obj, obj.CommonStatus().ObservedGeneration))
}

// reconcile fetches obj, deals with its absence or deletion, and otherwise calls record and publishes its report.
func (r *reconciler) reconcile(ctx context.Context, key client.ObjectKey, obj object, record func(*report) error) (ctrl.Result, error) {
	counted := r.inbox.beginCount(key)
	switch err := r.Get(ctx, key, obj); {
	case apierrors.IsNotFound(err):
		return ctrl.Result{}, counted(r.releaseOrphan(ctx, key))
	case err != nil:
		return ctrl.Result{}, err
	case terminating(obj):
		return r.finalize(ctx, obj, counted)
	}
	// A finalizer that cannot be saved must not hold up the record, which may be a revocation.
	finalizerErr := r.patchFinalizers(ctx, obj, controllerutil.AddFinalizer)
	if apierrors.IsConflict(finalizerErr) || apierrors.IsNotFound(finalizerErr) {
		return ctrl.Result{RequeueAfter: staleRetry}, nil
	}
	p := newReport(obj)
	result, err := r.publish(ctx, p, counted(record(p)))
	if err == nil && finalizerErr != nil {
		return ctrl.Result{}, fmt.Errorf("add the finalizer: %w", finalizerErr)
	}
	return result, err
}

// finalize ends a deleted object's access in Postgres and lets the object go. The vendors follow from the rows.
func (r *reconciler) finalize(ctx context.Context, obj object, counted func(error) error) (ctrl.Result, error) {
	// A lock that came just before the deletion must outlive the object.
	if err := r.recordLock(ctx, obj); err != nil {
		return r.publish(ctx, newReport(obj), err)
	}
	successor, err := release(store.WithActor(ctx, r.deletions.By(obj)), r.rows, r.kind, client.ObjectKeyFromObject(obj))
	if counted(err) != nil {
		return r.publish(ctx, newReport(obj), err)
	}
	if successor != "" {
		r.emit(obj, accessContinues("TierGrant "+successor))
	}
	if member, ok := obj.(*v1alpha1.Member); ok {
		r.warnOfHeir(ctx, member)
	}
	if err := r.patchFinalizers(ctx, obj, controllerutil.RemoveFinalizer); err != nil || len(obj.GetFinalizers()) == 0 {
		return retry(client.IgnoreNotFound(err))
	}
	p := newReport(obj)
	p.deleted(r.kind)
	return r.publish(ctx, p, nil)
}

func (r *reconciler) patchFinalizers(ctx context.Context, obj object, edit func(client.Object, string) bool) error {
	before, _ := obj.DeepCopyObject().(object)
	if !edit(obj, v1alpha1.Finalizer) {
		return nil
	}
	return r.Patch(ctx, obj, client.MergeFromWithOptions(before, client.MergeFromWithOptimisticLock{}))
}

// releaseOrphan ends the access of an object that vanished without its finalizer.
// Rows that another cluster recorded wait for a person to confirm: their objects may be on their way here.
func (r *reconciler) releaseOrphan(ctx context.Context, key client.ObjectKey) error {
	r.inbox.setBlocked(key, false)
	may, err := r.rows.MayRelease(ctx, r.kind, key.Namespace, key.Name)
	if may {
		_, err = r.releaseIfGone(ctx, key)
	}
	return err
}

// releaseIfGone releases the rows of an object that the API server does not have, and reports whether it did.
func (r *reconciler) releaseIfGone(ctx context.Context, key client.ObjectKey) (bool, error) {
	for _, reader := range []client.Reader{r.Client, r.live} {
		if err := reader.Get(ctx, key, newObject(r.kind)); !apierrors.IsNotFound(err) {
			return false, err
		}
	}
	_, err := release(ctx, r.rows, r.kind, key)
	// The object may have been created and recorded since it was looked for.
	r.inbox.wake(ctx, priorityEnding, key)
	return err == nil, err
}

// release ends the access that an object gave. For a grant it also names the duplicate that took over, if any.
func release(ctx context.Context, rows *store.Recorder, kind string, key client.ObjectKey) (successor string, err error) {
	switch kind {
	case kindTenant:
		return "", rows.ReleaseTenant(ctx, key.Name)
	case kindMember:
		return "", rows.ReleaseMember(ctx, key.Name)
	}
	return rows.ReleaseGrant(ctx, key.Namespace, key.Name)
}

// claimIdentity records a Tenant or Member, and reports a conflict in its status. An email or ID
// that is held only by the rows of a vanished object is taken over.
func (r *reconciler) claimIdentity(ctx context.Context, p *report, record func() (store.Outcome, error)) (store.Outcome, error) {
	// Marked before the attempt, so that a release in between is not missed.
	r.inbox.setBlocked(client.ObjectKeyFromObject(p.object), true)
	outcome, err := record()
	if err == nil && outcome.Conflict != nil {
		var released bool
		if released, err = r.releaseIfGone(ctx, client.ObjectKey{Name: outcome.Holder}); released {
			outcome, err = record()
		}
	}
	if err != nil {
		return outcome, err
	}
	p.object.CommonStatus().ID = outcome.ID
	if outcome.Conflict != nil {
		blocked := stalled(outcome.Conflict.Reason, "%s", outcome.Conflict.Message)
		p.conclude(v1alpha1.PhaseBlocked, blocked, blocked)
	}
	if outcome.Restored {
		// Sent at once, since a second attempt would no longer find the row deleted.
		r.emit(p.object, settled(v1alpha1.ReasonRestored, "This %s existed before and has its ID %s back, with all that goes by that ID. To start afresh, give it a new spec.id.", r.kind, outcome.ID))
	}
	return outcome, nil
}
