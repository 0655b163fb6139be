package store

import (
	"crypto/ed25519"
	"errors"
	"testing"
	"time"
)

// supportDesk has the operator oncall, and owner, who holds T4 and T4A in acme and T4A in globex.
func supportDesk(t *testing.T) (*ledger, Operator) {
	l := newLedger(t)
	l.tenant("acme", tenantSpec{})
	l.tenant("globex", tenantSpec{})
	l.seat("owner")
	l.grant("owner-admin", adminIn("acme", "owner"))
	l.grant("owner-globex", userIn("globex", "owner"))
	by := Operator{UserID: l.member("oncall", memberSpec{}).ID, Email: "oncall@acme.example"}
	l.grant("oncall", operatorGrant("oncall"))
	return l, by
}

func (l *ledger) impersonate(by Operator, name, tenant string) (Impersonation, error) {
	return l.StartImpersonation(l.t.Context(), by,
		ImpersonationRequest{Email: name + "@acme.example", Tenant: tenant, Reason: "ticket 1", Key: make([]byte, ed25519.PublicKeySize)})
}

func (l *ledger) mirroredImpersonations() (count int) {
	_, all, err := l.ReadDirectory(l.t.Context(), 0)
	ok(l.t, err)
	for _, p := range all.People {
		count += len(p.Impersonations)
	}
	return count
}

func TestImpersonationIsRefused(t *testing.T) {
	l, by := supportDesk(t)
	l.seat("founder", "leaver", "suspect")
	_, err := l.LockUser(t.Context(), l.member("suspect", memberSpec{}).ID, "lead@acme.example", "incident")
	ok(t, err)
	l.grant("founder-operator", operatorGrant("founder"))
	l.member("leaver", memberSpec{Deactivated: true})
	owner := Operator{UserID: l.member("owner", memberSpec{}).ID, Email: "owner@acme.example"}
	for _, test := range []struct {
		by           Operator
		name, tenant string
		want         error
	}{
		{owner, "owner", "globex", ErrNotOperator},
		{Operator{UserID: by.UserID, Email: "former@acme.example"}, "owner", "acme", ErrNotOperator},
		{by, "oncall", "acme", ErrTargetIsOperator},
		{by, "founder", "acme", ErrTargetIsOperator},
		{by, "leaver", "acme", ErrTargetHasNoGrant},
		{by, "suspect", "acme", ErrTargetHasNoGrant},
		{by, "stranger", "acme", ErrUnknownTarget},
		{by, "owner", "initech", ErrUnknownTenant},
	} {
		if _, err := l.impersonate(test.by, test.name, test.tenant); !errors.Is(err, test.want) {
			t.Errorf("%s as %s in %s: got %v, want %v", test.by.Email, test.name, test.tenant, err, test.want)
		}
	}
	l.wantRows(`SELECT id::text FROM tierkeeper.impersonation_tokens`)
}

func TestImpersonationEndsForGood(t *testing.T) {
	l, by := supportDesk(t)
	brief := operatorGrant("oncall")
	lockBriefly := func(name string) func(string) {
		return func(string) {
			userID := l.member(name, memberSpec{}).ID
			lockID, err := l.LockUser(t.Context(), userID, "lead@acme.example", "incident")
			ok(t, err)
			ok(t, l.UnlockUser(t.Context(), userID, Unlock{LockID: lockID, Actor: "lead@acme.example", Email: "lead@acme.example"}))
		}
	}
	for _, test := range []struct {
		name   string
		change func(id string)
		// want is the end's reason, or empty if the impersonation goes on.
		want string
	}{
		{"ended twice", func(id string) {
			ok(t, l.EndImpersonation(t.Context(), by, id))
			ok(t, l.EndImpersonation(t.Context(), by, id))
		}, "Ended"},
		{"T3 comes back", func(string) { l.dropGrant("oncall"); l.grant("oncall", operatorGrant("oncall")) }, "OperatorLostAccess"},
		{"T3 lapses and is renewed", func(string) {
			brief.ExpiresAt = l.in(time.Minute)
			l.grant("oncall", brief)
			l.advance(2 * time.Minute)
			l.grant("oncall", operatorGrant("oncall"))
		}, "OperatorLostAccess"},
		{"one tier comes back", func(string) { l.dropGrant("owner-admin"); l.grant("owner-admin", adminIn("acme", "owner")) }, "TargetLostAccess"},
		{"the target is deactivated", func(string) { l.member("owner", memberSpec{Deactivated: true}); l.member("owner", memberSpec{}) }, "TargetLostAccess"},
		{"the tenant is suspended", func(string) { l.tenant("acme", tenantSpec{Suspended: true}); l.tenant("acme", tenantSpec{}) }, "TargetLostAccess"},
		{"the target is promoted", func(string) { l.grant("promotion", operatorGrant("owner")); l.dropGrant("promotion") }, "TargetBecameOperator"},
		{"the operator's address changes", func(string) {
			l.member("oncall", memberSpec{Email: "successor@acme.example"})
			l.member("oncall", memberSpec{})
		}, "EmailChanged"},
		{"the operator is locked", lockBriefly("oncall"), "OperatorLostAccess"},
		{"the target is locked", lockBriefly("owner"), "TargetLostAccess"},
		{"time runs out", func(string) { l.advance(maxImpersonation); ok(t, l.EndExpiredImpersonations(t.Context())) }, "Expired"},
		{"time has not run out", func(string) {
			l.advance(maxImpersonation - time.Second)
			ok(t, l.EndExpiredImpersonations(t.Context()))
		}, ""},
		{"a grant elsewhere ends", func(string) { l.dropGrant("owner-globex") }, ""},
	} {
		started, err := l.impersonate(by, "owner", "acme")
		ok(t, err)
		same(t, test.name+": mirrored before", l.mirroredImpersonations(), 1)
		test.change(started.ID)

		want, live := []string{"oncall@acme.example impersonation.started"}, 1
		if test.want != "" {
			want, live = append(want, "oncall@acme.example impersonation.ended "+test.want), 0
		}
		same(t, test.name+": audit", l.column(`SELECT concat_ws(' ', actor, action, after ->> 'endReason') FROM tierkeeper.audit_log
			WHERE target_id = $1 AND impersonating_id = $2 AND tenant_id = $3 ORDER BY id`, started.ID, started.TargetID, started.TenantID), want)
		same(t, test.name+": mirrored after", l.mirroredImpersonations(), live)
		ok(t, l.EndImpersonation(t.Context(), by, started.ID))
	}
}
