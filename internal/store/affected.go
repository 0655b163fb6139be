package store

import (
	"context"

	"github.com/jackc/pgx/v5"
)

// Affected is the work that a stretch of the change log leaves for the manager.
type Affected struct {
	// Grants has namespace/name keys. Like Members and Tenants, they are objects whose status may be out of date.
	Grants  []string
	Members []string
	Tenants []string
	// IdentitiesChanged is true when an email, ID or credential may have come free.
	IdentitiesChanged bool
	// Locks is true when a lock has begun, grown or ended.
	Locks bool
	// Installation is true when the operators' policy, a deleted tenant or what the brake holds may have changed.
	Installation bool
	// Targets may no longer match the rows. Removals are those of them that may hold someone they should not.
	Targets  []TargetKey
	Removals []TargetKey
}

// AffectedSince reads the change log after a version. Affected is nil when nothing has changed,
// or when the log does not continue that version.
func (s *Store) AffectedSince(ctx context.Context, version int64) (affected *Affected, position Position, err error) {
	err = s.read(ctx, func(ctx context.Context, tx pgx.Tx) error {
		if position, err = locate(ctx, tx, version); err != nil || !position.Continues || position.Head == version {
			return err
		}
		affected, err = selectFirst[Affected](ctx, tx, selectAffected, version, position.Head)
		return err
	})
	return affected, position, err
}

// The upper bound on version and the LATERAL look-ups with OFFSET 0 keep the cost in proportion to the changes,
// not to the tables. Removals count a worker's progress too: it may write ahead after the grant has ended.
const selectAffected = `WITH
	changed AS (SELECT DISTINCT kind, scope, user_id, object FROM tierkeeper.changes WHERE version > $1 AND version <= $2),
	-- One person in one scope. intent is true for a change in what is wanted, as opposed to a worker's progress.
	people AS (
		SELECT scope, user_id, kind IN ('tier_grants', 'resend') AS intent FROM changed
		WHERE kind IN ('tier_grants', 'resend', 'placements', 'invitations', 'outbox')
		UNION SELECT r.scope, c.user_id, true FROM changed c,
			LATERAL (SELECT scope FROM tierkeeper.tier_grants WHERE user_id = c.user_id OFFSET 0) r
		WHERE c.kind IN ('users', 'credentials')),
	scopes AS (SELECT scope, kind = 'tenants' AS intent FROM changed WHERE kind IN ('tenants', 'vendor_targets')),
	touched AS (SELECT scope, intent FROM people UNION SELECT scope, intent FROM scopes
		UNION SELECT scope, false FROM changed WHERE kind IN ('strangers', 'notices') AND scope <> ''),
	tenants AS (SELECT t.*, s.scope, s.intent FROM touched s, LATERAL (
		SELECT slug, sign_in, deleted_at, spec -> 'auth0' -> 'connections' AS listed FROM tierkeeper.tenants WHERE id = nullif(s.scope, 'operators')::uuid OFFSET 0) t)
SELECT
	ARRAY(SELECT object FROM changed WHERE object IS NOT NULL
		UNION SELECT g.key FROM people p, LATERAL (
			SELECT namespace || '/' || name FROM tierkeeper.grant_objects WHERE (user_id, scope) = (p.user_id, p.scope)
			UNION SELECT object_namespace || '/' || object_name FROM tierkeeper.tier_grants WHERE (user_id, scope) = (p.user_id, p.scope)) g (key)
		UNION SELECT g.key FROM scopes s, LATERAL (
			SELECT namespace || '/' || name FROM tierkeeper.grant_objects WHERE scope = s.scope OFFSET 0) g (key)),
	ARRAY(SELECT DISTINCT u.object_name FROM changed c, LATERAL (
		SELECT object_name FROM tierkeeper.users WHERE id = c.user_id AND object_name IS NOT NULL OFFSET 0) u WHERE c.kind <> 'grant_objects'),
	ARRAY(SELECT DISTINCT slug FROM tenants WHERE deleted_at IS NULL),
	EXISTS (SELECT FROM changed WHERE kind IN ('tenants', 'users', 'credentials')),
	EXISTS (SELECT FROM changed WHERE kind = 'locks'),
	EXISTS (SELECT FROM changed WHERE kind = 'strangers' OR scope = 'operators')
		OR EXISTS (SELECT FROM tenants WHERE deleted_at IS NOT NULL) OR EXISTS (SELECT FROM tierkeeper.strangers WHERE state = 'held'),
	(SELECT jsonb_agg(target) FROM (
		SELECT unnest(array_remove(sign_in, 'Tailscale')) AS vendor, scope FROM tenants WHERE intent
		UNION SELECT 'CloudflareAccess', scope FROM touched WHERE intent AND scope = 'operators'
		UNION SELECT v.vendor, t.scope FROM touched t, LATERAL (
			SELECT vendor FROM tierkeeper.vendor_targets WHERE vendor IN ('Auth0', 'CloudflareAccess') AND scope = t.scope OFFSET 0) v
		WHERE t.intent) target),
	(SELECT jsonb_agg(target) FROM (
		SELECT o.vendor, p.scope FROM people p, LATERAL (
			SELECT vendor FROM tierkeeper.owed_removals WHERE (scope, user_id) = (p.scope, p.user_id) OFFSET 0) o
		UNION SELECT o.vendor, s.scope FROM scopes s, LATERAL (
			SELECT vendor FROM tierkeeper.owed_removals WHERE vendor IN ('Auth0', 'CloudflareAccess') AND scope = s.scope OFFSET 0) o
		WHERE s.intent
		-- A connection that is enabled and no longer listed is a way in, whoever has used it so far.
		UNION SELECT 'Auth0', t.scope FROM tenants t JOIN scopes s ON s.scope = t.scope AND s.intent, LATERAL (
			SELECT FROM tierkeeper.vendor_targets WHERE (vendor, scope) = ('Auth0', t.scope) AND NOT coalesce(t.listed, '[]') ?& connections OFFSET 0) v) target)`
