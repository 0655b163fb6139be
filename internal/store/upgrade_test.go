package store

import (
	"testing"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/tierkeeper/tierkeeper/internal/testenv/postgres"
)

// releasedRows is a tenant with an administrator and someone who has left, and an operator, as schema 6 holds them.
const releasedRows = `
	INSERT INTO tierkeeper.installation (name) VALUES ('test');
	INSERT INTO tierkeeper.tenants (id, slug, display_name, sign_in, spec, cluster_id) VALUES (gen_random_uuid(), 'acme', 'acme', '{Auth0}', '{}', 'here');
	INSERT INTO tierkeeper.users (id, email, object_name, cluster_id)
		SELECT gen_random_uuid(), name || '@acme.example', name, 'here' FROM unnest('{owner,leaver,oncall}'::text[]) name;
	INSERT INTO tierkeeper.tier_grants (id, user_id, tier, tenant_id, granted_at, revoked_at, reason, object_namespace, object_name)
		SELECT gen_random_uuid(), u.id, g.tier, t.id, now(), g.revoked_at, g.reason, 'admin', g.name
		FROM (VALUES ('owner', 'T4', NULL, ''), ('leaver', 'T4A', now(), ''), ('oncall', 'T3', NULL, 'on call')) g (name, tier, revoked_at, reason)
		JOIN tierkeeper.users u ON u.object_name = g.name LEFT JOIN tierkeeper.tenants t ON g.tier <> 'T3';
	INSERT INTO tierkeeper.grant_objects (namespace, name, spec, created_at, cluster_id, user_id, scope, row_id)
		SELECT 'admin', object_name, jsonb_strip_nulls(jsonb_build_object('member', object_name, 'tier', tier, 'reason', nullif(reason, ''),
			'tenant', CASE WHEN tier <> 'T3' THEN 'acme' END, 'revoked', nullif(revoked_at IS NOT NULL, false))), now(), 'here', user_id, scope, id
		FROM tierkeeper.tier_grants;
	INSERT INTO tierkeeper.audit_log (ts, actor, tenant_id, action, target, target_id, after)
		SELECT now(), 'tierkeeper', tenant_id, 'grant.activated', 'TierGrant/admin/' || object_name, id, jsonb_build_object('tier', tier) FROM tierkeeper.tier_grants`

func TestUpgradeFromTheReleasedSchema(t *testing.T) {
	l := &ledger{t: t, url: postgres.NewDatabase(t), clock: time.Now(), born: map[string]metav1.Time{}}
	l.Recorder = l.connect()
	l.exec(`CREATE SCHEMA tierkeeper`)
	provider, err := l.migrator()
	ok(t, err)
	defer func() { _ = provider.Close() }()
	_, err = provider.UpTo(t.Context(), 6)
	ok(t, err)
	l.exec(releasedRows)
	const access = `SELECT e::text FROM (SELECT email, tenant, tier, grant_id, user_id, tenant_id, granted_at FROM tierkeeper.effective_grants) e ORDER BY 1`
	before := l.column(access)
	head, err := l.VerifyAudit(t.Context(), nil)
	ok(t, err)

	ok(t, l.Migrate(t.Context(), "test"))
	position, directory, err := l.ReadDirectory(t.Context(), 0)
	ok(t, err)
	same(t, "a new hub loads", position.Supersedes, true)
	same(t, "people mirrored", len(directory.People), 3)
	l.tenant("acme", tenantSpec{})
	l.member("owner", memberSpec{})
	l.grant("owner", adminIn("acme", "owner"))
	l.grant("oncall", operatorGrant("oncall"))
	l.wantAccess("oncall@acme.example T3", "owner@acme.example T4 acme")
	l.wantRows(access, before...)

	l.dropGrant("owner")
	l.wantAccess("oncall@acme.example T3")
	after, err := l.VerifyAudit(t.Context(), head.Hash)
	ok(t, err)
	same(t, "audit rows before and after", []int64{head.ID, after.ID}, []int64{3, 4})
}
