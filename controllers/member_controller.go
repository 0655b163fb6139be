package controllers

import (
	"context"
	"fmt"
	"slices"

	ctrl "sigs.k8s.io/controller-runtime"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/address"
	"github.com/tierkeeper/tierkeeper/internal/index"
	"github.com/tierkeeper/tierkeeper/internal/store"
)

// MemberReconciler records Members.
type MemberReconciler struct {
	reconciler
	locks   *lockKeeper
	emailOf func(username string) string
}

func (r *MemberReconciler) setup(mgr ctrl.Manager) error {
	return r.inbox.controller(mgr, "member", &v1alpha1.Member{}).Complete(r)
}

// Reconcile records one Member and shows what the rows say about it.
func (r *MemberReconciler) Reconcile(ctx context.Context, req ctrl.Request) (ctrl.Result, error) {
	member := &v1alpha1.Member{}
	return r.reconcile(ctx, req.NamespacedName, member, func(p *report) error {
		if state := r.standing(ctx, member); state != nil {
			describeMember(p, member, state, nil)
			return nil
		}
		// The lock goes first, so that a Member which arrives with one never has access.
		if err := r.recordLock(ctx, member); err != nil {
			return err
		}
		outcome, err := r.claimIdentity(ctx, p, func() (store.Outcome, error) { return r.rows.RecordMember(r.authored(ctx, member), member) })
		if err != nil {
			return err
		}
		lock, err := r.followLock(ctx, p, member)
		if err != nil {
			return err
		}
		if outcome.Conflict != nil {
			member.Status.Access, member.Status.Providers, member.Status.FirstSignIn = nil, nil, nil
			return nil
		}
		state, err := r.rows.MemberState(ctx, outcome.ID)
		if err != nil {
			return err
		}
		r.inbox.setBlocked(client.ObjectKeyFromObject(member), contested(member, state) != nil)
		if p.forced() {
			r.vendors.verify(state.Scopes...)
		}
		describeMember(p, member, state, lock)
		return nil
	})
}

// standing returns the state of a Member that need not be recorded again, and otherwise nil.
// Most passes only bring status up to date, and this keeps them away from the writers' lock.
func (r *MemberReconciler) standing(ctx context.Context, member *v1alpha1.Member) *store.MemberState {
	status := &member.Status
	asks := lockMark(member) != "" || member.Annotations[v1alpha1.UnlockAnnotation] != "" ||
		member.Annotations[v1alpha1.ReconcileAnnotation] != status.LastHandledReconcile
	if asks || status.ID == "" || status.Lock != nil || status.LastHandledLock != "" || status.ObservedGeneration != member.Generation ||
		!r.inbox.vouchedFor(client.ObjectKeyFromObject(member)) {
		return nil
	}
	state, err := r.rows.MemberState(ctx, status.ID)
	if err != nil || !r.rows.MemberStands(state, member) {
		return nil
	}
	r.inbox.setBlocked(client.ObjectKeyFromObject(member), false)
	return state
}

func describeMember(p *report, member *v1alpha1.Member, state *store.MemberState, lock *lockFinding) {
	member.Status.Access, member.Status.Providers = state.Access, state.Providers
	member.Status.FirstSignIn = statusTime(state.FirstSignIn)
	if lock != nil {
		p.conclude(v1alpha1.PhaseLocked, lock.own, lock.ready)
		return
	}

	phase, own := v1alpha1.PhaseActive, settled(v1alpha1.ReasonRecorded, "The person is recorded and has signed in.")
	switch {
	case member.Spec.Deactivated:
		phase, own = v1alpha1.PhaseDeactivated, settled(v1alpha1.ReasonMemberDeactivated, "The person has no access. Unset spec.deactivated to restore it.")
	case state.FirstSignIn == nil:
		phase, own = v1alpha1.PhaseInvited, settled(v1alpha1.ReasonRecorded, "The person is recorded and has not signed in yet.")
	}

	// A mistyped revocation shuts nothing out, and only this would show it.
	if len(state.Logins) > 0 && slices.ContainsFunc(member.Spec.Credentials, func(c v1alpha1.Credential) bool { return c.Revoked }) {
		own.message += fmt.Sprintf(" These Auth0 logins are not revoked: %q.", state.Logins)
	}

	ready := own
	if member.Spec.Deactivated && state.Owed {
		ready = waiting(v1alpha1.ReasonRemovalPending, "Sidecars already deny the person, but a vendor has not removed them yet. Their grants say which, and why.")
	}
	if c := contested(member, state); c != nil {
		ready = stalled(v1alpha1.ReasonCredentialInUse,
			"Another Member declares the %s login %q, so it has no effect here. Remove it from spec.credentials on one of the two.", c.Provider, c.ExternalID)
	}
	p.conclude(phase, own, ready)
}

// warnOfHeir tells whoever deletes a Member that another one declares the same person, whose grants now count.
func (r *reconciler) warnOfHeir(ctx context.Context, member *v1alpha1.Member) {
	var heirs v1alpha1.MemberList
	if err := r.List(ctx, &heirs, client.MatchingFields{index.Claim: address.Normalize(member.Spec.Email)}); err == nil && len(heirs.Items) > 0 {
		r.emit(member, accessContinues("the grants of Member "+heirs.Items[0].Name+", which has the same email"))
	}
}

// contested returns a credential that the Member lists and another Member declared first.
func contested(member *v1alpha1.Member, state *store.MemberState) *v1alpha1.Credential {
	for _, c := range member.Spec.Credentials {
		if !slices.ContainsFunc(state.Declared, c.SameLogin) {
			return &c
		}
	}
	return nil
}
