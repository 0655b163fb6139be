package store

import (
	"context"
	"fmt"
	"slices"

	"github.com/jackc/pgx/v5"

	"github.com/tierkeeper/tierkeeper/internal/directory"
)

// ReadDirectory returns what brings a mirror from its version to the position's head, from one snapshot.
// The update is a change if the position continues, the whole directory if it only supersedes, and otherwise empty.
func (s *Store) ReadDirectory(ctx context.Context, version int64) (position Position, update directory.Update, err error) {
	err = s.read(ctx, func(ctx context.Context, tx pgx.Tx) (err error) {
		switch position, err = locate(ctx, tx, version); {
		case err != nil || !position.Supersedes:
		case !position.Continues:
			update, err = readWholeDirectory(ctx, tx)
		case position.Head != version:
			update, err = readDirectoryChanges(ctx, tx, version, position.Head)
		}
		return err
	})
	return position, update, err
}

const (
	selectMirroredTenants = `SELECT t.id::text, t.slug, t.suspended_at IS NOT NULL, t.sign_in,
			coalesce(v.presumed_id, v.remote_id, ''), coalesce(v.connections, '{}'), t.display_name,
			(SELECT jsonb_object_agg(r ->> 'name', r -> 'capabilities') FROM jsonb_array_elements(t.spec -> 'roles') r),
			nullif(t.config, '{}'),
			(SELECT array_agg(a.value ORDER BY a.value COLLATE "C") FROM tierkeeper.magic_link_allowlist a WHERE a.tenant_id = t.id)
		FROM tierkeeper.tenants t
		LEFT JOIN tierkeeper.vendor_targets v ON v.vendor = 'Auth0' AND v.scope = t.id::text
		WHERE t.deleted_at IS NULL`

	// A learnt credential that is revoked is left out: it counts as never seen.
	// Someone who is locked shows as deactivated, which sidecars of any age deny.
	selectMirroredPeople = `SELECT u.id::text, u.email, u.deactivated_at IS NOT NULL OR u.lock_id IS NOT NULL,
			(SELECT json_agg(json_build_object(
					'subject', c.external_id,
					'connection', c.metadata ->> 'connection',
					'revoked', c.status = 'revoked') ORDER BY c.external_id)
				FROM tierkeeper.credentials c
				WHERE c.user_id = u.id AND c.provider = 'auth0' AND (c.status = 'active' OR c.status = 'revoked' AND c.declared)),
			(SELECT json_agg(json_build_object(
					'tenantID', g.tenant_id,
					'tier', g.tier,
					'roles', array_to_string(g.roles, ','),
					'scopes', array_to_string(g.scopes, ','),
					'expiresAt', (extract(epoch FROM g.expires_at) * 1000000)::bigint) ORDER BY g.scope, g.tier)
				FROM tierkeeper.tier_grants g
				WHERE g.user_id = u.id AND g.revoked_at IS NULL AND u.lock_id IS NULL),
			u.display_name,
			(SELECT json_agg(json_build_object(
					'id', i.id,
					'operatorID', i.actor_id,
					'tenantID', i.tenant_id,
					'tiers', i.tier,
					'expiresAt', (extract(epoch FROM i.expires_at) * 1000000)::bigint,
					'key', encode(i.public_key, 'base64')) ORDER BY i.id)
				FROM tierkeeper.impersonation_tokens i
				WHERE i.target_id = u.id AND i.ended_at IS NULL)
		FROM tierkeeper.users u
		WHERE u.deleted_at IS NULL`
)

func readWholeDirectory(ctx context.Context, tx pgx.Tx) (u directory.Update, err error) {
	if u.Tenants, err = selectEntries[directory.Tenant](ctx, tx, selectMirroredTenants); err != nil {
		return u, err
	}
	u.People, err = selectEntries[directory.Person](ctx, tx, selectMirroredPeople)
	return u, err
}

func readDirectoryChanges(ctx context.Context, tx pgx.Tx, since, head int64) (u directory.Update, err error) {
	var tenantIDs, userIDs []string
	err = tx.QueryRow(ctx, `SELECT
			array_agg(DISTINCT scope) FILTER (WHERE kind IN ('tenants', 'vendor_targets') AND scope <> 'operators'),
			array_agg(DISTINCT user_id::text) FILTER (WHERE kind IN ('users', 'credentials', 'tier_grants', 'impersonation_tokens'))
		FROM tierkeeper.changes WHERE version > $1 AND version <= $2`, since, head).Scan(&tenantIDs, &userIDs)
	if err != nil {
		return u, fmt.Errorf("read the change log: %w", err)
	}
	if len(tenantIDs) > 0 {
		u.Tenants, err = selectEntries[directory.Tenant](ctx, tx, selectMirroredTenants+` AND t.id = ANY ($1::uuid[])`, tenantIDs)
		if err != nil {
			return u, err
		}
		u.RemovedTenants = idsNotAmong(tenantIDs, u.Tenants, func(t *directory.Tenant) string { return t.ID })
	}
	if len(userIDs) > 0 {
		u.People, err = selectEntries[directory.Person](ctx, tx, selectMirroredPeople+` AND u.id = ANY ($1::uuid[])`, userIDs)
		if err != nil {
			return u, err
		}
		u.RemovedPeople = idsNotAmong(userIDs, u.People, func(p *directory.Person) string { return p.ID })
	}
	return u, nil
}

// selectEntries allocates each row apart, so that an entry that is replaced can be freed.
func selectEntries[T any](ctx context.Context, tx pgx.Tx, sql string, args ...any) ([]*T, error) {
	rows, err := tx.Query(ctx, sql, args...)
	if err != nil {
		return nil, err
	}
	return pgx.CollectRows(rows, pgx.RowToAddrOfStructByPos[T])
}

func idsNotAmong[T any](ids []string, entries []T, idOf func(T) string) []string {
	found := make(map[string]bool, len(entries))
	for _, entry := range entries {
		found[idOf(entry)] = true
	}
	return slices.DeleteFunc(ids, func(id string) bool { return found[id] })
}
