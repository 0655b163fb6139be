-- +goose Up

-- The console reads each list in the order of one of these. In the C collation a prefix is a range, whatever the database's locale.
CREATE INDEX users_by_email ON tierkeeper.users (email COLLATE "C", id);
CREATE INDEX users_by_name ON tierkeeper.users (lower(display_name) COLLATE "C", id);
CREATE INDEX users_by_domain ON tierkeeper.users ((split_part(email, '@', 2) || ' ' || email) COLLATE "C", id);
CREATE INDEX users_by_status ON tierkeeper.users (status, email COLLATE "C", id);

CREATE INDEX tenants_by_slug ON tierkeeper.tenants (slug COLLATE "C", id);
CREATE INDEX tenants_by_name ON tierkeeper.tenants (lower(display_name) COLLATE "C", id);

CREATE INDEX grant_objects_by_name ON tierkeeper.grant_objects (name COLLATE "C", namespace COLLATE "C");
CREATE INDEX grant_objects_by_scope ON tierkeeper.grant_objects (scope, name COLLATE "C", namespace COLLATE "C");
CREATE INDEX grant_objects_by_phase ON tierkeeper.grant_objects
    ((CASE WHEN queued THEN 'Blocked' ELSE phase END), name COLLATE "C", namespace COLLATE "C");
CREATE INDEX tier_grants_expiring ON tierkeeper.tier_grants (expires_at) WHERE revoked_at IS NULL AND expires_at IS NOT NULL;

CREATE INDEX invitations_by_email ON tierkeeper.invitations (email COLLATE "C", id);
CREATE INDEX invitations_by_tenant ON tierkeeper.invitations (tenant_id, email COLLATE "C", id);
CREATE INDEX invitations_by_status ON tierkeeper.invitations (status, email COLLATE "C", id);
CREATE INDEX invitations_lapsing ON tierkeeper.invitations (expires_at) WHERE status = 'pending';

-- When each person last had an overview open, and when the visit before that one ended. The scope is empty for all tenants.
CREATE TABLE tierkeeper.overview_visits (
    user_id     uuid NOT NULL,
    scope       text NOT NULL,
    seen_at     timestamptz NOT NULL,
    previous_at timestamptz,
    PRIMARY KEY (user_id, scope)
);
