package controllers

import (
	"context"
	"encoding/json"
	"slices"
	"strings"
	"time"

	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/rules"
	"github.com/tierkeeper/tierkeeper/internal/store"
)

const (
	receiptPurpose = "approval receipt"
	maxAuthors     = 100
)

// answerTo returns the decision on an object, if admission signed it and it is about this request.
func (r *reconciler) answerTo(obj client.Object, request string) (store.Answer, bool) {
	mark, signed := r.key.Verified(obj, v1alpha1.DecisionAnnotation)
	if !signed || !strings.HasPrefix(mark.Subject, request+"/") {
		return store.Answer{}, false
	}
	decision := v1alpha1.Decision{State: v1alpha1.ApprovalDenied, By: mark.By, At: statusTime(&mark.At), Reason: mark.Reason}
	if mark.Action == v1alpha1.DecisionApprove {
		decision.State = v1alpha1.ApprovalApproved
	}
	return store.Answer{Decision: decision, Subject: mark.Subject}, true
}

// recordWithApproval records a grant, and then the decision that waits on it, if any.
func (r *TierGrantReconciler) recordWithApproval(ctx context.Context, grant *v1alpha1.TierGrant) error {
	requirement, err := r.requirementFor(ctx, grant)
	if err != nil {
		return err
	}
	evidence := store.Evidence{Requirement: requirement, Receipt: r.readReceipt(grant)}
	if err := r.rows.RecordGrantWith(r.authored(ctx, grant), grant, evidence); err != nil || grant.Status.Approval == nil {
		return err
	}
	if answer, found := r.answerTo(grant, grant.Status.Approval.Request); found {
		return r.rows.DecideGrant(ctx, grant.Namespace, grant.Name, answer)
	}
	return nil
}

// requirementFor reads from the cache what the grant's Tenant, or the installation, says about approvals.
func (r *TierGrantReconciler) requirementFor(ctx context.Context, grant *v1alpha1.TierGrant) (store.Requirement, error) {
	if grant.Spec.Tier == v1alpha1.TierOperator {
		var status corev1.ConfigMap
		err := r.Get(ctx, client.ObjectKey{Namespace: r.namespace, Name: v1alpha1.StatusConfigMap}, &status)
		return r.rows.OperatorRequirement(v1alpha1.OperatorApproval(status.Data)), client.IgnoreNotFound(err)
	}
	var tenant v1alpha1.Tenant
	err := r.Get(ctx, client.ObjectKey{Name: grant.Spec.Tenant}, &tenant, client.UnsafeDisableDeepCopy)
	if err != nil || (len(tenant.Spec.ApprovalRequiredFor) == 0 && tenant.Status.Approval == nil) {
		return store.Requirement{}, client.IgnoreNotFound(err)
	}
	return store.RequirementOf(&tenant, r.key.Actor(&tenant, tenant.Status.ObservedGeneration)), nil
}

// receipt is a record's JSON after its signature, which is good for this one object.
func (r *TierGrantReconciler) receipt(grant *v1alpha1.TierGrant, record store.ApprovalRecord) string {
	record.Asked = nil
	encoded, _ := json.Marshal(record) // strings and times always encode
	return r.key.Sign(receiptPurpose, []string{string(grant.UID), string(encoded)}) + " " + string(encoded)
}

func (r *TierGrantReconciler) readReceipt(grant *v1alpha1.TierGrant) *store.ApprovalRecord {
	if grant.Status.Approval == nil {
		return nil
	}
	var record store.ApprovalRecord
	signature, encoded, _ := strings.Cut(grant.Status.Approval.Receipt, " ")
	if !r.key.Check(receiptPurpose, []string{string(grant.UID), encoded}, signature) || json.Unmarshal([]byte(encoded), &record) != nil {
		return nil
	}
	return &record
}

// showApproval fills status.approval. The terms are for a namespace that may learn the person's address.
func (r *TierGrantReconciler) showApproval(p *report, grant *v1alpha1.TierGrant, state *store.GrantState) {
	record := state.Approval
	if record == nil {
		return
	}
	shown := &v1alpha1.GrantApproval{Decision: record.Decided(time.Now()), Request: record.Request, Receipt: r.receipt(grant, *record)}
	if state.Verdict.Phase == v1alpha1.PhaseAwaitingApproval {
		// The approval may be of an earlier holder of the email or the slug.
		shown.Decision = v1alpha1.Decision{State: v1alpha1.ApprovalPending}
	}
	if state.Email != "" && state.Scope != "" {
		shown.Terms = record.Asked
		if record.Approval != nil && !rules.SameTerms(record.Approval.Terms, record.Asked) {
			shown.Approved = record.Approval.Terms
		}
	}
	shown.Authors = r.authors(p)
	if record.LapsesAt != nil {
		p.wakeAt(record.LapsesAt.Time)
	}
	grant.Status.Approval = shown
}

// authors adds to those that status lists. The annotation that names them can be wiped while the webhook is down.
func (r *TierGrantReconciler) authors(p *report) []string {
	var authors []string
	if before, _ := p.before.(*v1alpha1.TierGrant); before.Status.Approval != nil {
		authors = before.Status.Approval.Authors
	}
	authors = slices.Concat(authors, rules.Without(r.key.Authors(p.object), authors))
	return authors[max(0, len(authors)-maxAuthors):]
}

// requirement acts on the decision that obj carries about lifting a requirement, and returns the requirement in force.
func (r *reconciler) requirement(ctx context.Context, obj client.Object, slug string, shown *v1alpha1.ApprovalRequirement) (*v1alpha1.ApprovalRequirement, error) {
	if shown != nil {
		if answer, found := r.answerTo(obj, shown.Request); found {
			if err := r.rows.DecideLifting(ctx, slug, answer); err != nil {
				return nil, err
			}
		}
	}
	return r.rows.ApprovalRequirement(ctx, slug)
}

// showOperatorApproval keeps the requirement for T3, and returns the status ConfigMap's entries about it.
func (r *InstallationReconciler) showOperatorApproval(ctx context.Context, status *corev1.ConfigMap) (map[string]string, error) {
	shown := v1alpha1.OperatorApproval(status.Data)
	if err := r.rows.RecordOperatorRequirement(ctx, shown); err != nil {
		return nil, err
	}
	requirement, err := r.requirement(ctx, status, "", shown)
	if requirement == nil {
		return nil, err
	}
	encoded, err := json.Marshal(requirement)
	entries := map[string]string{v1alpha1.OperatorApprovalKey: string(encoded)}
	if c := lifting(requirement, "--operators -n "+status.Namespace); !c.ok {
		entries["operatorsApprovalLifting"] = c.reason + ": " + c.message
	}
	return entries, err
}

// lifting judges a requirement, which may be nil. target is how the plugin is told of it.
func lifting(requirement *v1alpha1.ApprovalRequirement, target string) condition {
	if requirement == nil || len(requirement.Lifting) == 0 {
		return condition{ok: true}
	}
	const held = "Grants of %s still need approval: lifting that must be approved too. Declare the requirement again, or have an approver run: kubectl tierkeeper approve %s"
	tiers := rules.Join(requirement.Lifting, " and ")
	if requirement.Denial != nil {
		return stalled(v1alpha1.ReasonApprovalDenied, "%s "+held, rules.Denied(requirement.Denial), tiers, target)
	}
	c := waiting(v1alpha1.ReasonAwaitingApproval, held, tiers, target)
	c.alarming = true
	return c
}
