-- +goose Up

-- The organization that a Tenant's status showed when the database had lost it. Mirrors go by it until a worker
-- has asked Auth0. Workers never do, since only the organization's mark says whose it is and whether it was adopted.
ALTER TABLE tierkeeper.vendor_targets ADD COLUMN presumed_id text;

CREATE OR REPLACE TRIGGER log_update AFTER UPDATE ON tierkeeper.vendor_targets
    FOR EACH ROW WHEN ((OLD.remote_id, OLD.presumed_id, OLD.connections, OLD.revision, OLD.problem)
        IS DISTINCT FROM (NEW.remote_id, NEW.presumed_id, NEW.connections, NEW.revision, NEW.problem))
    EXECUTE FUNCTION tierkeeper.log_change();
