package store

import (
	"context"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/rules"
)

// Answer is a decision that admission vouched for.
type Answer struct {
	v1alpha1.Decision
	// Subject names the request and the terms that it answers.
	Subject string
}

// Evidence is what the cluster knows about a grant's approval. The rows may be behind it:
// the Tenant may not be recorded yet, and the database may be empty or restored.
type Evidence struct {
	Requirement Requirement
	// Receipt is the record that the grant's status shows, once its signature has been checked.
	Receipt *ApprovalRecord
}

// DecideGrant approves or denies a grant. An answer to anything but its present request changes nothing.
func (r *Recorder) DecideGrant(ctx context.Context, namespace, name string, answer Answer) error {
	return r.write(ctx, func(ctx context.Context, t *txn) error {
		found, err := loadGrants(ctx, t, oneGrant, namespace, name)
		if err != nil || len(found) == 0 {
			return err
		}
		g := &found[0]
		if g.Approval == nil || g.Approval.Record == nil || g.UserID == "" || g.Scope == "" ||
			answer.Subject != rules.GrantSubject(g.Approval.Record.Request, g.terms()) {
			return nil
		}
		next, ruling := g.record(), &Ruling{Decision: answer.Decision, Terms: g.terms(), UserID: g.UserID, Scope: g.Scope}
		// Whatever the answer, the request is used up.
		next.Request = ""
		if answer.State == v1alpha1.ApprovalApproved {
			next.Approval, next.Denial, next.LapsesAt = ruling, nil, nil
			t.audit(g.approvalEntry("grant.approved", answer.By, nil, ruling))
		} else {
			next.Denial = ruling
			t.audit(g.approvalEntry("grant.denied", answer.By, nil, ruling))
			// Denying a widening leaves the approval of the narrower terms to go back to.
			if g.approvedBy(next.Approval, t.now) {
				void(t, g, &next, v1alpha1.ReasonApprovalDenied)
			}
		}
		saveRecord(t, g, next)
		t.actor = answer.By
		return r.settle(ctx, t, oneGrant, namespace, name)
	})
}

// catchUp records what the evidence shows and the rows lack. It must come before the grant's spec is recorded,
// or a requirement that arrives together with a widening would let the widening stand.
func (r *Recorder) catchUp(ctx context.Context, t *txn, grant *v1alpha1.TierGrant, evidence Evidence) error {
	if err := r.requireIfLive(ctx, t, grant.Spec.Tenant, evidence.Requirement); err != nil || evidence.Receipt == nil {
		return err
	}
	var known bool
	err := t.QueryRow(ctx, `SELECT EXISTS (SELECT FROM tierkeeper.approvals WHERE id = $1)`, evidence.Receipt.Request).Scan(&known)
	if err != nil || known {
		return err
	}
	insertRecord(t, grant.Namespace, grant.Name, evidence.Receipt)
	t.audit(auditEntry{Actor: actorSystem, Action: "approval.restored", Target: "TierGrant/" + grant.Namespace + "/" + grant.Name, After: evidence.Receipt})
	return nil
}

// bequeath keeps a deleted grant's approval for a while, and offers it to the person's grants that wait.
func (r *Recorder) bequeath(ctx context.Context, t *txn, g *grantObject) error {
	if g.Approval == nil || g.Approval.Record == nil {
		return nil
	}
	next := g.record()
	switch {
	case next.Approval == nil && next.Denial == nil:
		dropRecord(t, g, v1alpha1.ReasonDeleted)
		return nil
	case next.Approval == nil:
		return nil
	case rules.Ended(&g.Spec, t.now) != nil:
		dropRecord(t, g, v1alpha1.ReasonExpired)
		return nil
	}
	next.beginLapse(t.now)
	saveRecord(t, g, next)
	return r.settle(ctx, t, `g.user_id = $1 AND g.namespace = $2`, next.Approval.UserID, g.Namespace)
}
