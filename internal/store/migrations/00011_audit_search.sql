-- +goose Up

-- One index for each set of filters, so that a page reads only its own rows, however rare the combination.
CREATE INDEX audit_log_by_time ON tierkeeper.audit_log (ts, id);
CREATE INDEX audit_log_by_tenant ON tierkeeper.audit_log (tenant_id, ts, id);
CREATE INDEX audit_log_by_actor ON tierkeeper.audit_log (actor, ts, id);
CREATE INDEX audit_log_by_action ON tierkeeper.audit_log (action, ts, id);
CREATE INDEX audit_log_by_tenant_actor ON tierkeeper.audit_log (tenant_id, actor, ts, id);
CREATE INDEX audit_log_by_tenant_action ON tierkeeper.audit_log (tenant_id, action, ts, id);
CREATE INDEX audit_log_by_actor_action ON tierkeeper.audit_log (actor, action, ts, id);
CREATE INDEX audit_log_by_tenant_actor_action ON tierkeeper.audit_log (tenant_id, actor, action, ts, id);
CREATE INDEX audit_log_by_target ON tierkeeper.audit_log (target_id, ts, id);

-- The batches of checks that sidecars have handed over, so that one sent twice is stored once.
CREATE TABLE tierkeeper.audit_receipts (
    batch_id    uuid PRIMARY KEY,
    received_at timestamptz NOT NULL
);
CREATE INDEX audit_receipts_age ON tierkeeper.audit_receipts (received_at);
