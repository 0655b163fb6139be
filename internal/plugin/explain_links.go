package plugin

import (
	"fmt"
	"slices"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/address"
	"github.com/tierkeeper/tierkeeper/internal/rules"
	"github.com/tierkeeper/tierkeeper/internal/seal"
)

// link is one of the things that must hold for a person to get in.
type link struct {
	Name   string    `json:"name"`
	State  linkState `json:"state"`
	Detail string    `json:"detail"`
	// Fix is a command.
	Fix string `json:"fix,omitempty"`
}

type linkState string

const (
	linkOK      linkState = "ok"
	linkBroken  linkState = "broken"
	linkUnknown linkState = "unknown"
	// linkWarning is broken on one way in, while another is open.
	linkWarning linkState = "warning"
	// linkSkipped does not apply, or is not decided until an earlier link holds.
	linkSkipped linkState = "skipped"
)

func (s linkState) of(name, format string, args ...any) link {
	return link{Name: name, State: s, Detail: fmt.Sprintf(format, args...)}
}

func (l link) fixedBy(format string, args ...any) link {
	l.Fix = fmt.Sprintf(format, args...)
	return l
}

const doctorCommandLine = "kubectl tierkeeper doctor"

func unrecorded(name, what string) link {
	return linkUnknown.of(name, "The manager has not recorded %s yet, so the earlier state still counts.", what).fixedBy(doctorCommandLine)
}

func hidden(name, kinds string) link { return linkUnknown.of(name, "You may not list %s.", kinds) }

// settled reports whether an object's status can be taken for what is in force.
func settled(obj object) bool {
	reason := conditionOf(obj, v1alpha1.ConditionReady).Reason
	deleted := obj.GetDeletionTimestamp() != nil
	return current(obj) && reason != v1alpha1.ReasonDatabaseUnavailable && deleted == (reason == v1alpha1.ReasonDeleted)
}

// memberLinks returns the member and lock links. member is nil if there is none in view.
func (v *view) memberLinks(member *v1alpha1.Member) []link {
	switch {
	case v.members == nil:
		return []link{hidden("member", "Members"), hidden("lock", "Members")}
	case member == nil:
		return []link{linkBroken.of("member", "There is no such Member. Declare one, and give it a TierGrant."), linkSkipped.of("lock", "There is no Member.")}
	}
	return []link{memberLink(member), lockLink(member)}
}

func memberLink(member *v1alpha1.Member) link {
	const name = "member"
	switch {
	case !settled(member):
		return unrecorded(name, "the last change to Member "+member.Name)
	case member.DeletionTimestamp != nil || member.Status.Phase == v1alpha1.PhaseBlocked:
		return linkBroken.of(name, "Member %s: %s", member.Name, conditionOf(member, v1alpha1.ConditionReady).Message)
	case member.Spec.Deactivated:
		return linkBroken.of(name, "Member %s is deactivated.", member.Name).
			fixedBy(`kubectl patch member %s --type=merge -p '{"spec":{"deactivated":false}}'`, member.Name)
	}
	return linkOK.of(name, "Member %s is %s.", member.Name, address.Normalize(member.Spec.Email))
}

func lockLink(member *v1alpha1.Member) link {
	const name = "lock"
	if lock := member.Status.Lock; lock != nil {
		return linkBroken.of(name, "Locked by %s at %s: %s", lock.By, timestamp(lock.At.Time), lock.Reason).
			fixedBy("kubectl tierkeeper unlock %s --reason REASON", member.Name)
	}
	if mark := member.Annotations[v1alpha1.LockAnnotation]; mark != "" && seal.Digest(mark) != member.Status.LastHandledLock {
		return unrecorded(name, "the lock")
	}
	return linkOK.of(name, "Not locked.")
}

// tenantLink judges the way into a tenant. An operator needs only that it exists.
func (v *view) tenantLink(slug string, operator bool) link {
	const name = "tenant"
	switch tenant := v.tenants[slug]; {
	case slug == "":
		return linkSkipped.of(name, "No one tenant is concerned.")
	case v.tenants == nil:
		return hidden(name, "Tenants")
	case tenant == nil:
		return linkBroken.of(name, "There is no Tenant %s.", slug)
	case !settled(tenant):
		return unrecorded(name, "the last change to Tenant "+slug)
	case tenant.DeletionTimestamp != nil || tenant.Status.Phase == v1alpha1.PhaseBlocked:
		return linkBroken.of(name, "Tenant %s: %s", slug, conditionOf(tenant, v1alpha1.ConditionReady).Message)
	case operator:
		return linkOK.of(name, "Operators can enter Tenant %s, even while it is suspended.", slug)
	case tenant.Spec.Suspended:
		return linkBroken.of(name, "Tenant %s is suspended.", slug).fixedBy(`kubectl patch tenant %s --type=merge -p '{"spec":{"suspended":false}}'`, slug)
	}
	return linkOK.of(name, "Tenant %s is not suspended.", slug)
}

// grantFacts is a grant with what it refers to, and what the manager made of it.
type grantFacts struct {
	*v1alpha1.TierGrant
	member *v1alpha1.Member
	tenant *v1alpha1.Tenant
	active metav1.Condition
}

func (v *view) factsOf(grant *v1alpha1.TierGrant) grantFacts {
	return grantFacts{grant, v.members[grant.Spec.Member], v.tenants[grant.Spec.Tenant], conditionOf(grant, v1alpha1.ConditionActive)}
}

func (g grantFacts) inForce() bool { return g.active.Status == metav1.ConditionTrue }

func (g grantFacts) asRule() rules.Grant {
	rule := rules.Grant{Namespace: g.Namespace, Name: g.Name, Spec: &g.Spec}
	if g.member != nil {
		rule.Member = &g.member.Spec
	}
	if g.tenant != nil {
		rule.Tenant = &g.tenant.Spec
	}
	return rule
}

func (g grantFacts) patch(spec string) string {
	return fmt.Sprintf(`kubectl patch tiergrant %s -n %s --type=merge -p '{"spec":{%s}}'`, g.Name, g.Namespace, spec)
}

// grantLinks returns the links that decide whether a grant is in force, on the way into a tenant.
func (v *view) grantLinks(g grantFacts, tenant string) []link {
	links := append(v.memberLinks(g.member), v.tenantLink(tenant, g.Spec.Tier == v1alpha1.TierOperator))
	grant := len(links)
	links = append(links, g.grantLink(), g.authorityLink(), g.approvalLink(), v.windowLink(g), g.seatLink())

	// The links must agree with the manager's own verdict. Where they do not, one of the two is behind.
	// Two exceptions: sidecars end a grant on time by themselves, and a T3 is in force whatever the tenant.
	objects := slices.ContainsFunc(links, func(l link) bool {
		return l.State == linkBroken && (l.Name != "tenant" || g.Spec.Tenant != "")
	})
	switch {
	case answerOf(links) == answerUnknown || g.inForce() && rules.Ended(&g.Spec, v.now) != nil:
	case g.inForce() && objects:
		links[grant] = unrecorded("grant", "what this means for the grant")
	case !g.inForce() && !objects && slices.Contains(reasonsSeenInSpecs, g.active.Reason):
		links[grant] = unrecorded("grant", "that the reason "+g.active.Reason+" has passed")
	case !g.inForce() && !objects:
		links[grant] = linkBroken.of("grant", "%s", g.active.Message)
	}
	return links
}

// reasonsSeenInSpecs are those that the links find without the grant's status.
var reasonsSeenInSpecs = []string{
	v1alpha1.ReasonScheduled, v1alpha1.ReasonExpired, v1alpha1.ReasonMemberDeactivated, v1alpha1.ReasonMemberLocked, v1alpha1.ReasonTenantSuspended,
	v1alpha1.ReasonMemberNotFound, v1alpha1.ReasonTenantNotFound, v1alpha1.ReasonEmailDomainNotAllowed, v1alpha1.ReasonUnknownRole,
}

func (g grantFacts) grantLink() link {
	const name = "grant"
	switch {
	case !settled(g.TierGrant):
		return unrecorded(name, "the last change to the grant")
	case g.DeletionTimestamp != nil || g.active.Reason == v1alpha1.ReasonDuplicateGrant:
		return linkBroken.of(name, "%s", g.active.Message)
	case g.Spec.Revoked:
		return linkBroken.of(name, "The grant is revoked.").fixedBy("%s", g.patch(`"revoked":false`))
	}
	for _, objection := range []*rules.Verdict{rules.EmailDomain(g.asRule()), rules.UnknownRole(g.asRule())} {
		if objection != nil {
			return linkBroken.of(name, "%s", objection.Message).fixedBy("kubectl edit tenant %s", g.Spec.Tenant)
		}
	}
	return linkOK.of(name, "It gives %s.", rules.Describe(&g.Spec))
}

// authorityLink needs the grant's status, since only the manager knows the admin namespaces.
func (g grantFacts) authorityLink() link {
	const name = "authority"
	unjudged := []string{"", v1alpha1.ReasonRevoked, v1alpha1.ReasonExpired, v1alpha1.ReasonDeleted, v1alpha1.ReasonTenantNotFound}
	switch {
	case !settled(g.TierGrant) || slices.Contains(unjudged, g.active.Reason):
		return notReached(name)
	case g.active.Reason != v1alpha1.ReasonNamespaceNotAllowed:
		return linkOK.of(name, "Namespace %s may grant %s.", g.Namespace, rules.Describe(&g.Spec))
	case g.Spec.Tenant == "":
		return linkBroken.of(name, "%s", g.active.Message)
	}
	return linkBroken.of(name, "%s", g.active.Message).fixedBy("kubectl edit tenant %s", g.Spec.Tenant)
}

func (g grantFacts) approvalLink() link {
	const name = "approval"
	switch {
	case !settled(g.TierGrant):
	case g.Status.Phase == v1alpha1.PhaseAwaitingApproval || g.active.Reason == v1alpha1.ReasonApprovalDenied:
		return linkBroken.of(name, "%s", g.active.Message).fixedBy("kubectl tierkeeper approve %s -n %s", g.Name, g.Namespace)
	case g.inForce() || g.active.Reason == v1alpha1.ReasonSeatLimitReached:
		return linkOK.of(name, "None is outstanding.")
	}
	return notReached(name)
}

func (v *view) windowLink(g grantFacts) link {
	const name = "window"
	switch starts, ends := g.Spec.NotBefore, g.Spec.ExpiresAt; {
	case ends != nil && !v.now.Before(ends.Time):
		return linkBroken.of(name, "It expired at %s.", timestamp(ends.Time)).fixedBy("%s", g.patch(`"expiresAt":"TIME"`))
	case starts != nil && v.now.Before(starts.Time):
		return linkBroken.of(name, "It starts by itself at %s.", timestamp(starts.Time)).fixedBy("%s", g.patch(`"notBefore":null`))
	case ends != nil:
		return linkOK.of(name, "It lasts until %s.", timestamp(ends.Time))
	}
	return linkOK.of(name, "It does not expire.")
}

func (g grantFacts) seatLink() link {
	const name = "seat"
	switch {
	case g.Spec.Tier != v1alpha1.TierUser:
		return linkSkipped.of(name, "%s takes no seat.", g.Spec.Tier)
	case !settled(g.TierGrant):
	case g.inForce():
		return linkOK.of(name, "It has a seat.")
	case g.active.Reason == v1alpha1.ReasonSeatLimitReached:
		// No number is suggested: a new seat goes to whoever has waited longest.
		return linkBroken.of(name, "%s", g.active.Message).fixedBy(`kubectl patch tenant %s --type=merge -p '{"spec":{"seats":SEATS}}'`, g.Spec.Tenant)
	}
	return notReached(name)
}

func notReached(name string) link {
	return linkSkipped.of(name, "Not decided until the other links hold.")
}
