package store

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"
)

// connectDirect opens a connection that is a session of its own, as LISTEN and the migration lock need.
// A pooler in transaction mode accepts both and honours neither, so whatever may be one is put to the test.
func (s *Store) connectDirect(ctx context.Context) (*pgx.Conn, error) {
	separate := s.direct != s.target
	conn, err := pgx.ConnectConfig(ctx, s.direct.current())
	if err != nil && separate {
		return nil, fmt.Errorf("connect to %s: %w", s.direct.setting, err)
	} else if err != nil {
		return nil, err
	}
	err = bounded(ctx, 2*connectTimeout, func(ctx context.Context) error {
		// A pooler makes up the process ID that it announces.
		var backend uint32
		err := conn.QueryRow(ctx, `SELECT pg_backend_pid()`, pgx.QueryExecModeSimpleProtocol).Scan(&backend)
		if err != nil || !separate && backend == conn.PgConn().PID() {
			return err
		}
		switch heard, err := s.hearsPool(ctx, conn); {
		case err != nil || heard:
			return err
		case separate:
			return fmt.Errorf("%w: its notifications do not reach %s, which must name the same database, with no pooler in transaction mode between",
				ErrUnusable, s.direct.setting)
		}
		return fmt.Errorf("%w: it is behind a pooler that drops notifications; set DATABASE_DIRECT_URL to Postgres itself", ErrUnusable)
	})
	if err != nil {
		hangUp(ctx, conn)
		return nil, err
	}
	return conn, nil
}

// hearsPool reports whether a notification that is sent through the pool reaches conn.
func (s *Store) hearsPool(ctx context.Context, conn *pgx.Conn) (bool, error) {
	channel := "tierkeeper_probe_" + rand.Text()
	if _, err := conn.Exec(ctx, `LISTEN `+channel); err != nil {
		return false, err
	}
	if _, err := s.pool.Exec(ctx, `NOTIFY `+channel); err != nil {
		return false, err
	}
	notified := func(ctx context.Context) error {
		_, err := conn.WaitForNotification(ctx)
		return err
	}
	waited := bounded(ctx, listenInterval, notified)
	if waited != nil && !errors.Is(waited, context.DeadlineExceeded) {
		return false, waited
	}
	// A server that was only slow sends the notification ahead of this answer.
	if _, err := conn.Exec(ctx, `UNLISTEN `+channel); err != nil {
		return false, err
	}
	return waited == nil || bounded(ctx, 0, notified) == nil, nil
}

func hangUp(ctx context.Context, conn *pgx.Conn) {
	_ = bounded(context.WithoutCancel(ctx), time.Second, conn.Close)
}
