-- +goose Up

-- What manages the object, by its labels and annotations. Empty if they do not say.
ALTER TABLE tierkeeper.grant_objects ADD COLUMN source text NOT NULL DEFAULT '';

-- Whom a tenant's administrators have added, under the name that they gave. They are shown no other.
CREATE TABLE tierkeeper.self_service_people (
    tenant_id    uuid NOT NULL REFERENCES tierkeeper.tenants,
    email        text NOT NULL,
    display_name text NOT NULL,
    -- The name set aside for a new Member, so that requests which cross make only one.
    new_member   text NOT NULL,
    added_at     timestamptz NOT NULL,
    PRIMARY KEY (email, tenant_id)
);
CREATE INDEX self_service_people_tenant ON tierkeeper.self_service_people (tenant_id);

-- The T4 rows whose removal has begun. They stay open until the manager has seen it.
CREATE TABLE tierkeeper.self_service_departures (
    grant_id uuid PRIMARY KEY REFERENCES tierkeeper.tier_grants,
    begun_at timestamptz NOT NULL
);
