package store

import (
	"context"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"
)

func TestMigrationVoidsTransactionsInFlight(t *testing.T) {
	l := newLedger(t)
	migrate := func(ctx context.Context) error {
		_, err := l.pool.Exec(ctx, `INSERT INTO tierkeeper.schema_migrations (version_id, is_applied) VALUES (9999, true)`)
		return err
	}
	for name, transaction := range map[string]func() error{
		"read": func() error {
			return l.read(t.Context(), func(ctx context.Context, tx pgx.Tx) error {
				_, err := locate(ctx, tx, 0)
				ok(t, err)
				return migrate(ctx)
			})
		},
		"write": func() error {
			return l.write(t.Context(), func(ctx context.Context, tx *txn) error {
				tx.audit(auditEntry{Action: "late"})
				return migrate(ctx)
			})
		},
	} {
		if err := transaction(); err == nil || !strings.Contains(err.Error(), "the schema is at version 9999") {
			t.Errorf("the %s got %v", name, err)
		}
		_, err := l.pool.Exec(t.Context(), `DELETE FROM tierkeeper.schema_migrations WHERE version_id = 9999`)
		ok(t, err)
	}
	l.wantRows(`SELECT count(*)::text FROM tierkeeper.audit_log WHERE action = 'late'`, "0")
}
