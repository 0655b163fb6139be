package webhooks

import (
	"context"

	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/address"
	"github.com/tierkeeper/tierkeeper/internal/index"
	"github.com/tierkeeper/tierkeeper/internal/rules"
)

// +kubebuilder:webhook:name=members.identity.tierkeeper.dev,path=/validate-identity-tierkeeper-dev-v1alpha1-member,mutating=false,failurePolicy=fail,sideEffects=None,groups=identity.tierkeeper.dev,resources=members,verbs=create;update,versions=v1alpha1,admissionReviewVersions=v1

func (r *review) member(ctx context.Context, old, member *v1alpha1.Member) error {
	email := address.Normalize(member.Spec.Email)
	holder, err := r.holder(ctx, &v1alpha1.MemberList{}, email, member.Name)
	if err != nil {
		return err
	}
	if holder != "" {
		r.conflict("spec.email", rules.EmailInUse(email, holder))
	}
	if err := r.checkID(ctx, "Member", &v1alpha1.MemberList{}, member.Name, member.Spec.ID, member.Status.ID); err != nil {
		return err
	}
	if err := r.checkApprovalsOfMember(ctx, member); err != nil {
		return err
	}
	if old != nil && address.Domain(old.Spec.Email) == address.Domain(email) {
		return nil
	}
	return r.checkDomainOfGrants(ctx, member)
}

// checkDomainOfGrants warns when a Member's address will block grants that name it.
func (r *review) checkDomainOfGrants(ctx context.Context, member *v1alpha1.Member) error {
	grants, err := r.grants(ctx, index.GrantMember, member.Name)
	if err != nil {
		return err
	}
	var blocked []string
	for i := range grants {
		tenant, err := r.tenantSpec(ctx, grants[i].Spec.Tenant)
		if err != nil {
			return err
		}
		if rules.EmailDomain(asRule(&grants[i], &member.Spec, tenant)) != nil {
			blocked = append(blocked, client.ObjectKeyFromObject(&grants[i]).String())
		}
	}
	if len(blocked) > 0 {
		r.note("spec.email", "This blocks %s, whose Tenant does not allow the domain. (%s)", someOf(blocked), v1alpha1.ReasonEmailDomainNotAllowed)
	}
	return nil
}
