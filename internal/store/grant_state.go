package store

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"
	"k8s.io/apimachinery/pkg/api/equality"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/problem"
	"github.com/tierkeeper/tierkeeper/internal/rules"
)

// GrantState is what the rows say about one TierGrant.
type GrantState struct {
	// Verdict is that of the rules alone. A grant that they allow may still be waiting: see InForce.
	Verdict rules.Verdict
	Email   string
	Scope   string
	InForce bool
	// RowID, Since and Until describe the grant's latest row, open or closed.
	RowID        string
	Since, Until *time.Time
	// Twin is the namespace/name of another grant that gives the same access now.
	Twin string
	// Seats is the tenant's limit, and is set only while every seat is taken.
	Seats *int32
	// Approval is nil for a grant that needs none, or has ended.
	Approval *ApprovalRecord
	// Effective is the recorded spec while the grant's row gives access, and ClusterID the cluster that recorded it.
	Effective *v1alpha1.TierGrantSpec
	ClusterID string

	Vendors    []GrantAtVendor  `db:"-"`
	Invitation *InvitationState `db:"-"`
	// Mails has the mails that the person should have had and has not, the invitation first.
	Mails []UnsentMail `db:"-"`
}

// GrantAtVendor is how far one vendor agrees with a grant.
type GrantAtVendor struct {
	Vendor Vendor
	// Applies is true when the grant's person signs in through this vendor.
	Applies bool
	// Held is true when the vendor is known to give the person the grant's tier and roles.
	Held bool
	// Owed is true when the vendor may still give access that this grant once gave.
	Owed bool
	// PersonProblem keeps this one person out; TargetProblem failed the whole pass.
	PersonProblem, TargetProblem *problem.Problem
}

// InvitationState is a person's latest invitation to a tenant, while it has not been accepted or withdrawn.
type InvitationState struct {
	Expired           bool
	SentAt, ExpiresAt time.Time
}

// UnsentMail is a mail that waits, has failed or was withheld.
type UnsentMail struct {
	Kind     MailKind
	Status   MailStatus
	QueuedAt time.Time
	// Problem says why the last attempt failed.
	Problem *problem.Problem
}

// GrantState reads the state of a recorded TierGrant. It returns nil for one that is not recorded.
func (s *Store) GrantState(ctx context.Context, namespace, name string) (state *GrantState, err error) {
	var rest GrantState
	err = s.glance(ctx, func(batch *pgx.Batch) {
		queueFirst(batch, &state, selectGrantState, namespace, s.now(), name)
		queueAll(batch, &rest.Vendors, selectGrantAtVendors, namespace, name)
		queueAll(batch, &rest.Mails, selectGrantMails, namespace, name, s.now())
		queueFirst(batch, &rest.Invitation, selectGrantInvitation, namespace, name, s.now())
	})
	if err != nil || state == nil {
		return nil, err
	}
	if state.Vendors = rest.Vendors; state.InForce {
		state.Mails, state.Invitation = rest.Mails, rest.Invitation
	}
	return state, nil
}

// GrantStands reports whether a grant gives access now just as it is declared, with no approval to look after.
// Unless the installation's settings have changed, recording it again would do nothing.
func (r *Recorder) GrantStands(state *GrantState, grant *v1alpha1.TierGrant) bool {
	return state != nil && state.Effective != nil && state.Approval == nil &&
		state.ClusterID == r.ClusterID && equality.Semantic.DeepEqual(state.Effective, &grant.Spec)
}

// Waiting returns why a grant that the rules allow is not in force, or nil when it is about to start.
func (s *GrantState) Waiting(spec *v1alpha1.TierGrantSpec) *rules.Verdict {
	switch {
	case s.Twin != "":
		return rules.Duplicate(spec, s.Twin)
	case s.Seats != nil:
		return rules.NoSeat(spec, *s.Seats)
	}
	return nil
}

const selectGrantState = `SELECT jsonb_build_object('phase', g.phase, 'reason', g.reason, 'message', g.message),
		coalesce(u.email, ''), coalesce(g.scope, ''), r.id IS NOT NULL AND r.revoked_at IS NULL,
		coalesce(r.id::text, ''), r.granted_at, coalesce(r.revoked_at, r.expires_at),
		coalesce((SELECT o.object_namespace || '/' || o.object_name FROM tierkeeper.tier_grants o
			WHERE (o.scope, o.tier, o.user_id) = (g.scope, g.tier, g.user_id) AND o.revoked_at IS NULL AND o.id IS DISTINCT FROM g.row_id), ''),
		CASE WHEN g.queued AND g.tier = 'T4A' AND t.spec ? 'seats' THEN
			CASE WHEN ` + seatsTaken + ` >= (t.spec ->> 'seats')::int THEN (t.spec ->> 'seats')::int END END,
		(SELECT a.state FROM tierkeeper.approvals a WHERE a.latest AND (a.namespace, a.name) = (g.namespace, g.name)),
		CASE WHEN r.id IS NOT NULL AND r.revoked_at IS NULL AND (r.expires_at <= $2) IS NOT TRUE
			AND u.deactivated_at IS NULL AND u.lock_id IS NULL AND t.suspended_at IS NULL THEN g.spec END, g.cluster_id
	FROM tierkeeper.grant_objects g
	LEFT JOIN tierkeeper.users u ON u.id = g.user_id
	LEFT JOIN tierkeeper.tenants t ON t.slug = g.tenant AND t.deleted_at IS NULL
	LEFT JOIN tierkeeper.tier_grants r ON r.id = g.row_id
	WHERE (g.namespace, g.name) = ($1, $3)`

// OFFSET 0 keeps each look-up in owed_removals to one person, whatever the planner thinks of the tables' sizes.
const selectGrantAtVendors = `SELECT v.vendor,
		v.vendor = ANY (CASE g.tier WHEN 'T3' THEN '{CloudflareAccess}' ELSE coalesce(t.sign_in, '{}') END),
		EXISTS (SELECT FROM tierkeeper.placements p JOIN tierkeeper.users u ON (u.id, u.email) = (p.user_id, p.email)
			WHERE (p.vendor, p.scope, p.user_id) = (v.vendor, g.scope, g.user_id) AND g.tier = ANY (p.held)
				AND (v.vendor <> 'Auth0' OR p.held @> ARRAY(SELECT 'role:' || jsonb_array_elements_text(g.spec -> 'roles')))),
		EXISTS (SELECT FROM tierkeeper.tier_grants r, LATERAL (SELECT FROM tierkeeper.owed_removals o
				WHERE (o.vendor, o.scope, o.user_id) = (v.vendor, r.scope, r.user_id) AND (o.role = r.tier OR o.role LIKE 'role:%') OFFSET 0) owed
			WHERE (r.object_namespace, r.object_name) = (g.namespace, g.name)),
		(SELECT p.problem FROM tierkeeper.placements p
			WHERE (p.vendor, p.scope, p.user_id) = (v.vendor, g.scope, g.user_id) AND p.problem IS NOT NULL ORDER BY p.subject LIMIT 1),
		(SELECT vt.problem FROM tierkeeper.vendor_targets vt
			WHERE (vt.vendor, vt.scope) = (v.vendor, coalesce(g.scope, (SELECT scope FROM tierkeeper.tier_grants WHERE id = g.row_id))))
	FROM tierkeeper.grant_objects g
	CROSS JOIN (VALUES ('Auth0'), ('CloudflareAccess')) v (vendor)
	LEFT JOIN tierkeeper.tenants t ON t.slug = g.tenant AND t.deleted_at IS NULL
	WHERE (g.namespace, g.name) = ($1, $2) ORDER BY 1`

const selectGrantInvitation = `SELECT i.status = 'expired' OR i.expires_at <= $3, i.created_at, i.expires_at
	FROM tierkeeper.grant_objects g
	JOIN tierkeeper.users u ON u.id = g.user_id,
	LATERAL (SELECT * FROM tierkeeper.invitations i WHERE (i.user_id, i.scope) = (g.user_id, g.scope) ORDER BY created_at DESC LIMIT 1) i
	WHERE (g.namespace, g.name) = ($1, $2) AND i.email = u.email AND i.status IN ('pending', 'expired') AND i.external_id <> ''`

// A welcome stops mattering once the person has found the way in without it.
const selectGrantMails = `SELECT o.kind, o.status, o.created_at, o.problem
	FROM tierkeeper.grant_objects g
	JOIN tierkeeper.users u ON u.id = g.user_id,
	LATERAL (SELECT * FROM tierkeeper.outbox o WHERE (o.user_id, o.scope, o.email) = (g.user_id, g.scope, u.email) OFFSET 0) o
	WHERE (g.namespace, g.name) = ($1, $2) AND o.status NOT IN ('sent', 'dropped') AND CASE o.kind
		WHEN 'welcome' THEN (u.first_seen_at > o.created_at) IS NOT TRUE AND ` + mailRoles + ` <> '{}'
		ELSE EXISTS (SELECT FROM tierkeeper.invitations i WHERE i.id = o.invitation_id AND i.status = 'pending' AND i.expires_at > $3) END
	ORDER BY o.kind, o.vendor`
