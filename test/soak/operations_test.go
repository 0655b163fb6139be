package soak

import (
	"fmt"
	"slices"
	"strings"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
)

// operation is something that a user does.
type operation struct {
	name   string
	weight int
	// targets lists what it can be done to now.
	targets func(model) []string
	// do reports whether it took effect.
	do func(r *run, d dice, target string) bool
}

// Whatever undoes something has the greater weight, so that most people have access most of the time.
var operations = []operation{
	{"create Tenant", 6, func(m model) []string { return absent(m.tenants, tenantNames) }, createTenant},
	{"edit Tenant", 2, anyTenant, func(r *run, d dice, name string) bool { return r.setTenant(name, d.tenant(name)) }},
	{"set seats", 3, anyTenant, editTenant(func(d dice, t *v1alpha1.TenantSpec) { t.Seats = d.seats() })},
	{"suspend", 1, anyTenant, editTenant(func(_ dice, t *v1alpha1.TenantSpec) { t.Suspended = true })},
	{"resume", 4, tenantsThat(func(t *v1alpha1.TenantSpec) bool { return t.Suspended }), editTenant(func(_ dice, t *v1alpha1.TenantSpec) { t.Suspended = false })},
	{"rename Tenant", 1, tenantsThat(func(t *v1alpha1.TenantSpec) bool { return t.ID != "" }), renameTenant},
	{"delete Tenant", 1, anyTenant, func(r *run, _ dice, name string) bool { return r.setTenant(name, nil) }},

	{"create Member", 6, func(m model) []string { return absent(m.members, people) }, createMember},
	{"edit Member", 4, anyMember, func(r *run, d dice, name string) bool { return r.setMember(name, d.member(name)) }},
	{"deactivate", 2, anyMember, editMember(func(_ dice, m *v1alpha1.MemberSpec) { m.Deactivated = true })},
	{"reactivate", 4, membersThat(func(m *v1alpha1.MemberSpec) bool { return m.Deactivated }), editMember(func(_ dice, m *v1alpha1.MemberSpec) { m.Deactivated = false })},
	{"lock", 2, withLock(false), lock},
	{"unlock", 5, withLock(true), unlock},
	{"rename Member", 1, anyMember, renameMember},
	{"delete Member", 2, anyMember, func(r *run, _ dice, name string) bool { return r.setMember(name, nil) }},

	{"create grant", 12, func(m model) []string { return absent(m.grants, grantKeys) }, createGrant},
	{"edit grant", 8, anyGrant, func(r *run, d dice, key string) bool { return r.setGrant(key, d.grant(r.model, key)) }},
	{"pass grant on", 3, anyGrant, passOn},
	{"revoke", 4, anyGrant, editGrant(func(_ dice, g *grant) { g.Revoked = true })},
	{"expire", 4, anyGrant, editGrant(func(d dice, g *grant) { g.NotBefore, g.ExpiresAt = nil, soon(d) })},
	{"schedule", 2, anyGrant, editGrant(func(d dice, g *grant) {
		g.NotBefore, g.ExpiresAt = oneOf(d, soon(d), soon(d), fromNow(24*time.Hour)), nil
	})},
	{"give again", 8, grantsThat(func(g *grant) bool { return g.Revoked || g.ExpiresAt != nil }), editGrant(func(_ dice, g *grant) { g.Revoked, g.ExpiresAt = false, nil })},
	{"rename grant", 3, anyGrant, renameGrant},
	{"delete grant", 4, anyGrant, func(r *run, _ dice, key string) bool { return r.setGrant(key, nil) }},
}

// operate does the next operation of a shuffled deck that has a target.
func (r *run) operate(number int) {
	// Each number has dice of its own, so that a repeat which timing has led astray stays close.
	d := newDice(r.seed, uint64(number))
	for {
		if len(r.deck) == 0 {
			for _, op := range operations {
				r.deck = append(r.deck, slices.Repeat([]operation{op}, op.weight)...)
			}
			d.Shuffle(len(r.deck), func(i, j int) { r.deck[i], r.deck[j] = r.deck[j], r.deck[i] })
		}
		op := r.deck[0]
		r.deck = r.deck[1:]
		if targets := op.targets(r.model); len(targets) > 0 {
			target := oneOf(d, targets...)
			r.note("%d: %s %s", number, op.name, target)
			if op.do(r, d, target) {
				r.tookEffect[op.name]++
			}
			return
		}
	}
}

// nearFuture bounds the times that a checkpoint waits for.
const nearFuture = 2 * time.Second

func fromNow(d time.Duration) *metav1.Time {
	return &metav1.Time{Time: time.Now().Add(d).Truncate(time.Second)}
}

func soon(d dice) *metav1.Time { return fromNow(oneOf(d, 0, nearFuture/2, nearFuture)) }

func absent[T any](l timeline[T], names []string) []string {
	return slices.DeleteFunc(slices.Clone(names), func(name string) bool { return l.now(presentName(l, name)) != nil })
}

func those[T any](l timeline[T], test func(*T) bool) []string {
	return slices.DeleteFunc(l.names(), func(name string) bool { return !test(l.now(name)) })
}

func anyTenant(m model) []string { return m.tenants.names() }
func anyMember(m model) []string { return m.members.names() }
func anyGrant(m model) []string  { return m.grants.names() }

func tenantsThat(test func(*v1alpha1.TenantSpec) bool) func(model) []string {
	return func(m model) []string { return those(m.tenants, test) }
}

func membersThat(test func(*v1alpha1.MemberSpec) bool) func(model) []string {
	return func(m model) []string { return those(m.members, test) }
}

func grantsThat(test func(*grant) bool) func(model) []string {
	return func(m model) []string { return those(m.grants, test) }
}

func withLock(locked bool) func(model) []string {
	return func(m model) []string {
		return slices.DeleteFunc(m.members.names(), func(name string) bool { return (m.locks.now(original(name)) != nil) != locked })
	}
}

func editTenant(edit func(dice, *v1alpha1.TenantSpec)) func(*run, dice, string) bool {
	return func(r *run, d dice, name string) bool {
		spec := *r.model.tenants.now(name)
		edit(d, &spec)
		return r.setTenant(name, &spec)
	}
}

func editMember(edit func(dice, *v1alpha1.MemberSpec)) func(*run, dice, string) bool {
	return func(r *run, d dice, name string) bool {
		spec := *r.model.members.now(name)
		edit(d, &spec)
		return r.setMember(name, &spec)
	}
}

func editGrant(edit func(dice, *grant)) func(*run, dice, string) bool {
	return func(r *run, d dice, key string) bool {
		g := *r.model.grants.now(key)
		edit(d, &g)
		return r.setGrant(key, &g)
	}
}

func createTenant(r *run, d dice, name string) bool { return r.setTenant(name, d.tenant(name)) }
func createMember(r *run, d dice, name string) bool { return r.setMember(name, d.member(name)) }
func createGrant(r *run, d dice, key string) bool   { return r.setGrant(key, d.grant(r.model, key)) }

func passOn(r *run, d dice, key string) bool {
	return editGrant(func(d dice, g *grant) { g.Member = d.grantee(r.model, g.namespace) })(r, d, key)
}

// The renames delete first, as GitOps tools do, and then point the grants at the new name.
func renameTenant(r *run, d dice, name string) bool {
	spec := r.model.tenants.now(name)
	if !r.setTenant(name, nil) || !r.setTenant(otherName(name), spec) {
		return false
	}
	for _, key := range those(r.model.grants, func(g *grant) bool { return g.Tenant == name }) {
		editGrant(func(_ dice, g *grant) { g.Tenant = otherName(name) })(r, d, key)
	}
	return true
}

func renameMember(r *run, d dice, name string) bool {
	spec := r.model.members.now(name)
	if !r.setMember(name, nil) || !r.setMember(otherName(name), spec) {
		return false
	}
	for _, key := range those(r.model.grants, func(g *grant) bool { return g.Member == name }) {
		editGrant(func(_ dice, g *grant) { g.Member = otherName(name) })(r, d, key)
	}
	return true
}

func renameGrant(r *run, _ dice, key string) bool {
	g := *r.model.grants.now(key)
	return r.setGrant(key, nil) && r.setGrant(otherName(key), &g)
}

// lock leaves out a Member that no manager has recorded: deleted then, it takes the annotation with it.
func lock(r *run, _ dice, name string) bool {
	if r.liveMember(name).Status.ID == "" {
		return false
	}
	reason, sent := fmt.Sprint("incident ", r.writes), time.Now()
	if _, applied := r.mark(name, v1alpha1.LockAnnotation, fmt.Sprintf(`{"reason":%q}`, reason)); !applied {
		r.Fatalf("the lock of %s was refused", name)
	}
	r.model.locks.set(original(name), &reason, sent)
	delete(r.unlockInDoubt, original(name))
	return true
}

// unlock names the lock that status shows, as the plugin does. It counts only if admission signed it.
func unlock(r *run, _ dice, name string) bool {
	shown, sent := r.liveMember(name).Status.Lock, time.Now()
	if shown == nil || shown.Reason != *r.model.locks.now(original(name)) {
		return false
	}
	stored, applied := r.mark(name, v1alpha1.UnlockAnnotation, fmt.Sprintf(`{"action":"unlock","subject":%q,"reason":"review %d"}`, shown.ID, r.writes))
	if !applied || !strings.Contains(stored, `"signature"`) {
		return false
	}
	r.model.locks.set(original(name), nil, sent)
	return true
}
