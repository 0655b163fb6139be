package webhooks

import (
	"context"
	"slices"

	"k8s.io/apimachinery/pkg/api/meta"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/address"
	"github.com/tierkeeper/tierkeeper/internal/index"
	"github.com/tierkeeper/tierkeeper/internal/rules"
)

// +kubebuilder:webhook:name=tiergrants.identity.tierkeeper.dev,path=/validate-identity-tierkeeper-dev-v1alpha1-tiergrant,mutating=false,failurePolicy=fail,sideEffects=None,groups=identity.tierkeeper.dev,resources=tiergrants,verbs=create;update,versions=v1alpha1,admissionReviewVersions=v1

func (r *review) grant(ctx context.Context, old, grant *v1alpha1.TierGrant) error {
	member, err := r.memberSpec(ctx, grant.Spec.Member)
	if err != nil {
		return err
	}
	tenant, err := r.tenantSpec(ctx, grant.Spec.Tenant)
	if err != nil {
		return err
	}
	g := asRule(grant, member, tenant)

	r.deny("metadata.namespace", r.Rules.Authority(g))
	r.warn("spec.member", rules.MissingMember(g))
	r.warn("spec.tenant", rules.MissingTenant(g))
	if ended := rules.Ended(g.Spec, r.now); ended != nil {
		// It conflicts with nothing, and a rebuilt cluster must be able to create it again.
		if ended.Reason == v1alpha1.ReasonExpired {
			r.warn("spec.expiresAt", ended)
		}
		return nil
	}
	r.conflict("spec.member", rules.EmailDomain(g))
	r.conflict("spec.roles", rules.UnknownRole(g))
	if err := r.checkDuplicates(ctx, g); err != nil {
		return err
	}
	needsApproval, err := r.needsApproval(ctx, g)
	if err != nil {
		return err
	}
	r.checkWidening(old, g, needsApproval)
	// One that needs approval asks for its seat once it is approved.
	if !needsApproval {
		if err := r.checkSeats(ctx, old, g); err != nil {
			return err
		}
	}
	return r.checkGrantor(ctx, g)
}

func (r *review) checkDuplicates(ctx context.Context, g rules.Grant) error {
	others, err := r.grants(ctx, index.GrantMember, g.Spec.Member)
	for i := range others {
		other := asRule(&others[i], g.Member, g.Tenant)
		// A grant from a namespace without authority must not stand in the way of a real one.
		counts := r.Rules.Entitled(other) || other.Namespace == g.Namespace
		if counts && !sameObject(g, other) && rules.Duplicates(g.Spec, other.Spec, r.now) {
			r.conflict("spec", rules.Duplicate(g.Spec, client.ObjectKeyFromObject(&others[i]).String()))
			break
		}
	}
	return err
}

func sameObject(a, b rules.Grant) bool { return a.Namespace == b.Namespace && a.Name == b.Name }

// checkSeats objects to a grant that wants a seat now and cannot have one.
func (r *review) checkSeats(ctx context.Context, old *v1alpha1.TierGrant, g rules.Grant) error {
	if g.Tenant == nil || g.Tenant.Seats == nil || !rules.WantsSeat(g, r.now) || r.demand.wellBelow(g.Spec.Tenant, *g.Tenant.Seats) {
		return nil
	}
	if old != nil && old.Spec.Tenant == g.Spec.Tenant && old.Status.Phase == v1alpha1.PhaseActive &&
		rules.WantsSeat(asRule(old, nil, g.Tenant), r.now) {
		return nil
	}
	if g.Member != nil && r.leavers.holds(seat{g.Spec.Tenant, address.Normalize(g.Member.Email)}, r.now) {
		return nil
	}
	grants, err := r.grants(ctx, index.GrantTenant, g.Spec.Tenant)
	if err != nil || len(grants) < int(*g.Tenant.Seats) {
		return err
	}
	grants = slices.DeleteFunc(grants, func(other v1alpha1.TierGrant) bool { return sameObject(g, asRule(&other, nil, nil)) })
	seated, err := r.seated(ctx, grants, g.Tenant)
	if free, _ := rules.FreeSeats(g.Tenant, len(seated)); free == 0 && !seated[g.Spec.Member] {
		r.conflict("spec.tier", rules.NoSeat(g.Spec, *g.Tenant.Seats))
	}
	return err
}

// seated returns the Members that hold a seat through these grants, or will once they are recorded.
func (r *review) seated(ctx context.Context, grants []v1alpha1.TierGrant, tenant *v1alpha1.TenantSpec) (map[string]bool, error) {
	seated := map[string]bool{}
	for i := range grants {
		grant := &grants[i]
		active := meta.FindStatusCondition(grant.Status.Conditions, v1alpha1.ConditionActive)
		if grant.Spec.Tier != v1alpha1.TierUser || r.awaitsApproval(grant, tenant) || (active != nil && active.Reason == v1alpha1.ReasonSeatLimitReached) {
			continue
		}
		// From the cache even on a second look: a call per seat would outlast the API server's patience.
		var member v1alpha1.Member
		err := r.cache.Get(ctx, client.ObjectKey{Name: grant.Spec.Member}, &member)
		if client.IgnoreNotFound(err) != nil {
			return nil, err
		}
		if err == nil && member.DeletionTimestamp == nil && r.Rules.Judge(asRule(grant, &member.Spec, tenant), r.now).Allows() {
			seated[grant.Spec.Member] = true
		}
	}
	return seated, nil
}

// checkGrantor warns when grantedBy names someone who could not answer for the grant.
func (r *review) checkGrantor(ctx context.Context, g rules.Grant) error {
	name := g.Spec.GrantedBy
	if name == "" {
		return nil
	}
	grantor, err := r.memberSpec(ctx, name)
	if err != nil {
		return err
	}
	held, err := r.grants(ctx, index.GrantMember, name)
	for i := range held {
		own := asRule(&held[i], grantor, nil)
		if own.Spec.Tier == v1alpha1.TierAdmin && own.Spec.Tenant == g.Spec.Tenant {
			own.Tenant = g.Tenant
		}
		// Without a Tenant only T3 is allowed.
		if r.Rules.Judge(own, r.now).Allows() {
			return nil
		}
	}
	r.note("spec.grantedBy", "Member %q holds no authority here: it does not exist, or has neither T3 nor T4 in this tenant. The grant still counts.", name)
	return err
}
