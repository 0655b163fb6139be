package rules

import (
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"k8s.io/apimachinery/pkg/api/equality"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/address"
)

// ApprovalGrace is how long an approval outlives the deletion of its grant, Member or Tenant.
const ApprovalGrace = 10 * time.Minute

// Approval is what has been decided about a grant that needs approval.
type Approval struct {
	// Approved has the terms of its last approval, if any.
	Approved *v1alpha1.GrantTerms
	// Denial is set when its present terms were denied.
	Denial *v1alpha1.Decision
}

// DeclaresApproval reports whether the settings, or the grant's Tenant, ask that a grant be approved.
// A requirement that they no longer declare holds until its lifting is approved.
func (r Rulebook) DeclaresApproval(g Grant) bool {
	if g.Spec.Tier == v1alpha1.TierOperator {
		return r.OperatorsNeedApproval
	}
	return g.Tenant != nil && slices.Contains(g.Tenant.ApprovalRequiredFor, g.Spec.Tier)
}

// Terms returns what a grant asks for, and for whom, spelt the same whatever the order of its lists.
func Terms(spec *v1alpha1.TierGrantSpec, member *v1alpha1.MemberSpec) *v1alpha1.GrantTerms {
	return &v1alpha1.GrantTerms{
		Email: address.Normalize(member.Email),
		Credentials: slices.SortedFunc(slices.Values(member.Credentials), func(a, b v1alpha1.Credential) int {
			return cmp.Or(cmp.Compare(a.Provider, b.Provider), cmp.Compare(a.ExternalID, b.ExternalID))
		}),
		Tier: spec.Tier, Tenant: spec.Tenant, NotBefore: spec.NotBefore, ExpiresAt: spec.ExpiresAt,
		Roles: slices.Sorted(slices.Values(spec.Roles)), Scopes: slices.Sorted(slices.Values(spec.Scopes)),
	}
}

// SameTerms reports whether two sets of terms, either of which may be nil, are the same.
func SameTerms(a, b *v1alpha1.GrantTerms) bool { return equality.Semantic.DeepEqual(a, b) }

// Covers reports whether an approval, which may be nil, is good for the terms asked.
func Covers(approved, asked *v1alpha1.GrantTerms, now time.Time) bool {
	return approved != nil && len(Widened(approved, asked, now)) == 0
}

// Widened names the terms in which asked gives something, from now on, that approved does not.
func Widened(approved, asked *v1alpha1.GrantTerms, now time.Time) (terms []string) {
	for _, term := range []struct {
		name  string
		wider bool
	}{
		{"email", asked.Email != approved.Email},
		{"credentials", moreLogins(approved.Credentials, asked.Credentials)},
		{"tier", asked.Tier != approved.Tier},
		{"tenant", asked.Tenant != approved.Tenant},
		{"roles", len(Without(asked.Roles, approved.Roles)) > 0},
		{"scopes", len(Without(asked.Scopes, approved.Scopes)) > 0},
		{"notBefore", approved.NotBefore != nil && now.Before(approved.NotBefore.Time) && (asked.NotBefore == nil || asked.NotBefore.Before(approved.NotBefore))},
		{"expiresAt", approved.ExpiresAt != nil && (asked.ExpiresAt == nil || approved.ExpiresAt.Before(asked.ExpiresAt))},
	} {
		if term.wider {
			terms = append(terms, term.name)
		}
	}
	return terms
}

// OtherPerson reports whether asked reaches an address or a login that approved does not.
func OtherPerson(approved, asked *v1alpha1.GrantTerms) bool {
	return asked.Email != approved.Email || moreLogins(approved.Credentials, asked.Credentials)
}

// moreLogins reports whether a login is newly declared, or one that was shut out no longer is.
func moreLogins(approved, asked []v1alpha1.Credential) bool {
	return slices.ContainsFunc(Without(asked, approved), func(c v1alpha1.Credential) bool { return !c.Revoked }) ||
		slices.ContainsFunc(Without(approved, asked), func(c v1alpha1.Credential) bool { return c.Revoked })
}

// Without returns the items that are not among others.
func Without[T comparable](items, others []T) []T {
	return slices.DeleteFunc(slices.Clone(items), func(item T) bool { return slices.Contains(others, item) })
}

// GrantSubject is how a decision names one request for exactly these terms.
func GrantSubject(request string, terms *v1alpha1.GrantTerms) string {
	encoded, _ := json.Marshal(terms) // strings and times always encode
	return fmt.Sprintf("%s/%x", request, sha256.Sum256(encoded))
}

// LiftingSubject is how a decision names one request to lift the requirement for exactly these tiers.
func LiftingSubject(request string, lifting []v1alpha1.Tier) string {
	return request + "/" + Join(lifting, ",")
}

// Join lists tiers or roles.
func Join[T ~string](items []T, separator string) string {
	words := make([]string, len(items))
	for i, item := range items {
		words[i] = string(item)
	}
	return strings.Join(words, separator)
}

// unapproved objects to a grant that needs an approval and has none for its present terms.
func unapproved(g Grant, now time.Time) *Verdict {
	if g.Approval == nil || g.Member == nil {
		return nil
	}
	approve := fmt.Sprintf("kubectl tierkeeper approve %s -n %s", g.Name, g.Namespace)
	switch approved, asked := g.Approval.Approved, Terms(g.Spec, g.Member); {
	case g.Approval.Denial != nil:
		return verdict(v1alpha1.PhaseBlocked, v1alpha1.ReasonApprovalDenied,
			"%s Change or remove the grant, or have it decided again: %s", Denied(g.Approval.Denial), approve)
	case approved == nil:
		return verdict(v1alpha1.PhaseAwaitingApproval, v1alpha1.ReasonAwaitingApproval,
			"%s needs approval. Have someone other than the grantee and whoever applied the grant run: %s", Describe(g.Spec), approve)
	case !Covers(approved, asked, now):
		return verdict(v1alpha1.PhaseAwaitingApproval, v1alpha1.ReasonAwaitingApproval,
			"The grant goes beyond its approval (%s) and gives nothing meanwhile. Undo the change, or have an approver run: %s",
			strings.Join(Widened(approved, asked, now), ", "), approve)
	}
	return nil
}

// Denied is a sentence that says who denied something, and why.
func Denied(d *v1alpha1.Decision) string {
	if d.Reason == "" {
		return fmt.Sprintf("Denied by %s.", d.By)
	}
	return fmt.Sprintf("Denied by %s: %q.", d.By, d.Reason)
}
