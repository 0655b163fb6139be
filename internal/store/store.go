// Package store keeps the identity rows in Postgres. Every change is one transaction that also
// writes its audit rows, and writers take turns, which is what makes seat counts exact.
package store

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
)

const (
	connectTimeout = 5 * time.Second
	// transactionTimeout keeps a half-open connection from holding up its caller for good.
	transactionTimeout = time.Minute
	// Our queries are short, and compiling one takes longer than running it.
	beginRead = `BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SET LOCAL jit = off`
)

// Store is a pool of connections to one installation's database.
type Store struct {
	pool   *pgxpool.Pool
	target *target
	// direct is where sessions go: target itself, unless that is a pooler.
	direct *target
	now    func() time.Time
	// claimed is set while the last Migrate found the database to be this installation's.
	claimed atomic.Bool
	// moved is set from a change of database until the listener has ended on it, which makes its caller start afresh.
	moved atomic.Bool
	// complete is set once every object has been recorded in a pass that began after the version doubtedAt.
	complete  atomic.Bool
	doubtedAt atomic.Int64
	// locks is set only in the manager, which keeps them outside the database too.
	locks atomic.Pointer[lockMemory]
	// leader matters only in the manager too.
	leader leadership
	turns  turns
}

// Open prepares the pool without connecting, so that a program can start while Postgres is down.
func Open(ctx context.Context, databaseURL string) (*Store, error) {
	return open(ctx, func() string { return databaseURL })
}

func open(ctx context.Context, databaseURL func() string) (*Store, error) {
	first := databaseURL()
	config, err := parseURL(first)
	if err != nil {
		return nil, err
	}
	s := &Store{now: time.Now, turns: newTurns()}
	s.target = &target{setting: "DATABASE_URL_FILE", url: databaseURL, seen: first, config: config.ConnConfig.Copy(), moved: func() {
		// Nothing is written to the new place before Migrate has found it to be ours.
		s.claimed.Store(false)
		s.pool.Reset()
		s.moved.Store(true)
	}}
	s.direct = s.target
	config.BeforeConnect = func(_ context.Context, next *pgx.ConnConfig) error {
		if s.direct != s.target && next.DefaultQueryExecMode == pgx.QueryExecModeCacheStatement {
			// Behind a pooler the next transaction may get another session, which lacks a statement prepared by name.
			next.DefaultQueryExecMode = pgx.QueryExecModeCacheDescribe
		}
		next.Config = s.target.current().Config
		return nil
	}
	if s.pool, err = pgxpool.NewWithConfig(ctx, config); err != nil {
		return nil, fmt.Errorf("open the pool: %w", err)
	}
	return s, nil
}

// Close closes every connection.
func (s *Store) Close() { s.pool.Close() }

// txn is a write transaction. Everything in it happens at one instant.
type txn struct {
	pgx.Tx
	now time.Time
	// actor is behind the audit rows that name nobody else.
	actor string
	// origin is likewise the request behind them, if there is one.
	origin RequestOrigin
	// later holds the statements whose result nobody needs; they go out in one round trip.
	later *pgx.Batch
	// vacated has, by scope, the users whose seat has just come free. A duplicate of theirs may take it over.
	vacated map[string][]string
	// inherited has the approvals of deleted grants that another grant has just taken over.
	inherited []string
}

// write runs change in a transaction that holds the writers' lock. A change that alters nothing writes nothing.
func (s *Store) write(ctx context.Context, change func(context.Context, *txn) error) error {
	ctx, cancel := context.WithTimeout(ctx, transactionTimeout)
	defer cancel()
	// The idle limit frees the lock when its holder is frozen or cut off.
	begin := pgx.TxOptions{CommitQuery: commitWrite, BeginQuery: `BEGIN ISOLATION LEVEL READ COMMITTED;
		SET LOCAL jit = off; SET LOCAL idle_in_transaction_session_timeout = '10s';
		SELECT pg_advisory_xact_lock(hashtext('tierkeeper.write'))` + s.leader.fence(ctx)}
	return s.leader.heed(pgx.BeginTxFunc(ctx, s.pool, begin, func(tx pgx.Tx) error {
		t := &txn{Tx: tx, now: s.now().Truncate(time.Microsecond), actor: actorOf(ctx), later: &pgx.Batch{}, vacated: map[string][]string{}}
		if err := change(ctx, t); err != nil {
			return err
		}
		return t.flush(ctx)
	}))
}

// read runs view on one consistent snapshot.
func (s *Store) read(ctx context.Context, view func(context.Context, pgx.Tx) error) error {
	ctx, cancel := context.WithTimeout(ctx, transactionTimeout)
	defer cancel()
	snapshot := pgx.TxOptions{CommitQuery: commitRead, BeginQuery: beginRead}
	return pgx.BeginTxFunc(ctx, s.pool, snapshot, func(tx pgx.Tx) error { return view(ctx, tx) })
}

// queue adds a statement to those that the next flush, or the commit, sends.
func (t *txn) queue(sql string, args ...any) { t.later.Queue(sql, args...) }

// flush sends the queued statements. Call it before reading what they wrote.
func (t *txn) flush(ctx context.Context) error {
	if t.later.Len() == 0 {
		return nil
	}
	batch := t.later
	t.later = &pgx.Batch{}
	return t.SendBatch(ctx, batch).Close()
}

// querier is a pool or a transaction.
type querier interface {
	Query(ctx context.Context, sql string, args ...any) (pgx.Rows, error)
	QueryRow(ctx context.Context, sql string, args ...any) pgx.Row
}

// selectAll reads rows into structs whose exported fields follow the order of the columns.
func selectAll[T any](ctx context.Context, q querier, sql string, args ...any) ([]T, error) {
	rows, err := q.Query(ctx, sql, args...)
	if err != nil {
		return nil, err
	}
	return pgx.CollectRows(rows, pgx.RowToStructByPos[T])
}

// selectFirst is selectAll for the first row, or nil when there is none.
func selectFirst[T any](ctx context.Context, q querier, sql string, args ...any) (*T, error) {
	all, err := selectAll[T](ctx, q, sql, args...)
	if err != nil || len(all) == 0 {
		return nil, err
	}
	return &all[0], nil
}

// selectColumn reads a query with one column.
func selectColumn[T any](ctx context.Context, q querier, sql string, args ...any) ([]T, error) {
	rows, err := q.Query(ctx, sql, args...)
	if err != nil {
		return nil, err
	}
	return pgx.CollectRows(rows, pgx.RowTo[T])
}

// nullable turns an empty ID into SQL's null. No UUID, not even all zeros, has a special meaning.
func nullable(id string) *string {
	if id == "" {
		return nil
	}
	return &id
}
