package store

import (
	"cmp"
	"slices"
	"time"

	"github.com/google/uuid"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/rules"
)

// row is the row of tier_grants that the grant asks for.
func (g *grantObject) row(id string) grantRow {
	row := grantRow{ID: id, UserID: g.UserID, Email: g.Member.Email, Tier: g.Spec.Tier, Scope: g.Scope, GrantedBy: g.GrantorID, Reason: g.Spec.Reason}
	// Sorted, and never nil: the columns take no null.
	row.Roles = append([]v1alpha1.RoleName{}, slices.Sorted(slices.Values(g.Spec.Roles))...)
	row.Scopes = append([]string{}, slices.Sorted(slices.Values(g.Spec.Scopes))...)
	if g.Spec.ExpiresAt != nil {
		row.ExpiresAt = new(g.Spec.ExpiresAt.UTC())
	}
	return row
}

func (g *grantObject) auditEntry(action string, row *grantRow) auditEntry {
	return auditEntry{Action: action, TenantID: tenantOf(row.Scope), Target: "TierGrant/" + g.Namespace + "/" + g.Name, TargetID: row.ID}
}

// tenantOf returns the tenant ID in a scope, which is empty for the operators.
func tenantOf(scope string) string {
	if scope == OperatorsScope {
		return ""
	}
	return scope
}

func openRow(t *txn, g *grantObject) {
	row := g.row(cmp.Or(g.ShownID, uuid.NewString()))
	t.queue(`INSERT INTO tierkeeper.tier_grants (id, user_id, tier, tenant_id, granted_by, granted_at, expires_at, reason, object_namespace, object_name, roles, scopes)
		VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12)`,
		row.ID, row.UserID, row.Tier, nullable(tenantOf(row.Scope)), nullable(row.GrantedBy), t.now, row.ExpiresAt, row.Reason,
		g.Namespace, g.Name, row.Roles, row.Scopes)
	t.queue(`UPDATE tierkeeper.grant_objects g SET row_id = $3, queued = false, resuming = false WHERE `+oneGrant, g.Namespace, g.Name, row.ID)
	// The hold has served its purpose; left in place it would keep the seat after this row ends.
	t.queue(`UPDATE tierkeeper.tier_grants SET held_until = NULL WHERE (user_id, scope, tier) = ($1, $2, $3) AND held_until >= $4`,
		row.UserID, row.Scope, row.Tier, t.now)
	entry := g.auditEntry("grant.activated", &row)
	entry.Actor, entry.After = g.FirstAuthor, row
	t.audit(entry)
}

// updateRow carries the edits that leave a grant in force into its open row.
func updateRow(t *txn, g *grantObject) {
	row := g.row(g.Open.ID)
	if g.Spec.GrantedBy != "" {
		// Whoever answered for the grant stays on record after their Member is gone.
		row.GrantedBy = cmp.Or(row.GrantedBy, g.Open.GrantedBy)
	}
	if row.GrantedBy == g.Open.GrantedBy && row.Reason == g.Open.Reason && sameTime(row.ExpiresAt, g.Open.ExpiresAt) &&
		slices.Equal(row.Roles, g.Open.Roles) && slices.Equal(row.Scopes, g.Open.Scopes) {
		return
	}
	t.queue(`UPDATE tierkeeper.tier_grants SET granted_by = $2, expires_at = $3, reason = $4, roles = $5, scopes = $6 WHERE id = $1`,
		row.ID, nullable(row.GrantedBy), row.ExpiresAt, row.Reason, row.Roles, row.Scopes)
	entry := g.auditEntry("grant.updated", &row)
	entry.Before, entry.After = g.Open, row
	t.audit(entry)
}

func (r *grantRow) expired(now time.Time) bool {
	return r.ExpiresAt != nil && !r.ExpiresAt.After(now)
}

func sameTime(a, b *time.Time) bool {
	return a == b || (a != nil && b != nil && a.Equal(*b))
}

func (r *Recorder) closeRow(t *txn, g *grantObject, why rules.Verdict) {
	entry := g.auditEntry("grant.ended", g.Open)
	ended := t.now
	if g.Open.expired(t.now) {
		ended, entry.Actor = *g.Open.ExpiresAt, actorSystem
	}
	if g.Open.Tier == v1alpha1.TierUser {
		t.vacated[g.Open.Scope] = append(t.vacated[g.Open.Scope], g.Open.UserID)
	}
	// A hold that ends now keeps no seat. Cleared, it shows that a duplicate took over without a gap.
	held := t.now
	switch why.Reason {
	case v1alpha1.ReasonDeleted, v1alpha1.ReasonMemberNotFound, v1alpha1.ReasonTenantNotFound:
		held = held.Add(r.RenameGrace)
	}
	t.queue(`UPDATE tierkeeper.tier_grants SET revoked_at = $2, end_reason = $3, held_until = $4 WHERE id = $1`, g.Open.ID, ended, why.Reason, held)

	entry.Before = g.Open
	entry.After = struct {
		RevokedAt time.Time `json:"revokedAt"`
		EndReason string    `json:"endReason"`
	}{ended, why.Reason}
	t.audit(entry)
}
