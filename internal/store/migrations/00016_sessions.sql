-- +goose Up

-- A browser that signed in to the console with Auth0. The ID and the key to the token both derive from its cookie, which is not here.
CREATE TABLE tierkeeper.console_sessions (
    id           bytea PRIMARY KEY,
    sealed_token bytea NOT NULL,
    expires_at   timestamptz NOT NULL
);
CREATE INDEX console_sessions_by_expiry ON tierkeeper.console_sessions (expires_at);

-- An operator who is viewing the console as a tier of a tenant. The row goes when its end is audited.
CREATE TABLE tierkeeper.console_views (
    id         uuid PRIMARY KEY,
    user_id    uuid NOT NULL,
    email      text NOT NULL,
    tenant_id  uuid NOT NULL,
    tenant     text NOT NULL,
    tier       text NOT NULL CHECK (tier IN ('T4', 'T4A')),
    expires_at timestamptz NOT NULL
);
