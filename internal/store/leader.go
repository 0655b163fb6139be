package store

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
)

const (
	// leaderListener, followed by its cluster's ID, is the application_name of a leader's listening connection.
	leaderListener = "tierkeeper-leader "
	// leaderSilence is how long a leader whose connection was never closed still counts as running.
	leaderSilence = 30 * time.Second
	// wrongTerm is the SQLSTATE of tierkeeper.require_term.
	wrongTerm = "TK001"
)

// ErrDeposed marks a manager that has found another one leading.
var ErrDeposed = errors.New("another manager has taken over")

// leadership is a manager's right to write. The Lease alone cannot give that: a leader
// that was frozen goes on for some seconds before it notices that it has lost it.
type leadership struct {
	// tried is nil outside a manager, and closes when the first attempt to take a term has ended.
	tried     chan struct{}
	closeOnce sync.Once
	// term is zero until one has been taken.
	term atomic.Int64
	// refused is set when Postgres turns the term down, and following while the change log is followed under it.
	refused, following atomic.Bool
	// passes is held for reading by each pass over a vendor.
	passes sync.RWMutex
}

// Candidacy is what a manager brings to take a term.
type Candidacy struct {
	Installation string
	// Seen is the last version of the change log that it has read, if any.
	Seen int64
	// HoldsLease asks the API server whether it is still the elected one.
	HoldsLease func(context.Context) (bool, error)
}

// RequireTerm has nothing recorded until Lead has taken a term. Call it before the store is shared.
func (s *Store) RequireTerm() { s.leader.tried = make(chan struct{}) }

// AwaitTerm waits until Lead has had its first try, and fails while there is no term to record under.
func (s *Store) AwaitTerm(ctx context.Context) error {
	if s.leader.tried == nil {
		return nil
	}
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-s.leader.tried:
	}
	if s.leader.term.Load() == 0 {
		return errors.New("the database has not been reached and migrated yet")
	}
	return nil
}

// Lead migrates the database, shuts out every earlier leader, and then does as Listen does.
func (r *Recorder) Lead(ctx context.Context, c Candidacy, wake func(context.Context) error) error {
	err := r.Migrate(ctx, c.Installation)
	if err == nil {
		err = r.takeTerm(unfenced(ctx), c)
	}
	if r.leader.tried != nil {
		r.leader.closeOnce.Do(func() { close(r.leader.tried) })
	}
	if err != nil {
		return err
	}
	r.leader.following.Store(true)
	defer r.leader.following.Store(false)
	return r.listen(ctx, leaderListener+r.ClusterID, func(ctx context.Context) error {
		if r.leader.refused.Swap(false) {
			return errors.New("the database no longer has this manager's term")
		}
		return wake(ctx)
	})
}

// takeTerm asks for the Lease under the writers' lock, so whoever is elected later also takes their term later.
func (r *Recorder) takeTerm(ctx context.Context, c Candidacy) error {
	term := r.leader.term.Load()
	err := r.Store.write(ctx, func(ctx context.Context, t *txn) error {
		if err := noteRestore(ctx, t, c.Seen); err != nil {
			return err
		}
		var latest int64
		if err := t.QueryRow(ctx, `SELECT term FROM tierkeeper.installation`).Scan(&latest); err != nil || (latest == term && term != 0) {
			return err
		}
		if err := refuseSecondCluster(ctx, t, r.ClusterID); err != nil {
			return err
		}
		switch elected, err := c.HoldsLease(ctx); {
		case err != nil:
			return fmt.Errorf("read the Lease: %w", err)
		case !elected:
			return ErrDeposed
		}
		// Terms follow the clock, so that a restored database never issues one again.
		return t.QueryRow(ctx, `UPDATE tierkeeper.installation
			SET term = greatest(term + 1, (extract(epoch FROM clock_timestamp()) * 1000000)::bigint) RETURNING term`).Scan(&term)
	})
	if err != nil {
		return err
	}
	r.leader.term.Store(term)
	r.leader.refused.Store(false)
	return r.DoubtRows(ctx)
}

// RefuseSecondCluster returns ErrUnusable while a manager leads from another cluster. That tells a copy of the
// installation from a rebuilt cluster, whose predecessor has stopped.
func (s *Store) RefuseSecondCluster(ctx context.Context, clusterID string) error {
	return bounded(ctx, connectTimeout, func(ctx context.Context) error { return refuseSecondCluster(ctx, s.pool, clusterID) })
}

func refuseSecondCluster(ctx context.Context, q querier, clusterID string) error {
	others, err := selectColumn[string](ctx, q, `SELECT substr(application_name, length($1) + 1) FROM pg_stat_activity
		WHERE datname = current_database() AND starts_with(application_name, $1) AND application_name <> $1 || $2
			AND coalesce(state_change > now() - $3::interval, true)`, leaderListener, clusterID, leaderSilence)
	if len(others) == 0 {
		return err
	}
	return fmt.Errorf("%w: a manager is running on it from another cluster, whose kube-system has the UID %s; "+
		"give each installation a name and a database of its own, or stop the manager there if this cluster replaces it", ErrUnusable, others[0])
}

// noteRestore marks a database that has lost a version which the manager saw, as after a recovery to a point in time.
// An empty one needs no mark. It ends the impersonations in any restored one: no object says which of them were ended since.
func noteRestore(ctx context.Context, t *txn, seen int64) error {
	t.queue(`UPDATE tierkeeper.installation SET recorded_in = gen_random_uuid()
		WHERE recorded_in IS NOT NULL AND $1::bigint <> 0 AND NOT EXISTS (SELECT FROM tierkeeper.changes WHERE version = $1)`, seen)
	t.queue(`SELECT tierkeeper.end_impersonation(id, $1, 'DatabaseRestored', $2)
		FROM tierkeeper.impersonation_tokens WHERE ended_at IS NULL AND tierkeeper.rows_restored()`, t.now, actorSystem)
	return t.flush(ctx)
}

type unfencedKey struct{}

// unfenced marks the few writes that need no term.
func unfenced(ctx context.Context) context.Context {
	return context.WithValue(ctx, unfencedKey{}, true)
}

// fence returns what a transaction adds to its BEGIN, after the writers' lock, to fail unless the term is the latest.
func (l *leadership) fence(ctx context.Context) string {
	term := l.term.Load()
	if term == 0 || ctx.Value(unfencedKey{}) != nil {
		return ""
	}
	return fmt.Sprintf(`; SELECT tierkeeper.require_term(%d)`, term)
}

// heed passes on a transaction's error, and has Lead start afresh if the fence raised it.
func (l *leadership) heed(err error) error {
	if answer, ok := errors.AsType[*pgconn.PgError](err); ok && answer.Code == wrongTerm {
		l.refused.Store(true)
	}
	return err
}
