package store

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"
)

// changeRetention is how far back a reader can catch up from the log instead of reloading.
const changeRetention = time.Hour

// Position is where a reader's version stands in the change log.
type Position struct {
	// Head is the latest version.
	Head int64
	// Continues is true when the log holds the reader's version, and so every change since.
	Continues bool
	// Supersedes is true when the rows are at least as new as what the reader has seen. It is false while
	// a backup is being restored, and then until the manager has recorded every object again.
	Supersedes bool
	// Restored is true from a restore until the manager has recorded every object again.
	Restored bool
}

// Locate finds a reader's version in the change log. Version 0 is a reader that has seen nothing.
func (s *Store) Locate(ctx context.Context, version int64) (Position, error) {
	ctx, cancel := context.WithTimeout(ctx, connectTimeout)
	defer cancel()
	return locate(ctx, s.pool, version)
}

func locate(ctx context.Context, q querier, version int64) (Position, error) {
	var p Position
	var recordedAt int64
	var whole bool
	// A dump creates a table's triggers after it has loaded the rows, so they tell when a restore has ended.
	err := q.QueryRow(ctx, `SELECT
		(SELECT coalesce(max(version), 0) FROM tierkeeper.changes),
		EXISTS (SELECT FROM tierkeeper.changes WHERE version = $1),
		(SELECT coalesce(max(recorded_at), 0) FROM tierkeeper.installation),
		(SELECT count(*) = 5 FROM pg_trigger WHERE tgname = 'log_change' AND tgrelid = ANY ('{tierkeeper.tenants,
			tierkeeper.users, tierkeeper.credentials, tierkeeper.tier_grants, tierkeeper.vendor_targets}'::regclass[])),
		tierkeeper.rows_restored()`,
		version).Scan(&p.Head, &p.Continues, &recordedAt, &whole, &p.Restored)
	p.Supersedes = whole && p.Head != 0 && (p.Continues || (recordedAt >= version && !p.Restored))
	return p, err
}

// BeginPass returns the version to hand to FinishPass once every object has been recorded.
func (s *Store) BeginPass(ctx context.Context) (int64, error) {
	var version int64
	err := s.read(ctx, func(ctx context.Context, tx pgx.Tx) error {
		return tx.QueryRow(ctx, `SELECT greatest(max(version), (extract(epoch FROM clock_timestamp()) * 1000000)::bigint)
			FROM tierkeeper.changes`).Scan(&version)
	})
	return version, err
}

// FinishPass notes that the rows are at least as new as the version from BeginPass, and trims the log.
func (s *Store) FinishPass(ctx context.Context, began int64) error {
	err := s.write(ctx, func(_ context.Context, t *txn) error {
		t.queue(`UPDATE tierkeeper.installation SET recorded_at = greatest(recorded_at, $1)`, began)
		t.queue(`UPDATE tierkeeper.installation i SET recorded_in = o.id FROM tierkeeper.origin o
			WHERE $1 AND i.recorded_in IS DISTINCT FROM o.id RETURNING pg_notify('tierkeeper_changes', '')`, began >= s.doubtedAt.Load())
		t.queue(`DELETE FROM tierkeeper.changes WHERE version < least($1, (SELECT max(version) FROM tierkeeper.changes))`,
			began-changeRetention.Microseconds())
		return nil
	})
	if err == nil && began >= s.doubtedAt.Load() {
		s.complete.Store(true)
	}
	return err
}

// DoubtRows notes that the database may have lost rows, until a pass that begins after this call has finished.
func (s *Store) DoubtRows(ctx context.Context) error {
	s.complete.Store(false)
	now, err := s.BeginPass(ctx)
	s.doubtedAt.Store(now)
	s.complete.Store(false)
	return err
}
