package store

import (
	"context"
	"errors"

	"github.com/jackc/pgx/v5"
)

// maxLiveImpersonations bounds a list that the limit on starts and their short life keep far below it.
const maxLiveImpersonations = 500

// ErrLocksSelf refuses a lock that would shut out the operator who asks for it.
var ErrLocksSelf = errors.New("that lock would shut out the operator who asks for it")

// LockAs is LockUser for an operator's request. The rows must show them as T3 before the lock and after it.
func (s *Store) LockAs(ctx context.Context, by Operator, userID, reason string) error {
	return s.write(ctx, func(ctx context.Context, t *txn) error {
		if err := t.requireOperator(ctx, by); err != nil {
			return err
		}
		t.origin = by.RequestOrigin
		if _, err := t.lockUser(ctx, userID, by.Email, reason); err != nil {
			return err
		}
		// A lock spreads by address and login, so another ID can lead to the operator too.
		err := t.requireOperator(ctx, by)
		if errors.Is(err, ErrNotOperator) {
			return ErrLocksSelf
		}
		return err
	})
}

// UnlockAs is UnlockUser for an operator's request. The rows must show them as T3, and so as not locked.
func (s *Store) UnlockAs(ctx context.Context, by Operator, userID, lockID, reason string) error {
	return s.write(ctx, func(ctx context.Context, t *txn) error {
		if err := t.requireOperator(ctx, by); err != nil {
			return err
		}
		t.origin = by.RequestOrigin
		return t.unlockUser(ctx, userID, Unlock{LockID: lockID, Actor: by.Email, Email: by.Email, Reason: reason})
	})
}

// SupportSubject is what an operator must know of a person before acting on them.
type SupportSubject struct {
	ID, Email string
	// Operator is true while they hold T3 in force.
	Operator bool
	// Tenants are those in which they hold a grant in force.
	Tenants []TenantApp `db:"-"`
	// Lock is the newest that holds them, or nil.
	Lock *Lock `db:"-"`
}

// TenantApp is a tenant and where its application is. AppURL is empty if the Tenant names none.
type TenantApp struct {
	Slug, Name, AppURL string
}

// SupportSubject reads a person by an ID from a request, which need not be a UUID. It returns nil if there is none.
func (s *Store) SupportSubject(ctx context.Context, userID string) (subject *SupportSubject, err error) {
	if !isRowID(userID) {
		return nil, nil
	}
	err = s.read(ctx, func(ctx context.Context, tx pgx.Tx) error {
		subject, err = selectFirst[SupportSubject](ctx, tx, `SELECT id::text, email,
			EXISTS (SELECT FROM tierkeeper.effective_grants WHERE user_id = u.id AND tier = 'T3') FROM tierkeeper.users u WHERE id = $1`, userID)
		if subject == nil {
			return err
		}
		subject.Tenants, err = selectAll[TenantApp](ctx, tx, `SELECT slug, coalesce(nullif(display_name, ''), slug), coalesce(spec ->> 'appURL', '')
			FROM tierkeeper.tenants WHERE id = ANY (ARRAY(SELECT tenant_id FROM tierkeeper.effective_grants WHERE user_id = $1)) ORDER BY slug`, userID)
		if err != nil {
			return err
		}
		held, err := selectLocks(ctx, tx, `l.id = (SELECT lock_id FROM tierkeeper.users WHERE id = $1)`, userID)
		if len(held) > 0 {
			subject.Lock = &held[0]
		}
		return err
	})
	return subject, err
}

// LiveImpersonations lists those in force in a tenant, or in all for an empty ID, the newest first.
func (s *Store) LiveImpersonations(ctx context.Context, tenantID string) ([]Impersonation, error) {
	ctx, cancel := context.WithTimeout(ctx, transactionTimeout)
	defer cancel()
	return selectAll[Impersonation](ctx, s.pool, selectImpersonations+`WHERE i.ended_at IS NULL AND i.expires_at > $1
		AND $2 IN ('', i.tenant_id::text) ORDER BY i.created_at DESC, i.id LIMIT $3`, s.now(), tenantID, maxLiveImpersonations)
}
