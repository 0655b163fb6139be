package webhooks

import (
	"context"
	"maps"
	"slices"

	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/index"
	"github.com/tierkeeper/tierkeeper/internal/rules"
)

// +kubebuilder:webhook:name=tenants.identity.tierkeeper.dev,path=/validate-identity-tierkeeper-dev-v1alpha1-tenant,mutating=false,failurePolicy=fail,sideEffects=None,groups=identity.tierkeeper.dev,resources=tenants,verbs=create;update,versions=v1alpha1,admissionReviewVersions=v1

// fieldBehind names the Tenant's field that each way of being blocked comes from.
var fieldBehind = map[string]string{
	v1alpha1.ReasonNamespaceNotAllowed:   "spec.grantNamespaces",
	v1alpha1.ReasonEmailDomainNotAllowed: "spec.emailDomains",
	v1alpha1.ReasonUnknownRole:           "spec.roles",
}

func (r *review) tenant(ctx context.Context, old, tenant *v1alpha1.Tenant) error {
	_, invalid := rules.Config(&tenant.Spec)
	r.deny("spec.config", invalid)
	r.checkLifted(old, tenant)
	if err := r.checkID(ctx, "Tenant", &v1alpha1.TenantList{}, tenant.Name, tenant.Spec.ID, tenant.Status.ID); err != nil {
		return err
	}
	grants, err := r.grants(ctx, index.GrantTenant, tenant.Name)
	if err != nil {
		return err
	}
	var before *v1alpha1.TenantSpec
	if old != nil {
		before = &old.Spec
	}
	if err := r.checkNewlyBlocked(ctx, grants, before, &tenant.Spec); err != nil {
		return err
	}
	seats := tenant.Spec.Seats
	if seats == nil || before == nil || (before.Seats != nil && *before.Seats <= *seats) {
		return nil
	}
	seated, err := r.seated(ctx, grants, &tenant.Spec)
	if len(seated) > int(*seats) {
		r.note("spec.seats", "%d seats are in use, more than %d. Nobody is evicted, and nobody new gets in until enough grants have ended.", len(seated), *seats)
	}
	return err
}

func (r *review) checkNewlyBlocked(ctx context.Context, grants []v1alpha1.TierGrant, before, after *v1alpha1.TenantSpec) error {
	blocked := map[string][]string{}
	for i := range grants {
		var spec *v1alpha1.MemberSpec
		var member v1alpha1.Member
		switch err := r.cache.Get(ctx, client.ObjectKey{Name: grants[i].Spec.Member}, &member); {
		case err == nil:
			spec = &member.Spec
		case client.IgnoreNotFound(err) != nil:
			return err
		}
		was, will := r.Rules.Judge(asRule(&grants[i], spec, before), r.now), r.Rules.Judge(asRule(&grants[i], spec, after), r.now)
		if will.Phase == v1alpha1.PhaseBlocked && was.Phase != v1alpha1.PhaseBlocked {
			blocked[will.Reason] = append(blocked[will.Reason], client.ObjectKeyFromObject(&grants[i]).String())
		}
	}
	for _, reason := range slices.Sorted(maps.Keys(blocked)) {
		r.note(fieldBehind[reason], "This blocks %s, and a Blocked grant gives no access. (%s)", someOf(blocked[reason]), reason)
	}
	return nil
}
