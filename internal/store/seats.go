package store

import (
	"context"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/rules"
)

// admitBatch bounds how long additions hold the writers' lock, which a revocation may be waiting for.
// The next batch is admitted when the Tenant, which each start wakes, or a waiting grant is recorded again.
const admitBatch = 100

// startable picks, in the order of the queue, the first $2 waiting grants of scope $1 that no duplicate is ahead of.
// The caller fills in further conditions on q.
func startable(condition string) string {
	return `(g.namespace, g.name) IN (
		SELECT q.namespace, q.name FROM tierkeeper.grant_objects q
		WHERE q.queued AND q.scope = $1 AND ` + condition + `
			AND NOT EXISTS (SELECT FROM tierkeeper.tier_grants o
				WHERE (o.scope, o.tier, o.user_id) = (q.scope, q.tier, q.user_id) AND o.revoked_at IS NULL)
			AND NOT EXISTS (SELECT FROM tierkeeper.grant_objects e
				WHERE e.queued AND (e.user_id, e.scope, e.tier) = (q.user_id, q.scope, q.tier)
					AND (NOT e.resuming, e.created_at, e.namespace, e.name) < (NOT q.resuming, q.created_at, q.namespace, q.name))
		ORDER BY q.resuming DESC, q.created_at, q.namespace, q.name LIMIT $2)`
}

// admit opens rows for the waiting grants of a scope that can start now.
func (r *Recorder) admit(ctx context.Context, t *txn, scope string) error {
	if err := t.flush(ctx); err != nil {
		return err
	}
	var seatless, seated, held bool
	err := t.QueryRow(ctx, `SELECT
		EXISTS (SELECT FROM tierkeeper.grant_objects WHERE queued AND scope = $1 AND tier IN ('T3', 'T4')),
		EXISTS (SELECT FROM tierkeeper.grant_objects WHERE queued AND scope = $1 AND tier = 'T4A'),
		coalesce((SELECT max(held_until) FROM tierkeeper.tier_grants WHERE scope = $1) > $2, false)`, scope, t.now).Scan(&seatless, &seated, &held)
	if err == nil && seatless {
		err = r.start(ctx, t, scope, `q.tier IN ('T3', 'T4')`, admitBatch)
	}
	vacated := t.vacated[scope]
	delete(t.vacated, scope)
	if err == nil && seated && (held || len(vacated) > 0) {
		// These people keep the seat that they had a moment ago. IS TRUE has Postgres list them once, not for each waiting grant.
		err = r.start(ctx, t, scope, `q.tier = 'T4A' AND (q.user_id IN (SELECT unnest($3::uuid[])
			UNION SELECT user_id FROM tierkeeper.tier_grants WHERE scope = $1 AND tier = 'T4A' AND held_until > $4)) IS TRUE`,
			max(admitBatch, len(vacated)), vacated, t.now)
	}
	if err != nil || !seated {
		return err
	}
	free, err := freeSeats(ctx, t, scope)
	if err != nil || free == 0 {
		return err
	}
	return r.start(ctx, t, scope, `q.tier = 'T4A'`, free)
}

// start opens rows for at most limit waiting grants that meet condition, whose args begin at $3.
func (r *Recorder) start(ctx context.Context, t *txn, scope, condition string, limit int, args ...any) error {
	for {
		grants, err := loadGrants(ctx, t, startable(condition), append([]any{scope, limit}, args...)...)
		opened := 0
		for i := range grants {
			// Since the grant joined the queue it may have expired, or the installation's settings may have changed.
			if g := &grants[i]; r.judge(t, g).Queued {
				openRow(t, g)
				opened++
			}
		}
		if opened == len(grants) {
			return err
		}
		// The others have left the queue, and their turn goes to those behind them.
		limit -= opened
	}
}

// freeSeats returns how many T4A grants of a tenant may start in this transaction.
func freeSeats(ctx context.Context, t *txn, tenantID string) (int, error) {
	if err := t.flush(ctx); err != nil {
		return 0, err
	}
	var spec v1alpha1.TenantSpec
	var taken int
	err := t.QueryRow(ctx, `SELECT spec, CASE WHEN spec ? 'seats' THEN `+seatsTaken+` ELSE 0 END
		FROM tierkeeper.tenants t WHERE id = $1`, tenantID, t.now).Scan(&spec, &taken)
	if free, limited := rules.FreeSeats(&spec, taken); limited {
		return min(free, admitBatch), err
	}
	return admitBatch, err
}

// seatsTaken counts the seats of tenant t that are in use, or held for a rename at time $2.
const seatsTaken = `(
	(SELECT count(*) FROM tierkeeper.tier_grants WHERE scope = t.id::text AND tier = 'T4A' AND revoked_at IS NULL) +
	(SELECT count(*) FROM tierkeeper.tier_grants WHERE scope = t.id::text AND tier = 'T4A' AND held_until > $2))`
