package soak

import (
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/hack/sandbox"
)

// The model is written from the manual. Of the product it may use only the API's types.

// version is what was declared from an instant on. A nil value is an absence.
type version[T any] struct {
	since time.Time
	value *T
}

// timeline has each name's versions since the last checkpoint.
type timeline[T any] map[string][]version[T]

func (l timeline[T]) set(name string, value *T, since time.Time) {
	if len(l[name]) == 0 {
		l[name] = []version[T]{{}}
	}
	l[name] = append(l[name], version[T]{since, value})
}

func (l timeline[T]) now(name string) *T {
	if versions := l[name]; len(versions) > 0 {
		return versions[len(versions)-1].value
	}
	return nil
}

// until returns every version that the product may have been acting on at an instant.
func (l timeline[T]) until(name string, at time.Time) []*T {
	if len(l[name]) == 0 {
		return []*T{nil}
	}
	var values []*T
	for _, v := range l[name] {
		if !v.since.After(at) {
			values = append(values, v.value)
		}
	}
	return values
}

// names lists, in order, what exists now.
func (l timeline[T]) names() []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(l)), func(name string) bool { return l.now(name) == nil })
}

func (l timeline[T]) forgetPast() {
	for name := range l {
		l[name] = []version[T]{{value: l.now(name)}}
	}
}

type grant struct {
	v1alpha1.TierGrantSpec
	namespace string
	created   time.Time
}

// access is a tier that an address holds. tenant is an original name, or empty for T3.
type access struct {
	email, tenant string
	tier          v1alpha1.Tier
}

// model is what the API server has admitted, and says who should have access.
type model struct {
	tenants timeline[v1alpha1.TenantSpec]
	members timeline[v1alpha1.MemberSpec]
	// grants go by namespace/name.
	grants timeline[grant]
	// locks have each locked person's reason, by the original name of their Member.
	locks timeline[string]
}

func newModel() model {
	return model{timeline[v1alpha1.TenantSpec]{}, timeline[v1alpha1.MemberSpec]{}, timeline[grant]{}, timeline[string]{}}
}

// forgetPast is for when the product has caught up: from then on, nothing older excuses it.
func (m model) forgetPast() {
	m.tenants.forgetPast()
	m.members.forgetPast()
	m.grants.forgetPast()
	m.locks.forgetPast()
}

// objections returns a phase for each thing that keeps a grant from being in force, seats and duplicates aside.
func objections(g *grant, member *v1alpha1.MemberSpec, tenant *v1alpha1.TenantSpec, lock *string, at time.Time) []v1alpha1.Phase {
	switch {
	case g.Revoked:
		return []v1alpha1.Phase{v1alpha1.PhaseRevoked}
	case g.ExpiresAt != nil && !g.ExpiresAt.After(at):
		return []v1alpha1.Phase{v1alpha1.PhaseExpired}
	}
	var phases []v1alpha1.Phase
	object := func(phase v1alpha1.Phase, when bool) {
		if when {
			phases = append(phases, phase)
		}
	}
	object(v1alpha1.PhaseScheduled, g.NotBefore != nil && g.NotBefore.After(at))
	object(v1alpha1.PhasePending, member == nil || (g.Tenant != "" && tenant == nil))
	object(v1alpha1.PhaseSuspended, member != nil && (member.Deactivated || lock != nil))
	object(v1alpha1.PhaseBlocked, g.Tenant == "" && g.namespace != sandbox.Namespace)
	if tenant == nil {
		return phases
	}
	object(v1alpha1.PhaseSuspended, tenant.Suspended)
	object(v1alpha1.PhaseBlocked, g.namespace != sandbox.Namespace && !slices.ContainsFunc(tenant.GrantNamespaces, func(n v1alpha1.GrantNamespace) bool {
		return n.Name == g.namespace && (n.Tiers == nil || slices.Contains(n.Tiers, g.Tier))
	}))
	for _, role := range g.Roles {
		object(v1alpha1.PhaseBlocked, !slices.ContainsFunc(tenant.Roles, func(r v1alpha1.Role) bool { return r.Name == role }))
	}
	if member != nil && tenant.EmailDomains != nil {
		_, domain, _ := strings.Cut(member.Email, "@")
		object(v1alpha1.PhaseBlocked, !slices.Contains(tenant.EmailDomains, domain))
	}
	return phases
}

func (m model) objectionsNow(g *grant) []v1alpha1.Phase {
	return objections(g, m.members.now(g.Member), m.tenants.now(g.Tenant), m.locks.now(original(g.Member)), time.Now())
}

// accessOf is for a grant whose Member exists.
func (m model) accessOf(g *grant) access {
	return access{m.members.now(g.Member).Email, original(g.Tenant), g.Tier}
}

// judgeAll judges a grant at an instant against every mix of versions declared by another, since objects are recorded in any order.
func (m model) judgeAll(g *grant, at, declaredBy time.Time, visit func(member *v1alpha1.MemberSpec, allowed bool)) {
	for _, member := range m.members.until(g.Member, declaredBy) {
		for _, tenant := range m.tenants.until(g.Tenant, declaredBy) {
			for _, lock := range m.locks.until(original(g.Member), declaredBy) {
				visit(member, len(objections(g, member, tenant, lock, at)) == 0)
			}
		}
	}
}

// granted reports whether anything declared since the last checkpoint gives an access at some instant between from and to.
func (m model) granted(a access, from, to time.Time) (found bool) {
	for key := range m.grants {
		for _, g := range m.grants.until(key, to) {
			if found || g == nil || g.Tier != a.tier || original(g.Tenant) != a.tenant || !strings.HasPrefix(a.email, original(g.Member)+"@") {
				continue
			}
			at := from
			if g.NotBefore != nil && g.NotBefore.After(from) && !g.NotBefore.After(to) {
				at = g.NotBefore.Time
			}
			m.judgeAll(g, at, to, func(member *v1alpha1.MemberSpec, allowed bool) {
				found = found || (allowed && member.Email == a.email)
			})
		}
	}
	return found
}

// undisturbed returns a grant that was allowed at the last checkpoint, if nothing until an instant can have changed that.
func (m model) undisturbed(key string, until time.Time) *grant {
	versions := m.grants.until(key, until)
	if len(versions) > 1 || versions[0] == nil {
		return nil
	}
	always := true
	m.judgeAll(versions[0], until, until, func(_ *v1alpha1.MemberSpec, allowed bool) { always = always && allowed })
	if !always {
		return nil
	}
	return versions[0]
}
