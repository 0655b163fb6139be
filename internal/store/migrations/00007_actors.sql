-- +goose Up

-- Who last changed the spec. A grant that has to wait is still their doing when it starts.
ALTER TABLE tierkeeper.grant_objects ADD COLUMN changed_by text NOT NULL DEFAULT 'unknown';
