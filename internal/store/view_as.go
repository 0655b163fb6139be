package store

import (
	"context"
	"time"

	"github.com/google/uuid"
	"github.com/jackc/pgx/v5"
)

// MaxViewAs is how long a view lasts if its operator does not end it.
const MaxViewAs = time.Hour

const viewAsColumns = `id::text, user_id::text, email, tenant_id::text, tenant, tier`

// ViewAs is an operator's view of the console as a tier of a tenant.
type ViewAs struct {
	ID, UserID, Email string
	// Tenant is the slug of TenantID.
	TenantID, Tenant string
	Tier             string
}

func (v ViewAs) auditEntry(action, endReason string, from RequestOrigin) auditEntry {
	return auditEntry{
		Actor: v.Email, Action: action, TenantID: v.TenantID, Target: "Tenant/" + v.Tenant, TargetID: v.ID, IP: from.IP, UserAgent: from.UserAgent,
		After: struct {
			Tier         string `json:"tier"`
			Reason       string `json:"reason,omitempty"`
			ForwardedFor string `json:"forwardedFor,omitempty"`
		}{v.Tier, endReason, from.ForwardedFor},
	}
}

// StartViewAs records and audits a view, and returns its ID.
func (s *Store) StartViewAs(ctx context.Context, by Operator, tenantID, slug, tier string) (string, error) {
	v := ViewAs{ID: uuid.NewString(), UserID: by.UserID, Email: by.Email, TenantID: tenantID, Tenant: slug, Tier: tier}
	return v.ID, s.write(ctx, func(ctx context.Context, t *txn) error {
		if err := t.requireOperator(ctx, by); err != nil {
			return err
		}
		t.queue(`INSERT INTO tierkeeper.console_views (id, user_id, email, tenant_id, tenant, tier, expires_at) VALUES ($1, $2, $3, $4, $5, $6, $7)`,
			v.ID, v.UserID, v.Email, v.TenantID, v.Tenant, v.Tier, t.now.Add(MaxViewAs))
		t.audit(v.auditEntry("view_as.started", "", by.RequestOrigin))
		return nil
	})
}

// ViewAs returns a view, or nil if it has ended.
func (s *Store) ViewAs(ctx context.Context, id string) (*ViewAs, error) {
	parsed, err := uuid.Parse(id)
	if err != nil {
		return nil, nil
	}
	var view *ViewAs
	err = s.turns.cookies.run(ctx, func(ctx context.Context) (err error) {
		view, err = selectFirst[ViewAs](ctx, s.pool, `SELECT `+viewAsColumns+` FROM tierkeeper.console_views WHERE id = $1 AND expires_at > $2`, parsed.String(), s.now())
		return err
	})
	return view, err
}

// EndViewAs ends and audits one of the caller's own views. Ending it again changes nothing.
func (s *Store) EndViewAs(ctx context.Context, by Operator, id string) error {
	if view, err := s.ViewAs(ctx, id); err != nil || view == nil || view.UserID != by.UserID {
		return err
	}
	return s.endViews(ctx, "Ended", by.RequestOrigin, `id = $1`, id)
}

// EndExpiredViews audits the end of the views whose time has run out. With none, it takes no lock.
func (s *Store) EndExpiredViews(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, transactionTimeout)
	defer cancel()
	var due bool
	now := s.now()
	if err := s.pool.QueryRow(ctx, `SELECT EXISTS (SELECT FROM tierkeeper.console_views WHERE expires_at <= $1)`, now).Scan(&due); err != nil || !due {
		return err
	}
	return s.endViews(ctx, "Expired", RequestOrigin{}, `expires_at <= $1`, now)
}

func (s *Store) endViews(ctx context.Context, reason string, from RequestOrigin, condition string, arg any) error {
	return s.write(ctx, func(ctx context.Context, t *txn) error {
		rows, err := t.Query(ctx, `DELETE FROM tierkeeper.console_views WHERE `+condition+` RETURNING `+viewAsColumns, arg)
		if err != nil {
			return err
		}
		ended, err := pgx.CollectRows(rows, pgx.RowToStructByPos[ViewAs])
		for _, view := range ended {
			t.audit(view.auditEntry("view_as.ended", reason, from))
		}
		return err
	})
}
