package store

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/testenv/await"
)

func (l *ledger) affectedBy(change func()) *Affected {
	l.t.Helper()
	before := l.head()
	change()
	affected, _, err := l.AffectedSince(l.t.Context(), before)
	ok(l.t, err)
	if affected != nil {
		slices.Sort(affected.Grants)
		slices.Sort(affected.Members)
	}
	return affected
}

func TestAffectedSince(t *testing.T) {
	l := newLedger(t)
	acme := []TargetKey{{Auth0, l.tenant("acme", tenantSpec{}).ID}}
	l.tenant("globex", tenantSpec{})
	a := l.member("a", declaring("x", false)).ID
	l.seat("b")
	placed := VendorUpdate{Put: []Placement{{UserID: a, Subject: "x", Email: "a@acme.example", Sent: []string{"T4A"}}}}
	onlyA, both, slug, none := []string{"admin/a"}, []string{"admin/a", "admin/b"}, []string{"acme"}, []string{}

	for _, step := range []struct {
		what   string
		change func()
		want   *Affected
	}{
		{"a repeat", func() { l.seat("b") }, nil},
		{"a new grant", func() { l.grant("a", userIn("acme", "a")) },
			&Affected{Grants: onlyA, Members: []string{"a"}, Tenants: slug, Targets: acme}},
		{"a worker's progress", func() { ok(t, l.UpdateVendor(t.Context(), acme[0], placed)) },
			&Affected{Grants: onlyA, Members: []string{"a"}, Tenants: slug}},
		{"a new target", func() { ok(t, l.UpdateVendor(t.Context(), acme[0], VendorUpdate{Target: &Target{RemoteID: "org_1"}})) },
			&Affected{Grants: both, Members: none, Tenants: slug}},
		{"a revoked login", func() { l.member("a", declaring("x", true)) },
			&Affected{Grants: onlyA, Members: []string{"a"}, Tenants: slug, IdentitiesChanged: true, Targets: acme, Removals: acme}},
		{"a deleted grant", func() { l.dropGrant("a") },
			&Affected{Grants: onlyA, Members: []string{"a"}, Tenants: slug, Targets: acme, Removals: acme}},
		{"a write ahead after the grant ended", func() {
			placed.Put[0].Subject = "y"
			ok(t, l.UpdateVendor(t.Context(), acme[0], placed))
		}, &Affected{Grants: onlyA, Members: []string{"a"}, Tenants: slug, Removals: acme}},
		{"a deleted tenant", func() { l.dropTenant("acme") },
			&Affected{Installation: true, Grants: []string{"admin/b"}, Members: []string{"b"}, Tenants: none, IdentitiesChanged: true, Targets: acme, Removals: acme}},
		{"a new operator", func() { l.grant("b", operatorGrant("b")) },
			&Affected{Installation: true, Grants: []string{"admin/b"}, Members: []string{"b"}, Tenants: none, Targets: []TargetKey{{Cloudflare, OperatorsScope}}}},
	} {
		same(t, step.what, l.affectedBy(step.change), step.want)
	}
}

func TestDroppingAConnectionIsARemoval(t *testing.T) {
	l := newLedger(t)
	list := func(connections ...string) string {
		return l.tenant("acme", tenantSpec{Auth0: &v1alpha1.TenantAuth0{Connections: connections}}).ID
	}
	acme := TargetKey{Auth0, list("database", "sso")}
	ok(t, l.UpdateVendor(t.Context(), acme, VendorUpdate{Target: &Target{RemoteID: "org_1", Connections: []string{"database", "sso"}}}))
	same(t, "removals after adding one", l.affectedBy(func() { list("database", "sso", "email") }).Removals, nil)
	same(t, "removals after dropping one", l.affectedBy(func() { list("database") }).Removals, []TargetKey{acme})
}

func TestOwedRemovals(t *testing.T) {
	const atAuth0, atCloudflare, invited = "Auth0 a@acme.example T4A", "CloudflareAccess a@acme.example T4A", "Auth0 b@acme.example T4A"
	l := newLedger(t)
	everywhere := tenantSpec{SignIn: []v1alpha1.SignInMethod{Auth0, Cloudflare}}
	declare := func() (tenant, a, b string) {
		l.grant("a", userIn("acme", "a"))
		l.grant("b", userIn("acme", "b"))
		return l.tenant("acme", everywhere).ID, l.member("a", declaring("x", false)).ID, l.member("b", memberSpec{}).ID
	}
	acme, a, b := declare()
	for _, vendor := range everywhere.SignIn {
		sent := Placement{UserID: a, Subject: "x", Email: "a@acme.example", Sent: []string{"T4A"}}
		ok(t, l.UpdateVendor(t.Context(), TargetKey{vendor, acme}, VendorUpdate{Put: []Placement{sent}}))
	}
	l.exec(`INSERT INTO tierkeeper.invitations (id, user_id, tenant_id, email, roles, status, external_id, created_at, expires_at)
		VALUES (gen_random_uuid(), $1, $2, 'b@acme.example', '{T4A}', 'pending', 'uinv_1', now(), now() + '48 hours')`, b, acme)
	same(t, "invitation expired", l.state("b").Invitation.Expired, false)
	moved := declaring("x", false)
	moved.Email = "new@acme.example"

	for _, tt := range []struct {
		what   string
		change func()
		want   []string
	}{
		{"grant deleted", func() { l.dropGrant("a") }, []string{atAuth0, atCloudflare}},
		{"tier changed", func() { l.grant("a", adminIn("acme", "a")) }, []string{atAuth0, atCloudflare}},
		{"member deleted", func() { l.dropMember("a") }, []string{atAuth0, atCloudflare}},
		{"email changed", func() { l.member("a", moved) }, []string{atAuth0, atCloudflare}},
		{"login revoked", func() { l.member("a", declaring("x", true)) }, []string{atAuth0}},
		{"invitee's email changed", func() { l.member("b", memberSpec{Email: moved.Email}) }, []string{invited}},
		{"sign-in method dropped", func() { l.tenant("acme", tenantSpec{}) }, []string{atCloudflare}},
		{"tenant deleted", func() { l.dropTenant("acme") }, []string{atAuth0, invited, atCloudflare}},
	} {
		const owed = `SELECT concat_ws(' ', vendor, email, role) FROM tierkeeper.owed_removals ORDER BY 1`
		announced := l.affectedBy(tt.change).Removals
		same(t, tt.what, l.column(owed), tt.want)
		listed, err := l.TargetsOwedRemovals(t.Context())
		ok(t, err)
		for _, target := range listed {
			if !slices.Contains(announced, target) {
				t.Errorf("%s: the change log did not announce a removal at %s", tt.what, target.Vendor)
			}
		}
		declare()
		l.wantRows(owed)
	}
	l.revokeSeat("a", "a")
	same(t, "owed by the grant", []bool{l.state("a").Vendors[0].Owed, l.state("b").Vendors[0].Owed}, []bool{true, false})
}

func TestLocate(t *testing.T) {
	l := newLedger(t)
	want := func(what string, version int64, continues, supersedes bool) {
		t.Helper()
		position, err := l.Locate(t.Context(), version)
		ok(t, err)
		same(t, what, []bool{position.Continues, position.Supersedes}, []bool{continues, supersedes})
	}
	pass := func(laterBy int64) {
		began, err := l.BeginPass(t.Context())
		ok(t, err)
		ok(t, l.FinishPass(t.Context(), began+laterBy))
	}
	want("a new reader", 0, false, true)
	pass(0)
	backup := l.head()
	l.tenant("acme", tenantSpec{})
	seen := l.head()
	want("a reader that is behind", backup, true, true)

	// A restore loses the end of the log.
	l.exec(`DELETE FROM tierkeeper.changes WHERE version > $1`, backup)
	want("after a restore", seen, false, false)
	l.tenant("globex", tenantSpec{})
	want("after a restore and a write", seen, false, false)
	affected, _, err := l.AffectedSince(t.Context(), seen)
	ok(t, err)
	same(t, "affected across a gap", affected, nil)
	pass(0)
	want("after a whole pass", seen, false, true)

	pass(2 * changeRetention.Microseconds())
	want("a version that was trimmed", backup, false, true)
	want("the head, however old", l.head(), true, true)
}

func TestListen(t *testing.T) {
	errWake := errors.New("wake failed")
	for name, end := range map[string]func(*ledger, context.CancelFunc){
		"cancelled": func(_ *ledger, cancel context.CancelFunc) { cancel() },
		"connection lost": func(l *ledger, _ context.CancelFunc) {
			l.exec(`SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()`)
		},
	} {
		t.Run(name, func(t *testing.T) {
			l := newLedger(t)
			same(t, "a failing wake", l.Listen(t.Context(), func(context.Context) error { return errWake }), errWake)

			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			var wakes atomic.Int64
			done := make(chan error, 1)
			go func() { done <- l.Listen(ctx, func(context.Context) error { wakes.Add(1); return nil }) }()
			for i := range int64(2) {
				await.Until(t, "a wake-up", func() error {
					if wakes.Load() <= i {
						return errors.New("none yet")
					}
					return nil
				})
				l.tenant(fmt.Sprint("t", i), tenantSpec{})
			}
			end(l, cancel)
			if err := <-done; err == nil {
				t.Error("Listen ended without an error")
			}
		})
	}
}

// The heartbeat would wake a listener too, so this looks at the notification itself.
func TestCommitNotifies(t *testing.T) {
	l := newLedger(t)
	conn, err := l.pool.Acquire(t.Context())
	ok(t, err)
	defer conn.Release()
	_, err = conn.Exec(t.Context(), `LISTEN tierkeeper_changes`)
	ok(t, err)
	l.tenant("acme", tenantSpec{})
	ok(t, bounded(t.Context(), time.Minute, conn.Conn().PgConn().WaitForNotification))
}
