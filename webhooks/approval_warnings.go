package webhooks

import (
	"context"
	"slices"
	"strings"

	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/index"
	"github.com/tierkeeper/tierkeeper/internal/rules"
)

// needsApproval reports whether a grant's tier needs approval, as declared or until its lifting is approved.
func (r *review) needsApproval(ctx context.Context, g rules.Grant) (bool, error) {
	if declared := r.Rules.DeclaresApproval(g); declared || g.Tenant == nil {
		return declared, nil
	}
	var tenant v1alpha1.Tenant
	found, err := r.exists(ctx, g.Spec.Tenant, &tenant)
	return found && tenant.Status.Approval != nil && slices.Contains(tenant.Status.Approval.RequiredFor, g.Spec.Tier), err
}

// awaitsApproval reports whether a grant is held for approval, or will be once it is recorded.
func (r *review) awaitsApproval(grant *v1alpha1.TierGrant, tenant *v1alpha1.TenantSpec) bool {
	if grant.Status.Approval != nil {
		return approvedTerms(grant) == nil || grant.Status.Phase == v1alpha1.PhaseAwaitingApproval
	}
	return grant.Status.Phase != v1alpha1.PhaseActive && r.Rules.DeclaresApproval(asRule(grant, nil, tenant))
}

// approvedTerms returns the terms of the approval that a grant, which may be nil, relies on now.
func approvedTerms(grant *v1alpha1.TierGrant) *v1alpha1.GrantTerms {
	if grant == nil || grant.Status.Approval == nil {
		return nil
	}
	switch approval := grant.Status.Approval; {
	case approval.State != v1alpha1.ApprovalApproved && approval.State != v1alpha1.ApprovalStanding:
		return nil
	case approval.Approved != nil:
		return approval.Approved
	default:
		return approval.Terms
	}
}

// checkWidening warns when an edit takes a grant beyond its approval.
func (r *review) checkWidening(old *v1alpha1.TierGrant, g rules.Grant, needsApproval bool) {
	approved := approvedTerms(old)
	// T3 is not known to need approval while its lifting waits, but the old status then says so.
	if approved == nil || g.Member == nil || (!needsApproval && (g.Spec.Tier != approved.Tier || g.Spec.Tenant != approved.Tenant)) {
		return
	}
	if wider := rules.Widened(approved, rules.Terms(g.Spec, g.Member), r.now); len(wider) > 0 {
		r.note("spec", "This goes beyond the grant's approval (%s). It needs a new approval, and gives no access until then. (%s)",
			strings.Join(wider, ", "), v1alpha1.ReasonAwaitingApproval)
	}
}

// checkApprovalsOfMember warns when a Member's email or credentials go beyond what its grants were approved for.
func (r *review) checkApprovalsOfMember(ctx context.Context, member *v1alpha1.Member) error {
	grants, err := r.grants(ctx, index.GrantMember, member.Name)
	held := map[string][]string{}
	for i := range grants {
		approved, asked := approvedTerms(&grants[i]), rules.Terms(&grants[i].Spec, &member.Spec)
		if approved == nil || !rules.OtherPerson(approved, asked) {
			continue
		}
		field := "spec.credentials"
		if asked.Email != approved.Email {
			field = "spec.email"
		}
		held[field] = append(held[field], client.ObjectKeyFromObject(&grants[i]).String())
	}
	for field, keys := range held {
		r.note(field, "This needs a new approval of %s, and ends that access until then. (%s)", someOf(keys), v1alpha1.ReasonAwaitingApproval)
	}
	return err
}

// checkLifted warns when an edit takes a tier off approvalRequiredFor.
func (r *review) checkLifted(old, tenant *v1alpha1.Tenant) {
	if old == nil {
		return
	}
	if lifted := rules.Without(old.Spec.ApprovalRequiredFor, tenant.Spec.ApprovalRequiredFor); len(lifted) > 0 {
		r.note("spec.approvalRequiredFor", "Grants of %s need approval until someone else runs: kubectl tierkeeper approve --tenant %s (%s)",
			rules.Join(lifted, " and "), tenant.Name, v1alpha1.ReasonAwaitingApproval)
	}
}
