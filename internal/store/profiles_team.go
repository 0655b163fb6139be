package store

import (
	"context"

	"github.com/jackc/pgx/v5"

	"github.com/tierkeeper/tierkeeper/internal/profile"
)

// TeamPosition is a place in a team's order. The zero value is before the first person.
type TeamPosition struct{ SortKey, ID string }

// TeamMember is the public part of a profile.
type TeamMember struct {
	TeamPosition
	profile.Profile
}

// Team is one page of what a tenant publishes.
type Team struct {
	DisplayName string
	Members     []TeamMember
	More        bool
}

const (
	publishingTenant = `t.slug = $1 AND t.deleted_at IS NULL AND t.suspended_at IS NULL AND t.spec @> '{"publicTeam": true}'`
	ownerInForce     = `EXISTS (SELECT FROM tierkeeper.effective_grants e WHERE e.user_id = p.user_id AND e.scope = p.scope OFFSET 0)`
)

// Team returns up to limit people after a position, or nil unless there is such a tenant and it has opted in.
func (s *Store) Team(ctx context.Context, slug string, after TeamPosition, limit int) (team *Team, err error) {
	err = s.read(ctx, func(ctx context.Context, tx pgx.Tx) error {
		tenant, err := selectFirst[struct{ ID, DisplayName string }](ctx, tx,
			`SELECT t.id, t.display_name FROM tierkeeper.tenants t WHERE `+publishingTenant, slug)
		if tenant == nil {
			return err
		}
		members, err := selectAll[TeamMember](ctx, tx, `SELECT p.sort_key, p.id, `+profileColumns+` FROM tierkeeper.profiles p
			WHERE p.scope = $1 AND p.public <> '{}' AND `+ownerInForce+`
				AND (p.sort_key, p.id) > ($2, coalesce($3::uuid, '00000000-0000-0000-0000-000000000000'))
			ORDER BY p.sort_key, p.id LIMIT $4`, tenant.ID, after.SortKey, nullable(after.ID), limit+1)
		for i := range members {
			members[i].Profile = members[i].Published()
		}
		team = &Team{DisplayName: tenant.DisplayName, Members: members[:min(limit, len(members))], More: len(members) > limit}
		return err
	})
	return team, err
}

// TeamPhoto returns the photo of the TeamMember with an ID, or nil unless Team would show it.
func (s *Store) TeamPhoto(ctx context.Context, slug, id string) ([]byte, error) {
	return s.photo(ctx, `SELECT p.photo FROM tierkeeper.profiles p JOIN tierkeeper.tenants t ON t.id::text = p.scope
		WHERE `+publishingTenant+` AND p.id = $2 AND 'photo' = ANY (p.public) AND `+ownerInForce, slug, id)
}
