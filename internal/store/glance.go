package store

import (
	"context"
	"strings"

	"github.com/jackc/pgx/v5"
)

// glance is read for queries that do not depend on each other's results. It takes one round trip.
func (s *Store) glance(ctx context.Context, queue func(*pgx.Batch)) error {
	ctx, cancel := context.WithTimeout(ctx, transactionTimeout)
	defer cancel()
	batch := &pgx.Batch{}
	for statement := range strings.SplitSeq(beginRead, ";") {
		batch.Queue(statement)
	}
	// These look up one object. In a large tenant Postgres would plan them anew each time, which takes longer than running them.
	batch.Queue(`SET LOCAL plan_cache_mode = force_generic_plan`)
	queue(batch)
	for statement := range strings.SplitSeq(commitRead, ";") {
		batch.Queue(statement)
	}
	// The pool closes a connection that a failure leaves in the transaction.
	return s.pool.SendBatch(ctx, batch).Close()
}

// queueAll is selectAll for a batch.
func queueAll[T any](batch *pgx.Batch, into *[]T, sql string, args ...any) {
	batch.Queue(sql, args...).Query(func(rows pgx.Rows) (err error) {
		*into, err = pgx.CollectRows(rows, pgx.RowToStructByPos[T])
		return err
	})
}

// queueFirst is selectFirst for a batch.
func queueFirst[T any](batch *pgx.Batch, into **T, sql string, args ...any) {
	batch.Queue(sql, args...).Query(func(rows pgx.Rows) error {
		all, err := pgx.CollectRows(rows, pgx.RowToAddrOfStructByPos[T])
		if len(all) > 0 {
			*into = all[0]
		}
		return err
	})
}
