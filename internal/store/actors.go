package store

import (
	"context"

	"github.com/jackc/pgx/v5/pgconn"
)

type actorKey struct{}

// WithActor names the Kubernetes user behind the change that is recorded under the context it returns.
func WithActor(ctx context.Context, user string) context.Context {
	return context.WithValue(ctx, actorKey{}, user)
}

func actorOf(ctx context.Context) string {
	if user, _ := ctx.Value(actorKey{}).(string); user != "" {
		return user
	}
	return actorUnknown
}

// ownDoingIfUnchanged keeps what the clock or the queue brings about from being put down to an object's last author.
func (t *txn) ownDoingIfUnchanged(saved pgconn.CommandTag) error {
	if saved.RowsAffected() == 0 {
		t.actor = actorSystem
	}
	return nil
}

// RecordDeleter audits who deleted an object, whose row has this ID if it has one.
func (s *Store) RecordDeleter(ctx context.Context, target, id, user string) error {
	return s.write(ctx, func(ctx context.Context, t *txn) error {
		entry := auditEntry{Actor: user, Action: "deletion.admitted", Target: target, TargetID: id}
		err := t.QueryRow(ctx, `SELECT coalesce((SELECT id FROM tierkeeper.tenants WHERE id = $1)::text,
			(SELECT tenant_id FROM tierkeeper.tier_grants WHERE id = $1)::text, '')`, nullable(id)).Scan(&entry.TenantID)
		t.audit(entry)
		return err
	})
}
