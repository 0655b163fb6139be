-- +goose Up

-- One for each person and scope, so that a login through one tenant cannot touch what another publishes.
CREATE TABLE tierkeeper.profiles (
    -- What the public knows it by. Unlike user_id, it does not tie one tenant's page to another's.
    id           uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    user_id      uuid NOT NULL REFERENCES tierkeeper.users,
    scope        text NOT NULL,
    name         text NOT NULL,
    title        text NOT NULL,
    bio          text NOT NULL,
    location     text NOT NULL,
    organisation text NOT NULL,
    links        text[] NOT NULL,
    photo        bytea,
    -- The names of the fields that their owner has made public.
    public       text[] NOT NULL,
    updated_at   timestamptz NOT NULL,
    -- Even the order of a team must not tell an internal name.
    sort_key     text NOT NULL GENERATED ALWAYS AS (CASE WHEN 'name' = ANY (public) THEN lower(name) ELSE '' END) STORED,
    UNIQUE (user_id, scope)
);
CREATE INDEX profiles_team ON tierkeeper.profiles (scope, sort_key, id) WHERE public <> '{}';

-- scope is the tenant that a login is confined to, or empty for one that is not.
CREATE TABLE tierkeeper.time_zones (
    user_id uuid NOT NULL REFERENCES tierkeeper.users,
    scope   text NOT NULL,
    zone    text NOT NULL,
    PRIMARY KEY (user_id, scope)
);
