package store

import (
	"context"
	"slices"
)

// suspendBatch bounds how long a suspension holds the writers' lock, which a revocation may be waiting for.
// The tenant's own row ends all access at once: effective_grants, the mirrors and the vendors' workers go by it.
const suspendBatch = 100

type grantKey struct{ Namespace, Name string }

// beginSuspension judges the first grants of a tenant that is suspended, and returns the others.
func (r *Recorder) beginSuspension(ctx context.Context, t *txn, id, slug string) ([]grantKey, error) {
	// Closing a row would end these too, but the tenant may be resumed before every row has closed.
	t.queue(`SELECT tierkeeper.end_impersonation(id, $2, 'TargetLostAccess') FROM tierkeeper.impersonation_tokens
		WHERE ended_at IS NULL AND tenant_id = $1`, id, t.now)
	keys, err := selectAll[grantKey](ctx, t, `SELECT namespace, name FROM tierkeeper.grant_objects WHERE tenant = $1`, slug)
	if err != nil {
		return nil, err
	}
	first := min(len(keys), suspendBatch)
	return keys[first:], r.settleKeys(ctx, t, keys[:first])
}

// finishSuspension judges the others in batches. If it fails, each is judged when it is next recorded.
func (r *Recorder) finishSuspension(ctx context.Context, keys []grantKey) error {
	for batch := range slices.Chunk(keys, suspendBatch) {
		if err := r.write(ctx, func(ctx context.Context, t *txn) error { return r.settleKeys(ctx, t, batch) }); err != nil {
			return err
		}
	}
	return nil
}

func (r *Recorder) settleKeys(ctx context.Context, t *txn, keys []grantKey) error {
	namespaces, names := make([]string, len(keys)), make([]string, len(keys))
	for i, key := range keys {
		namespaces[i], names[i] = key.Namespace, key.Name
	}
	return r.settle(ctx, t, `(g.namespace, g.name) IN (SELECT * FROM unnest($1::text[], $2::text[]))`, namespaces, names)
}
