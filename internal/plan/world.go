package plan

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"

	"k8s.io/apimachinery/pkg/api/meta"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/address"
	"github.com/tierkeeper/tierkeeper/internal/rules"
)

// world is a set of objects, with the verdict on each grant.
type world struct {
	tenants map[string]*v1alpha1.Tenant
	members map[string]*v1alpha1.Member
	// grants is in the order of the queue for seats.
	grants []*grant
	now    time.Time
	// These have the Members and Tenants that lay claim to another's email or ID.
	blockedMembers, blockedTenants map[string]*rules.Verdict
	// locked has every email, ID and login that a lock holds.
	locked map[string]bool
	// gated has the tiers that need approval whatever is declared now, by the tenant's name and by its ID.
	gated map[string][]v1alpha1.Tier
}

// grant is a TierGrant with what it brings from the past, and where it stands.
type grant struct {
	*v1alpha1.TierGrant
	approved *v1alpha1.GrantTerms
	denied   *v1alpha1.GrantTerms
	rank     rank
	access   Access
	verdict  rules.Verdict
}

// rank orders the claims on a seat.
type rank int

const (
	holder   rank = iota // in force, and stays so over any limit
	heir                 // gives the access that another grant gave a moment ago
	resuming             // first in the queue
	queued
)

func (g *grant) key() string { return g.Namespace + "/" + g.Name }

func (g *grant) ended() bool {
	return g.verdict.Phase == v1alpha1.PhaseRevoked || g.verdict.Phase == v1alpha1.PhaseExpired
}

// observe judges the present objects.
func observe(present Objects, o Options) *world {
	w := &world{now: o.Now, tenants: byName(present.Tenants), members: byName(present.Members), locked: map[string]bool{}, gated: map[string][]v1alpha1.Tier{}}
	for name, tenant := range w.tenants {
		tiers := tenant.Spec.ApprovalRequiredFor
		if tenant.Status.Approval != nil {
			tiers = slices.Concat(tiers, tenant.Status.Approval.RequiredFor)
		}
		w.gated[name] = tiers
		if id := tenantID(tenant); id != "" {
			w.gated[id] = tiers
		}
	}
	for _, member := range w.members {
		if lock := member.Status.Lock; lock != nil {
			for _, mark := range slices.Concat(marks(member), lock.Emails) {
				w.locked[mark] = true
			}
		}
	}
	for i := range present.Grants {
		if g := &present.Grants[i]; g.DeletionTimestamp == nil {
			w.grants = append(w.grants, w.recall(g, o))
		}
	}
	slices.SortFunc(w.grants, func(a, b *grant) int {
		return cmp.Or(a.CreationTimestamp.Compare(b.CreationTimestamp.Time), cmp.Compare(a.Namespace, b.Namespace), cmp.Compare(a.Name, b.Name))
	})
	w.findConflicts(w)
	w.judge(o)
	return w
}

// recall reads a grant's past from its status. Files have none, so they are taken as approved and seated.
func (w *world) recall(object *v1alpha1.TierGrant, o Options) *grant {
	g := &grant{TierGrant: object, rank: queued}
	switch {
	case o.Offline:
		if tenant := w.tenants[g.Spec.Tenant]; tenant != nil && tenant.Spec.Suspended {
			g.rank = resuming
		}
		if w.needsApproval(g, o) {
			g.approved = w.terms(g)
		}
		return g
	case g.Status.Phase == v1alpha1.PhaseActive:
		g.rank = holder
	case g.Status.ID != "" && slices.Contains([]string{v1alpha1.ReasonTenantSuspended, v1alpha1.ReasonTenantNotFound}, g.shownReason()):
		g.rank = resuming
	}
	if approval := g.Status.Approval; approval != nil {
		g.approved = approval.Approved
		switch approval.State {
		case v1alpha1.ApprovalApproved, v1alpha1.ApprovalStanding:
			g.approved = cmp.Or(approval.Approved, approval.Terms)
		case v1alpha1.ApprovalDenied:
			g.denied = approval.Terms
		}
	}
	return g
}

func (g *grant) shownReason() string {
	if c := meta.FindStatusCondition(g.Status.Conditions, v1alpha1.ConditionActive); c != nil {
		return c.Reason
	}
	return ""
}

// findConflicts blocks each object that claims the email or ID of another. Whoever had it before keeps it.
func (w *world) findConflicts(before *world) {
	w.blockedMembers = conflicts("Member", w.members, before.members, func(m *v1alpha1.Member) (string, string) {
		return address.Normalize(m.Spec.Email), memberID(m)
	})
	w.blockedTenants = conflicts("Tenant", w.tenants, before.tenants, func(t *v1alpha1.Tenant) (string, string) { return "", tenantID(t) })
}

func conflicts[T any, P object[T]](kind string, objects, before map[string]P, claims func(P) (email, id string)) map[string]*rules.Verdict {
	var established, newcomers []string
	for _, name := range slices.Sorted(maps.Keys(objects)) {
		if old := before[name]; old != nil && old.CommonStatus().Phase != v1alpha1.PhaseBlocked {
			oldEmail, oldID := claims(old)
			if email, id := claims(objects[name]); email == oldEmail && id == oldID {
				established = append(established, name)
				continue
			}
		}
		newcomers = append(newcomers, name)
	}
	blocked, owners := map[string]*rules.Verdict{}, map[string]string{}
	for _, name := range append(established, newcomers...) {
		switch email, id := claims(objects[name]); {
		case email != "" && owners[email] != "":
			blocked[name] = rules.EmailInUse(email, owners[email])
		case id != "" && owners[id] != "":
			blocked[name] = rules.IDInUse(kind, id, owners[id])
		default:
			owners[email], owners[id] = name, name
		}
	}
	return blocked
}

// rule joins a grant to its Member and Tenant.
func (w *world) rule(g *grant) rules.Grant {
	r := rules.Grant{Namespace: g.Namespace, Name: g.Name, Spec: &g.Spec}
	if member := w.members[g.Spec.Member]; member != nil && w.blockedMembers[member.Name] == nil {
		r.Member = &member.Spec
		r.Locked = slices.ContainsFunc(marks(member), func(mark string) bool { return w.locked[mark] })
	}
	if tenant := w.tenants[g.Spec.Tenant]; tenant != nil && w.blockedTenants[tenant.Name] == nil {
		r.Tenant = &tenant.Spec
	}
	return r
}

func (w *world) terms(g *grant) *v1alpha1.GrantTerms {
	if member := w.members[g.Spec.Member]; member != nil {
		return rules.Terms(&g.Spec, &member.Spec)
	}
	return nil
}

func (w *world) accessOf(g *grant) Access {
	if member := w.members[g.Spec.Member]; member != nil {
		return Access{Email: address.Normalize(member.Spec.Email), Tier: g.Spec.Tier, Tenant: g.Spec.Tenant}
	}
	return Access{MissingMember: g.Spec.Member, Tier: g.Spec.Tier, Tenant: g.Spec.Tenant}
}

func (w *world) needsApproval(g *grant, o Options) bool {
	return o.Rules.DeclaresApproval(w.rule(g)) || slices.Contains(w.gated[g.Spec.Tenant], g.Spec.Tier) ||
		slices.Contains(w.gated[tenantID(w.tenants[g.Spec.Tenant])], g.Spec.Tier)
}

// judge gives each grant its verdict: first by itself, then against its duplicates and the seats.
func (w *world) judge(o Options) {
	for _, g := range w.grants {
		r := w.rule(g)
		if w.needsApproval(g, o) {
			r.Approval = &rules.Approval{Approved: g.approved}
			if g.denied != nil && rules.SameTerms(g.denied, w.terms(g)) {
				r.Approval.Denial = &v1alpha1.Decision{State: v1alpha1.ApprovalDenied}
			}
		}
		g.access, g.verdict = w.accessOf(g), o.Rules.Judge(r, o.Now)
		if conflict := cmp.Or(w.blockedMembers[g.Spec.Member], w.blockedTenants[g.Spec.Tenant]); conflict != nil && g.verdict.Phase == v1alpha1.PhasePending {
			g.verdict = *conflict
		}
	}
	given, taken := map[Access]string{}, map[string]int{}
	for _, g := range slices.SortedStableFunc(slices.Values(w.grants), func(a, b *grant) int { return cmp.Compare(a.rank, b.rank) }) {
		if !g.verdict.Allows() {
			continue
		}
		if other := given[g.access]; other != "" {
			g.verdict = *rules.Duplicate(&g.Spec, other)
			continue
		}
		if g.Spec.Tier == v1alpha1.TierUser {
			tenant := &w.tenants[g.Spec.Tenant].Spec
			if free, limited := rules.FreeSeats(tenant, taken[g.Spec.Tenant]); limited && free == 0 && g.rank > heir {
				g.verdict = *rules.NoSeat(&g.Spec, *tenant.Seats)
				continue
			}
			taken[g.Spec.Tenant]++
		}
		given[g.access] = g.key()
	}
}

// marks returns everything by which a lock knows a person.
func marks(m *v1alpha1.Member) []string {
	known := append(logins(m, false), address.Normalize(m.Spec.Email))
	if id := memberID(m); id != "" {
		known = append(known, id)
	}
	return known
}

func logins(m *v1alpha1.Member, revoked bool) (names []string) {
	if m == nil {
		return nil
	}
	for _, c := range m.Spec.Credentials {
		if c.Revoked == revoked {
			names = append(names, c.Provider+":"+c.ExternalID)
		}
	}
	return names
}

// memberID is empty where the ID is not known, as in a file without spec.id.
func memberID(m *v1alpha1.Member) string {
	if m == nil {
		return ""
	}
	return cmp.Or(strings.ToLower(m.Spec.ID), m.Status.ID)
}

func tenantID(t *v1alpha1.Tenant) string {
	if t == nil {
		return ""
	}
	return cmp.Or(strings.ToLower(t.Spec.ID), t.Status.ID)
}
