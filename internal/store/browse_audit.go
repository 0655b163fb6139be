package store

import (
	"context"

	"github.com/jackc/pgx/v5"

	"github.com/tierkeeper/tierkeeper/internal/auditlog"
)

// ListAudit is SearchAudit within a sight, whose tenant takes the place of the filter's.
func (s *Store) ListAudit(ctx context.Context, sight Sight, filter AuditFilter) (ListPage[auditlog.Row], error) {
	if sight == (Sight{}) || !storable(filter.Actor+" "+filter.Action+" "+filter.TargetID) {
		return ListPage[auditlog.Row]{}, nil
	}
	filter.TenantID = sight.TenantID
	rows, next, err := s.SearchAudit(ctx, filter)
	return ListPage[auditlog.Row]{Rows: rows, Next: next.String()}, err
}

// ShowAuditRow returns a row of the audit log, or nil if there is none in sight.
func (s *Store) ShowAuditRow(ctx context.Context, sight Sight, id int64) (row *auditlog.Row, err error) {
	err = s.read(ctx, func(ctx context.Context, tx pgx.Tx) error {
		row, err = selectFirst[auditlog.Row](ctx, tx, `SELECT id, ts, actor, coalesce(impersonating_id::text, ''),
				coalesce((SELECT slug FROM tierkeeper.tenants t WHERE t.id = a.tenant_id), ''), coalesce(tenant_id::text, ''),
				action, target, coalesce(target_id, ''), before, after, coalesce(host(ip), ''), coalesce(user_agent, '')
			FROM tierkeeper.audit_log a WHERE id = $1 AND ($2 OR tenant_id = $3)`, id, sight.Operator, nullable(sight.TenantID))
		return err
	})
	return row, err
}
