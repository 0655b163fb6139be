package store

import (
	"context"
	"errors"
	"path"
	"time"

	"github.com/tierkeeper/tierkeeper/internal/rules"
)

// OperatorsScope is the scope of T3 grants. Every other scope is a tenant's ID.
const OperatorsScope = "operators"

// Recorder writes what Kubernetes objects mean. Each call judges again every grant that the object
// bears on, in the same transaction, so the rows never give access that the recorded objects do not.
// Only the suspension of a large tenant closes its rows afterwards: see suspendBatch.
type Recorder struct {
	*Store
	Rules rules.Rulebook
	// ClusterID tells this cluster's rows from those that another cluster recorded.
	ClusterID string
	// RenameGrace is how long a seat waits for its holder after an object is deleted.
	// GitOps tools rename by deleting first and creating a moment later.
	RenameGrace time.Duration
	// DefaultConnections are the Auth0 connections of a tenant that lists none.
	DefaultConnections []string
}

// write refuses to record in a database that may be another installation's, or of a newer schema.
func (r *Recorder) write(ctx context.Context, change func(context.Context, *txn) error) error {
	if err := r.AwaitTerm(ctx); err != nil {
		return err
	}
	if !r.claimed.Load() {
		return errors.New("the database has not been reached and migrated yet")
	}
	return r.Store.write(ctx, func(ctx context.Context, t *txn) error {
		if err := r.recallLocks(ctx, t); err != nil {
			return err
		}
		return change(ctx, t)
	})
}

// Outcome is what became of recording a Tenant or a Member.
type Outcome struct {
	// ID is empty when Conflict is set.
	ID string
	// Restored is true when a deleted row came back to life.
	Restored bool
	// Conflict says why the object got no row, and Holder names the object that is in its way.
	Conflict *rules.Verdict
	Holder   string
}

// Recorded is an object that owns rows.
type Recorded struct {
	Kind      string
	Namespace string
	Name      string
	ClusterID string
}

// recordedObjects lists every object that owns rows.
const recordedObjects = `(
	SELECT 'Tenant' AS kind, '' AS namespace, slug AS name, cluster_id FROM tierkeeper.tenants WHERE deleted_at IS NULL
	UNION ALL SELECT 'Member', '', object_name, cluster_id FROM tierkeeper.users WHERE object_name IS NOT NULL
	UNION ALL SELECT 'TierGrant', namespace, name, cluster_id FROM tierkeeper.grant_objects) recorded`

// RecordedObjects lists every object that owns rows.
func (s *Store) RecordedObjects(ctx context.Context) ([]Recorded, error) {
	return selectAll[Recorded](ctx, s.pool, `SELECT * FROM `+recordedObjects+` ORDER BY 1, 2, 3`)
}

// MayRelease reports whether an object owns rows that this cluster recorded, or whose removal a person has confirmed.
func (r *Recorder) MayRelease(ctx context.Context, kind, namespace, name string) (bool, error) {
	found, err := selectFirst[Recorded](ctx, r.pool, `SELECT * FROM `+recordedObjects+`
		WHERE (kind, namespace, name) = ($1, $2, $3) AND (cluster_id = $4 OR EXISTS (SELECT FROM tierkeeper.strangers
			WHERE (vendor, scope, subject, state) = ('Cluster', '', $5 || '@' || cluster_id, 'confirmed')))`,
		kind, namespace, name, r.ClusterID, path.Join(kind, namespace, name))
	return found != nil, err
}
