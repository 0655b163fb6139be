package plan

import (
	"cmp"
	"maps"
	"slices"

	"k8s.io/apimachinery/pkg/api/equality"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/address"
	"github.com/tierkeeper/tierkeeper/internal/rules"
)

// Scope says which of the present objects are deleted when the declared ones lack them. The zero value says all.
type Scope struct {
	Off bool
	// Namespace, if set, leaves only the grants in it.
	Namespace string
	Selector  labels.Selector
}

func (o Options) prunes(obj metav1.Object) bool {
	switch scope := o.Prune; {
	case scope.Off:
		return false
	case o.Offline:
		return true
	default:
		return obj.GetLabels()["app.kubernetes.io/managed-by"] != "tierkeeper-hub" &&
			(scope.Namespace == "" || scope.Namespace == obj.GetNamespace()) &&
			(scope.Selector == nil || scope.Selector.Matches(labels.Set(obj.GetLabels())))
	}
}

// object is a pointer to a Tenant or Member.
type object[T any] interface {
	*T
	metav1.Object
	CommonStatus() *v1alpha1.CommonStatus
}

// byName indexes shallow copies of the objects that are not being deleted.
func byName[T any, P object[T]](objects []T) map[string]P {
	named := make(map[string]P, len(objects))
	for _, obj := range objects {
		if p := P(&obj); p.GetDeletionTimestamp() == nil {
			named[p.GetName()] = p
		}
	}
	return named
}

// overlay returns the declared objects, with the status they have now, and the present ones that stay.
func overlay[T any, P object[T]](present map[string]P, declared []T, o Options) (merged map[string]P, kept int) {
	merged = byName[T, P](declared)
	for name, obj := range merged {
		*obj.CommonStatus() = v1alpha1.CommonStatus{}
		if old := present[name]; old != nil {
			*obj.CommonStatus() = *old.CommonStatus()
		}
	}
	for name, old := range present {
		if merged[name] == nil && !o.prunes(old) {
			merged[name] = old
			kept++
		}
	}
	return merged, kept
}

// applying is an apply under way: deletions, then Tenants and Members, then grants in the order of their files.
type applying struct {
	Options
	before, after *world
	old           map[string]*grant
	refused       []Refusal
}

// apply returns the world afterwards, what admission refuses, and how many undeclared objects stay.
func apply(before *world, declared Objects, o Options) (*world, []Refusal, int) {
	a := &applying{Options: o, before: before, after: &world{now: o.Now, locked: before.locked, gated: before.gated}, old: map[string]*grant{}, refused: []Refusal{}}
	for _, g := range before.grants {
		a.old[g.key()] = g
	}
	var keptTenants, keptMembers int
	a.after.tenants, keptTenants = overlay(before.tenants, declared.Tenants, o)
	a.after.members, keptMembers = overlay(before.members, declared.Members, o)
	a.admitTenantsAndMembers()
	keptGrants := a.overlayGrants(declared.Grants)

	byMember := map[string][]*grant{}
	for _, g := range a.after.grants {
		byMember[g.Spec.Member] = append(byMember[g.Spec.Member], g)
	}
	a.refuseGrants(func(g *grant) *rules.Verdict { return a.objection(g, byMember[g.Spec.Member]) })
	// A refused edit leaves the old grant, which may hold a seat that another was counting on.
	for again := true; again; again = !o.AdmitConflicts && a.refuseGrants(a.seatless) {
		a.inheritSeats()
		a.inheritApprovals()
		a.after.judge(o)
	}
	slices.SortFunc(a.refused, func(x, y Refusal) int { return cmp.Or(cmp.Compare(x.Kind, y.Kind), cmp.Compare(x.Name, y.Name)) })
	return a.after, a.refused, keptTenants + keptMembers + keptGrants
}

func (a *applying) admitTenantsAndMembers() {
	invalid := map[string]*rules.Verdict{}
	for name, tenant := range a.after.tenants {
		if _, verdict := rules.Config(&tenant.Spec); verdict != nil {
			invalid[name] = verdict
		}
	}
	a.after.findConflicts(a.before)
	if !a.AdmitConflicts {
		maps.Copy(invalid, a.after.blockedTenants)
		refuse(a, "Member", a.after.blockedMembers, a.after.members, a.before.members, func(m *v1alpha1.Member) any { return m.Spec })
	}
	refuse(a, "Tenant", invalid, a.after.tenants, a.before.tenants, func(t *v1alpha1.Tenant) any { return t.Spec })
	a.after.findConflicts(a.before)
}

// refuse puts back the objects that are new or edited, and have a verdict against them.
func refuse[T any](a *applying, kind string, verdicts map[string]*rules.Verdict, after, before map[string]*T, spec func(*T) any) {
	for name, verdict := range verdicts {
		switch old := before[name]; {
		case old == nil:
			delete(after, name)
		case equality.Semantic.DeepEqual(spec(old), spec(after[name])):
			continue
		default:
			after[name] = old
		}
		a.refused = append(a.refused, Refusal{Kind: kind, Name: name, Reason: verdict.Reason, Message: verdict.Message})
	}
}

func (a *applying) overlayGrants(declared []v1alpha1.TierGrant) (kept int) {
	edited := map[string]*grant{}
	var created []*grant
	for i := range declared {
		if g := (&grant{TierGrant: &declared[i]}); a.old[g.key()] != nil {
			edited[g.key()] = g
		} else {
			created = append(created, g)
		}
	}
	for _, old := range a.before.grants {
		if g := edited[old.key()]; g != nil {
			a.after.grants = append(a.after.grants, g)
		} else if !a.prunes(old) {
			a.after.grants = append(a.after.grants, &grant{TierGrant: old.TierGrant})
			kept++
		}
	}
	a.after.grants = append(a.after.grants, created...)
	return kept
}

func (a *applying) written(g *grant) bool {
	old := a.old[g.key()]
	return old == nil || !equality.Semantic.DeepEqual(&old.Spec, &g.Spec)
}

// refuseGrants puts back the grants that are new or edited and meet an objection, and reports whether there were any.
func (a *applying) refuseGrants(objection func(*grant) *rules.Verdict) bool {
	count := len(a.refused)
	a.after.grants = slices.DeleteFunc(a.after.grants, func(g *grant) bool {
		verdict := objection(g)
		if verdict == nil || !a.written(g) {
			return false
		}
		a.refused = append(a.refused, Refusal{"TierGrant", g.key(), verdict.Reason, verdict.Message, new(a.after.accessOf(g))})
		old := a.old[g.key()]
		if old != nil {
			g.TierGrant = old.TierGrant
		}
		return old == nil
	})
	return len(a.refused) > count
}

// objection is admission's answer to a grant, seats aside. Siblings are its Member's grants, itself among them.
func (a *applying) objection(g *grant, siblings []*grant) *rules.Verdict {
	r := a.after.rule(g)
	if verdict := a.Rules.Authority(r); verdict != nil || a.AdmitConflicts || rules.Ended(&g.Spec, a.Now) != nil {
		return verdict
	}
	if verdict := cmp.Or(rules.EmailDomain(r), rules.UnknownRole(r)); verdict != nil {
		return verdict
	}
	earlier := true
	for _, other := range siblings {
		if other == g {
			earlier = false
		} else if rules.Duplicates(&g.Spec, &other.Spec, a.Now) && a.stands(other, earlier) {
			return rules.Duplicate(&g.Spec, other.key())
		}
	}
	return nil
}

// stands reports whether a grant is there, with authority, by the time that an earlier or later one is applied.
func (a *applying) stands(g *grant, earlier bool) bool {
	r := a.after.rule(g)
	return a.Rules.Entitled(r) && (!a.written(g) || (earlier && cmp.Or(rules.EmailDomain(r), rules.UnknownRole(r)) == nil))
}

func (a *applying) seatless(g *grant) *rules.Verdict {
	if g.verdict.Reason != v1alpha1.ReasonSeatLimitReached || a.after.needsApproval(g, a.Options) {
		return nil
	}
	if old := a.old[g.key()]; old != nil && old.verdict.Allows() && old.Spec.Tier == g.Spec.Tier && old.Spec.Tenant == g.Spec.Tenant {
		return nil
	}
	return &g.verdict
}

func (a *applying) inheritSeats() {
	held := map[Access]bool{}
	for _, old := range a.before.grants {
		if old.verdict.Allows() {
			held[old.access] = true
		}
	}
	for _, g := range a.after.grants {
		old, access := a.old[g.key()], a.after.accessOf(g)
		samePlace := old != nil && old.Spec.Tier == g.Spec.Tier && old.Spec.Tenant == g.Spec.Tenant
		switch {
		case samePlace && old.verdict.Allows() && (old.Spec.Member == g.Spec.Member || old.access == access):
			g.rank = holder
		case held[access]:
			g.rank = heir
		case samePlace && (old.verdict.Allows() || old.rank == resuming):
			g.rank = resuming
		default:
			g.rank = queued
		}
	}
}

// inheritApprovals gives each grant its own approval, or else that of a deleted grant, which is how a rename looks.
func (a *applying) inheritApprovals() {
	staying := map[string]bool{}
	for _, g := range a.after.grants {
		staying[g.key()] = true
	}
	bequests := map[Access][]*grant{}
	for _, old := range a.before.grants {
		if !staying[old.key()] {
			bequests[old.access] = append(bequests[old.access], old)
		}
	}
	for _, g := range a.after.grants {
		g.approved, g.denied = nil, nil
		if old := a.old[g.key()]; old != nil {
			g.approved, g.denied = a.approval(old, g), old.denied
		}
		access, asked := a.after.accessOf(g), a.after.terms(g)
		if asked == nil || rules.Covers(g.approved, asked, a.Now) {
			continue
		}
		for i, old := range bequests[access] {
			// A grant that is deleted before approvals are turned on has none to leave.
			if old.Namespace == g.Namespace && old.approved != nil && rules.Covers(a.approval(old, g), asked, a.Now) {
				g.approved, bequests[access] = old.approved, slices.Delete(bequests[access], i, i+1)
				break
			}
		}
	}
}

// approval returns the terms that old has approved, if they concern the person and the tenant of g.
func (a *applying) approval(old, g *grant) *v1alpha1.GrantTerms {
	switch {
	case old.ended(),
		replaced(memberID(a.before.members[old.Spec.Member]), memberID(a.after.members[g.Spec.Member])),
		replaced(tenantID(a.before.tenants[old.Spec.Tenant]), tenantID(a.after.tenants[g.Spec.Tenant])):
		return nil
	case !a.before.needsApproval(old, a.Options) && (old.verdict.Allows() || old.rank == resuming) && a.after.members[old.Spec.Member] != nil:
		// Turning approvals on revokes nobody, but a Member that is being renamed is gone at that moment.
		return a.before.terms(old)
	}
	return old.approved
}

// replaced reports whether an ID gives way to another. An object that declares none keeps the one it has.
func replaced(before, after string) bool { return after != "" && after != before }

// byEmail returns the Members that are not blocked.
func (w *world) byEmail() map[string]*v1alpha1.Member {
	people := map[string]*v1alpha1.Member{}
	for name, member := range w.members {
		if w.blockedMembers[name] == nil {
			people[address.Normalize(member.Spec.Email)] = member
		}
	}
	return people
}
