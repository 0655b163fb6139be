package e2e

import (
	"fmt"
	"testing"

	rbacv1 "k8s.io/api/rbac/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/hack/sandbox"
	"github.com/tierkeeper/tierkeeper/internal/rules"
	"github.com/tierkeeper/tierkeeper/internal/seal"
)

// holding binds a shipped ClusterRole to users.
func holding(role string, users ...string) *rbacv1.ClusterRoleBinding {
	binding := &rbacv1.ClusterRoleBinding{
		ObjectMeta: metav1.ObjectMeta{GenerateName: role + "-"}, RoleRef: rbacv1.RoleRef{Kind: "ClusterRole", Name: "tierkeeper-" + role + "-role"},
	}
	for _, user := range users {
		binding.Subjects = append(binding.Subjects, rbacv1.Subject{Kind: rbacv1.UserKind, Name: user})
	}
	return binding
}

// editAs merges JSON into a spec with kubectl, and returns what that printed, warnings included.
func (w *world) editAs(user, object, spec string) string {
	w.Helper()
	out, err := w.Kubectl(w.Context(), "--as="+user, "-n", sandbox.Namespace, "patch", object, "--type=merge", "-p", `{"spec":`+spec+`}`).CombinedOutput()
	if err != nil {
		w.Fatalf("%v: %s", err, out)
	}
	return string(out)
}

func TestApprovals(t *testing.T) {
	w := alone(t, sandbox.Options{ManagerArgs: []string{"--require-t3-approval"}})
	const robot, unmapped = "system:serviceaccount:argocd:application-controller", "approver-without-email"
	grantee, author, editor, approver := emailOf("grantee"), emailOf("author"), emailOf("editor"), emailOf("approver")
	acme := tenant("acme", v1alpha1.TenantSpec{ApprovalRequiredFor: []v1alpha1.Tier{"T4", "T4A"}, Seats: new(int32(0))})
	admin, user := grant("grantee", "T4", "acme"), grant("grantee", "T4A", "acme")
	operator := grant("grantee", "T3", "")
	name := sandbox.Namespace + "/" + admin.Name
	w.create(holding("approver", grantee, author, editor+".test", approver, robot, unmapped), holding("admin", author, editor, editor+".test"),
		holding("requirement-approver", author, approver, robot))
	// The T4A grant is admitted without a free seat, since it takes none while it waits.
	w.create(acme, member("grantee"), admin, user, operator)
	awaitsApproval := func(obj object) {
		w.Helper()
		notReady(w, obj, v1alpha1.PhaseAwaitingApproval, v1alpha1.ReasonAwaitingApproval)
	}
	awaitsApproval(admin)
	awaitsApproval(operator)
	w.editAs(author, "tiergrant/"+admin.Name, `{"scopes":["a"]}`)

	for who, refusal := range map[string]string{
		robot: "only a person", grantee: "is the grantee", author: "applied or changed", editor: "RBAC verb approve", unmapped: "is not known",
	} {
		w.contains(w.plugin(who, 1, "approve", name).stderr, refusal)
	}
	w.contains(w.plugin(approver, 1, "approve", name, "--request=stale").stderr, "no longer")
	w.contains(w.plugin(approver, 0, "approve", name, "--dry-run").stdout, grantee, "T4 in acme", "never")
	awaitsApproval(admin)

	w.contains(w.plugin(approver, 0, "deny", name, "--reason=no ticket").stdout, "Denied by "+approver)
	w.contains(notReady(w, admin, v1alpha1.PhaseBlocked, v1alpha1.ReasonApprovalDenied), "no ticket")
	w.contains(w.plugin(approver, 0, "approve", name).stdout, "The grant is Active")
	w.effective("acme", grantee+" T4")
	w.selects(`SELECT action FROM tierkeeper.audit_log WHERE actor = $1 AND action IN ('grant.approved', 'grant.denied')`, approver, "grant.approved", "grant.denied")

	w.contains(w.editAs(author, "tiergrant/"+admin.Name, `{"scopes":["a","b"]}`), "Warning", "needs a new approval")
	awaitsApproval(admin)
	w.effective("acme")
	w.patch(admin, `{"scopes":["a"]}`)
	ready(w, admin, v1alpha1.PhaseActive)

	w.contains(w.editAs(editor+".test", "member/grantee", `{"credentials":[{"provider":"other","externalID":"1"}]}`), "Warning", "spec.credentials")
	awaitsApproval(admin)
	w.contains(w.plugin(editor+".test", 1, "approve", name).stderr, "changed its Member")
	awaitStatus(w, user, "to show the login", func(live *v1alpha1.TierGrant) bool {
		return live.Status.Approval != nil && live.Status.Approval.Terms != nil && len(live.Status.Approval.Terms.Credentials) > 0
	})
	w.contains(w.plugin(editor+".test", 1, "approve", sandbox.Namespace+"/"+user.Name).stderr, "changed its Member")
	w.plugin(approver, 0, "approve", name)

	w.contains(w.editAs(author, "tenant/acme", `{"approvalRequiredFor":null,"seats":1}`), "Warning", "approve --tenant acme")
	notReady(w, acme, v1alpha1.PhaseActive, v1alpha1.ReasonAwaitingApproval)
	w.contains(w.plugin(author, 1, "approve", "--tenant=acme").stderr, "applied or changed")
	w.contains(w.plugin(robot, 1, "approve", "--tenant=acme").stderr, "only a person")

	w.editAs(author, "tiergrant/"+user.Name, `{"reason":"ticket 4212"}`)
	awaitsApproval(user)

	w.must(w.Stop(sandbox.Manager))
	w.must(w.AddArgs(sandbox.Manager, "--require-t3-approval=false"))
	w.contains(w.plugin(approver, 1, "approve", sandbox.Namespace+"/"+user.Name).stderr, "did not sign")
	var waiting v1alpha1.TierGrant
	w.must(w.kube.Get(w.Context(), client.ObjectKeyFromObject(user), &waiting))
	forged := seal.NewKey().Seal(&waiting, v1alpha1.DecisionAnnotation, seal.Mark{
		Action: v1alpha1.DecisionApprove, Subject: rules.GrantSubject(waiting.Status.Approval.Request, waiting.Status.Approval.Terms),
	}, approver, waiting.CreationTimestamp.Time)
	w.must(w.tryPatch(user, fmt.Sprintf(`{"metadata":{"annotations":{%q:%q,%q:null}}}`,
		v1alpha1.DecisionAnnotation, forged.String(), v1alpha1.ChangedByAnnotation)))
	w.must(w.Start(w.Context(), sandbox.Manager))
	w.force(user)
	awaitsApproval(user)
	w.contains(w.plugin(author, 1, "approve", sandbox.Namespace+"/"+user.Name).stderr, "applied or changed")

	// The database is lost under the running cluster.
	w.must(w.Stop(sandbox.Manager))
	_, err := w.db.Exec(w.Context(), `DROP SCHEMA tierkeeper CASCADE`)
	w.must(err)
	w.must(w.Start(w.Context(), sandbox.Manager))
	w.force(user)
	w.effective("acme", grantee+" T4")
	awaitsApproval(user)

	w.force(acme)
	w.plugin(approver, 0, "deny", "--tenant=acme")
	notReady(w, acme, v1alpha1.PhaseActive, v1alpha1.ReasonApprovalDenied)
	w.plugin(approver, 0, "approve", "--tenant=acme")
	w.effective("acme", grantee+" T4", grantee+" T4A")

	w.force(operator)
	awaitsApproval(operator)
	w.contains(w.plugin(robot, 1, "approve", "--operators").stderr, "only a person")
	w.plugin(approver, 0, "approve", "--operators")
	w.effective("", grantee+" T3")

	// A decision that someone left in a manifest must not hold up its revocation.
	w.must(w.tryPatch(user, fmt.Sprintf(`{"metadata":{"annotations":{%q:"approved"}},"spec":{"revoked":true}}`, v1alpha1.DecisionAnnotation)))
	w.effective("acme", grantee+" T4")
}
