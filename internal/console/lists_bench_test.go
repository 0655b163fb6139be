package console_test

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tierkeeper/tierkeeper/internal/console"
	"github.com/tierkeeper/tierkeeper/internal/hub"
	"github.com/tierkeeper/tierkeeper/internal/program"
	"github.com/tierkeeper/tierkeeper/internal/testenv/issuer"
	"github.com/tierkeeper/tierkeeper/internal/token"
)

// loadCrowd has one grant and ten audit rows for each person, and an invitation for every other. A third are in acme,
// 1 in 50 in globex, and the rest in tenants of about 65. Rare things are 60 at any size, so that a full page stays full.
const loadCrowd = `SET LOCAL session_replication_role = replica; SET LOCAL work_mem = '64MB'; SET LOCAL jit = off;
	INSERT INTO tierkeeper.tenants (id, slug, display_name, sign_in, spec, cluster_id)
	SELECT md5('t' || n)::uuid, 'tenant-' || n, 'Tenant ' || n, '{Auth0}', '{"seats": 200}', 'test' FROM generate_series(0, %[1]d / 100 - 1) n;

	CREATE TEMP TABLE crowd ON COMMIT DROP AS
	SELECT n, md5('u' || n)::uuid AS id, md5('g' || n)::uuid AS row_id, handle, t.id AS tenant_id, t.slug, n %% (%[1]d / 60) AS rare,
		handle || '@' || t.slug || '.example' AS email, CASE WHEN n %% 11 = 0 THEN 'T4' ELSE 'T4A' END AS tier
	FROM generate_series(1, %[1]d) n CROSS JOIN LATERAL left(md5(n::text), 10) handle JOIN tierkeeper.tenants t
		ON t.slug = CASE WHEN n %% 3 = 0 THEN 'acme' WHEN n %% 50 = 1 THEN 'globex' ELSE 'tenant-' || n / 7 %% (%[1]d / 100) END;

	INSERT INTO tierkeeper.users (id, email, display_name, first_seen_at, deactivated_at, object_name, cluster_id)
	SELECT id, email, initcap(handle) || ' Tester', CASE WHEN n %% 4 > 0 THEN now() END, CASE rare WHEN 1 THEN now() END, handle, 'test' FROM crowd;
	INSERT INTO tierkeeper.tier_grants (id, user_id, tier, tenant_id, granted_at, expires_at, revoked_at, object_namespace, object_name)
	SELECT row_id, id, tier, tenant_id, now(), CASE rare WHEN 2 THEN now() + interval '1 day' END, CASE rare WHEN 1 THEN now() END, 'crowd', handle FROM crowd;
	INSERT INTO tierkeeper.grant_objects (namespace, name, spec, created_at, cluster_id, phase, reason, user_id, scope, row_id)
	SELECT 'crowd', handle, jsonb_build_object('member', handle, 'tenant', slug, 'tier', tier), now(), 'test',
		CASE rare WHEN 1 THEN 'Suspended' ELSE 'Active' END, CASE rare WHEN 1 THEN 'MemberDeactivated' ELSE 'Granted' END, id, tenant_id, row_id FROM crowd;
	INSERT INTO tierkeeper.invitations (id, user_id, tenant_id, email, roles, status, created_at, expires_at)
	SELECT row_id, id, tenant_id, email, ARRAY[tier], CASE WHEN rare = 4 THEN 'expired' WHEN n %% 4 = 0 THEN 'pending' ELSE 'accepted' END,
		now(), now() + interval '2 days' FROM crowd WHERE n %% 2 = 0;
	INSERT INTO tierkeeper.audit_log (id, ts, actor, action, tenant_id, target, target_id, hash)
	SELECT 1000 + n * 10 + i, timestamptz '2020-01-01Z' + (n * 10 + i) * interval '1s', CASE rare WHEN 3 THEN 'rare' ELSE 'deployer' END,
		CASE WHEN i < 5 THEN 'grant.updated' ELSE 'grant.ended' END, tenant_id, 'TierGrant/crowd/' || handle, n::text, ''
	FROM (SELECT * FROM crowd ORDER BY n) ordered, generate_series(0, 9) i`

// newCrowdedWorld returns a world whose hub mirrors so many more people.
func newCrowdedWorld(b *testing.B, people int) *world {
	w := newWorld(b)
	w.exec(fmt.Sprintf(loadCrowd, people))
	w.exec(`VACUUM ANALYZE`)
	// No trigger told the first hub of these rows.
	rail := token.RailConfig{Issuers: []string{w.issuer.URL}, Audiences: []string{issuer.Audience}}
	verifier, err := token.NewVerifier(token.Config{Auth0: rail, Access: rail})
	check(b, err)
	w.hub = hub.New(w.open(w.databaseURL), nil, verifier)
	w.handler = w.hub.PublicHandler(console.Options{})
	b.Cleanup(program.Start(b.Context(), w.hub.Run))
	w.awaitStatus(w.access("oncall"), "/v1/whoami", http.StatusOK)
	return w
}

// BenchmarkLists asks for each page at 10,000 and at 100,000 people in turn, and reports the medians and their ratio.
func BenchmarkLists(b *testing.B) {
	worlds := []*world{newCrowdedWorld(b, 10_000), newCrowdedWorld(b, 100_000)}
	for _, visits := range []struct{ who, targets string }{
		{"oncall", `/people /people?q=f /people?q=absent /people?by=name&q=f /people?q=@acme /people?state=Invited /people?state=Deactivated
			/people?state=Locked /people?tier=T3 /people?tier=T4 /people?tenant=tenant-7 /people?by=name&q=f&state=Invited
			/tenants /tenants?by=name&q=ten /tenants?state=Suspended
			/grants /grants?q=f /grants?by=email&q=f /grants?state=Suspended /grants?state=Expiring /grants?tier=T3 /grants?tenant=acme&tier=T4
			/invitations /invitations?q=f /invitations?state=Pending /invitations?state=Expired
			/audit /audit?actor=rare /audit?tenant=acme&action=grant.ended /audit?to=2020-01-01 /`},
		{"owner", `/people /people?q=f /people?by=name&q=f /people?by=domain /people?state=Active /people?state=NoAccess /people?tier=T4
			/tenants /grants /grants?by=email&q=f /grants?state=Expiring /invitations?state=Pending /audit /`},
		{"rival", `/people /people?by=name /people?by=domain /grants /grants?by=email /invitations`},
	} {
		for target := range strings.FieldsSeq(visits.targets) {
			b.Run(visits.who+target, func(b *testing.B) {
				callers := []http.Header{worlds[0].access(visits.who), worlds[1].access(visits.who)}
				var took [2][]float64
				for b.Loop() {
					for i, w := range worlds {
						start := time.Now()
						if got := w.get(callers[i], target); got.Code != http.StatusOK {
							b.Fatalf("got %d: %s", got.Code, got.Body)
						}
						took[i] = append(took[i], time.Since(start).Seconds()*1000)
					}
				}
				median := func(all []float64) float64 { return slices.Sorted(slices.Values(all))[len(all)/2] }
				b.ReportMetric(0, "ns/op")
				b.ReportMetric(median(took[0]), "ms-small")
				b.ReportMetric(median(took[1]), "ms-large")
				b.ReportMetric(median(took[1])/median(took[0]), "ratio")
			})
		}
	}
}
