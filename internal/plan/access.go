package plan

import (
	"cmp"
	"maps"
	"reflect"
	"slices"
	"time"

	"github.com/tierkeeper/tierkeeper/internal/rules"
)

func accessChanges(before, after *world) []Change {
	was, will := before.holdings(), after.holdings()
	ended := map[string]*Holding{}
	for _, g := range after.grants {
		if g.ended() {
			ended[g.key()] = g.holding(after.now)
		}
	}
	changes := []Change{}
	for _, access := range keysOf(was, will, compareAccess) {
		olds, news := unmatched(was[access], will[access]), unmatched(will[access], was[access])
		for i := range max(len(olds), len(news)) {
			c := Change{Access: access}
			if i < len(olds) {
				c.Before, c.After = olds[i], ended[olds[i].Grant]
			}
			if i < len(news) {
				c.After = news[i]
			}
			switch {
			case c.Before.InForce() && c.After.InForce():
				c.Action = Alter
			case c.Before.InForce():
				c.Action = Lose
			case c.After.InForce():
				c.Action = Gain
			case i < len(news):
				c.Action = Wait
			default:
				c.Action = Withdraw
			}
			changes = append(changes, c)
		}
	}
	return joinMoves(changes, formerEmails(before, after))
}

// holdings returns the grants for each access that have not ended, with the one in force first.
func (w *world) holdings() map[Access][]*Holding {
	held := map[Access][]*Holding{}
	for _, g := range w.grants {
		if g.verdict.Allows() {
			held[g.access] = slices.Insert(held[g.access], 0, g.holding(w.now))
		} else if !g.ended() {
			held[g.access] = append(held[g.access], g.holding(w.now))
		}
	}
	return held
}

func (g *grant) holding(now time.Time) *Holding {
	h := &Holding{Grant: g.key(), Phase: g.verdict.Phase, Reason: g.verdict.Reason, Roles: set(g.Spec.Roles), Scopes: set(g.Spec.Scopes)}
	if start := g.Spec.NotBefore; start != nil && start.After(now) {
		h.From = start.UTC()
	}
	if end := g.Spec.ExpiresAt; end != nil {
		h.Until = end.UTC()
	}
	return h
}

// unmatched returns the holdings that others lack, whatever their grants are called.
func unmatched(holdings, others []*Holding) []*Holding {
	return slices.DeleteFunc(slices.Clone(holdings), func(h *Holding) bool {
		return slices.ContainsFunc(others, func(other *Holding) bool {
			renamed := *other
			renamed.Grant = h.Grant
			return reflect.DeepEqual(*h, renamed)
		})
	})
}

// formerEmails maps the new address of each person who has one to the old. A person is known by name or ID.
func formerEmails(before, after *world) map[string]string {
	byName, byID := map[string]string{}, map[string]string{}
	for email, member := range before.byEmail() {
		byName[member.Name], byID[memberID(member)] = email, email
	}
	delete(byID, "")
	former := map[string]string{}
	for email, member := range after.byEmail() {
		if old := cmp.Or(byID[memberID(member)], byName[member.Name]); old != "" && old != email {
			former[email] = old
		}
	}
	return former
}

// joinMoves makes one change of a loss at a person's old address and the gain at their new one.
func joinMoves(changes []Change, formerEmails map[string]string) []Change {
	losses := map[Access]*Holding{}
	for _, c := range changes {
		if c.Action == Lose && c.After == nil {
			losses[c.Access] = c.Before
		}
	}
	moved := map[Access]bool{}
	for i, c := range changes {
		from := Access{Email: formerEmails[c.Email], Tier: c.Tier, Tenant: c.Tenant}
		if loss := losses[from]; c.Action == Gain && loss != nil {
			changes[i].Action, changes[i].FormerEmail, changes[i].Before = Move, from.Email, loss
			moved[from] = true
		}
	}
	return slices.DeleteFunc(changes, func(c Change) bool { return c.Action == Lose && moved[c.Access] })
}

// personChanges covers those who have a grant. Offline it covers every known Member, whose grants may be kept elsewhere.
func personChanges(before, after *world, offline bool) []PersonChange {
	holds := map[string][]string{}
	for _, g := range after.grants {
		if !g.ended() {
			holds[g.access.Email] = append(holds[g.access.Email], rules.Describe(&g.Spec))
		}
	}
	was, will, former := before.byEmail(), after.byEmail(), formerEmails(before, after)
	changes := []PersonChange{}
	for _, email := range slices.Sorted(maps.Keys(will)) {
		old, member := cmp.Or(was[former[email]], was[email]), will[email]
		if holds[email] == nil && (!offline || old == nil) {
			continue
		}
		add := func(field string, before, after []string) {
			if d, differs := difference(before, after); differs {
				changes = append(changes, PersonChange{email, field, d, append([]string{}, set(holds[email])...)})
			}
		}
		if holds[email] == nil && former[email] != "" {
			add("email", []string{former[email]}, []string{email})
		}
		add("logins", logins(old, false), logins(member, false))
		add("revokedLogins", logins(old, true), logins(member, true))
		if old != nil && replaced(memberID(old), memberID(member)) {
			add("id", []string{memberID(old)}, []string{memberID(member)})
		}
	}
	return changes
}

func compareAccess(a, b Access) int {
	// T3 has no tenant, and so comes first.
	return cmp.Or(cmp.Compare(a.Tenant, b.Tenant), cmp.Compare(a.Tier, b.Tier), cmp.Compare(a.Email, b.Email), cmp.Compare(a.MissingMember, b.MissingMember))
}

// keysOf returns the keys of either map, sorted.
func keysOf[K comparable, V any](a, b map[K]V, compare func(K, K) int) []K {
	keys := slices.AppendSeq(slices.Collect(maps.Keys(a)), maps.Keys(b))
	slices.SortFunc(keys, compare)
	return slices.Compact(keys)
}

func set[T cmp.Ordered](items []T) []T { return slices.Compact(slices.Sorted(slices.Values(items))) }

// difference compares two lists as sets, in which the empty string counts for nothing.
func difference(before, after []string) (Difference, bool) {
	missing := func(items, others []string) []string {
		return set(rules.Without(items, append([]string{""}, others...)))
	}
	d := Difference{Added: missing(after, before), Removed: missing(before, after)}
	return d, len(d.Added)+len(d.Removed) > 0
}
