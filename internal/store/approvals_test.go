package store

import (
	"fmt"
	"testing"
	"time"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/rules"
)

const (
	granted  = v1alpha1.ReasonGranted
	awaiting = v1alpha1.ReasonAwaitingApproval
)

func TestWhatAnApprovalSurvives(t *testing.T) {
	l := newLedger(t)
	// Each case has a Tenant, a Member and an approved grant of this name.
	var name string
	var spec grantSpec
	edit := func(change func(*grantSpec)) {
		edited := spec
		change(&edited)
		l.grant(name, edited)
	}
	restore := func() { l.grant(name, spec) }
	login := func(revoked bool) memberSpec {
		return memberSpec{Credentials: []v1alpha1.Credential{{Provider: "auth0", ExternalID: name, Revoked: revoked}}}
	}
	const early, late = rules.ApprovalGrace - time.Second, rules.ApprovalGrace

	for i, c := range []struct {
		name, want string
		change     func()
	}{
		{"narrowing", granted, func() { edit(func(s *grantSpec) { s.Scopes, s.ExpiresAt = nil, l.in(time.Minute) }) }},
		{"narrowing and back", granted, func() { edit(func(s *grantSpec) { s.Scopes = nil }); restore() }},
		{"another scope", awaiting, func() { edit(func(s *grantSpec) { s.Scopes = []string{"b"} }) }},
		{"no expiry", awaiting, func() { edit(func(s *grantSpec) { s.ExpiresAt = nil }) }},
		{"another tier", awaiting, func() { edit(func(s *grantSpec) { s.Tier = v1alpha1.TierUser }) }},
		{"another Member", awaiting, func() { l.member("other", memberSpec{}); edit(func(s *grantSpec) { s.Member = "other" }) }},
		{"widening undone", granted, func() { edit(func(s *grantSpec) { s.ExpiresAt = nil }); restore() }},
		{"widening denied and undone", granted, func() {
			edit(func(s *grantSpec) { s.ExpiresAt = nil })
			l.decide(name, v1alpha1.ApprovalDenied)
			restore()
		}},
		{"another email", awaiting, func() { l.member(name, memberSpec{Email: "moved@acme.example"}) }},
		{"a declared login", awaiting, func() { l.member(name, login(false)) }},
		{"a revoked login", granted, func() { l.member(name, login(true)) }},
		{"someone new with the email", awaiting, func() { l.member(name, memberSpec{ID: anotherID}) }},
		{"a new tenant with the slug", awaiting, func() { l.tenant(name, tenantSpec{ID: anotherID}) }},
		{"revoking", awaiting, func() { edit(func(s *grantSpec) { s.Revoked = true }); restore() }},
		{"expiry", awaiting, func() { edit(func(s *grantSpec) { s.ExpiresAt = l.in(-time.Second) }); restore() }},
		{"an expiry that no pass saw", awaiting, func() {
			edit(func(s *grantSpec) { s.ExpiresAt = l.in(time.Second) })
			l.advance(time.Minute)
			restore()
		}},
		{"a long deactivation", granted, func() { l.member(name, memberSpec{Deactivated: true}); l.advance(late); l.member(name, memberSpec{}) }},
		{"re-creation", granted, func() { l.dropGrant(name); l.advance(early); restore(); l.advance(late); restore() }},
		{"late re-creation", awaiting, func() { l.dropGrant(name); l.advance(late); restore() }},
		{"wider re-creation", awaiting, func() { l.dropGrant(name); edit(func(s *grantSpec) { s.ExpiresAt = nil }) }},
		{"the Member's re-creation", granted, func() { l.dropMember(name); l.advance(early); l.member(name, memberSpec{}) }},
		{"the Member's late re-creation", awaiting, func() { l.dropMember(name); l.advance(late); l.member(name, memberSpec{}) }},
		{"the Tenant's re-creation", granted, func() { l.dropTenant(name); l.advance(early); l.tenant(name, guarded) }},
		{"the Tenant's late re-creation", awaiting, func() { l.dropTenant(name); l.advance(late); l.tenant(name, guarded) }},
		{"a rename", granted, func() { l.dropGrant(name); l.advance(early); name += "-new"; restore() }},
		{"a late rename", awaiting, func() { l.dropGrant(name); l.advance(late); name += "-new"; restore() }},
		{"a rename that creates first", granted, func() { l.grant(name+"-new", spec); l.dropGrant(name); name += "-new" }},
		{"a move to another namespace", awaiting, func() {
			l.tenant(name, tenantSpec{GrantNamespaces: []v1alpha1.GrantNamespace{{Name: "team"}}})
			l.dropGrant(name)
			name = "team/" + name
			restore()
		}},
		{"revoking one of two heirs", awaiting, func() {
			l.grant(name+"-a", spec)
			l.grant(name+"-b", spec)
			l.dropGrant(name)
			heir, other := name+"-a", name+"-b"
			if l.state(other).InForce {
				heir, other = other, heir
			}
			name = heir
			edit(func(s *grantSpec) { s.Revoked = true })
			name = other
		}},
		{"a rebuilt cluster", granted, func() { l.ClusterID = "rebuilt"; l.tenant(name, guarded); l.member(name, memberSpec{}); restore() }},
	} {
		l.within(t, c.name, func(l *ledger) {
			name = fmt.Sprint("case", i)
			spec = adminIn(name, name)
			spec.Scopes, spec.ExpiresAt = []string{"a"}, l.in(time.Hour)
			l.tenant(name, guarded)
			l.member(name, memberSpec{})
			restore()
			l.wantReason(name, awaiting)
			answer := l.decide(name, v1alpha1.ApprovalApproved)
			l.wantReason(name, granted)

			c.change()
			// The mark stays on the object, and must not count again.
			l.submit(name, answer)
			l.wantReason(name, c.want)
		})
	}
}

func TestDecisions(t *testing.T) {
	l := newLedger(t)
	limited := guarded
	limited.Seats = new(int32(1))
	l.tenant("acme", limited)
	l.seat("first", "second")

	seen := l.state("first").Approval
	l.member("first", memberSpec{Email: "swapped@acme.example"})
	l.submit("first", answerOf(v1alpha1.ApprovalApproved, rules.GrantSubject(seen.Request, seen.Asked)))
	l.submit("first", answerOf(v1alpha1.ApprovalApproved, rules.GrantSubject(l.state("first").Approval.Request, seen.Asked)))
	l.wantReason("first", awaiting)

	// The older grant waits, and keeps no seat meanwhile.
	approval := l.decide("second", v1alpha1.ApprovalApproved)
	l.wantOpen("second")

	l.decide("second", v1alpha1.ApprovalDenied)
	l.submit("second", approval)
	l.dropGrant("second")
	l.seat("second")
	l.wantReason("second", v1alpha1.ReasonApprovalDenied)
	l.grant("second", grantSpec{Member: "second", Tier: v1alpha1.TierUser, Tenant: "acme", ExpiresAt: l.in(time.Hour)})
	l.wantReason("second", awaiting)
	l.wantRows(`SELECT action FROM tierkeeper.audit_log WHERE actor = 'approver' AND action IN ('grant.approved', 'grant.denied', 'grant.ended') ORDER BY id`,
		"grant.approved", "grant.denied", "grant.ended")

	l.seat("first")
	head := l.head()
	l.seat("first")
	l.tenant("acme", limited)
	same(t, "the version after a pass that changes nothing", l.head(), head)
}

func TestTurningApprovalsOnAndOff(t *testing.T) {
	l := newLedger(t)
	l.tenant("acme", tenantSpec{})
	l.seat("veteran", "widened")
	rows := l.column(`SELECT id::text FROM tierkeeper.tier_grants WHERE object_name = 'veteran'`)

	// The grant's reconciler sees the requirement before the Tenant's does.
	wider := userIn("acme", "widened")
	wider.Scopes = []string{"all"}
	ok(t, l.RecordGrantWith(t.Context(), l.declare("widened", wider), Evidence{Requirement: Requirement{Declared: guarded.ApprovalRequiredFor}}))
	l.tenant("acme", guarded)
	l.seat("newcomer")
	l.wantRows(`SELECT id::text FROM tierkeeper.tier_grants WHERE revoked_at IS NULL`, rows...)

	l.tenant("acme", tenantSpec{Suspended: true})
	l.advance(time.Hour)
	l.tenant("acme", tenantSpec{})
	l.wantOpen("veteran")
	same(t, "the state", l.state("veteran").Approval.Decided(l.clock).State, v1alpha1.ApprovalStanding)

	l.decideLifting("acme", v1alpha1.ApprovalDenied)
	l.dropTenant("acme")
	l.tenant("acme", tenantSpec{ID: anotherID})
	l.wantOpen()

	lifted := l.decideLifting("acme", v1alpha1.ApprovalApproved)
	l.wantOpen("newcomer", "veteran", "widened")
	same(t, "the requirement", l.requirement("acme"), nil)

	l.tenant("acme", guarded)
	l.tenant("acme", tenantSpec{})
	ok(t, l.DecideLifting(t.Context(), "acme", lifted))
	l.seat("latecomer")
	l.wantOpen("newcomer", "veteran", "widened")
}

func TestApprovalOfOperators(t *testing.T) {
	l := newLedger(t)
	l.member("veteran", memberSpec{})
	l.grant("veteran", operatorGrant("veteran"))
	l.grant("newcomer", operatorGrant("newcomer"))

	l.Rules.OperatorsNeedApproval = true
	l.member("newcomer", memberSpec{})
	l.wantOpen("veteran")

	l.Rules.OperatorsNeedApproval = false
	ok(t, l.RecordOperatorRequirement(t.Context(), l.requirement("")))
	l.grant("newcomer", operatorGrant("newcomer"))
	l.wantOpen("veteran")

	stale := l.requirement("")
	l.decideLifting("", v1alpha1.ApprovalApproved)
	ok(t, l.RecordOperatorRequirement(t.Context(), stale))
	l.wantOpen("newcomer", "veteran")
	same(t, "the requirement", l.requirement(""), nil)
}

func TestApprovalsOutliveTheDatabase(t *testing.T) {
	l := newLedger(t)
	names := []string{"approved", "standing", "voided", "waiting"}
	tenant := &v1alpha1.Tenant{}
	tenant.Name, tenant.Status.ID = "acme", l.tenant("acme", tenantSpec{}).ID
	l.seat("standing")
	l.tenant("acme", guarded)
	l.seat(names...)
	used := l.decide("voided", v1alpha1.ApprovalApproved)
	l.exec(`CREATE TABLE backup AS SELECT * FROM tierkeeper.approvals`)
	replayed := l.state("voided").Approval

	l.decide("approved", v1alpha1.ApprovalApproved)
	l.grant("voided", grantSpec{Member: "voided", Tier: v1alpha1.TierUser, Tenant: "acme", Revoked: true})
	l.seat("voided")
	l.tenant("acme", tenantSpec{})
	ok(t, l.RecordGrantWith(t.Context(), l.declare("voided", userIn("acme", "voided")), Evidence{Receipt: replayed}))
	l.wantOpen("approved", "standing")

	// What the cluster holds.
	tenant.Status.Approval = l.requirement("acme")
	receipts, ids := map[string]*ApprovalRecord{}, map[string]string{}
	for _, name := range names {
		receipts[name], ids[name] = l.state(name).Approval, l.member(name, memberSpec{}).ID
	}
	recordAll := func(l *ledger) {
		for _, name := range names {
			evidence := Evidence{Requirement: RequirementOf(tenant, ""), Receipt: receipts[name]}
			ok(t, l.RecordGrantWith(t.Context(), l.declare(name, userIn("acme", name)), evidence))
		}
		_, err := l.RecordTenant(t.Context(), tenant)
		ok(t, err)
		for _, name := range names {
			l.member(name, memberSpec{ID: ids[name]})
		}
		l.submit("voided", used)
		l.wantOpen("approved", "standing")
		same(t, "the tiers that wait to be lifted", l.requirement("acme").Lifting, guarded.ApprovalRequiredFor)
	}

	recordAll(newLedger(t))

	l.exec(`DELETE FROM tierkeeper.approvals; INSERT INTO tierkeeper.approvals SELECT * FROM backup`)
	l.seat(names...)
	l.wantOpen("standing", "voided")
	recordAll(l)
}

func TestARequirementFollowsTheTenantsID(t *testing.T) {
	l := newLedger(t)
	l.member("owner", memberSpec{})
	id := l.tenant("acme", guarded).ID
	l.dropTenant("acme")
	l.tenant("renamed", tenantSpec{ID: id})
	l.grant("new", grantSpec{Member: "owner", Tier: v1alpha1.TierAdmin, Tenant: "renamed"})
	l.wantReason("new", awaiting)

	// An open tenant takes the ID over, and its grants must not come along as standing ones.
	l.tenant("open", tenantSpec{})
	l.grant("old", grantSpec{Member: "owner", Tier: v1alpha1.TierAdmin, Tenant: "open"})
	l.wantReason("old", granted)
	l.dropTenant("renamed")
	l.tenant("open", tenantSpec{ID: id})
	l.wantReason("old", awaiting)

	l.decideLifting("open", v1alpha1.ApprovalApproved)
	l.tenant("open", tenantSpec{ID: id})
	l.wantReason("old", granted)
}
