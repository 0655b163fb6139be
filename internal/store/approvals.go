package store

import (
	"slices"
	"time"

	"github.com/google/uuid"
	"k8s.io/apimachinery/pkg/api/equality"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/rules"
)

// ApprovalRecord is what one grant asks for, and what was decided about it.
type ApprovalRecord struct {
	// Request changes with every change to the rest.
	Request string `json:"request"`
	// Asked is nil while the grant's Member is missing.
	Asked    *v1alpha1.GrantTerms `json:"asked,omitempty"`
	Approval *Ruling              `json:"approval,omitempty"`
	Denial   *Ruling              `json:"denial,omitempty"`
	// LapsesAt is when the approval ends, unless the object that was deleted is back by then.
	LapsesAt *metav1.Time `json:"lapsesAt,omitempty"`
}

// Ruling is a decision with what it was about. The IDs keep it from passing to whoever gets the email or the slug next.
type Ruling struct {
	v1alpha1.Decision
	Terms  *v1alpha1.GrantTerms `json:"terms"`
	UserID string               `json:"userID"`
	Scope  string               `json:"scope"`
}

// Decided returns the decision that applies to the terms asked for, or a pending one.
func (a *ApprovalRecord) Decided(now time.Time) v1alpha1.Decision {
	switch {
	case a.denied():
		return a.Denial.Decision
	case a.Approval != nil && a.Asked != nil && a.LapsesAt == nil && rules.Covers(a.Approval.Terms, a.Asked, now):
		return a.Approval.Decision
	}
	return v1alpha1.Decision{State: v1alpha1.ApprovalPending}
}

func (a *ApprovalRecord) denied() bool {
	return a.Denial != nil && rules.SameTerms(a.Denial.Terms, a.Asked)
}

func (a *ApprovalRecord) lapsed(now time.Time) bool {
	return a.LapsesAt != nil && !now.Before(a.LapsesAt.Time)
}

// beginLapse starts the time that an approval outlives a deletion.
func (a *ApprovalRecord) beginLapse(now time.Time) {
	if a.Approval != nil && a.LapsesAt == nil {
		a.LapsesAt = &metav1.Time{Time: now.Add(rules.ApprovalGrace).Truncate(time.Second)}
	}
}

// grantApproval is what loadGrants reads about a grant's approval.
type grantApproval struct {
	Required bool
	Record   *ApprovalRecord
	// Credentials are those that the grant's Member declares.
	Credentials []v1alpha1.Credential
	// Bequests are the records of the person's deleted grants in the same namespace.
	Bequests []ApprovalRecord
}

// The parts of loadGrants that read a grantApproval. Where nothing needs approval, the subqueries never run.
const (
	approvalJoins = `
		LEFT JOIN tierkeeper.approval_requirements need ON need.latest AND need.tenant = coalesce(g.tenant, '') AND need.state -> 'requiredFor' ? g.tier
		LEFT JOIN tierkeeper.approvals a ON a.latest AND (a.namespace, a.name) = (g.namespace, g.name)`
	approvalColumn = `CASE WHEN need.id IS NOT NULL OR a.id IS NOT NULL THEN jsonb_build_object('required', need.id IS NOT NULL, 'record', a.state,
		'credentials', (SELECT jsonb_agg(jsonb_build_object('provider', c.provider, 'externalID', c.external_id, 'revoked', c.status = 'revoked'))
			FROM tierkeeper.credentials c WHERE c.user_id = u.id AND c.declared),
		'bequests', (SELECT jsonb_agg(b.state ORDER BY b.name) FROM tierkeeper.approvals b
			WHERE b.latest AND b.state ? 'lapsesAt' AND b.state -> 'approval' ->> 'userID' = u.id::text AND b.namespace = g.namespace
				AND NOT EXISTS (SELECT FROM tierkeeper.grant_objects o WHERE (o.namespace, o.name) = (b.namespace, b.name)))) END`
)

// reviewApproval brings a grant's record up to date, and returns what the rules need of it: nil if it needs no approval.
func reviewApproval(t *txn, g *grantObject) *rules.Approval {
	if g.Approval == nil {
		return nil
	}
	if ended := rules.Ended(&g.Spec, t.now); ended != nil {
		dropRecord(t, g, ended.Reason)
		return nil
	}
	if !g.Approval.Required {
		// Without its Tenant, an empty database cannot know yet what is required.
		if g.Scope != "" {
			dropRecord(t, g, "NotRequired")
		}
		return nil
	}

	next := g.record()
	next.Asked = g.terms()
	switch {
	case g.Open != nil && g.Open.expired(t.now):
		void(t, g, &next, v1alpha1.ReasonExpired)
	case next.lapsed(t.now):
		void(t, g, &next, v1alpha1.ReasonDeleted)
	}
	switch {
	case g.UserID == "" || g.Scope == "":
		next.beginLapse(t.now)
	case g.isAbout(next.Approval):
		next.LapsesAt = nil
	}
	if !next.denied() && !g.approvedBy(next.Approval, t.now) {
		inherit(t, g, &next)
	}
	saveRecord(t, g, next)

	approval := &rules.Approval{}
	if g.isAbout(next.Approval) {
		approval.Approved = next.Approval.Terms
	}
	if next.denied() {
		approval.Denial = &next.Denial.Decision
	}
	return approval
}

func (g *grantObject) record() ApprovalRecord {
	if g.Approval.Record == nil {
		return ApprovalRecord{}
	}
	return *g.Approval.Record
}

func (g *grantObject) terms() *v1alpha1.GrantTerms {
	if g.Member == nil {
		return nil
	}
	g.Member.Credentials = g.Approval.Credentials
	return rules.Terms(&g.Spec, g.Member)
}

// isAbout reports whether a ruling, which may be nil, concerns the grant's person in the grant's tenant.
func (g *grantObject) isAbout(ruling *Ruling) bool {
	return ruling != nil && ruling.UserID == g.UserID && ruling.Scope == g.Scope
}

func (g *grantObject) approvedBy(ruling *Ruling, now time.Time) bool {
	return g.isAbout(ruling) && rules.Covers(ruling.Terms, g.terms(), now)
}

// inherit gives a grant the approval of a deleted one that covers it, which is how a rename looks. Only one grant gets it.
func inherit(t *txn, g *grantObject, next *ApprovalRecord) {
	for _, bequest := range g.Approval.Bequests {
		if bequest.lapsed(t.now) || !g.approvedBy(bequest.Approval, t.now) || slices.Contains(t.inherited, bequest.Request) {
			continue
		}
		t.inherited = append(t.inherited, bequest.Request)
		t.queue(`UPDATE tierkeeper.approvals SET latest = false WHERE id = $1`, bequest.Request)
		next.Approval, next.LapsesAt = bequest.Approval, nil
		t.audit(g.approvalEntry("approval.inherited", actorSystem, nil, bequest.Approval))
		return
	}
}

func void(t *txn, g *grantObject, record *ApprovalRecord, why string) {
	if record.Approval != nil {
		t.audit(g.approvalEntry("approval.voided", actorSystem, record.Approval, struct {
			EndReason string `json:"endReason"`
		}{why}))
	}
	record.Approval, record.LapsesAt = nil, nil
}

func dropRecord(t *txn, g *grantObject, why string) {
	if record := g.Approval.Record; record != nil {
		void(t, g, record, why)
		t.queue(`UPDATE tierkeeper.approvals SET latest = false WHERE id = $1`, record.Request)
		g.Approval.Record = nil
	}
}

// saveRecord stores a grant's record as a new request, unless nothing in it has changed.
func saveRecord(t *txn, g *grantObject, next ApprovalRecord) {
	if !equality.Semantic.DeepEqual(g.Approval.Record, &next) {
		next.Request = uuid.NewString()
		insertRecord(t, g.Namespace, g.Name, &next)
		g.Approval.Record = &next
	}
}

func insertRecord(t *txn, namespace, name string, record *ApprovalRecord) {
	t.queue(`UPDATE tierkeeper.approvals SET latest = false WHERE latest AND (namespace, name) = ($1, $2)`, namespace, name)
	t.queue(`INSERT INTO tierkeeper.approvals (id, namespace, name, latest, state) VALUES ($1, $2, $3, true, $4)`, record.Request, namespace, name, record)
}

func (g *grantObject) approvalEntry(action, actor string, before, after any) auditEntry {
	return auditEntry{Actor: actor, Action: action, TenantID: tenantOf(g.Scope), Target: "TierGrant/" + g.Namespace + "/" + g.Name, Before: before, After: after}
}
