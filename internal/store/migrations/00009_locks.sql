-- +goose Up

-- Hubs and applications read these in any order meanwhile. Taking all or none, and backing off well
-- before Postgres looks for a deadlock, fails neither them nor the migration.
-- +goose StatementBegin
DO $$
DECLARE
    patience text := current_setting('lock_timeout');
BEGIN
    SET LOCAL lock_timeout = '100ms';
    LOOP
        BEGIN
            LOCK tierkeeper.installation, tierkeeper.effective_grants, tierkeeper.users;
            EXIT;
        EXCEPTION WHEN lock_not_available OR deadlock_detected THEN
            PERFORM pg_sleep(0.1);
        END;
    END LOOP;
    PERFORM set_config('lock_timeout', patience, true);
END $$;
-- +goose StatementEnd

-- A lock knows its person by value and not by foreign key, so that it can be put into an empty database.
-- Unlocked rows stay: they are why an old mark does not lock again.
CREATE TABLE tierkeeper.locks (
    id          text PRIMARY KEY,
    -- The digest of the annotation that asked for it, if one did.
    mark        text NOT NULL,
    member      text NOT NULL,
    locked_by   text NOT NULL,
    locked_at   timestamptz NOT NULL,
    reason      text NOT NULL,
    -- These three only grow. A login is written provider:external_id.
    user_ids    uuid[] NOT NULL,
    emails      text[] NOT NULL,
    logins      text[] NOT NULL,
    unlocked_by text NOT NULL DEFAULT '',
    unlocked_at timestamptz
);
CREATE INDEX locks_open ON tierkeeper.locks (locked_at) WHERE unlocked_at IS NULL;
CREATE TRIGGER log_change AFTER INSERT OR UPDATE OR DELETE ON tierkeeper.locks
    FOR EACH ROW EXECUTE FUNCTION tierkeeper.log_change();

-- Whom each lock shuts out: its person, and anyone else for as long as one of its logins leads to them.
CREATE VIEW tierkeeper.locked_users AS
SELECT l.id AS lock_id, l.locked_at, held.user_id
FROM tierkeeper.locks l, LATERAL (
    SELECT unnest(l.user_ids)
    UNION SELECT c.user_id FROM unnest(l.logins) login, LATERAL (
        SELECT user_id FROM tierkeeper.credentials
        WHERE (provider, external_id, status) = (split_part(login, ':', 1), substr(login, strpos(login, ':') + 1), 'active') OFFSET 0) c
    ) held (user_id)
WHERE l.unlocked_at IS NULL;

-- The newest lock that shuts the user out.
ALTER TABLE tierkeeper.users ADD COLUMN lock_id text;
CREATE INDEX users_locked ON tierkeeper.users (lock_id) WHERE lock_id IS NOT NULL;
CREATE TRIGGER log_lock AFTER UPDATE OF lock_id ON tierkeeper.users
    FOR EACH ROW EXECUTE FUNCTION tierkeeper.log_change();

-- Names the locks that the manager last made sure of. A database that lacks some has another value.
ALTER TABLE tierkeeper.installation ADD COLUMN locks_digest text NOT NULL DEFAULT '';

CREATE OR REPLACE VIEW tierkeeper.effective_grants AS
SELECT u.email, t.slug AS tenant, g.tier, g.id AS grant_id, g.user_id, g.tenant_id, g.granted_at, g.expires_at, g.roles, g.scopes, g.scope
FROM tierkeeper.tier_grants g
JOIN tierkeeper.users u ON u.id = g.user_id
LEFT JOIN tierkeeper.tenants t ON t.id = g.tenant_id
WHERE g.revoked_at IS NULL
  AND (g.expires_at IS NULL OR g.expires_at > now())
  AND u.deactivated_at IS NULL
  AND u.lock_id IS NULL
  AND t.suspended_at IS NULL
  AND t.deleted_at IS NULL;
