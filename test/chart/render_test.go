package chart

import (
	"os/exec"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	networkingv1 "k8s.io/api/networking/v1"
	policyv1 "k8s.io/api/policy/v1"
	rbacv1 "k8s.io/api/rbac/v1"
	"sigs.k8s.io/yaml"
)

func TestLintsAndRendersTheSameTwice(t *testing.T) {
	for _, values := range []string{minimal, chart + "/examples/cloudnativepg.yaml", everything} {
		run(t, helm(t, "lint", "--strict", chart, "--values", values))
		first := run(t, template(t, "--values", values))
		if first != run(t, template(t, "--values", values, "--is-upgrade")) {
			t.Errorf("two renders of %s differ", values)
		}
		if strings.Contains(first, "caBundle") {
			t.Errorf("%s renders a caBundle, which would fight its writer", values)
		}
	}
}

func TestAgreesWithKustomize(t *testing.T) {
	kustomize := run(t, exec.Command(root+"/hack/tool.sh", "kustomize"))
	base := parse(t, run(t, exec.Command(kustomize, "build", root+"/config/default")))
	selfSigned := parse(t, run(t, template(t, "--values", minimal)))
	certManager := parse(t, run(t, template(t, "--values", minimal, "--set=certificates.source=certManager")))

	delete(base, "Namespace/tierkeeper-system")
	for key, want := range base {
		if certManager[key] == nil {
			t.Errorf("the chart lacks %s", key)
			continue
		}
		const caSource = "cert-manager.io/inject-ca-from"
		if got, want := certManager[key].GetAnnotations()[caSource], want.GetAnnotations()[caSource]; got != want {
			t.Errorf("%s takes its CA from %q, want %q", key, got, want)
		}
		if selfSigned[key] == nil || want.GetKind() == "Deployment" {
			continue
		}
		for field, value := range want.Object {
			if field != "metadata" && !reflect.DeepEqual(value, selfSigned[key].Object[field]) {
				t.Errorf("%s of %s differs from config/default's", field, key)
			}
		}
	}
}

func TestDefaults(t *testing.T) {
	manifests := run(t, template(t, "--values", minimal, "--namespace=1234"))
	if strings.Contains(manifests, "tierkeeper-system") || strings.Contains(manifests, "cert-manager.io") {
		t.Error("the render names the default namespace or cert-manager")
	}
	all := parse(t, manifests)
	for _, name := range []string{"webhook-cert", "feed-cert"} {
		if secret := typed[corev1.Secret](t, all, "Secret/tierkeeper-"+name); secret.Data != nil || secret.StringData != nil {
			t.Errorf("%s has data, which a sync would put back", name)
		}
	}
	for _, plural := range []string{"members", "tenants", "tiergrants"} {
		crd := all["CustomResourceDefinition/"+plural+".identity.tierkeeper.dev"]
		if crd == nil || crd.GetAnnotations()["helm.sh/resource-policy"] != "keep" {
			t.Errorf("the CRD of %s would not survive an uninstall", plural)
		}
	}
	for _, name := range []string{"tierkeeper-manager", "tierkeeper-hub"} {
		deployment := typed[appsv1.Deployment](t, all, "Deployment/"+name).Spec
		budget := typed[policyv1.PodDisruptionBudget](t, all, "PodDisruptionBudget/"+name).Spec
		if *deployment.Replicas != 2 || budget.MaxUnavailable.IntValue() != 1 || !reflect.DeepEqual(budget.Selector, deployment.Selector) {
			t.Errorf("%s does not keep one of two replicas up", name)
		}
		pod, container := deployment.Template.Spec.SecurityContext, deployment.Template.Spec.Containers[0].SecurityContext
		if !*pod.RunAsNonRoot || pod.SeccompProfile.Type != corev1.SeccompProfileTypeRuntimeDefault ||
			*container.AllowPrivilegeEscalation || !slices.Contains(container.Capabilities.Drop, "ALL") {
			t.Errorf("%s is not restricted", name)
		}
	}
}

func TestEverything(t *testing.T) {
	all := parse(t, run(t, template(t, "--values", everything)))

	t.Run("arguments are the programs' flags", func(t *testing.T) {
		for _, all := range []objects{all, parse(t, run(t, template(t, "--values", minimal)))} {
			for _, name := range []string{"tierkeeper-manager", "tierkeeper-hub"} {
				container := typed[appsv1.Deployment](t, all, "Deployment/"+name).Spec.Template.Spec.Containers[0]
				checkFlags(t, container.Command[0], container.Args)
			}
		}
	})

	t.Run("text and numbers arrive as written", func(t *testing.T) {
		args := typed[appsv1.Deployment](t, all, "Deployment/tierkeeper-manager").Spec.Template.Spec.Containers[0].Args
		for _, want := range []string{
			`--mail-from="Acme: the platform" <access@acme.example>`, "--cloudflare-rate-limit=3000000",
			"--admin-namespaces=access,platform", "--sidecar-arg=--access-audience=aud",
		} {
			if !slices.Contains(args, want) {
				t.Errorf("no %s in %q", want, args)
			}
		}
	})

	t.Run("with cert-manager no role reaches a certificate or a webhook", func(t *testing.T) {
		rules := slices.Concat(
			typed[rbacv1.Role](t, all, "Role/tierkeeper-manager-role").Rules,
			typed[rbacv1.ClusterRole](t, all, "ClusterRole/tierkeeper-manager-role").Rules)
		for _, rule := range rules {
			if slices.Equal(rule.ResourceNames, []string{"tierkeeper-seal"}) {
				continue
			}
			if resources := strings.Join(rule.Resources, " "); strings.Contains(resources, "secrets") || strings.Contains(resources, "webhook") {
				t.Errorf("the manager may %s %s", rule.Verbs, resources)
			}
		}
	})

	t.Run("a tenant's subjects mirror only it", func(t *testing.T) {
		binding := typed[rbacv1.ClusterRoleBinding](t, all, "ClusterRoleBinding/tierkeeper-mirror-acme")
		rules := typed[rbacv1.ClusterRole](t, all, "ClusterRole/"+binding.RoleRef.Name).Rules
		if len(rules) != 1 || !slices.Equal(rules[0].ResourceNames, []string{"acme"}) || binding.Subjects[0].Name != "workload" {
			t.Errorf("%v may %v", binding.Subjects, rules)
		}
	})

	t.Run("network policies name the pods' ports", func(t *testing.T) {
		for _, name := range []string{"tierkeeper-manager", "tierkeeper-hub"} {
			ports := typed[appsv1.Deployment](t, all, "Deployment/"+name).Spec.Template.Spec.Containers[0].Ports
			for _, rule := range typed[networkingv1.NetworkPolicy](t, all, "NetworkPolicy/"+name).Spec.Ingress {
				if !slices.ContainsFunc(ports, func(p corev1.ContainerPort) bool { return p.Name == rule.Ports[0].Port.StrVal }) {
					t.Errorf("%s has no port %s", name, rule.Ports[0].Port)
				}
			}
		}
	})

	t.Run("alerts and dashboard are those of config", func(t *testing.T) {
		var alerts any
		if err := yaml.Unmarshal(read(t, root+"/config/monitoring/alerts.yaml"), &alerts); err != nil {
			t.Fatal(err)
		}
		if rule := all["PrometheusRule/tierkeeper-alerts"]; rule == nil || !reflect.DeepEqual(rule.Object["spec"], alerts) {
			t.Error("the PrometheusRule differs from alerts.yaml")
		}
		got := typed[corev1.ConfigMap](t, all, "ConfigMap/tierkeeper-dashboard").Data["tierkeeper.json"]
		if got != string(read(t, root+"/config/monitoring/dashboard.json")) {
			t.Error("the ConfigMap differs from dashboard.json")
		}
	})
}

// checkFlags looks each argument up in the program's help, and those for sidecars in theirs.
func checkFlags(t *testing.T, program string, args []string) {
	t.Helper()
	help := run(t, exec.Command(root+"/bin/"+program, "--help"))
	var forSidecars []string
	for _, arg := range args {
		flag, value, _ := strings.Cut(arg, "=")
		if !regexp.MustCompile(`(?m)^ +` + regexp.QuoteMeta(flag) + ` `).MatchString(help) {
			t.Errorf("%s has no flag %s", program, flag)
		}
		if flag == "--sidecar-arg" {
			forSidecars = append(forSidecars, value)
		}
	}
	if len(forSidecars) > 0 {
		checkFlags(t, "tierkeeper-sidecar", forSidecars)
	}
}
