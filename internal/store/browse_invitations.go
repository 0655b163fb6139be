package store

import (
	"context"
	"time"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
)

// ListedInvitation is an invitation as the console shows it. Its link is not in the database.
type ListedInvitation struct {
	ListPlace
	ID, UserID, Email string
	TenantID, Tenant  string
	// State is Pending, Accepted, Expired or Revoked.
	State                string
	Roles                []string
	CreatedAt, ExpiresAt time.Time
	ClosedAt             *time.Time
	// Resend is true once someone has asked for a new one in its place.
	Resend bool
}

const invitationOpen = `i.status = 'pending' AND i.expires_at > @now`

func (s *Store) invitationListing(sight Sight) *listing {
	l := s.newListing(sight, `i.id, i.user_id, i.email, i.tenant_id, (SELECT slug FROM tierkeeper.tenants WHERE id = i.tenant_id),
		CASE WHEN i.status = 'pending' AND i.expires_at <= @now THEN 'Expired' ELSE initcap(i.status) END,
		i.roles, i.created_at, i.expires_at, i.closed_at, i.resend`, `tierkeeper.invitations i`, `i.email`, `i.id`)
	if !sight.everywhere() {
		l.where(`i.tenant_id = @tenant`)
	}
	return l
}

// ListInvitations returns a page of invitations ByEmail.
func (s *Store) ListInvitations(ctx context.Context, sight Sight, filter ListFilter) (ListPage[ListedInvitation], error) {
	l := s.invitationListing(sight)
	switch v1alpha1.Phase(filter.State) {
	case "":
	case v1alpha1.PhasePending:
		l.where(invitationOpen)
	case v1alpha1.PhaseExpired:
		l.where(`i.status = 'expired' OR i.status = 'pending' AND i.expires_at <= @now`)
	default:
		l.where(`i.status = lower(@state)`).with("state", filter.State)
	}
	return selectPage[ListedInvitation](ctx, s, l, filter)
}

// InvitationsOfPerson returns the first page of one person's invitations.
func (s *Store) InvitationsOfPerson(ctx context.Context, sight Sight, userID string) (ListPage[ListedInvitation], error) {
	return selectPage[ListedInvitation](ctx, s, s.invitationListing(sight.Widest()).where(`i.user_id = @id`).with("id", userID), ListFilter{})
}

// ShowInvitation returns an invitation, or nil if there is none in sight.
func (s *Store) ShowInvitation(ctx context.Context, sight Sight, id string) (*ListedInvitation, error) {
	if !isRowID(id) {
		return nil, nil
	}
	return selectListed[ListedInvitation](ctx, s, s.invitationListing(sight.Widest()).where(`i.id = @id`).with("id", id))
}
