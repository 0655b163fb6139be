-- +goose Up

-- A change to a target wakes every grant of its tenant, and a worker's notes concern nobody else.
CREATE OR REPLACE TRIGGER log_change AFTER INSERT OR DELETE ON tierkeeper.vendor_targets
    FOR EACH ROW EXECUTE FUNCTION tierkeeper.log_change();
CREATE TRIGGER log_update AFTER UPDATE ON tierkeeper.vendor_targets
    FOR EACH ROW WHEN ((OLD.remote_id, OLD.connections, OLD.revision, OLD.problem) IS DISTINCT FROM (NEW.remote_id, NEW.connections, NEW.revision, NEW.problem))
    EXECUTE FUNCTION tierkeeper.log_change();

-- The same hash. As SQL, the function was planned anew in every transaction, under the writers' lock.
-- +goose StatementBegin
CREATE OR REPLACE FUNCTION tierkeeper.audit_hash(previous bytea, r tierkeeper.audit_log) RETURNS bytea LANGUAGE plpgsql STABLE AS $$
DECLARE
    field   text;
    content bytea := coalesce(previous, '');
BEGIN
    FOREACH field IN ARRAY ARRAY[r.id::text, (extract(epoch FROM r.ts) * 1000000)::bigint::text, r.actor, r.impersonating_id::text,
        r.tenant_id::text, r.action, r.target, r.target_id, r.before::text, r.after::text, r.ip::text, r.user_agent]
    LOOP
        content := content || coalesce(convert_to(octet_length(convert_to(field, 'UTF8')) || ':' || field, 'UTF8'), '-');
    END LOOP;
    RETURN sha256(content);
END $$;
-- +goose StatementEnd
