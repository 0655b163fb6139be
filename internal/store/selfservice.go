package store

import (
	"context"
	"errors"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
)

// Why a tenant's administrator may not add or remove someone.
var (
	ErrNotAdmin         = errors.New("the caller does not hold T4 in the tenant")
	ErrLastAdmin        = errors.New("the tenant would be left without a T4")
	ErrTooManyAdditions = errors.New("the tenant has added too many people in the last hour")
)

const (
	actionAdded   = "selfservice.added"
	actionRemoved = "selfservice.removed"
	actionFailed  = "selfservice.failed"
)

// Admin is someone who acts as a T4 of a tenant.
type Admin struct {
	UserID, Email, TenantID string
	RequestOrigin
}

// AdminView is what self-service needs to know of an Admin and their tenant.
type AdminView struct {
	// Member is the name of the Admin's own Member.
	Member    string
	Slug      string
	Tenant    v1alpha1.TenantSpec
	SeatsUsed int
	// Additions counts those of the last hour.
	Additions int
	// Leaving is true for a while after the Admin's own removal has begun.
	Leaving bool
}

// ViewAsAdmin returns ErrNotAdmin unless the rows, which may be ahead of any mirror, give the Admin T4.
func (s *Store) ViewAsAdmin(ctx context.Context, by Admin) (view *AdminView, err error) {
	err = s.read(ctx, func(ctx context.Context, tx pgx.Tx) error {
		view, err = viewAsAdmin(ctx, tx, by, s.now())
		return err
	})
	return view, err
}

func viewAsAdmin(ctx context.Context, q querier, by Admin, now time.Time) (*AdminView, error) {
	view, err := selectFirst[AdminView](ctx, q, `SELECT coalesce(u.object_name, ''), t.slug, t.spec,
			(SELECT count(*) FROM tierkeeper.tier_grants WHERE (scope, tier) = (e.scope, 'T4A') AND revoked_at IS NULL),
			(SELECT count(*) FROM tierkeeper.audit_log WHERE (tenant_id, action) = (t.id, $3) AND ts > $4::timestamptz - interval '1 hour'),
			EXISTS (SELECT FROM tierkeeper.self_service_departures WHERE grant_id = e.grant_id AND begun_at > $4::timestamptz - interval '15 minutes')
		FROM tierkeeper.effective_grants e JOIN tierkeeper.users u ON u.id = e.user_id JOIN tierkeeper.tenants t ON t.id = e.tenant_id
		WHERE (e.user_id, e.scope, e.tier) = ($1, $2, 'T4')`, by.UserID, by.TenantID, actionAdded, now)
	if err == nil && view == nil {
		return nil, ErrNotAdmin
	}
	return view, err
}

// Holding is a recorded TierGrant that gives access, or may yet.
type Holding struct {
	Namespace, Name string
	Tier            v1alpha1.Tier
	// Source is what SourceOf said.
	Source string
	Phase  v1alpha1.Phase
	Reason string
}

// Holdings lists the grants that an address has in a tenant.
func (s *Store) Holdings(ctx context.Context, tenantID, email string) (held []Holding, err error) {
	err = s.read(ctx, func(ctx context.Context, tx pgx.Tx) error {
		held, err = selectAll[Holding](ctx, tx, `SELECT g.namespace, g.name, g.tier, g.source, g.phase, g.reason
			FROM tierkeeper.users u JOIN tierkeeper.grant_objects g ON (g.user_id, g.scope) = (u.id, $1)
			WHERE u.email = $2 AND u.deleted_at IS NULL AND g.phase NOT IN ($3, $4) AND g.reason <> $5 ORDER BY 3, 1, 2`,
			tenantID, email, v1alpha1.PhaseExpired, v1alpha1.PhaseRevoked, v1alpha1.ReasonNamespaceNotAllowed)
		return err
	})
	return held, err
}

// MemberNamed returns the name of the live Member that has an address, or "".
func (s *Store) MemberNamed(ctx context.Context, email string) (name string, err error) {
	err = s.read(ctx, func(ctx context.Context, tx pgx.Tx) error {
		return tx.QueryRow(ctx, `SELECT coalesce(max(object_name), '') FROM tierkeeper.users WHERE email = $1 AND deleted_at IS NULL`, email).Scan(&name)
	})
	return name, err
}

// Barred reports whether an address is that of a deactivated, deleted or locked person.
func (s *Store) Barred(ctx context.Context, email string) (barred bool, err error) {
	err = s.read(ctx, func(ctx context.Context, tx pgx.Tx) error {
		return tx.QueryRow(ctx, `SELECT EXISTS (SELECT FROM tierkeeper.locks WHERE unlocked_at IS NULL AND $1 = ANY (emails))
			OR coalesce((SELECT deactivated_at IS NOT NULL OR lock_id IS NOT NULL FROM tierkeeper.users
				WHERE email = $1 ORDER BY deleted_at DESC NULLS FIRST LIMIT 1), false)`, email).Scan(&barred)
	})
	return barred, err
}

// Addition is a request to give a normalized address a tier.
type Addition struct {
	Email       string        `json:"email"`
	DisplayName string        `json:"displayName,omitempty"`
	Tier        v1alpha1.Tier `json:"tier"`
}

// BeginAddition audits an addition, unless the tenant has had its perHour. It returns the name for a Member that may have
// to be made: fresh, or the one that a request for the same address got a moment ago.
func (s *Store) BeginAddition(ctx context.Context, by Admin, a Addition, fresh string, perHour int) (newMember string, err error) {
	err = s.writeInTurn(ctx, s.turns.customers, func(ctx context.Context, t *txn) error {
		switch view, err := viewAsAdmin(ctx, t, by, t.now); {
		case err != nil:
			return err
		case view.Leaving:
			return ErrNotAdmin
		case view.Additions >= perHour:
			return ErrTooManyAdditions
		}
		t.audit(by.auditEntry(actionAdded, a.Email, a))
		// Without a name, someone whom the operators had put in this tenant keeps the one that it already sees.
		return t.QueryRow(ctx, `INSERT INTO tierkeeper.self_service_people (tenant_id, email, display_name, added_at, new_member)
			VALUES ($1, $2, coalesce(nullif($3, ''), (SELECT max(u.display_name) FROM tierkeeper.users u
					JOIN tierkeeper.grant_objects g ON (g.user_id, g.scope, g.phase) = (u.id, $1::uuid::text, 'Active')
					WHERE u.email = $2 AND g.source <> $6), ''),
				$4, coalesce((SELECT max(new_member) FROM tierkeeper.self_service_people
				WHERE email = $2 AND added_at > $4::timestamptz - interval '30 seconds'), $5))
			ON CONFLICT (email, tenant_id) DO UPDATE SET added_at = $4, new_member = excluded.new_member,
				display_name = coalesce(nullif($3, ''), self_service_people.display_name)
			RETURNING new_member`, by.TenantID, a.Email, a.DisplayName, t.now, fresh, SourceHub).Scan(&newMember)
	})
	return newMember, err
}

// BeginRemoval audits that the named grants of an address are about to be deleted, unless that would leave the tenant no T4.
// From here on they do not count as a T4 that stays, so two who remove each other cannot both succeed.
func (s *Store) BeginRemoval(ctx context.Context, by Admin, email, namespace string, grants []string) error {
	return s.writeInTurn(ctx, s.turns.removals, func(ctx context.Context, t *txn) error {
		if _, err := viewAsAdmin(ctx, t, by, t.now); err != nil {
			return err
		}
		leaving, err := selectColumn[string](ctx, t, `INSERT INTO tierkeeper.self_service_departures (grant_id, begun_at)
			SELECT id, $4 FROM tierkeeper.tier_grants
			WHERE (scope, tier, object_namespace) = ($1, 'T4', $2) AND object_name = ANY ($3) AND revoked_at IS NULL
			ON CONFLICT (grant_id) DO UPDATE SET begun_at = $4 RETURNING grant_id::text`, by.TenantID, namespace, grants, t.now)
		if err != nil {
			return err
		}
		var someoneStays bool
		err = t.QueryRow(ctx, `SELECT EXISTS (SELECT FROM tierkeeper.effective_grants e WHERE (scope, tier) = ($1, 'T4')
			AND NOT EXISTS (SELECT FROM tierkeeper.self_service_departures WHERE grant_id = e.grant_id))`, by.TenantID).Scan(&someoneStays)
		if err != nil {
			return err
		}
		if len(leaving) > 0 && !someoneStays {
			return ErrLastAdmin
		}
		t.audit(by.auditEntry(actionRemoved, email, struct {
			Grants []string `json:"grants"`
		}{grants}))
		return nil
	})
}

// RecordSelfServiceFailure audits that the addition or removal that an Admin began for an address was not completed.
func (s *Store) RecordSelfServiceFailure(ctx context.Context, by Admin, email string) error {
	return s.write(ctx, func(_ context.Context, t *txn) error {
		t.audit(by.auditEntry(actionFailed, email, nil))
		return nil
	})
}

func (by Admin) auditEntry(action, email string, after any) auditEntry {
	return auditEntry{Actor: by.Email, Action: action, TenantID: by.TenantID, Target: email, After: after, IP: by.IP, UserAgent: by.UserAgent}
}
