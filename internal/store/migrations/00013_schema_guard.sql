-- +goose Up

-- Each transaction of a program ends with this, so that one of another release neither commits nor believes what it read.
-- +goose StatementBegin
CREATE FUNCTION tierkeeper.require_schema(known bigint) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    present bigint := (SELECT max(version_id) FROM tierkeeper.schema_migrations);
BEGIN
    IF present <> known THEN
        RAISE EXCEPTION 'the schema is at version % and this program is for version %', present, known;
    END IF;
END $$;
-- +goose StatementEnd
