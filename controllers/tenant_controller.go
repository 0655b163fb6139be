package controllers

import (
	"context"

	ctrl "sigs.k8s.io/controller-runtime"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/rules"
	"github.com/tierkeeper/tierkeeper/internal/store"
)

// TenantReconciler records Tenants.
type TenantReconciler struct{ reconciler }

func (r *TenantReconciler) setup(mgr ctrl.Manager) error {
	return r.inbox.controller(mgr, "tenant", &v1alpha1.Tenant{}).Complete(r)
}

// Reconcile records one Tenant and shows what the rows say about it.
func (r *TenantReconciler) Reconcile(ctx context.Context, req ctrl.Request) (ctrl.Result, error) {
	tenant := &v1alpha1.Tenant{}
	return r.reconcile(ctx, req.NamespacedName, tenant, func(p *report) error {
		outcome, err := r.claimIdentity(ctx, p, func() (store.Outcome, error) { return r.rows.RecordTenant(r.authored(ctx, tenant), tenant) })
		if err != nil {
			return err
		}
		if outcome.Conflict != nil {
			tenant.Status = v1alpha1.TenantStatus{CommonStatus: tenant.Status.CommonStatus, Approval: tenant.Status.Approval}
			return nil
		}
		r.inbox.setBlocked(client.ObjectKeyFromObject(tenant), false)
		approval, err := r.requirement(ctx, tenant, tenant.Name, tenant.Status.Approval)
		if err != nil {
			return err
		}
		state, err := r.rows.TenantState(ctx, outcome.ID)
		if err != nil {
			return err
		}
		if p.forced() {
			r.vendors.verify(outcome.ID)
		}
		r.describe(p, tenant, state, approval)
		if state.HasNotices {
			return r.reportDrift(ctx, tenant, outcome.ID)
		}
		return nil
	})
}

func (r *TenantReconciler) describe(p *report, tenant *v1alpha1.Tenant, state *store.TenantState, approval *v1alpha1.ApprovalRequirement) {
	tenant.Status = v1alpha1.TenantStatus{CommonStatus: tenant.Status.CommonStatus, SeatsUsed: &state.SeatsUsed, Admins: state.Admins, Approval: approval}
	if state.SeatHeldUntil != nil {
		p.next = *state.SeatHeldUntil
	}
	phase, own := v1alpha1.PhaseActive, settled(v1alpha1.ReasonRecorded, "The tenant is open to those who hold a grant in it.")
	if tenant.Spec.Suspended {
		phase, own = v1alpha1.PhaseSuspended, settled(v1alpha1.ReasonTenantSuspended, "None of the tenant's people can enter. Unset spec.suspended to restore their access.")
	}

	ready, unborn := own, false
	if _, invalid := rules.Config(&tenant.Spec); invalid != nil {
		ready = stalled(invalid.Reason, "%s Workloads keep the last config that was valid; the rest of the spec is in force.", invalid.Message)
	}
	for _, at := range state.Vendors {
		tenant.Status.RemovalsOwed += at.Owed
		applies := tenant.Spec.SignsInWith(at.Vendor)
		if !applies && at.Owed == 0 {
			removeCondition(tenant, wordsFor[at.Vendor].condition)
			continue
		}
		if at.Vendor == store.Auth0 {
			tenant.Status.OrganizationID = at.RemoteID
		} else {
			tenant.Status.PolicyID = at.RemoteID
		}
		c := r.atVendor(at, applies && !tenant.Spec.Suspended)
		for _, hold := range state.Holds {
			if hold.Vendor == at.Vendor {
				c = worse(c, r.held(hold))
			}
		}
		tenant.Status.UnmanagedMembers += at.Unmanaged
		setCondition(tenant, wordsFor[at.Vendor].condition, c)
		ready = worse(ready, c)
		unborn = unborn || (applies && at.RemoteID == "" && r.vendors[at.Vendor] != nil)
	}

	// Until a vendor has the tenant's organization or policy, nobody can sign in through it.
	if unborn && !tenant.Spec.Suspended {
		phase, own = v1alpha1.PhasePending, ready
		if ready.stalled {
			phase = v1alpha1.PhaseBlocked
		}
	}
	p.conclude(phase, own, worse(ready, lifting(approval, "--tenant "+tenant.Name)))
}

// atVendor judges one vendor. While the tenant is open there, a removal on its way is routine and shows on its grant.
func (r *TenantReconciler) atVendor(at store.TenantAtVendor, open bool) condition {
	words := wordsFor[at.Vendor]
	if c, missing := r.vendors.unconfigured(at.Vendor); missing {
		return c
	}
	switch {
	case at.Owed > 0 && !open:
		return removalPending(at.Vendor, at.Problem)
	case at.Problem != nil:
		return failed(at.Problem)
	case !at.Current:
		return waiting(v1alpha1.ReasonProgressing, "Waiting for %s to bring the %s in line.", words.name, words.object)
	}
	return settled(v1alpha1.ReasonSynced, "The %s %s matches the tenant.", words.object, at.RemoteID)
}
