-- +goose Up

-- A row holds the public half of the key that signed its token, so reading it lets nobody make one.
CREATE TABLE tierkeeper.impersonation_tokens (
    id           uuid PRIMARY KEY,
    actor_id     uuid NOT NULL REFERENCES tierkeeper.users,
    actor_email  text NOT NULL,
    target_id    uuid NOT NULL REFERENCES tierkeeper.users CHECK (target_id <> actor_id),
    target_email text NOT NULL,
    tenant_id    uuid NOT NULL REFERENCES tierkeeper.tenants,
    tier         text NOT NULL CHECK (tier IN ('T4', 'T4A', 'T4,T4A')),
    reason       text NOT NULL CHECK (reason <> ''),
    created_at   timestamptz NOT NULL,
    expires_at   timestamptz NOT NULL CHECK (expires_at <= created_at + interval '15 minutes'),
    used_at      timestamptz,
    ended_at     timestamptz,
    end_reason   text CHECK ((end_reason IS NULL) = (ended_at IS NULL)),
    public_key   bytea NOT NULL CHECK (length(public_key) = 32)
);
CREATE INDEX impersonation_tokens_live ON tierkeeper.impersonation_tokens (target_id) WHERE ended_at IS NULL;

-- A mirror keeps an impersonation with its target.
-- +goose StatementBegin
CREATE FUNCTION tierkeeper.log_impersonation() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO tierkeeper.changes (version, kind, user_id)
    VALUES (tierkeeper.transaction_version(), TG_TABLE_NAME, coalesce(NEW.target_id, OLD.target_id));
    RETURN NULL;
END $$;
-- +goose StatementEnd

CREATE TRIGGER log_change AFTER INSERT OR DELETE OR UPDATE OF ended_at ON tierkeeper.impersonation_tokens
    FOR EACH ROW EXECUTE FUNCTION tierkeeper.log_impersonation();

-- The one way to end an impersonation. One whose time had run out by then has expired, whatever came after.
-- +goose StatementBegin
CREATE FUNCTION tierkeeper.end_impersonation(which uuid, moment timestamptz, why text,
    ended_by text DEFAULT NULL, address inet DEFAULT NULL, agent text DEFAULT NULL, forwarded_for text DEFAULT NULL)
RETURNS void LANGUAGE sql AS $$
    WITH ended AS (
        UPDATE tierkeeper.impersonation_tokens
        SET ended_at = least(moment, expires_at), end_reason = CASE WHEN moment < expires_at THEN why ELSE 'Expired' END
        WHERE id = which AND ended_at IS NULL
        RETURNING *)
    INSERT INTO tierkeeper.audit_log (ts, actor, impersonating_id, tenant_id, action, target, target_id, after, ip, user_agent)
    SELECT greatest(moment, clock_timestamp()), coalesce(ended_by, actor_email), target_id, tenant_id, 'impersonation.ended', target_email, id::text,
        jsonb_strip_nulls(jsonb_build_object('operator', actor_email, 'endedAt', ended_at, 'endReason', end_reason, 'forwardedFor', forwarded_for)),
        address, agent
    FROM ended
$$;
-- +goose StatementEnd

-- These end it in the commit that takes away what it rests on, so that access given again cannot revive it.
-- +goose StatementBegin
CREATE FUNCTION tierkeeper.end_impersonations_of_grant() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF NEW.revoked_at IS NULL THEN
        PERFORM tierkeeper.end_impersonation(id, NEW.granted_at, 'TargetBecameOperator')
        FROM tierkeeper.impersonation_tokens WHERE ended_at IS NULL AND target_id = NEW.user_id;
    ELSIF NEW.tier = 'T3' THEN
        PERFORM tierkeeper.end_impersonation(id, NEW.revoked_at, 'OperatorLostAccess')
        FROM tierkeeper.impersonation_tokens WHERE ended_at IS NULL AND actor_id = NEW.user_id;
    ELSE
        PERFORM tierkeeper.end_impersonation(id, NEW.revoked_at, 'TargetLostAccess')
        FROM tierkeeper.impersonation_tokens
        WHERE ended_at IS NULL AND target_id = NEW.user_id AND tenant_id = NEW.tenant_id AND NEW.tier = ANY (string_to_array(tier, ','));
    END IF;
    RETURN NULL;
END $$;
-- +goose StatementEnd

CREATE TRIGGER end_impersonations_on_close AFTER UPDATE OF revoked_at ON tierkeeper.tier_grants
    FOR EACH ROW WHEN (OLD.revoked_at IS NULL AND NEW.revoked_at IS NOT NULL) EXECUTE FUNCTION tierkeeper.end_impersonations_of_grant();
CREATE TRIGGER end_impersonations_on_promotion AFTER INSERT ON tierkeeper.tier_grants
    FOR EACH ROW WHEN (NEW.tier = 'T3' AND NEW.revoked_at IS NULL) EXECUTE FUNCTION tierkeeper.end_impersonations_of_grant();

-- A new address hands a Member's grants to whoever can prove it, and a lock may be lifted before any grant has closed.
-- +goose StatementBegin
CREATE FUNCTION tierkeeper.end_impersonations_of_user() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    PERFORM tierkeeper.end_impersonation(id, clock_timestamp(),
        CASE WHEN NEW.lock_id IS NULL THEN 'EmailChanged' WHEN NEW.id = actor_id THEN 'OperatorLostAccess' ELSE 'TargetLostAccess' END)
    FROM tierkeeper.impersonation_tokens WHERE ended_at IS NULL AND NEW.id IN (actor_id, target_id);
    RETURN NULL;
END $$;
-- +goose StatementEnd

CREATE TRIGGER end_impersonations AFTER UPDATE OF email, lock_id ON tierkeeper.users
    FOR EACH ROW WHEN (OLD.email <> NEW.email OR NEW.lock_id IS NOT NULL) EXECUTE FUNCTION tierkeeper.end_impersonations_of_user();
