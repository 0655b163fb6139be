package store

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/rules"
)

// grantObject is a recorded TierGrant with everything that the rules read.
type grantObject struct {
	Namespace string
	Name      string
	Spec      v1alpha1.TierGrantSpec
	// UserID and Scope are those of the live Member and Tenant that the spec names, or empty.
	UserID    string
	Member    *v1alpha1.MemberSpec
	Locked    bool
	Scope     string
	Tenant    *v1alpha1.TenantSpec
	GrantorID string
	// FirstAuthor is who wrote a grant that has never been in force.
	FirstAuthor string
	// ShownID is the ID that its status has for a row which the database has lost.
	ShownID  string
	Standing standing
	Open     *grantRow
	// Approval is nil for a grant that needs none and has no record.
	Approval *grantApproval
}

// standing is where a recorded TierGrant stood when it was last judged.
type standing struct {
	rules.Verdict
	UserID, Scope    string
	Queued, Resuming bool
}

// grantRow is an open row of tier_grants, and how the audit log shows one.
type grantRow struct {
	ID        string              `json:"id"`
	UserID    string              `json:"userID"`
	Email     string              `json:"email"`
	Tier      v1alpha1.Tier       `json:"tier"`
	Scope     string              `json:"scope"`
	Roles     []v1alpha1.RoleName `json:"roles,omitempty"`
	Scopes    []string            `json:"scopes,omitempty"`
	ExpiresAt *time.Time          `json:"expiresAt,omitempty"`
	GrantedBy string              `json:"grantedBy,omitempty"`
	Reason    string              `json:"reason,omitempty"`
}

// loadGrants reads the recorded grants g, with their open rows r, that match where.
func loadGrants(ctx context.Context, t *txn, where string, args ...any) ([]grantObject, error) {
	if err := t.flush(ctx); err != nil {
		return nil, err
	}
	return selectAll[grantObject](ctx, t, `SELECT g.namespace, g.name, g.spec,
			coalesce(u.id::text, ''),
			CASE WHEN u.id IS NOT NULL THEN jsonb_build_object('email', u.email, 'deactivated', u.deactivated_at IS NOT NULL) END,
			u.lock_id IS NOT NULL,
			CASE g.tier WHEN 'T3' THEN 'operators' ELSE coalesce(t.id::text, '') END, t.spec,
			coalesce((SELECT id::text FROM tierkeeper.users WHERE object_name = g.granted_by), ''),
			CASE WHEN g.row_id IS NULL THEN g.changed_by ELSE '' END,
			CASE WHEN g.row_id IS NULL THEN coalesce(g.shown_id::text, '') ELSE '' END,
			jsonb_build_object('phase', g.phase, 'reason', g.reason, 'message', g.message,
				'userID', g.user_id, 'scope', g.scope, 'queued', g.queued, 'resuming', g.resuming),
			CASE WHEN r.id IS NOT NULL THEN jsonb_build_object('id', r.id, 'userID', r.user_id, 'tier', r.tier, 'scope', r.scope,
				'email', (SELECT email FROM tierkeeper.users WHERE id = r.user_id),
				'expiresAt', to_char(r.expires_at AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS"Z"'),
				'roles', r.roles, 'scopes', r.scopes, 'grantedBy', r.granted_by, 'reason', r.reason) END,
			`+approvalColumn+`
		FROM tierkeeper.grant_objects g
		LEFT JOIN tierkeeper.users u ON u.object_name = g.member AND u.deleted_at IS NULL
		LEFT JOIN tierkeeper.tenants t ON t.slug = g.tenant AND t.deleted_at IS NULL
		LEFT JOIN tierkeeper.tier_grants r ON r.id = g.row_id AND r.revoked_at IS NULL`+approvalJoins+`
		WHERE `+where, args...)
}

// settle judges the grants that match where: first it closes the rows that must end, then it lets waiting grants in.
func (r *Recorder) settle(ctx context.Context, t *txn, where string, args ...any) error {
	grants, err := loadGrants(ctx, t, where, args...)
	if err != nil {
		return err
	}
	scopes := map[string]bool{}
	for i := range grants {
		g := &grants[i]
		if g.Open != nil {
			scopes[g.Open.Scope] = true
		}
		if r.judge(t, g).Queued {
			scopes[g.Scope] = true
		}
	}
	for _, scope := range slices.Sorted(maps.Keys(scopes)) {
		if err := r.admit(ctx, t, scope); err != nil {
			return err
		}
	}
	return nil
}

// judge keeps, updates or closes one grant's row, and stores where the grant now stands.
func (r *Recorder) judge(t *txn, g *grantObject) standing {
	approval := reviewApproval(t, g)
	verdict := r.Rules.Judge(rules.Grant{Namespace: g.Namespace, Name: g.Name, Spec: &g.Spec, Member: g.Member, Locked: g.Locked, Tenant: g.Tenant, Approval: approval}, t.now)
	next := standing{Verdict: verdict, UserID: g.UserID, Scope: g.Scope, Queued: verdict.Allows()}

	switch {
	case g.Open == nil:
		next.Resuming = g.Standing.Resuming && (verdict.Allows() || tenantOff(verdict))
	case !verdict.Allows():
		r.closeRow(t, g, verdict)
		next.Resuming = tenantOff(verdict)
	case g.Open.UserID != g.UserID || g.Open.Tier != g.Spec.Tier || g.Open.Scope != g.Scope:
		r.closeRow(t, g, rules.Verdict{Reason: v1alpha1.ReasonEdited})
		// Naming another person passes the seat on, ahead of the queue.
		next.Resuming = g.Open.Tier == g.Spec.Tier && g.Open.Scope == g.Scope
	case g.Open.expired(t.now):
		// The access lapsed before the later expiry was recorded, so it is given again.
		r.closeRow(t, g, rules.Verdict{Reason: v1alpha1.ReasonExpired})
	default:
		updateRow(t, g)
		next.Queued = false
	}

	if next != g.Standing {
		t.queue(`UPDATE tierkeeper.grant_objects g SET phase = $3, reason = $4, message = $5, user_id = $6, scope = $7, queued = $8, resuming = $9
			WHERE `+oneGrant, g.Namespace, g.Name, next.Phase, next.Reason, next.Message,
			nullable(next.UserID), nullable(next.Scope), next.Queued, next.Resuming)
	}
	return next
}

func tenantOff(v rules.Verdict) bool {
	return v.Reason == v1alpha1.ReasonTenantSuspended || v.Reason == v1alpha1.ReasonTenantNotFound
}
