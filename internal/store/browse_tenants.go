package store

import (
	"context"
	"strconv"
	"time"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
)

// MaxListedSeats is where a list stops counting a tenant's seats.
const MaxListedSeats = 1000

// ListedTenant is a tenant as the console shows it.
type ListedTenant struct {
	ListPlace
	ID, Slug, DisplayName string
	// State is Active, Suspended or StateDeleted.
	State     string
	Spec      v1alpha1.TenantSpec
	CreatedAt time.Time
	// SeatsUsed is exact from ShowTenant. In a list it is MaxListedSeats + 1 at most.
	SeatsUsed int
}

const listedTenantState = `CASE WHEN t.deleted_at IS NOT NULL THEN 'Deleted' WHEN t.suspended_at IS NOT NULL THEN 'Suspended' ELSE 'Active' END`

func (s *Store) tenantListing(sight Sight, seatLimit string) *listing {
	l := s.newListing(sight, `t.id, t.slug, t.display_name, `+listedTenantState+`,
		CASE WHEN @operator THEN t.spec ELSE t.spec - 'auth0' - 'cloudflare' END, t.created_at,
		(SELECT count(*) FROM (SELECT FROM tierkeeper.tier_grants WHERE scope = t.id::text AND tier = 'T4A' AND revoked_at IS NULL
			ORDER BY user_id LIMIT `+seatLimit+`) seats)`, `tierkeeper.tenants t`, `t.slug`, `t.id`)
	if !sight.everywhere() {
		l.where(`t.id = @tenant`)
	}
	return l
}

// ListTenants returns a page of tenants BySlug or ByName. Deleted ones come only when asked for.
func (s *Store) ListTenants(ctx context.Context, sight Sight, filter ListFilter) (ListPage[ListedTenant], error) {
	l := s.tenantListing(sight.Widest(), strconv.Itoa(MaxListedSeats+1))
	if filter.By == ByName {
		l.key = `lower(t.display_name)`
	}
	if filter.State == "" {
		l.where(`t.deleted_at IS NULL`)
	} else {
		l.where(listedTenantState+` = @state`).with("state", filter.State)
	}
	return selectPage[ListedTenant](ctx, s, l, filter)
}

// ShowTenant returns the tenant that FindTenantID finds, or nil if it is not in sight.
func (s *Store) ShowTenant(ctx context.Context, sight Sight, slugOrID string) (*ListedTenant, error) {
	sight, err := s.NarrowSight(ctx, sight, slugOrID)
	if err != nil {
		return nil, err
	}
	return selectListed[ListedTenant](ctx, s, s.tenantListing(sight, "ALL"))
}
