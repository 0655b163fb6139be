package store

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
)

// crowd adds 10,000 people to acme, each with a row in every table.
const crowd = `
	INSERT INTO tierkeeper.users (id, email, object_name, cluster_id)
	SELECT gen_random_uuid(), n || '@acme.example', 'crowd' || n, 'crowd' FROM generate_series(1, 10000) n;
	INSERT INTO tierkeeper.credentials (user_id, provider, external_id, status)
	SELECT id, 'auth0', object_name, 'active' FROM tierkeeper.users WHERE cluster_id = 'crowd';
	INSERT INTO tierkeeper.tier_grants (id, user_id, tier, tenant_id, granted_at, object_namespace, object_name)
	SELECT u.id, u.id, 'T4A', t.id, now(), 'admin', u.object_name FROM tierkeeper.users u, tierkeeper.tenants t WHERE u.cluster_id = 'crowd' AND t.slug = 'acme';
	INSERT INTO tierkeeper.grant_objects (namespace, name, spec, created_at, cluster_id, phase, user_id, scope, row_id)
	SELECT 'admin', u.object_name, jsonb_build_object('member', u.object_name, 'tier', 'T4A', 'tenant', 'acme'), now(), 'crowd', 'Active', u.id, t.id, u.id
	FROM tierkeeper.users u, tierkeeper.tenants t WHERE u.cluster_id = 'crowd' AND t.slug = 'acme';
	INSERT INTO tierkeeper.placements (vendor, scope, user_id, subject, email, sent, held)
	SELECT 'Auth0', t.id, u.id, u.object_name, u.email, '{T4A}', '{T4A}' FROM tierkeeper.users u, tierkeeper.tenants t WHERE u.cluster_id = 'crowd' AND t.slug = 'acme';
	INSERT INTO tierkeeper.invitations (id, user_id, tenant_id, email, roles, status, created_at, expires_at)
	SELECT u.id, u.id, t.id, u.email, '{T4A}', 'pending', now(), now() FROM tierkeeper.users u, tierkeeper.tenants t WHERE u.cluster_id = 'crowd' AND t.slug = 'acme';
	INSERT INTO tierkeeper.changes (version, kind) SELECT n, 'users' FROM generate_series(1, 10000) n`

// A first sync fills tables that were never analyzed, through statements that were prepared while they were empty.
func TestWorkPerGrantDoesNotGrowWithTheTenant(t *testing.T) {
	l := newLedger(t)
	for _, table := range l.column(`SELECT tablename::text FROM pg_tables WHERE schemaname = 'tierkeeper'`) {
		l.exec(`ALTER TABLE tierkeeper.` + table + ` SET (autovacuum_enabled = false)`)
	}
	reads := l.gauge(`SELECT sum(pg_stat_get_xact_blocks_fetched(oid) + pg_stat_get_xact_tuples_returned(oid))::bigint
		FROM pg_class WHERE relnamespace = 'tierkeeper'::regnamespace`)
	acme := TargetKey{Auth0, l.tenant("acme", tenantSpec{}).ID}

	measure := func(name string) map[string]int64 {
		cost, before := map[string]int64{}, l.head()
		var id string
		cost["RecordMember"] = reads.during(func() { id = l.member(name, declaring(name, false)).ID })
		cost["RecordGrant"] = reads.during(func() { l.grant(name, userIn("acme", name)) })
		cost["RecordGrant again"] = reads.during(func() { l.grant(name, userIn("acme", name)) })
		placed := Placement{UserID: id, Subject: name, Email: name + "@acme.example", Sent: []string{"T4A"}}
		cost["UpdateVendor"] = reads.during(func() { ok(t, l.UpdateVendor(t.Context(), acme, VendorUpdate{Put: []Placement{placed}})) })
		cost["GrantState"] = reads.during(func() { l.state(name) })
		cost["MemberState"] = reads.during(func() { _, err := l.MemberState(t.Context(), id); ok(t, err) })
		cost["AffectedSince"] = reads.during(func() { _, _, err := l.AffectedSince(t.Context(), before); ok(t, err) })
		cost["ReleaseGrant"] = reads.during(func() { l.dropGrant(name) })
		return cost
	}
	check := func(when string) {
		for call, cost := range measure(when) {
			if cost == 0 || cost > 1000 {
				t.Errorf("%s: %s read %d pages and rows, want far fewer than there are grants", when, call, cost)
			}
		}
	}
	// Postgres settles on a plan after five runs.
	for i := range 7 {
		measure(fmt.Sprint("early", i))
	}
	// Without the triggers, filling the tables takes a fraction of the time.
	l.exec(`SET LOCAL session_replication_role = replica;` + crowd)
	check("cached")
	l.pool.Reset()
	check("reconnected")
	l.exec(`ANALYZE`)
	check("analyzed")
}

func TestOnlyWhatIsRecordedAsDeclaredStands(t *testing.T) {
	l := newLedger(t)
	l.tenant("acme", tenantSpec{})
	for _, c := range []struct {
		name          string
		change        func(*v1alpha1.Member, *v1alpha1.TierGrant)
		member, grant bool
	}{
		{"unchanged", func(*v1alpha1.Member, *v1alpha1.TierGrant) {}, true, true},
		{"revoked", func(_ *v1alpha1.Member, g *v1alpha1.TierGrant) { g.Spec.Revoked = true }, true, false},
		{"deactivated", func(m *v1alpha1.Member, _ *v1alpha1.TierGrant) { m.Spec.Deactivated = true }, false, true},
		{"credential", func(m *v1alpha1.Member, _ *v1alpha1.TierGrant) { m.Spec.Credentials = declaring("x", true).Credentials }, false, true},
		{"deleted", func(m *v1alpha1.Member, _ *v1alpha1.TierGrant) { l.dropMember(m.Name) }, false, false},
		{"locked", func(m *v1alpha1.Member, _ *v1alpha1.TierGrant) {
			_, err := l.LockUser(t.Context(), m.Status.ID, "oncall", "stolen laptop")
			ok(t, err)
		}, false, false},
		{"expired", func(*v1alpha1.Member, *v1alpha1.TierGrant) { l.advance(2 * time.Hour) }, true, false},
		{"moved", func(*v1alpha1.Member, *v1alpha1.TierGrant) { l.ClusterID = "rebuilt" }, false, false},
		{"suspended", func(*v1alpha1.Member, *v1alpha1.TierGrant) {
			l.exec(`UPDATE tierkeeper.tenants SET suspended_at = now()`)
		}, true, false},
	} {
		member, spec := &v1alpha1.Member{}, userIn("acme", c.name)
		member.Name, member.Spec.Email, spec.ExpiresAt = c.name, c.name+"@acme.example", l.in(time.Hour)
		member.Status.ID = l.member(c.name, member.Spec).ID
		l.grant(c.name, spec)
		grant := &v1alpha1.TierGrant{Spec: spec}
		c.change(member, grant)
		state, err := l.MemberState(t.Context(), member.Status.ID)
		ok(t, err)
		same(t, c.name+": the Member stands", l.MemberStands(state, member), c.member)
		same(t, c.name+": the grant stands", l.GrantStands(l.state(c.name), grant), c.grant)
	}
}

func TestALargeSuspensionEndsAccessAtOnceAndClosesRowsInBatches(t *testing.T) {
	l := newLedger(t)
	l.tenant("acme", tenantSpec{})
	l.exec(`SET LOCAL session_replication_role = replica;` + strings.ReplaceAll(crowd, "10000", fmt.Sprint(2*suspendBatch+1)))
	before := l.head()
	l.tenant("acme", tenantSpec{Suspended: true})
	l.wantOpen()
	same(t, "rows closed by each transaction, and the tenant's change", l.column(`
		SELECT count(*) FILTER (WHERE kind = 'tier_grants') || ' ' || bool_or(kind = 'tenants')
		FROM tierkeeper.changes WHERE version > $1 GROUP BY version ORDER BY version`, before),
		[]string{fmt.Sprint(suspendBatch, " true"), fmt.Sprint(suspendBatch, " false"), "1 false"})
}

func TestASuspensionThatIsCutShortEndsImpersonationsForGood(t *testing.T) {
	l, by := supportDesk(t)
	l.exec(`SET LOCAL session_replication_role = replica;` + strings.ReplaceAll(crowd, "10000", fmt.Sprint(2*suspendBatch)))
	acme := &v1alpha1.Tenant{Spec: tenantSpec{Suspended: true}}
	acme.Name = "acme"
	// As many as cannot all be in the first batch.
	for n := range suspendBatch + 1 {
		_, err := l.impersonate(by, fmt.Sprint(n+1), "acme")
		ok(t, err)
	}
	_, err := l.impersonate(by, "owner", "globex")
	ok(t, err)
	// Only the transaction that suspends the tenant gets to close rows.
	l.exec(`CREATE FUNCTION crash() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
			ASSERT EXISTS (SELECT FROM tierkeeper.tenants WHERE xmin = pg_current_xact_id()::xid);
			RETURN NULL;
		END $$;
		CREATE TRIGGER crash AFTER UPDATE OF revoked_at ON tierkeeper.tier_grants EXECUTE FUNCTION crash()`)
	if _, err := l.RecordTenant(t.Context(), acme); err == nil {
		t.Fatal("the suspension was not cut short")
	}
	l.wantAccess("oncall@acme.example T3", "owner@acme.example T4A globex")
	l.wantRows(`SELECT DISTINCT slug FROM tierkeeper.impersonation_tokens JOIN tierkeeper.tenants t ON t.id = tenant_id WHERE ended_at IS NULL`, "globex")
}

func TestAnEditThatChangesNoVerdictReadsNoGrant(t *testing.T) {
	l := newLedger(t)
	l.tenant("acme", tenantSpec{})
	l.seat("owner")
	// Judging the grant would put this right.
	const message = `SELECT message FROM tierkeeper.grant_objects`
	l.exec(`UPDATE tierkeeper.grant_objects SET message = 'not judged'`)
	l.tenant("acme", tenantSpec{DisplayName: "Acme", Seats: new(int32(5))})
	l.wantRows(message, "not judged")
	l.tenant("acme", tenantSpec{EmailDomains: []string{"acme.example"}})
	l.wantRows(`SELECT (message = 'not judged')::text FROM tierkeeper.grant_objects`, "false")
}
