package plugin

import (
	"context"
	"encoding/json"
	"fmt"
	"reflect"
	"strings"

	appsv1 "k8s.io/api/apps/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"k8s.io/apimachinery/pkg/runtime"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/installation"
	"github.com/tierkeeper/tierkeeper/internal/rules"
)

// probeName begins the names of the objects that doctor sends as dry runs.
const probeName = "tierkeeper-doctor-"

// checkCRDs looks for every field too: the API server drops one that an old CRD lacks, and with it what the field forbids.
func checkCRDs(ctx context.Context, kube client.Client) installation.Check {
	const name = "CRDs"
	for _, kind := range []struct {
		plural string
		spec   any
	}{{"tenants", v1alpha1.TenantSpec{}}, {"members", v1alpha1.MemberSpec{}}, {"tiergrants", v1alpha1.TierGrantSpec{}}} {
		crd := &unstructured.Unstructured{}
		crd.SetAPIVersion("apiextensions.k8s.io/v1")
		crd.SetKind("CustomResourceDefinition")
		switch err := kube.Get(ctx, client.ObjectKey{Name: kind.plural + "." + v1alpha1.GroupVersion.Group}, crd); {
		case apierrors.IsNotFound(err):
			return installation.Failed.Of(name, "The CRD for %s is not installed. Install Tierkeeper, or check the kubeconfig's context.", kind.plural)
		case err != nil:
			return installation.Unknown.Of(name, "%v", err)
		case crd.GetDeletionTimestamp() != nil:
			return installation.Failed.Of(name, "The CRD for %s is being deleted, and its objects with it.", kind.plural)
		}
		if missing := missingFields(crd, kind.spec); len(missing) > 0 {
			return installation.Failed.Of(name, "The CRD for %s is older than this plugin, and would drop %s. Apply the new CRDs.", kind.plural, strings.Join(missing, ", "))
		}
	}
	return installation.OK.Of(name, "All three are installed, with every field of spec.")
}

func missingFields(crd *unstructured.Unstructured, spec any) (missing []string) {
	var served map[string]any
	versions, _, _ := unstructured.NestedSlice(crd.Object, "spec", "versions")
	for _, item := range versions {
		if version, _ := item.(map[string]any); version["name"] == v1alpha1.GroupVersion.Version && version["served"] == true {
			served, _, _ = unstructured.NestedMap(version, "schema", "openAPIV3Schema", "properties", "spec", "properties")
		}
	}
	for field := range reflect.TypeOf(spec).Fields() {
		if name, _, _ := strings.Cut(field.Tag.Get("json"), ","); served[name] == nil {
			missing = append(missing, "spec."+name)
		}
	}
	return missing
}

// checkWebhook sends what the schema admits and only the webhook refuses.
func checkWebhook(ctx context.Context, kube client.Client) installation.Check {
	const name = "webhook"
	tooLong := json.RawMessage(fmt.Sprintf(`{"padding":%q}`, strings.Repeat("x", rules.MaxConfigBytes)))
	probe := &v1alpha1.Tenant{
		ObjectMeta: metav1.ObjectMeta{GenerateName: probeName},
		Spec:       v1alpha1.TenantSpec{Config: &runtime.RawExtension{Raw: tooLong}},
	}
	switch err := kube.Create(ctx, probe, client.DryRunAll); {
	case err == nil:
		return installation.Failed.Of(name, "An invalid Tenant was admitted in a dry run. Check that the ValidatingWebhookConfiguration is installed.")
	case strings.Contains(err.Error(), v1alpha1.ReasonInvalidConfig):
		return installation.OK.Of(name, "It refused an invalid Tenant in a dry run.")
	case apierrors.IsInternalError(err):
		return installation.Failed.Of(name, "Only changes that take access away are admitted: %v", err)
	default:
		return installation.Unknown.Of(name, "%v", err)
	}
}

// checkWitness tries the webhook whose failures the API server ignores, and so nobody would notice.
func checkWitness(ctx context.Context, kube client.Client) installation.Check {
	const name = "witness"
	probe := &v1alpha1.Tenant{ObjectMeta: metav1.ObjectMeta{GenerateName: probeName}, Spec: v1alpha1.TenantSpec{DisplayName: "Dry run"}}
	if err := kube.Create(ctx, probe, client.DryRunAll); err != nil {
		return installation.Unknown.Of(name, "%v", err)
	}
	if probe.Annotations[v1alpha1.ChangedByAnnotation] == "" {
		return installation.Failed.Of(name,
			"A change passed unsigned in a dry run, so approvals and unlocks do not count and authors are unknown. Check the MutatingWebhookConfiguration.")
	}
	return installation.OK.Of(name, "It signed a change in a dry run.")
}

// checkHubPods sees what the database cannot: a hub that follows it and serves nobody. A hub with no Deployment gets no such check.
func checkHubPods(ctx context.Context, kube client.Client, namespace string) (checks []installation.Check) {
	const name = "hub pods"
	var hubs appsv1.DeploymentList
	err := kube.List(ctx, &hubs, client.InNamespace(namespace), client.MatchingLabels{"app.kubernetes.io/name": "tierkeeper"})
	if err != nil {
		return []installation.Check{installation.Unknown.Of(name, "%v", err)}
	}
	for _, hub := range hubs.Items {
		if hub.Spec.Template.Labels["app.kubernetes.io/component"] != "hub" {
			continue
		}
		result := installation.OK
		switch {
		case hub.Status.ReadyReplicas == 0:
			result = installation.Failed
		case hub.Status.ReadyReplicas < hub.Status.Replicas:
			result = installation.Warning
		}
		checks = append(checks, result.Of(name, "Deployment %s has %d of %d ready.", hub.Name, hub.Status.ReadyReplicas, hub.Status.Replicas))
	}
	return checks
}
