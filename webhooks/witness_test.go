package webhooks

import (
	"slices"
	"testing"

	admissionv1 "k8s.io/api/admission/v1"
	"sigs.k8s.io/controller-runtime/pkg/webhook/admission"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/seal"
)

func TestWitnessNamesTheCreatorOfATenantWithoutASpec(t *testing.T) {
	var request admission.Request
	request.Operation, request.Resource.Resource, request.UserInfo.Username = admissionv1.Create, "tenants", "founder"
	request.Object.Raw = []byte(`{"metadata": {"name": "bare"}}`)
	var w witness
	w.Key = seal.NewKey()
	patches := w.Handle(t.Context(), request).Patches
	if len(patches) != 2 {
		t.Fatalf("got the patches %v", patches)
	}
	var stored v1alpha1.Tenant
	stored.Name, stored.Generation = "bare", 1
	stored.Annotations, _ = patches[0].Value.(map[string]string)
	if got := w.Key.Actor(&stored, 0); got != "founder" {
		t.Errorf("got the actor %q", got)
	}
}

func TestWitnessAddsTheFinalizerBesideOthersOnCreateOnly(t *testing.T) {
	for _, c := range []struct {
		name, old, object string
		want              []string
	}{
		{"create", "", `{"metadata": {"name": "acme"}}`, []string{v1alpha1.Finalizer}},
		{"create with another", "", `{"metadata": {"name": "acme", "finalizers": ["test.example/hold"]}}`, []string{"test.example/hold", v1alpha1.Finalizer}},
		{"restore", "", `{"metadata": {"name": "acme", "finalizers": ["` + v1alpha1.Finalizer + `"]}}`, nil},
		{"update", `{"metadata": {"name": "acme"}}`, `{"metadata": {"name": "acme"}, "spec": {"seats": 1}}`, nil},
	} {
		var request admission.Request
		request.Resource.Resource, request.OldObject.Raw, request.Object.Raw = "tenants", []byte(c.old), []byte(c.object)
		var w witness
		w.Key = seal.NewKey()
		var got []string
		for _, patch := range w.Handle(t.Context(), request).Patches {
			if patch.Path == "/metadata/finalizers" {
				got, _ = patch.Value.([]string)
			}
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%s: got the finalizers %q, want %q", c.name, got, c.want)
		}
	}
}
