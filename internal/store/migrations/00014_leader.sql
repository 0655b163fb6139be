-- +goose Up

-- Tells this database from one that was restored from its dump: a dump carries no rows of a
-- materialized view, and the restore computes them anew.
CREATE MATERIALIZED VIEW tierkeeper.origin AS SELECT gen_random_uuid() AS id;
GRANT SELECT ON tierkeeper.origin TO PUBLIC;

ALTER TABLE tierkeeper.installation
    -- Each leader takes a new term, and writes only while it is the latest.
    ADD COLUMN term bigint NOT NULL DEFAULT 0,
    -- The origin in which every object was last recorded. While it is another, the rows may be out of date.
    ADD COLUMN recorded_in uuid;
UPDATE tierkeeper.installation SET recorded_in = (SELECT id FROM tierkeeper.origin);

-- True from a restore until every object has been recorded again. The view cannot be read while one is under way.
-- +goose StatementBegin
CREATE FUNCTION tierkeeper.rows_restored() RETURNS boolean LANGUAGE plpgsql STABLE AS $$
BEGIN
    IF NOT (SELECT relispopulated FROM pg_class WHERE oid = 'tierkeeper.origin'::regclass) THEN
        RETURN true;
    END IF;
    RETURN EXISTS (SELECT FROM tierkeeper.installation i, tierkeeper.origin o WHERE i.recorded_in <> o.id);
END $$;
-- +goose StatementEnd

-- The ID for a grant's first row, when its status remembers one that the database has lost.
ALTER TABLE tierkeeper.grant_objects ADD COLUMN shown_id uuid;
CREATE UNIQUE INDEX grant_objects_shown ON tierkeeper.grant_objects (shown_id) WHERE shown_id IS NOT NULL;

-- +goose StatementBegin
CREATE FUNCTION tierkeeper.require_term(held bigint) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    IF NOT EXISTS (SELECT FROM tierkeeper.installation WHERE term = held) THEN
        RAISE EXCEPTION 'another manager has taken over, or the database was restored' USING ERRCODE = 'TK001';
    END IF;
END $$;
-- +goose StatementEnd
