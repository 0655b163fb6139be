package store

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"
)

// TimeZone returns the IANA name that a person chose, or "". confinedTo is the ID of the tenant that
// their login is confined to, if it is: such a login has a choice of its own.
func (s *Store) TimeZone(ctx context.Context, userID, confinedTo string) (zone string, err error) {
	err = s.read(ctx, func(ctx context.Context, tx pgx.Tx) error {
		return tx.QueryRow(ctx, `SELECT coalesce((SELECT zone FROM tierkeeper.time_zones WHERE user_id = $1 AND scope = $2), '')`,
			nullable(userID), confinedTo).Scan(&zone)
	})
	return zone, err
}

// SetTimeZone stores what TimeZone returns. It concerns nobody's access, so it takes no writers' lock.
func (s *Store) SetTimeZone(ctx context.Context, userID, confinedTo, zone string) error {
	ctx, cancel := context.WithTimeout(ctx, transactionTimeout)
	defer cancel()
	_, err := s.pool.Exec(ctx, `INSERT INTO tierkeeper.time_zones (user_id, scope, zone) VALUES ($1, $2, $3)
		ON CONFLICT (user_id, scope) DO UPDATE SET zone = $3`, userID, confinedTo, zone)
	return err
}

// LastSignIn returns when an Auth0 account was last seen, or for an empty subject its person, or nil.
func (s *Store) LastSignIn(ctx context.Context, userID, subject string) (at *time.Time, err error) {
	err = s.read(ctx, func(ctx context.Context, tx pgx.Tx) error {
		return tx.QueryRow(ctx, `SELECT CASE WHEN $2 = '' THEN (SELECT last_seen_at FROM tierkeeper.users WHERE id = $1)
			ELSE (SELECT last_used_at FROM tierkeeper.credentials WHERE provider = 'auth0' AND external_id = $2 AND user_id = $1) END`,
			userID, subject).Scan(&at)
	})
	return at, err
}

// TenantOffer is what a Tenant's spec offers its people.
type TenantOffer struct {
	AppURL     string
	PublicTeam bool
}

// TenantOffers returns those of the tenants with the given IDs, by ID.
func (s *Store) TenantOffers(ctx context.Context, ids ...string) (map[string]TenantOffer, error) {
	type row struct {
		ID string
		TenantOffer
	}
	offers := map[string]TenantOffer{}
	err := s.read(ctx, func(ctx context.Context, tx pgx.Tx) error {
		rows, err := selectAll[row](ctx, tx, `SELECT id, coalesce(spec ->> 'appURL', ''), spec @> '{"publicTeam": true}'
			FROM tierkeeper.tenants WHERE id = ANY ($1::uuid[])`, ids)
		for _, r := range rows {
			offers[r.ID] = r.TenantOffer
		}
		return err
	})
	return offers, err
}
