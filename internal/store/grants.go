package store

import (
	"context"

	"github.com/google/uuid"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/rules"
)

const oneGrant = `(g.namespace, g.name) = ($1, $2)`

// RecordGrant makes the rows agree with a TierGrant and with the clock.
func (r *Recorder) RecordGrant(ctx context.Context, grant *v1alpha1.TierGrant) error {
	var evidence Evidence
	if grant.Spec.Tier == v1alpha1.TierOperator {
		evidence.Requirement = r.OperatorRequirement(nil)
	}
	return r.RecordGrantWith(ctx, grant, evidence)
}

// RecordGrantWith is RecordGrant for a caller that can read the cluster.
func (r *Recorder) RecordGrantWith(ctx context.Context, grant *v1alpha1.TierGrant, evidence Evidence) error {
	return r.write(ctx, func(ctx context.Context, t *txn) error {
		if err := r.catchUp(ctx, t, grant, evidence); err != nil {
			return err
		}
		// A plain upsert would lock the row, and so write, even when nothing differs.
		t.later.Queue(`MERGE INTO tierkeeper.grant_objects g
			USING (VALUES ($1::text, $2::text, $3::jsonb, $4::timestamptz, $5::text)) v (namespace, name, spec, created_at, cluster_id)
			ON (g.namespace, g.name) = (v.namespace, v.name)
			WHEN MATCHED AND (g.spec, g.cluster_id) <> (v.spec, v.cluster_id) THEN UPDATE SET spec = v.spec, cluster_id = v.cluster_id, changed_by = $6
			WHEN NOT MATCHED THEN INSERT (namespace, name, spec, created_at, cluster_id, changed_by, shown_id)
				VALUES (v.namespace, v.name, v.spec, v.created_at, v.cluster_id, $6, (SELECT $7::uuid
					WHERE NOT EXISTS (SELECT FROM tierkeeper.tier_grants WHERE id = $7) AND NOT EXISTS (SELECT FROM tierkeeper.grant_objects WHERE shown_id = $7)))`,
			grant.Namespace, grant.Name, grant.Spec, grant.CreationTimestamp.Time, r.ClusterID, t.actor, shownID(grant)).Exec(t.ownDoingIfUnchanged)
		t.queue(`UPDATE tierkeeper.grant_objects g SET source = $3 WHERE source <> $3 AND `+oneGrant, grant.Namespace, grant.Name, SourceOf(grant))
		// Its siblings too: one that starts as this one expires must take over without a gap.
		return r.settle(ctx, t, `g.member = $1 AND coalesce(g.tenant, '') = $2`, grant.Spec.Member, grant.Spec.Tenant)
	})
}

// shownID returns the ID of the open row that a grant's status shows, or nil.
func shownID(grant *v1alpha1.TierGrant) *string {
	id, err := uuid.Parse(grant.Status.ID)
	if err != nil || grant.Status.Phase != v1alpha1.PhaseActive {
		return nil
	}
	return new(id.String())
}

// CloseExpired closes the expired rows that no reconciler looks after, because another cluster recorded them.
func (r *Recorder) CloseExpired(ctx context.Context) error {
	return r.write(ctx, func(ctx context.Context, t *txn) error {
		t.actor = actorSystem
		return r.settle(ctx, t, `g.cluster_id <> $1 AND r.expires_at <= $2`, r.ClusterID, t.now)
	})
}

// ReleaseGrant records that a TierGrant is gone, which closes its row. If a duplicate took over,
// it returns that grant's namespace/name.
func (r *Recorder) ReleaseGrant(ctx context.Context, namespace, name string) (successor string, err error) {
	err = r.write(ctx, func(ctx context.Context, t *txn) error {
		found, err := loadGrants(ctx, t, oneGrant, namespace, name)
		if err != nil || len(found) == 0 {
			return err
		}
		g := &found[0]
		t.queue(`DELETE FROM tierkeeper.grant_objects g WHERE `+oneGrant, namespace, name)
		if g.Open == nil {
			return r.bequeath(ctx, t, g)
		}
		r.closeRow(t, g, rules.Verdict{Reason: v1alpha1.ReasonDeleted})
		if err := r.bequeath(ctx, t, g); err != nil {
			return err
		}
		if err := r.admit(ctx, t, g.Open.Scope); err != nil {
			return err
		}
		if err := t.flush(ctx); err != nil {
			return err
		}
		return t.QueryRow(ctx, `SELECT coalesce(max(object_namespace || '/' || object_name), '') FROM tierkeeper.tier_grants
			WHERE (scope, tier, user_id) = ($1, $2, $3) AND revoked_at IS NULL`, g.Open.Scope, g.Open.Tier, g.Open.UserID).Scan(&successor)
	})
	return successor, err
}
