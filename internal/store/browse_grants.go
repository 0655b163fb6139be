package store

import (
	"context"
	"time"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
)

// ExpiringWithin is how near its end a grant is when it counts as about to expire.
const ExpiringWithin = 7 * 24 * time.Hour

// ListedGrant is a TierGrant as the console shows it.
type ListedGrant struct {
	ListPlace
	Namespace, Name string
	// Spec has no Member or GrantedBy, and Message is empty, for a tenant's admin: a Member's name may tell of another tenant.
	Spec                   v1alpha1.TierGrantSpec
	Phase, Reason, Message string
	// UserID and Email are empty while the Member is missing, and TenantID while the Tenant is.
	UserID, Email, TenantID string
	// RowID, Since and Ended describe the latest time that it was in force.
	RowID        string
	Since, Ended *time.Time
}

const (
	// listedPhase is the phase that status shows: the rules call a grant Active while it waits for a seat.
	listedPhase = `(CASE WHEN g.queued THEN 'Blocked' ELSE g.phase END)`

	// grantOfTenant keeps out what a namespace without authority aims at the tenant. A grant that has ended is not
	// judged for authority, so it counts only if it once gave this person access here.
	grantOfTenant = `g.scope = @scope AND g.reason <> 'NamespaceNotAllowed' AND (g.phase NOT IN ('Revoked', 'Expired') OR EXISTS (
		SELECT FROM tierkeeper.tier_grants once WHERE (once.id, once.scope, once.user_id, once.tier) = (g.row_id, g.scope, g.user_id, g.tier)
			AND once.end_reason IS DISTINCT FROM 'NamespaceNotAllowed' OFFSET 0))`

	listedGrantColumns = `g.namespace, g.name, CASE WHEN @operator THEN g.spec ELSE g.spec - 'member' - 'grantedBy' END,
		CASE WHEN r.revoked_at IS NULL AND r.expires_at <= @now THEN 'Expired' ELSE ` + listedPhase + ` END,
		CASE WHEN r.revoked_at IS NULL AND r.expires_at <= @now THEN 'Expired' WHEN NOT g.queued THEN g.reason
			WHEN EXISTS (SELECT FROM tierkeeper.tier_grants twin
				WHERE (twin.scope, twin.tier, twin.user_id) = (g.scope, g.tier, g.user_id) AND twin.revoked_at IS NULL OFFSET 0)
			THEN 'DuplicateGrant' ELSE 'SeatLimitReached' END,
		CASE WHEN @operator AND NOT g.queued AND (r.revoked_at IS NULL AND r.expires_at <= @now) IS NOT TRUE THEN g.message ELSE '' END,
		coalesce(u.id::text, ''), coalesce(u.email, ''), coalesce(nullif(g.scope, 'operators'), ''),
		coalesce(r.id::text, ''), r.granted_at, r.revoked_at`

	// An edited grant's latest row may be from another tenant.
	listedGrantJoins = `LEFT JOIN tierkeeper.users u ON u.id = g.user_id
		LEFT JOIN tierkeeper.tier_grants r ON r.id = g.row_id AND (@operator OR r.scope = g.scope)`

	grantExpiring = `EXISTS (SELECT FROM tierkeeper.tier_grants soon WHERE (soon.object_namespace, soon.object_name) = (g.namespace, g.name)
		AND soon.revoked_at IS NULL AND soon.expires_at > @now AND soon.expires_at <= @soon)`
)

// grants is the condition on the grant objects g that are in sight.
func (s Sight) grants() string {
	switch {
	case s.everywhere():
		return `true`
	case s.Operator:
		return `g.scope = @scope`
	}
	return grantOfTenant
}

// grantsOfTier is the condition for the tier in @tier. Operators are few, and their scope has an index.
func grantsOfTier(tier string) string {
	if tier == string(v1alpha1.TierOperator) {
		return `g.scope = 'operators'`
	}
	return `g.tier = @tier`
}

func (s *Store) grantListing(sight Sight) *listing {
	l := s.newListing(sight, listedGrantColumns, `tierkeeper.grant_objects g`, `g.name`, `g.namespace`).where(sight.grants())
	l.textTie, l.thenJoin = true, listedGrantJoins
	return l
}

// ListGrants returns a page of TierGrants, ByName or ByEmail.
func (s *Store) ListGrants(ctx context.Context, sight Sight, filter ListFilter) (ListPage[ListedGrant], error) {
	l := s.grantListing(sight)
	if filter.By == ByEmail {
		l.key, l.tie = `u.email`, `g.namespace || '/' || g.name`
		l.from += ` JOIN tierkeeper.users u ON u.id = g.user_id`
	}
	switch filter.State {
	case "":
	case StateExpiring:
		l.where(grantExpiring).with("soon", s.now().Add(ExpiringWithin))
	default:
		l.where(listedPhase+` = @state`).with("state", filter.State)
	}
	if filter.Tier != "" {
		l.where(grantsOfTier(filter.Tier)).with("tier", filter.Tier)
	}
	return selectPage[ListedGrant](ctx, s, l, filter)
}

// GrantsOfPerson returns the first page of one person's TierGrants.
func (s *Store) GrantsOfPerson(ctx context.Context, sight Sight, userID string) (ListPage[ListedGrant], error) {
	return selectPage[ListedGrant](ctx, s, s.grantListing(sight.Widest()).where(`g.user_id = @id`).with("id", userID), ListFilter{})
}

// ShowGrant returns a TierGrant, or nil if there is none in sight.
func (s *Store) ShowGrant(ctx context.Context, sight Sight, namespace, name string) (*ListedGrant, error) {
	if !storable(namespace) || !storable(name) {
		return nil, nil
	}
	l := s.grantListing(sight.Widest()).where(`(g.namespace, g.name) = (@namespace, @name)`)
	return selectListed[ListedGrant](ctx, s, l.with("namespace", namespace).with("name", name))
}
