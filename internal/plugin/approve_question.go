package plugin

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/rules"
)

// question is what a person is asked to decide: a grant's terms, or the lifting of a requirement.
type question struct {
	Object  string                 `json:"object"`
	Request string                 `json:"request"`
	State   v1alpha1.ApprovalState `json:"state"`
	By      string                 `json:"by,omitempty"`
	Terms   *v1alpha1.GrantTerms   `json:"terms,omitempty"`
	// Widened names the terms that go beyond the last approval.
	Widened []string `json:"widened,omitempty"`
	// GrantReason is the grant's spec.reason.
	GrantReason string          `json:"grantReason,omitempty"`
	Lifting     []v1alpha1.Tier `json:"lifting,omitempty"`

	object client.Object
	// subject is made from what is shown, so that the decision counts for nothing else.
	subject string
	// progress reads from object which request is open now, and what became of this one.
	progress func() (request string, state v1alpha1.ApprovalState)
}

// awaitCurrent waits for the status of a spec that was applied a moment ago.
func (d *decider) awaitCurrent(ctx context.Context, obj object) error {
	if !current(obj) {
		// Running out of time is reported below: nothing has been stored yet.
		_ = d.await(ctx, obj, *d.timeout, "its status", func() (bool, error) { return current(obj), nil })
	}
	if !current(obj) {
		return fmt.Errorf("nothing was decided: the manager has not recorded the latest change to %s; run kubectl tierkeeper doctor", obj.GetName())
	}
	return nil
}

func (d *decider) grantQuestion(ctx context.Context, name string) (*question, error) {
	grant, err := d.grant(ctx, name)
	if err == nil {
		err = d.awaitCurrent(ctx, grant)
	}
	if err != nil {
		return nil, err
	}
	approval := grant.Status.Approval
	if approval == nil || approval.Terms == nil {
		return nil, refused("TierGrant %s is %s, and has nothing to %s. %s", grant.Name, grant.Status.Phase, d.action, conditionOf(grant, v1alpha1.ConditionActive).Message)
	}
	q := &question{
		Object: "TierGrant/" + grant.Namespace + "/" + grant.Name, Request: approval.Request, State: approval.State, By: approval.By,
		Terms: approval.Terms, GrantReason: grant.Spec.Reason, object: grant, subject: rules.GrantSubject(approval.Request, approval.Terms),
		progress: func() (string, v1alpha1.ApprovalState) {
			if grant.Status.Approval == nil {
				return "", ""
			}
			return grant.Status.Approval.Request, grant.Status.Approval.State
		},
	}
	if approval.Approved != nil {
		q.Widened = rules.Widened(approval.Approved, approval.Terms, d.now())
	}
	return q, nil
}

func (d *decider) tenantQuestion(ctx context.Context) (*question, error) {
	tenant := &v1alpha1.Tenant{}
	if err := d.get(ctx, client.ObjectKey{Name: d.tenant}, tenant); err != nil {
		return nil, err
	}
	if err := d.awaitCurrent(ctx, tenant); err != nil {
		return nil, err
	}
	return liftingQuestion("Tenant/"+tenant.Name, tenant, "take the tier off spec.approvalRequiredFor",
		func() *v1alpha1.ApprovalRequirement { return tenant.Status.Approval })
}

func (d *decider) operatorsQuestion(ctx context.Context) (*question, error) {
	status, err := d.statusConfigMap(ctx, d.managerNamespace())
	if err != nil {
		return nil, err
	}
	return liftingQuestion("ConfigMap/"+status.Namespace+"/"+status.Name, status, "start the manager without --require-t3-approval",
		func() *v1alpha1.ApprovalRequirement { return v1alpha1.OperatorApproval(status.Data) })
}

func liftingQuestion(name string, obj client.Object, first string, read func() *v1alpha1.ApprovalRequirement) (*question, error) {
	asked := read().DeepCopy()
	if asked == nil || len(asked.Lifting) == 0 {
		return nil, refused("no requirement is waiting to be lifted on %s; to turn approvals off, first %s", name, first)
	}
	q := &question{
		Object: name, Request: asked.Request, State: v1alpha1.ApprovalPending, Lifting: asked.Lifting,
		object: obj, subject: rules.LiftingSubject(asked.Request, asked.Lifting),
	}
	if asked.Denial != nil {
		q.State, q.By = asked.Denial.State, asked.Denial.By
	}
	q.progress = func() (string, v1alpha1.ApprovalState) {
		switch now := read(); {
		case now == nil || slices.Equal(rules.Without(asked.Lifting, now.RequiredFor), asked.Lifting):
			return "", v1alpha1.ApprovalApproved
		case now.Denial != nil:
			return now.Request, v1alpha1.ApprovalDenied
		default:
			return now.Request, v1alpha1.ApprovalPending
		}
	}
	return q, nil
}

// String shows everything that the decision covers.
func (q *question) String() string {
	t := table{{"Object:", q.Object}, {"Request:", q.Request}, {"State:", string(q.State)}}
	if q.By != "" {
		t.add("Decided by:", q.By)
	}
	if q.Terms == nil {
		t.add("Asks:", "that grants of "+rules.Join(q.Lifting, " and ")+" need no approval; those that wait or were denied then start")
		return t.String()
	}
	t.add("Person:", q.Terms.Email)
	for _, c := range q.Terms.Credentials {
		heading := "Declared login:"
		if c.Revoked {
			heading = "Revoked login:"
		}
		t.add(heading, c.Provider+" "+c.ExternalID)
	}
	t.add("Access:", rules.Describe(&v1alpha1.TierGrantSpec{Tier: q.Terms.Tier, Tenant: q.Terms.Tenant}))
	t.add("Roles:", rules.Join(q.Terms.Roles, ", "))
	t.add("Scopes:", strings.Join(q.Terms.Scopes, ", "))
	t.add("Starts:", cmp.Or(termTime(q.Terms.NotBefore), "at once"))
	t.add("Ends:", cmp.Or(termTime(q.Terms.ExpiresAt), "never"))
	t.add("Reason given:", q.GrantReason)
	if len(q.Widened) > 0 {
		t.add("Beyond last approval:", strings.Join(q.Widened, ", "))
	}
	return t.String()
}

// consequence says where a grant stands after its decision: an approved one may still wait for a seat or its start.
func (q *question) consequence() string {
	grant, isGrant := q.object.(*v1alpha1.TierGrant)
	if !isGrant {
		return ""
	}
	return line("The grant is %s. %s", grant.Status.Phase, conditionOf(grant, v1alpha1.ConditionActive).Message)
}

func termTime(t *metav1.Time) string {
	if t == nil {
		return ""
	}
	return t.UTC().Format(time.RFC3339)
}
