package store

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
)

// ListedPerson is a person as the console shows them.
type ListedPerson struct {
	ListPlace
	ID, Email, DisplayName string
	// State is the Member's phase, or StateDeleted. For a tenant's admin it is Active or StateNoAccess, in that tenant.
	State string
	// Holds has the first few tiers in force, as "T4 in acme".
	Holds []string
	// The rest is for operators only, since it may stem from another tenant. Member is empty once that object is gone.
	Member, Title       string
	FirstSeen, LastSeen *time.Time
}

// ShownPerson is a person with what only an operator sees of them.
type ShownPerson struct {
	ListedPerson
	Logins []ShownLogin
	// Lock is nil unless they are locked.
	Lock *ShownLock
}

// ShownLogin is one of a person's credentials.
type ShownLogin struct {
	Provider, ExternalID, Status string
	LastUsed                     *time.Time
}

// ShownLock is the newest lock on a person.
type ShownLock struct {
	By, Reason string
	At         time.Time
}

const (
	personHasAccess = `EXISTS (SELECT FROM tierkeeper.effective_grants e WHERE e.user_id = u.id AND e.scope = @scope OFFSET 0)`

	personColumnsForOperator = `u.id, u.email, u.display_name,
		CASE WHEN u.lock_id IS NOT NULL THEN 'Locked' WHEN u.deleted_at IS NOT NULL THEN 'Deleted' ELSE initcap(u.status) END,
		ARRAY(SELECT concat_ws(' in ', e.tier, e.tenant) FROM tierkeeper.effective_grants e WHERE e.user_id = u.id ORDER BY 1 LIMIT 4),
		coalesce(u.object_name, ''), u.title, u.first_seen_at, u.last_seen_at`

	// A tenant can add any address, and must not learn what another calls that person.
	personNameForTenant = `coalesce((SELECT p.display_name FROM tierkeeper.self_service_people p
		WHERE p.email = u.email AND p.tenant_id = @tenant), u.display_name)`

	personColumnsForTenant = `u.id, u.email, ` + personNameForTenant + `, CASE WHEN ` + personHasAccess + ` THEN 'Active' ELSE 'NoAccess' END,
		ARRAY(SELECT e.tier FROM tierkeeper.effective_grants e WHERE e.user_id = u.id AND e.scope = @scope ORDER BY 1),
		'', '', NULL::timestamptz, NULL::timestamptz`
)

// withGrant is the condition that the user u has a grant in sight that meets another.
func (s Sight) withGrant(condition string) string {
	return `EXISTS (SELECT FROM tierkeeper.grant_objects g WHERE g.user_id = u.id AND ` + s.grants() + ` AND ` + condition + `)`
}

func (s *Store) personListing(sight Sight) *listing {
	l := s.newListing(sight, personColumnsForTenant, `tierkeeper.users u`, `u.email`, `u.id`)
	if sight.Operator {
		l.columns = personColumnsForOperator
	}
	return l
}

// ListPeople returns a page of people ByEmail, ByName or ByDomain. A tenant's people are those whom its grants name.
func (s *Store) ListPeople(ctx context.Context, sight Sight, filter ListFilter) (ListPage[ListedPerson], error) {
	l := s.personListing(sight)
	switch filter.By {
	case ByName:
		l.key = `lower(u.display_name)`
		// No index has the tenant's own names, so they are sorted by only where there are some.
		if own, err := s.givesOwnNames(ctx, sight); err != nil {
			return ListPage[ListedPerson]{}, err
		} else if own {
			l.key = `lower(` + personNameForTenant + `)`
		}
	case ByDomain:
		l.key = `split_part(u.email, '@', 2) || ' ' || u.email`
	}
	switch {
	case filter.Tier != "":
		l.where(sight.withGrant(grantsOfTier(filter.Tier)+` AND `+listedPhase+` = 'Active'`)).with("tier", filter.Tier)
	case !sight.everywhere():
		l.where(sight.withGrant(`true`))
	}
	if filter.State != "" {
		l.where(sight.peopleIn(filter.State)).with("state", filter.State)
	}
	return selectPage[ListedPerson](ctx, s, l, filter)
}

func (s *Store) givesOwnNames(ctx context.Context, sight Sight) (own bool, err error) {
	if sight.Operator {
		return false, nil
	}
	err = s.pool.QueryRow(ctx, `SELECT EXISTS (SELECT FROM tierkeeper.self_service_people WHERE tenant_id = $1)`, nullable(sight.TenantID)).Scan(&own)
	return own, err
}

// peopleIn is the condition for the state in @state.
func (s Sight) peopleIn(state string) string {
	switch {
	case !s.Operator && state == string(v1alpha1.PhaseActive):
		return personHasAccess
	case !s.Operator && state == StateNoAccess:
		// Naming the phases lets their index find the few. A lock counts before the manager has judged the grants.
		return `u.id IN (SELECT g.user_id FROM tierkeeper.grant_objects g WHERE g.scope = @scope
				AND ` + listedPhase + ` IN ('AwaitingApproval', 'Scheduled', 'Suspended', 'Expired', 'Revoked', 'Blocked')
			UNION SELECT id FROM tierkeeper.users WHERE lock_id IS NOT NULL) AND NOT ` + personHasAccess
	case !s.Operator:
		return `false`
	case state == string(v1alpha1.PhaseLocked):
		return `u.lock_id IS NOT NULL`
	case state == StateDeleted:
		return `u.status = 'deactivated' AND u.deleted_at IS NOT NULL AND u.lock_id IS NULL`
	}
	return `u.status = lower(@state) AND u.deleted_at IS NULL AND u.lock_id IS NULL`
}

// ShowPerson returns a person, or nil if there is none in sight.
func (s *Store) ShowPerson(ctx context.Context, sight Sight, id string) (*ShownPerson, error) {
	if !isRowID(id) {
		return nil, nil
	}
	l := s.personListing(sight).where(`u.id = @id`).with("id", id)
	if !sight.Operator {
		l.where(sight.withGrant(`true`))
	}
	listed, err := selectListed[ListedPerson](ctx, s, l)
	if err != nil || listed == nil {
		return nil, err
	}
	person := &ShownPerson{ListedPerson: *listed}
	if !sight.Operator {
		return person, nil
	}
	return person, s.glance(ctx, func(batch *pgx.Batch) {
		queueAll(batch, &person.Logins, `SELECT provider, external_id, status, last_used_at FROM tierkeeper.credentials
			WHERE user_id = $1 ORDER BY 1, 2`, id)
		queueFirst(batch, &person.Lock, `SELECT l.locked_by, l.reason, l.locked_at
			FROM tierkeeper.users u JOIN tierkeeper.locks l ON l.id = u.lock_id WHERE u.id = $1`, id)
	})
}
