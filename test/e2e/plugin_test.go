package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/hack/sandbox"
	cloudflaresim "github.com/tierkeeper/tierkeeper/hack/simulators/cloudflare"
	report "github.com/tierkeeper/tierkeeper/internal/installation"
	"github.com/tierkeeper/tierkeeper/internal/testenv/await"
)

// pluginSays runs the plugin until it exits with a code and prints every part.
func (w *world) pluginSays(user string, code int, commandLine string, parts ...string) (run pluginRun) {
	w.Helper()
	await.Until(w, commandLine, func() error {
		run = w.tryPlugin(user, strings.Fields(commandLine)...)
		if run.code != code || slices.ContainsFunc(parts, func(part string) bool { return !strings.Contains(run.text(), part) }) {
			return fmt.Errorf("exit code %d, want %d and %q:\n%s", run.code, code, parts, run.text())
		}
		return nil
	})
	return run
}

func (w *world) runKubectl(args ...string) {
	w.Helper()
	if out, err := w.Kubectl(w.Context(), args...).CombinedOutput(); err != nil {
		w.Fatalf("kubectl %q: %v: %s", args, err, out)
	}
}

func TestPluginExplains(t *testing.T) {
	w := inCommon(t)
	email, seat := emailOf("newcomer-explained"), grant("newcomer-explained", "T4A", "explained")
	w.create(tenant("explained", v1alpha1.TenantSpec{}), member("newcomer-explained"), seat)
	explain := "explain " + email + " --tenant explained"

	run := w.pluginSays("", 1, explain, "Not accepted yet")
	_, fix, _ := strings.Cut(run.stdout, "Fix: kubectl tierkeeper ")
	first := ready(w, seat, v1alpha1.PhaseActive).Status.Invitation.SentAt
	w.contains(w.plugin("", 0, strings.Fields(fix)...).stdout, "has a new invitation")
	if second := ready(w, seat, v1alpha1.PhaseActive).Status.Invitation.SentAt; !second.After(first.Time) {
		w.Errorf("the invitation is still that of %s", second)
	}

	w.patch(tenant("explained", v1alpha1.TenantSpec{}), `{"signIn":["CloudflareAccess"]}`)
	w.pluginSays("", 0, explain, "can get into explained")
	w.allowed(w.accessLogin("newcomer-explained"), "tenant=explained")
	// Other tests' operators come and go, so the exit code may be either.
	w.contains(w.tryPlugin("", "who", "--tenant=explained", "-o=json").stdout, `"email": "`+email)
	w.contains(w.plugin("", 1, "invite", "resend", seat.Namespace+"/"+seat.Name).stderr, "no open invitation")

	w.plugin("", 0, "lock", email, "--reason=drill")
	w.pluginSays("", 1, explain, "drill", "Fix: kubectl tierkeeper unlock")

	w.patch(seat, `{"revoked":true}`)
	w.pluginSays("", 1, explain, "The grant is revoked.")

	w.create(namespace("explained-team"))
	w.runKubectl("create", "rolebinding", "lead", "-n=explained-team", "--clusterrole=tierkeeper-tiergrant-editor-role", "--user=explained-lead")
	w.pluginSays("explained-lead", 2, explain+" -n explained-team", "Cannot tell", "only those in explained-team")
	w.pluginSays("explained-lead", 2, "who --tenant explained -n explained-team", "incomplete")
	w.pluginSays("explained-lead", 2, "doctor", "forbidden")

	bin := w.TempDir()
	program, err := filepath.Abs(pluginPath)
	w.must(err)
	for _, name := range []string{"kubectl-tierkeeper", "kubectl_complete-tierkeeper"} {
		w.must(os.Symlink(program, filepath.Join(bin, name)))
	}
	complete := w.Kubectl(w.Context(), "__complete", "tierkeeper", "who", "--tenant", "explain")
	complete.Env = append(complete.Environ(), "PATH="+bin)
	offered, err := complete.Output()
	w.must(err)
	w.contains(string(offered), "explained\n")
}

// doctorFinds runs doctor until exactly these checks fail, and returns what they say.
func (w *world) doctorFinds(timeout string, want ...string) (details string) {
	w.Helper()
	await.Until(w, "doctor", func() error {
		run := w.tryPlugin("", "doctor", "-o=json", "--timeout="+timeout)
		var diagnosis struct{ Checks []report.Check }
		err := json.Unmarshal([]byte(run.stdout), &diagnosis)
		var failed []string
		details = ""
		for _, check := range diagnosis.Checks {
			if check.Result == report.Failed {
				failed, details = append(failed, check.Name), details+check.Detail+"\n"
			}
		}
		if err != nil || !slices.Equal(failed, want) || run.code != min(len(want), 1) {
			return fmt.Errorf("exit code %d, want %q to fail:\n%s", run.code, want, run.text())
		}
		return nil
	})
	return details
}

func TestPluginDoctor(t *testing.T) {
	w := alone(t, sandbox.Options{})
	_, grants := w.staffed("acme", "owner", "leaver")
	w.doctorFinds("30s")
	w.pluginSays("", 0, "who --tenant acme", emailOf("owner"), emailOf("leaver"))
	w.pluginSays("", 1, "who --tenant globex", "no Tenant globex")
	w.pluginSays("", 2, "doctor -n default", "namespace default has no ConfigMap")
	w.run("brake", pluginConfirmsTheBrake)

	w.Auth0.SetScopes("read:organizations")
	w.Cloudflare.SetPermissions(cloudflaresim.AppsAndPoliciesWrite)
	w.patch(grants[1], `{"revoked":true}`)
	w.contains(w.doctorFinds("30s", "removals", "vendor sync", "Auth0", "Cloudflare"), "delete:organization_members", "Organizations Revoke")

	w.Cloudflare.SetPermissions(cloudflaresim.AppsAndPoliciesRead, cloudflaresim.OrganizationsRevoke)
	w.must(w.Stop(sandbox.Hub))
	w.create(unreadyHub())
	w.runKubectl("patch", "crd", "members.identity.tierkeeper.dev", "--type=json",
		`--patch=[{"op":"remove","path":"/spec/versions/0/schema/openAPIV3Schema/properties/spec/properties/title"}]`)
	w.contains(w.doctorFinds("30s", "CRDs", "hub pods", "hub", "removals", "vendor sync", "Auth0", "Cloudflare"), "spec.title", "Apps and Policies Write")

	w.must(w.Stop(sandbox.Postgres))
	w.doctorFinds("30s", "CRDs", "hub pods", "database", "Auth0", "Cloudflare")

	// Its last answer is still in the ConfigMap, and the revocation is not in force.
	w.must(w.Kill(sandbox.Manager))
	w.patch(grants[0], `{"revoked":true}`)
	w.doctorFinds("300ms", "CRDs", "webhook", "hub pods", "manager")
	w.pluginSays("", 2, "explain "+emailOf("owner"), "has not recorded")
	w.pluginSays("", 2, "who --tenant acme", emailOf("owner"))

	w.runKubectl("delete", "validatingwebhookconfigurations", "--all")
	w.doctorFinds("300ms", "CRDs", "webhook", "witness", "hub pods", "manager")
}

func pluginConfirmsTheBrake(w *world) {
	w.pluginSays("", 0, "brake", "holds nothing")
	const name = "sandbox-tenant-acme"
	policy, _ := w.Cloudflare.PolicyNamed(name)
	for i := range 12 {
		w.must(w.Cloudflare.AddEmail(policy.ID, emailOf(fmt.Sprint("lost", i))))
	}
	w.force(tenant("acme", v1alpha1.TenantSpec{}))
	var shown struct{ Holds []report.Hold }
	w.must(json.Unmarshal([]byte(w.pluginSays("", 1, "brake -o json", `"count": 12`).stdout), &shown))
	w.doctorFinds("30s", "removals")

	w.plugin("", 1, "brake", "confirm", "0123456789")
	w.plugin("bystander", 2, "brake", "confirm", shown.Holds[0].Code)
	w.plugin("", 0, "brake", "confirm", shown.Holds[0].Code)
	w.policy(name, emailOf("owner"), emailOf("leaver"))
	w.plugin("", 0, "brake")
}

// unreadyHub stays so, since the sandbox runs no pods.
func unreadyHub() client.Object {
	labels := map[string]string{"app.kubernetes.io/name": "tierkeeper", "app.kubernetes.io/component": "hub"}
	return &appsv1.Deployment{
		ObjectMeta: metav1.ObjectMeta{Namespace: sandbox.Namespace, Name: "tierkeeper-hub", Labels: labels},
		Spec: appsv1.DeploymentSpec{Selector: &metav1.LabelSelector{MatchLabels: labels}, Template: corev1.PodTemplateSpec{
			ObjectMeta: metav1.ObjectMeta{Labels: labels},
			Spec:       corev1.PodSpec{Containers: []corev1.Container{{Name: "hub", Image: "tierkeeper:dev"}}},
		}},
	}
}
