package store

import "cmp"

// Actors that are not people.
const (
	// actorUnknown made a change to a Kubernetes object that admission did not see.
	actorUnknown = "unknown"
	// actorSystem is Tierkeeper acting by itself: on the clock, in a sweep or at a vendor.
	actorSystem = "tierkeeper"
)

// auditEntry is one row of the audit log.
type auditEntry struct {
	// Actor defaults to the transaction's.
	Actor    string
	Action   string
	TenantID string
	// Target names the thing for people, TargetID for queries.
	Target   string
	TargetID string
	// Before and After are stored as JSON.
	Before, After any
	IP, UserAgent string
	// ImpersonatingID is the user as whom the actor acted, if any.
	ImpersonatingID string
}

// audit adds a row to the log in this transaction.
func (t *txn) audit(e auditEntry) {
	t.queue(`INSERT INTO tierkeeper.audit_log (ts, actor, action, tenant_id, target, target_id, before, after, ip, user_agent, impersonating_id)
		VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9::text::inet, $10, $11)`,
		t.now, cmp.Or(e.Actor, t.actor), e.Action, nullable(e.TenantID), e.Target, nullable(e.TargetID),
		e.Before, e.After, nullable(cmp.Or(e.IP, t.origin.IP)), nullable(cmp.Or(e.UserAgent, t.origin.UserAgent)), nullable(e.ImpersonatingID))
}
