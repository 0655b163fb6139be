package store

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/google/uuid"

	"github.com/tierkeeper/tierkeeper/internal/testenv/postgres"
)

// helpDesk has an operator, an administrator and a guest of acme, and a store with the hub's role.
type helpDesk struct {
	*ledger
	hub                *Store
	oncall             Operator
	acme, owner, guest string
}

func newHelpDesk(t *testing.T) *helpDesk {
	t.Helper()
	d := &helpDesk{ledger: newLedger(t)}
	var err error
	d.hub, err = Open(t.Context(), postgres.AsRole(t, d.url, "hub"))
	ok(t, err)
	t.Cleanup(d.hub.Close)
	d.hub.now = d.now
	ok(t, d.GrantHub(t.Context(), "hub"))
	d.acme = d.tenant("acme", tenantSpec{}).ID
	d.oncall = Operator{UserID: d.member("oncall", memberSpec{}).ID, Email: "oncall@acme.example", RequestOrigin: RequestOrigin{IP: "192.0.2.1"}}
	d.owner, d.guest = d.member("owner", memberSpec{}).ID, d.member("guest", memberSpec{}).ID
	d.grant("oncall", operatorGrant("oncall"))
	d.grant("owner", adminIn("acme", "owner"))
	d.grant("guest", userIn("acme", "guest"))
	return d
}

// invite replaces a person's invitation to acme, as the worker would.
func (d *helpDesk) invite(userID string) string {
	id := uuid.NewString()
	d.exec(`UPDATE tierkeeper.invitations SET status = 'revoked', closed_at = now() WHERE user_id = $1 AND status = 'pending'`, userID)
	d.exec(`INSERT INTO tierkeeper.invitations (id, user_id, tenant_id, email, roles, status, external_id, created_at, expires_at)
		SELECT $1, id, $3, email, '{T4A}', 'pending', 'uinv', now(), now() FROM tierkeeper.users WHERE id = $2`, id, userID, d.acme)
	return id
}

func (d *helpDesk) refused(what string, got, want error) {
	d.t.Helper()
	if !errors.Is(got, want) {
		d.t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func TestSupportLocks(t *testing.T) {
	d, ctx := newHelpDesk(t), t.Context()
	owner := Operator{UserID: d.owner, Email: "owner@acme.example"}
	d.refused("a lock by a T4", d.hub.LockAs(ctx, owner, d.guest, "why"), ErrNotOperator)
	d.refused("a lock of oneself", d.hub.LockAs(ctx, d.oncall, d.oncall.UserID, "why"), ErrLocksSelf)
	d.refused("a lock of nobody", d.hub.LockAs(ctx, d.oncall, uuid.NewString(), "why"), ErrNoSuchUser)
	d.wantRows(`SELECT id FROM tierkeeper.locks`)

	ok(t, d.hub.LockAs(ctx, d.oncall, d.guest, "stolen laptop"))
	seen, err := d.hub.SupportSubject(ctx, d.guest)
	ok(t, err)
	ok(t, d.hub.LockAs(ctx, d.oncall, d.owner, "left"))
	d.wantAccess("oncall@acme.example T3")
	d.refused("an unlock by a T4", d.hub.UnlockAs(ctx, owner, d.guest, seen.Lock.ID, ""), ErrNotOperator)
	d.refused("another person's lock", d.hub.UnlockAs(ctx, d.oncall, d.owner, seen.Lock.ID, ""), ErrNoSuchLock)
	ok(t, d.hub.UnlockAs(ctx, d.oncall, d.guest, seen.Lock.ID, "wiped"))
	d.wantAccess("guest@acme.example T4A acme", "oncall@acme.example T3")
	d.wantRows(`SELECT concat_ws(' ', action, actor, host(ip), after ->> 'reason') FROM tierkeeper.audit_log WHERE action LIKE '%locked' ORDER BY id`,
		"member.locked oncall@acme.example 192.0.2.1 stolen laptop", "member.locked oncall@acme.example 192.0.2.1 left", "member.unlocked oncall@acme.example 192.0.2.1 wiped")
}

func TestSupportResend(t *testing.T) {
	d, ctx := newHelpDesk(t), t.Context()
	owner := Resender{UserID: d.owner, Email: "owner@acme.example", TenantID: d.acme}
	oncall := Resender{UserID: d.oncall.UserID, Email: d.oncall.Email, AsOperator: true}
	first := d.invite(d.guest)
	for who, by := range map[string]Resender{
		"a T4A":                         {UserID: d.guest, TenantID: d.acme},
		"a T4 signed in elsewhere":      {UserID: d.owner, TenantID: uuid.NewString()},
		"a T3 that came through Auth0":  {UserID: d.oncall.UserID, TenantID: d.acme},
		"an operator without the grant": {UserID: d.guest, AsOperator: true},
	} {
		d.refused(who, d.hub.ResendInvitation(ctx, by, first), ErrUnknownInvitation)
	}
	d.refused("no ID", d.hub.ResendInvitation(ctx, owner, "urn:uuid:"+first), ErrUnknownInvitation)

	before := d.head()
	ok(t, d.hub.ResendInvitation(ctx, owner, first))
	ok(t, d.hub.ResendInvitation(ctx, owner, first))
	affected, _, err := d.AffectedSince(ctx, before)
	ok(t, err)
	same(t, "woken", affected.Targets, []TargetKey{{Vendor: Auth0, Scope: d.acme}})
	d.wantRows(`SELECT actor || ' ' || target FROM tierkeeper.audit_log WHERE action = '`+actionResend+`'`, "owner@acme.example guest@acme.example")

	for range ResendsPerPerson - 1 {
		ok(t, d.hub.ResendInvitation(ctx, oncall, d.invite(d.guest)))
	}
	d.refused("a replaced one", d.hub.ResendInvitation(ctx, owner, first), ErrInvitationClosed)
	last := d.invite(d.guest)
	d.refused("past the person's limit", d.hub.ResendInvitation(ctx, owner, last), ErrTooManyResends)
	for n := ResendsPerPerson; n < ResendsPerTenant; n += ResendsPerPerson {
		name := fmt.Sprint("guest", n)
		d.seat(name)
		for range ResendsPerPerson {
			ok(t, d.hub.ResendInvitation(ctx, owner, d.invite(d.member(name, memberSpec{}).ID)))
		}
	}
	d.refused("past the tenant's limit", d.hub.ResendInvitation(ctx, oncall, d.invite(d.owner)), ErrTooManyResends)
	d.advance(time.Hour)
	ok(t, d.hub.ResendInvitation(ctx, owner, last))
	ok(t, d.hub.LockAs(ctx, d.oncall, d.guest, "why"))
	d.refused("to someone locked", d.hub.ResendInvitation(ctx, owner, last), ErrInvitationClosed)
}
