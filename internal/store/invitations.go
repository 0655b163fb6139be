package store

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/tierkeeper/tierkeeper/internal/address"
)

// InvitationStatus is where an invitation stands.
type InvitationStatus string

// An invitation starts as pending and is closed once.
const (
	InvitationPending  InvitationStatus = "pending"
	InvitationAccepted InvitationStatus = "accepted"
	InvitationExpired  InvitationStatus = "expired"
	InvitationRevoked  InvitationStatus = "revoked"
)

// Invitation is a row of invitations. It is written before Auth0 is called, and never holds the link.
type Invitation struct {
	ID     string           `json:"id"`
	UserID string           `json:"userID"`
	Email  string           `json:"email"`
	Roles  []string         `json:"roles"`
	Status InvitationStatus `json:"status"`
	// ExternalID is empty until Auth0 has confirmed the invitation.
	ExternalID string    `json:"externalID,omitempty"`
	CreatedAt  time.Time `json:"-"`
	ExpiresAt  time.Time `json:"expiresAt"`
	// Resend is set by RequestResend and ResendInvitation alone.
	Resend bool `json:"-"`
}

// Auth0Projection is a Projection with what only the Auth0 worker needs.
type Auth0Projection struct {
	Projection
	Logins []Login
	// Invitations has at most one per person: the pending one, or an expired one that still stands.
	Invitations []Invitation
	// FormerRoles has, by user ID, the roles of grants in this tenant that have ended.
	FormerRoles map[string][]string
}

// LoadAuth0Projection reads everything that the Auth0 worker needs for one tenant.
func (s *Store) LoadAuth0Projection(ctx context.Context, tenantID string) (*Auth0Projection, error) {
	if err := s.RecallLocks(ctx); err != nil {
		return nil, err
	}
	p := &Auth0Projection{FormerRoles: map[string][]string{}}
	err := s.read(ctx, func(ctx context.Context, tx pgx.Tx) error {
		common, err := s.loadProjection(ctx, tx, TargetKey{Vendor: Auth0, Scope: tenantID})
		if err != nil {
			return err
		}
		p.Projection = *common
		var ended []struct{ UserID, Role string }
		batch := &pgx.Batch{}
		queueAll(batch, &p.Logins, selectAuth0Logins, tenantID, providerAuth0)
		queueAll(batch, &p.Invitations, selectStandingInvitations, tenantID)
		queueAll(batch, &ended, `SELECT DISTINCT user_id, tier FROM tierkeeper.tier_grants WHERE scope = $1 AND revoked_at IS NOT NULL ORDER BY tier`, tenantID)
		err = tx.SendBatch(ctx, batch).Close()
		for _, grant := range ended {
			p.FormerRoles[grant.UserID] = append(p.FormerRoles[grant.UserID], grant.Role)
		}
		return err
	})
	return p, err
}

// selectStandingInvitations reads each person's latest invitation, if it is pending or expired. An expired one
// stands until it is resent, the address changes or a grant begins; a grant that took up a hold was only renamed.
const selectStandingInvitations = `SELECT i.id, i.user_id, i.email, i.roles, i.status, i.external_id, i.created_at, i.expires_at, i.resend
		FROM (SELECT DISTINCT ON (user_id) * FROM tierkeeper.invitations WHERE scope = $1 ORDER BY user_id, closed_at DESC NULLS FIRST) i
		JOIN tierkeeper.users u ON u.id = i.user_id
		WHERE i.status = 'pending' OR (i.status = 'expired' AND NOT i.resend AND i.email = u.email AND NOT EXISTS (
			SELECT FROM tierkeeper.tier_grants g
			WHERE (g.user_id, g.scope) = (i.user_id, i.scope) AND g.granted_at > i.closed_at AND (
				SELECT earlier.held_until IS NOT NULL FROM tierkeeper.tier_grants earlier
				WHERE (earlier.user_id, earlier.scope, earlier.tier) = (g.user_id, g.scope, g.tier) AND earlier.granted_at < g.granted_at
				ORDER BY earlier.granted_at DESC LIMIT 1) IS NOT FALSE))
		ORDER BY i.email`

// RequestResend has the next pass over a tenant replace an address's pending or expired invitation.
// Requests made before that pass count as one. It does nothing if no invitation has been sent.
func (s *Store) RequestResend(ctx context.Context, scope, email string) error {
	email = address.Normalize(email)
	return s.write(ctx, func(ctx context.Context, t *txn) error {
		marked, err := selectFirst[struct{ UserID string }](ctx, t, `UPDATE tierkeeper.invitations SET resend = true
			WHERE id = (SELECT id FROM tierkeeper.invitations WHERE (scope, email) = ($1, $2) ORDER BY closed_at DESC NULLS FIRST LIMIT 1)
			  AND status IN ('pending', 'expired') AND external_id <> '' AND NOT resend
			RETURNING user_id`, scope, email)
		if marked != nil {
			t.audit(auditEntry{Action: actionResend, TenantID: tenantOf(scope), Target: email, TargetID: marked.UserID})
		}
		return err
	})
}

// Auth0Update is a VendorUpdate with the invitations that change in the same transaction.
type Auth0Update struct {
	VendorUpdate
	Invitations []Invitation
	// Unsent are invitations that were written ahead and that Auth0 never made.
	Unsent []Invitation
}

// UpdateAuth0 saves the Auth0 worker's progress with one tenant.
func (s *Store) UpdateAuth0(ctx context.Context, tenantID string, update Auth0Update) error {
	pass := passOf(ctx, TargetKey{Vendor: Auth0, Scope: tenantID})
	pass.noteSaved(update.VendorUpdate, update.Invitations...)
	err := s.write(ctx, func(_ context.Context, t *txn) error {
		updateVendor(t, TargetKey{Vendor: Auth0, Scope: tenantID}, update.VendorUpdate)
		for _, i := range update.Unsent {
			t.queue(`DELETE FROM tierkeeper.invitations WHERE id = $1 AND external_id = ''`, i.ID)
		}
		for _, i := range update.Invitations {
			t.queue(`INSERT INTO tierkeeper.invitations AS i (id, user_id, tenant_id, email, roles, status, external_id, created_at, expires_at, closed_at)
				VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, CASE WHEN $6 <> 'pending' THEN $10::timestamptz END)
				ON CONFLICT (id) DO UPDATE SET roles = $5, status = $6, external_id = $7, created_at = $8, expires_at = $9, closed_at = excluded.closed_at
				WHERE (i.roles, i.status, i.external_id) <> ($5, $6, $7)`,
				i.ID, i.UserID, tenantID, i.Email, i.Roles, i.Status, i.ExternalID, i.CreatedAt, i.ExpiresAt, t.now)
		}
		return nil
	})
	if err == nil {
		pass.noteCommitted(update.Invitations)
	}
	return err
}

// MarkedTenant returns the tenant, live or deleted, whose ID an organization is marked with, or nil.
// Anyone with access to Auth0 can edit a mark, so it need not be a UUID.
func (s *Store) MarkedTenant(ctx context.Context, mark string) (*Tenant, error) {
	return selectFirst[Tenant](ctx, s.pool, selectTenants+`WHERE id::text = $1`, mark)
}

// KnowsEveryTenant reports whether a tenant that has no row is known not to be declared.
func (s *Store) KnowsEveryTenant() bool { return s.complete.Load() }
