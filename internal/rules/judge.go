// Package rules is the one rulebook for grants. Its functions are pure: the webhook and the store
// hand them what they know and the time, and get the same answers.
package rules

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/address"
)

// Rulebook holds the installation's settings that the rules read.
type Rulebook struct {
	// AdminNamespaces may hold grants for any tier and tenant.
	AdminNamespaces []string
	// OperatorsNeedApproval holds T3 grants until a person approves them.
	OperatorsNeedApproval bool
}

// Grant is a TierGrant with what it refers to. Member and Tenant are nil when they do not exist.
type Grant struct {
	Namespace string
	Name      string
	Spec      *v1alpha1.TierGrantSpec
	Member    *v1alpha1.MemberSpec
	Tenant    *v1alpha1.TenantSpec
	// Approval is nil for a grant that needs none.
	Approval *Approval
	// Locked is true while a lock holds the Member's person.
	Locked bool
}

// Verdict is a phase and the explanation for it.
type Verdict struct {
	Phase   v1alpha1.Phase
	Reason  string
	Message string
}

// Allows reports whether the grant may be in force.
func (v Verdict) Allows() bool { return v.Phase == v1alpha1.PhaseActive }

// Judge decides a grant by itself. One that it allows still needs a seat, and no duplicate ahead of it.
func (r Rulebook) Judge(g Grant, now time.Time) Verdict {
	// Endings come first: a grant that is over is settled, whatever else is wrong with it.
	for _, verdict := range []*Verdict{
		Ended(g.Spec, now),
		r.Authority(g),
		MissingTenant(g),
		MissingMember(g),
		EmailDomain(g),
		UnknownRole(g),
		switchedOff(g),
		unapproved(g, now),
		notYet(g.Spec, now),
	} {
		if verdict != nil {
			return *verdict
		}
	}
	return Verdict{v1alpha1.PhaseActive, v1alpha1.ReasonGranted, fmt.Sprintf("%s holds %s.", address.Normalize(g.Member.Email), Describe(g.Spec))}
}

// Ended objects to a grant that is revoked or past its expiry.
func Ended(spec *v1alpha1.TierGrantSpec, now time.Time) *Verdict {
	switch {
	case spec.Revoked:
		return verdict(v1alpha1.PhaseRevoked, v1alpha1.ReasonRevoked, "The grant is revoked. Unset spec.revoked to give it again.")
	case spec.ExpiresAt != nil && !now.Before(spec.ExpiresAt.Time):
		return verdict(v1alpha1.PhaseExpired, v1alpha1.ReasonExpired,
			"The grant expired at %s. Set a later spec.expiresAt to give it again.", stamp(spec.ExpiresAt.Time))
	}
	return nil
}

// Authority objects to a grant whose namespace may not give its tier. It cannot judge for a missing Tenant.
func (r Rulebook) Authority(g Grant) *Verdict {
	if slices.Contains(r.AdminNamespaces, g.Namespace) {
		return nil
	}
	admin := strings.Join(r.AdminNamespaces, ", ")
	if g.Spec.Tier == v1alpha1.TierOperator {
		return verdict(v1alpha1.PhaseBlocked, v1alpha1.ReasonNamespaceNotAllowed,
			"T3 cannot be granted from namespace %q. Move the grant to an admin namespace (%s).", g.Namespace, admin)
	}
	if g.Tenant == nil || delegates(g.Tenant, g.Namespace, g.Spec.Tier) {
		return nil
	}
	return verdict(v1alpha1.PhaseBlocked, v1alpha1.ReasonNamespaceNotAllowed,
		"Tenant %q does not let namespace %q grant %s. List both in the Tenant's spec.grantNamespaces, or move the grant to an admin namespace (%s).",
		g.Spec.Tenant, g.Namespace, g.Spec.Tier, admin)
}

func delegates(tenant *v1alpha1.TenantSpec, namespace string, tier v1alpha1.Tier) bool {
	return slices.ContainsFunc(tenant.GrantNamespaces, func(n v1alpha1.GrantNamespace) bool {
		return n.Name == namespace && (len(n.Tiers) == 0 || slices.Contains(n.Tiers, tier))
	})
}

// MissingTenant objects to a tenant's grant whose Tenant does not exist.
func MissingTenant(g Grant) *Verdict {
	if g.Spec.Tier == v1alpha1.TierOperator || g.Tenant != nil {
		return nil
	}
	return verdict(v1alpha1.PhasePending, v1alpha1.ReasonTenantNotFound,
		"Tenant %q does not exist. The grant gives nothing until it is created or spec.tenant is corrected.", g.Spec.Tenant)
}

// MissingMember objects to a grant whose Member does not exist.
func MissingMember(g Grant) *Verdict {
	if g.Member != nil {
		return nil
	}
	return verdict(v1alpha1.PhasePending, v1alpha1.ReasonMemberNotFound,
		"Member %q does not exist. The grant gives nothing until it is created or spec.member is corrected.", g.Spec.Member)
}

// EmailDomain objects to a grant whose person is outside the Tenant's email domains.
func EmailDomain(g Grant) *Verdict {
	if g.Member == nil || g.Tenant == nil || len(g.Tenant.EmailDomains) == 0 {
		return nil
	}
	domain := address.Domain(g.Member.Email)
	if slices.ContainsFunc(g.Tenant.EmailDomains, func(allowed string) bool { return address.Normalize(allowed) == domain }) {
		return nil
	}
	return verdict(v1alpha1.PhaseBlocked, v1alpha1.ReasonEmailDomainNotAllowed,
		"Member %q has an address at %s, which Tenant %q does not allow. Add the domain to the Tenant's spec.emailDomains, or change the Member's email.",
		g.Spec.Member, domain, g.Spec.Tenant)
}

// UnknownRole objects to a grant with a role that its Tenant does not define.
func UnknownRole(g Grant) *Verdict {
	if g.Tenant == nil {
		return nil
	}
	unknown := slices.DeleteFunc(slices.Clone(g.Spec.Roles), func(name v1alpha1.RoleName) bool {
		return slices.ContainsFunc(g.Tenant.Roles, func(role v1alpha1.Role) bool { return role.Name == name })
	})
	if len(unknown) == 0 {
		return nil
	}
	return verdict(v1alpha1.PhaseBlocked, v1alpha1.ReasonUnknownRole,
		"Tenant %q does not define the roles %q. Add them to the Tenant's spec.roles, or take them off the grant.", g.Spec.Tenant, unknown)
}

func switchedOff(g Grant) *Verdict {
	switch {
	case g.Locked:
		return verdict(v1alpha1.PhaseSuspended, v1alpha1.ReasonMemberLocked,
			"Member %q is locked, and its status.lock says why. To restore the access, run kubectl tierkeeper unlock %s.", g.Spec.Member, g.Spec.Member)
	case g.Member != nil && g.Member.Deactivated:
		return verdict(v1alpha1.PhaseSuspended, v1alpha1.ReasonMemberDeactivated,
			"Member %q is deactivated. Unset its spec.deactivated to restore the access.", g.Spec.Member)
	case g.Tenant != nil && g.Tenant.Suspended:
		return verdict(v1alpha1.PhaseSuspended, v1alpha1.ReasonTenantSuspended,
			"Tenant %q is suspended. Unset its spec.suspended to restore the access.", g.Spec.Tenant)
	}
	return nil
}

func notYet(spec *v1alpha1.TierGrantSpec, now time.Time) *Verdict {
	if spec.NotBefore == nil || !now.Before(spec.NotBefore.Time) {
		return nil
	}
	return verdict(v1alpha1.PhaseScheduled, v1alpha1.ReasonScheduled, "The grant starts by itself at %s.", stamp(spec.NotBefore.Time))
}

// NextChange returns the next instant at which the clock alone can change a grant's verdict.
func NextChange(spec *v1alpha1.TierGrantSpec, now time.Time) (time.Time, bool) {
	switch {
	case Ended(spec, now) != nil:
		return time.Time{}, false
	case notYet(spec, now) != nil:
		return spec.NotBefore.Time, true
	case spec.ExpiresAt != nil:
		return spec.ExpiresAt.Time, true
	}
	return time.Time{}, false
}

// Describe names the access that a grant gives: "T3", or "T4 in acme".
func Describe(spec *v1alpha1.TierGrantSpec) string {
	if spec.Tenant == "" {
		return string(spec.Tier)
	}
	return fmt.Sprintf("%s in %s", spec.Tier, spec.Tenant)
}

func verdict(phase v1alpha1.Phase, reason, format string, args ...any) *Verdict {
	return &Verdict{Phase: phase, Reason: reason, Message: fmt.Sprintf(format, args...)}
}

func stamp(t time.Time) string { return t.UTC().Format(time.RFC3339) }
