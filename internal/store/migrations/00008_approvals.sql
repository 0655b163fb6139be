-- +goose Up

-- In both tables a change is a new row, and the old one stays with latest unset. A decision names
-- the row that it answers, so it counts once; and a row that status names and the table lacks
-- shows that the database was restored from before it.

-- Which tiers need approval. It goes by slug, so that it outlives the Tenant; the slug is empty for T3.
CREATE TABLE tierkeeper.approval_requirements (
    id     text PRIMARY KEY,
    tenant text NOT NULL,
    latest boolean NOT NULL,
    state  jsonb NOT NULL
);
CREATE UNIQUE INDEX approval_requirements_latest ON tierkeeper.approval_requirements (tenant) WHERE latest;

-- What each TierGrant that needs approval asks for, and what was decided. It outlives the object.
CREATE TABLE tierkeeper.approvals (
    id        text PRIMARY KEY,
    namespace text NOT NULL,
    name      text NOT NULL,
    latest    boolean NOT NULL,
    state     jsonb NOT NULL
);
CREATE UNIQUE INDEX approvals_latest ON tierkeeper.approvals (namespace, name) WHERE latest;
CREATE INDEX approvals_lapsing ON tierkeeper.approvals ((state -> 'approval' ->> 'userID')) WHERE latest AND state ? 'lapsesAt';

CREATE TRIGGER log_change AFTER INSERT OR UPDATE ON tierkeeper.approvals
    FOR EACH ROW EXECUTE FUNCTION tierkeeper.log_change();
