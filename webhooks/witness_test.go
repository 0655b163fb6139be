package webhooks

import (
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
	if len(patches) != 1 {
		t.Fatalf("got the patches %v", patches)
	}
	var stored v1alpha1.Tenant
	stored.Name, stored.Generation = "bare", 1
	stored.Annotations, _ = patches[0].Value.(map[string]string)
	if got := w.Key.Actor(&stored, 0); got != "founder" {
		t.Errorf("got the actor %q", got)
	}
}
