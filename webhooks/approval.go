package webhooks

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/rules"
	"github.com/tierkeeper/tierkeeper/internal/seal"
)

const maxDecisionReasonBytes = 1024

var errStaleDecision = errors.New("the decision does not name what is waiting now. Run kubectl tierkeeper again, and read what it shows")

// checkDecision says why a user may not approve or deny what an object waits for. It believes the stored object, not the request.
func (w *witness) checkDecision(ctx context.Context, s sighting, m seal.Mark) error {
	if m.Action != v1alpha1.DecisionApprove && m.Action != v1alpha1.DecisionDeny {
		return fmt.Errorf("a decision's action must be %s or %s", v1alpha1.DecisionApprove, v1alpha1.DecisionDeny)
	}
	if len(m.Reason) > maxDecisionReasonBytes || strings.ContainsRune(m.Reason, 0) {
		return fmt.Errorf("a decision's reason must have at most %d bytes, and no NUL character", maxDecisionReasonBytes)
	}
	email, err := w.person(ctx, s, v1alpha1.VerbApprove)
	if err != nil {
		return err
	}
	switch old := s.old.(type) {
	case *v1alpha1.TierGrant:
		return w.checkGrantDecision(ctx, old, m, email)
	case *v1alpha1.Tenant:
		return w.checkTenantDecision(old, m, email)
	case *corev1.ConfigMap:
		return checkLifting(v1alpha1.OperatorApproval(old.Data), m)
	}
	return errors.New("there is nothing to approve on a Member; approve its grants")
}

func (w *witness) checkGrantDecision(ctx context.Context, grant *v1alpha1.TierGrant, m seal.Mark, email string) error {
	approval := grant.Status.Approval
	switch {
	case approval == nil || approval.Terms == nil:
		return errors.New("this grant has nothing to approve or deny now; its status says where it stands")
	case m.Subject != rules.GrantSubject(approval.Request, approval.Terms) || grant.Status.ObservedGeneration != grant.Generation:
		return errStaleDecision
	case m.Action == v1alpha1.DecisionDeny:
		return nil
	case email == approval.Terms.Email:
		return fmt.Errorf("%s is the grantee, so someone else must approve this grant", email)
	case w.among(slices.Concat(w.Key.Authors(grant), approval.Authors), email):
		return fmt.Errorf("%s applied or changed this grant, so someone else must approve it", email)
	}
	// Before the first approval every declared login is new, and could be the approver's own.
	if known := cmp.Or(approval.Approved, &v1alpha1.GrantTerms{Email: approval.Terms.Email}); !rules.OtherPerson(known, approval.Terms) {
		return nil
	}
	// Pointing a Member at another address or login asks for the grant anew.
	var member v1alpha1.Member
	if err := w.live.Get(ctx, client.ObjectKey{Name: grant.Spec.Member}, &member); err != nil {
		return apierrors.NewInternalError(fmt.Errorf("could not read the grant's Member; try again: %w", err))
	}
	if w.among(w.Key.Authors(&member), email) {
		return fmt.Errorf("the grant reaches an email or login that was not approved before, and %s applied or changed its Member, so someone else must approve it", email)
	}
	return nil
}

func (w *witness) checkTenantDecision(tenant *v1alpha1.Tenant, m seal.Mark, email string) error {
	switch err := checkLifting(tenant.Status.Approval, m); {
	case err != nil || m.Action == v1alpha1.DecisionDeny:
		return err
	case w.among(w.Key.Authors(tenant), email):
		return fmt.Errorf("%s applied or changed this Tenant, so someone else must approve lifting its requirement", email)
	case w.Key.Actor(tenant, tenant.Generation) == seal.Unknown:
		return errors.New("admission did not see who last changed this Tenant. Have someone else declare the requirement again and take it off, then approve that")
	}
	return nil
}

func checkLifting(requirement *v1alpha1.ApprovalRequirement, m seal.Mark) error {
	switch {
	case requirement == nil || len(requirement.Lifting) == 0:
		return errors.New("no requirement is waiting to be lifted here")
	case m.Subject != rules.LiftingSubject(requirement.Request, requirement.Lifting):
		return errStaleDecision
	}
	return nil
}

// among reports whether a person, under any of their usernames, is one of the authors.
func (w *witness) among(authors []string, email string) bool {
	return slices.ContainsFunc(authors, func(author string) bool { return w.People.Email(author) == email })
}
