package controllers

import (
	"context"
	"errors"
	"time"

	"k8s.io/apimachinery/pkg/api/meta"
	ctrl "sigs.k8s.io/controller-runtime"
	"sigs.k8s.io/controller-runtime/pkg/builder"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/event"
	"sigs.k8s.io/controller-runtime/pkg/handler"
	"sigs.k8s.io/controller-runtime/pkg/predicate"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/index"
	"github.com/tierkeeper/tierkeeper/internal/mail"
	"github.com/tierkeeper/tierkeeper/internal/projection"
	"github.com/tierkeeper/tierkeeper/internal/rules"
	"github.com/tierkeeper/tierkeeper/internal/store"
)

const (
	// unsettledRetry is how soon a grant that is about to start or to queue is looked at again.
	unsettledRetry = time.Second
	// While burstSize grants wait their turn, a new one's first status waits for the vendors, for at most firstStatusPatience.
	burstSize           = 20
	firstStatusPatience = time.Minute
	// soonestPutOffExpiry outlasts any backlog: a grant gets its timer only with its first status.
	soonestPutOffExpiry = time.Hour
)

// TierGrantReconciler records TierGrants, and starts and ends them on time.
type TierGrantReconciler struct {
	reconciler
	mail mail.Mode
}

func (r *TierGrantReconciler) setup(mgr ctrl.Manager) error {
	// A Blocked Member or Tenant has no row, so the change log cannot tell its grants about it.
	blocked := builder.WithPredicates(predicate.Funcs{
		CreateFunc: func(event.CreateEvent) bool { return false },
		UpdateFunc: func(e event.UpdateEvent) bool { return hasNoRow(e.ObjectOld) || hasNoRow(e.ObjectNew) },
		DeleteFunc: func(event.DeleteEvent) bool { return true },
	})
	return r.inbox.controller(mgr, "tiergrant", &v1alpha1.TierGrant{}).
		Watches(&v1alpha1.Member{}, r.grantsNaming(index.GrantMember), blocked).
		Watches(&v1alpha1.Tenant{}, r.grantsNaming(index.GrantTenant), blocked).
		Complete(r)
}

func hasNoRow(obj client.Object) bool {
	o, _ := obj.(object)
	return o.CommonStatus().Phase == v1alpha1.PhaseBlocked && o.CommonStatus().ID == ""
}

func (r *TierGrantReconciler) grantsNaming(field string) handler.EventHandler {
	return handler.EnqueueRequestsFromMapFunc(func(ctx context.Context, obj client.Object) []ctrl.Request {
		grants, err := index.Grants(ctx, r.Client, field, obj.GetName())
		if err != nil {
			ctrl.LoggerFrom(ctx).Error(err, "Could not list the grants that name an object", "name", obj.GetName())
		}
		requests := make([]ctrl.Request, len(grants))
		for i := range grants {
			requests[i].NamespacedName = client.ObjectKeyFromObject(&grants[i])
		}
		return requests
	})
}

// Reconcile records one TierGrant and shows what the rows say about it.
func (r *TierGrantReconciler) Reconcile(ctx context.Context, req ctrl.Request) (ctrl.Result, error) {
	grant := &v1alpha1.TierGrant{}
	return r.reconcile(ctx, req.NamespacedName, grant, func(p *report) error {
		// Read before recording: an instant that passes in between then brings another pass.
		now := time.Now()
		state, err := r.record(ctx, grant)
		if err != nil {
			if overdue(grant, now) {
				p.unrecorded()
			}
			return err
		}
		p.next, _ = rules.NextChange(&grant.Spec, now)
		if !r.entitled(ctx, grant) {
			state.Email, state.Twin = "", ""
		}
		verdict, known := r.explain(ctx, grant, state)
		if !known {
			p.wakeAt(time.Now().Add(unsettledRetry))
			return nil
		}
		if p.forced() {
			r.vendors.verify(state.Scope)
		}
		if err := r.resend(ctx, grant, state); err != nil {
			return err
		}
		r.describe(p, grant, state, verdict)
		// One that began before this pass has been put off already.
		p.premature = onlyAwaitsVendor(p, state, now) && (r.inbox.backlog() >= burstSize || state.Since.Before(now.Truncate(time.Microsecond)))
		return nil
	})
}

// onlyAwaitsVendor reports whether a grant has just begun, and its first status would only say that a vendor is to follow.
// One with an approval is left out, since status keeps the receipt; so is one about to expire, whose timer must not wait behind a backlog.
func onlyAwaitsVendor(p *report, state *store.GrantState, now time.Time) bool {
	if !p.next.IsZero() && p.next.Sub(now) < soonestPutOffExpiry {
		return false
	}
	return p.before.CommonStatus().Phase == "" && state.InForce && state.Approval == nil && now.Sub(*state.Since) < firstStatusPatience &&
		reasonOf(p.object, v1alpha1.ConditionReady) == v1alpha1.ReasonProgressing
}

// resend has the grant's invitation replaced when the annotation has a new value. A value that
// the grant was created or restored with asks for nothing, since status shows no invitation then.
func (r *TierGrantReconciler) resend(ctx context.Context, grant *v1alpha1.TierGrant, state *store.GrantState) error {
	value := grant.Annotations[v1alpha1.ResendAnnotation]
	if value == "" || value == grant.Status.LastHandledResend {
		return nil
	}
	// A cached grant may not show yet that the last pass handled this value.
	var live v1alpha1.TierGrant
	if err := r.live.Get(ctx, client.ObjectKeyFromObject(grant), &live); err != nil || live.ResourceVersion != grant.ResourceVersion {
		return client.IgnoreNotFound(err)
	}
	if grant.Status.Invitation != nil && state.Invitation != nil && state.Invitation.SentAt.Unix() == grant.Status.Invitation.SentAt.Unix() {
		if err := r.rows.RequestResend(ctx, state.Scope, state.Email); err != nil {
			return err
		}
		r.vendors.each([]store.TargetKey{{Vendor: store.Auth0, Scope: state.Scope}}, (*projection.Runner).Converge)
	}
	if reasonOf(grant, v1alpha1.ConditionMailed) != "" {
		if err := r.rows.ResendWelcome(ctx, grant.Namespace, grant.Name); err != nil {
			return err
		}
	}
	grant.Status.LastHandledResend = value
	return nil
}

// entitled reports whether a grant's namespace may learn the person's address and who else gives them access.
func (r *TierGrantReconciler) entitled(ctx context.Context, grant *v1alpha1.TierGrant) bool {
	g := rules.Grant{Namespace: grant.Namespace, Spec: &grant.Spec}
	var tenant v1alpha1.Tenant
	if r.Get(ctx, client.ObjectKey{Name: grant.Spec.Tenant}, &tenant) == nil {
		g.Tenant = &tenant.Spec
	}
	return r.rows.Rules.Entitled(g)
}

// overdue reports whether a grant shows as Active although it has ended.
func overdue(grant *v1alpha1.TierGrant, now time.Time) bool {
	return grant.Status.Phase == v1alpha1.PhaseActive && rules.Ended(&grant.Spec, now) != nil
}

// record writes the grant and reads its state. A duplicate whose object has vanished gives way:
// left alone, it would keep the access open after this grant is revoked.
func (r *TierGrantReconciler) record(ctx context.Context, grant *v1alpha1.TierGrant) (*store.GrantState, error) {
	if state := r.standing(ctx, grant); state != nil {
		return state, nil
	}
	if err := r.recordWithApproval(ctx, grant); err != nil {
		return nil, err
	}
	state, err := r.rows.GrantState(ctx, grant.Namespace, grant.Name)
	switch {
	case err != nil:
		return nil, err
	case state == nil:
		return nil, errors.New("the grant's record vanished while it was read")
	case state.Twin != "" && state.Verdict.Allows():
		_, err = r.releaseIfGone(ctx, parseKey(state.Twin))
	}
	return state, err
}

// standing returns the state of a grant that need not be recorded again, and otherwise nil.
// Most passes only bring status up to date, and this keeps them away from the writers' lock.
func (r *TierGrantReconciler) standing(ctx context.Context, grant *v1alpha1.TierGrant) *store.GrantState {
	if changedWhileAway(grant) || grant.Status.Approval != nil || !r.inbox.vouchedFor(client.ObjectKeyFromObject(grant)) {
		return nil
	}
	state, err := r.rows.GrantState(ctx, grant.Namespace, grant.Name)
	if err != nil || !r.rows.GrantStands(state, grant) {
		return nil
	}
	return state
}

// explain completes the rules' verdict with seats, duplicates and Blocked references. It returns
// false when the verdict is about to change.
func (r *TierGrantReconciler) explain(ctx context.Context, grant *v1alpha1.TierGrant, state *store.GrantState) (rules.Verdict, bool) {
	switch verdict := state.Verdict; {
	case verdict.Reason == v1alpha1.ReasonMemberNotFound:
		return r.explainMissing(ctx, verdict, kindMember, grant.Spec.Member)
	case verdict.Reason == v1alpha1.ReasonTenantNotFound:
		return r.explainMissing(ctx, verdict, kindTenant, grant.Spec.Tenant)
	case !verdict.Allows() || state.InForce:
		return verdict, true
	}
	if verdict := state.Waiting(&grant.Spec); verdict != nil {
		verdict.Message += " This grant then starts by itself."
		return *verdict, true
	}
	return rules.Verdict{}, false
}

func (r *TierGrantReconciler) explainMissing(ctx context.Context, missing rules.Verdict, kind, name string) (rules.Verdict, bool) {
	obj := newObject(kind)
	if err := r.Get(ctx, client.ObjectKey{Name: name}, obj); err != nil || terminating(obj) {
		return missing, true
	}
	ready := meta.FindStatusCondition(obj.CommonStatus().Conditions, v1alpha1.ConditionReady)
	if !hasNoRow(obj) || ready == nil {
		return missing, false
	}
	return rules.Verdict{Phase: v1alpha1.PhaseBlocked, Reason: ready.Reason, Message: kind + " " + name + " is Blocked. " + ready.Message}, true
}
