package store

import (
	"context"
	"slices"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
)

// saveCredentials makes a user's declared credentials those that its Member lists, and reports whether any changed.
// A declaration overrules a link that was only learnt, but not another live Member's declaration.
func saveCredentials(ctx context.Context, t *txn, userID string, member *v1alpha1.Member) (changed bool, err error) {
	if err := t.flush(ctx); err != nil {
		return false, err
	}
	stored, err := declaredCredentials(ctx, t, userID)
	if err != nil {
		return false, err
	}
	entry := func(action string, before, after any) auditEntry {
		return auditEntry{Action: action, Target: "Member/" + member.Name, TargetID: userID, Before: before, After: after}
	}
	for _, old := range stored {
		if !slices.ContainsFunc(member.Spec.Credentials, old.SameLogin) {
			t.queue(`UPDATE tierkeeper.credentials SET status = 'revoked', declared = false WHERE (provider, external_id) = ($1, $2)`,
				old.Provider, old.ExternalID)
			t.audit(entry("credential.removed", old, nil))
			changed = true
		}
	}
	for _, c := range member.Spec.Credentials {
		if slices.Contains(stored, c) {
			continue
		}
		status, action := "active", "credential.declared"
		if c.Revoked {
			status, action = "revoked", "credential.revoked"
		}
		// A plain upsert would lock the row, and so write, each time it finds another Member's declaration.
		tag, err := t.Exec(ctx, `MERGE INTO tierkeeper.credentials c
			USING (VALUES ($2::text, $3::text)) v (provider, external_id) ON (c.provider, c.external_id) = (v.provider, v.external_id)
			WHEN MATCHED AND (c.user_id = $1 OR NOT c.declared OR (SELECT deleted_at IS NOT NULL FROM tierkeeper.users WHERE id = c.user_id)) THEN
				UPDATE SET user_id = $1, status = $4, declared = true
			WHEN NOT MATCHED THEN INSERT (user_id, provider, external_id, status, declared) VALUES ($1, $2, $3, $4, true)`,
			userID, c.Provider, c.ExternalID, status)
		if err != nil {
			return false, err
		}
		if tag.RowsAffected() > 0 {
			t.audit(entry(action, nil, c))
			changed = true
		}
	}
	return changed, nil
}

const selectDeclaredCredentials = `SELECT provider, external_id, status = 'revoked' FROM tierkeeper.credentials WHERE user_id = $1 AND declared`

func declaredCredentials(ctx context.Context, q querier, userID string) ([]v1alpha1.Credential, error) {
	return selectAll[v1alpha1.Credential](ctx, q, selectDeclaredCredentials, userID)
}
