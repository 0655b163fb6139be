package store

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"
)

// BeginSession keeps a console session's sealed token, and clears away the sessions that have expired.
// Sessions take no writers' lock, so signing in never holds up a revocation.
func (s *Store) BeginSession(ctx context.Context, id, sealedToken []byte, lifetime time.Duration) error {
	ctx, cancel := context.WithTimeout(ctx, transactionTimeout)
	defer cancel()
	now := s.now()
	_, err := s.pool.Exec(ctx, `WITH expired AS (DELETE FROM tierkeeper.console_sessions WHERE expires_at <= $4)
		INSERT INTO tierkeeper.console_sessions (id, sealed_token, expires_at) VALUES ($1, $2, $3)`, id, sealedToken, now.Add(lifetime), now)
	return err
}

// SessionToken returns the sealed token of a session, or nil if it has ended.
func (s *Store) SessionToken(ctx context.Context, id []byte) (sealed []byte, err error) {
	err = s.turns.cookies.run(ctx, func(ctx context.Context) error {
		return s.pool.QueryRow(ctx, `SELECT (SELECT sealed_token FROM tierkeeper.console_sessions WHERE id = $1 AND expires_at > $2)`,
			id, s.now()).Scan(&sealed)
	})
	return sealed, err
}

// EndSession ends a session on every replica.
func (s *Store) EndSession(ctx context.Context, id []byte) error {
	return s.turns.cookies.run(ctx, func(ctx context.Context) error {
		_, err := s.pool.Exec(ctx, `DELETE FROM tierkeeper.console_sessions WHERE id = $1`, id)
		return err
	})
}

// AdminsToAsk returns the addresses of a few of a tenant's T4s.
func (s *Store) AdminsToAsk(ctx context.Context, tenantID string) (emails []string, err error) {
	err = s.read(ctx, func(ctx context.Context, tx pgx.Tx) error {
		rows, err := tx.Query(ctx, `SELECT email FROM tierkeeper.effective_grants WHERE tenant_id = $1 AND tier = 'T4' ORDER BY email LIMIT 5`, tenantID)
		if err == nil {
			emails, err = pgx.CollectRows(rows, pgx.RowTo[string])
		}
		return err
	})
	return emails, err
}
