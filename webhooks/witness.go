package webhooks

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"time"

	"gomodules.xyz/jsonpatch/v2"
	admissionv1 "k8s.io/api/admission/v1"
	authenticationv1 "k8s.io/api/authentication/v1"
	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/controller/controllerutil"
	"sigs.k8s.io/controller-runtime/pkg/webhook/admission"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/seal"
)

// +kubebuilder:webhook:name=witness.identity.tierkeeper.dev,path=/witness,mutating=true,failurePolicy=ignore,timeoutSeconds=3,sideEffects=None,groups=identity.tierkeeper.dev,resources=tenants;members;tiergrants,verbs=create;update;delete,versions=v1alpha1,admissionReviewVersions=v1
// +kubebuilder:webhook:name=status-witness.identity.tierkeeper.dev,path=/witness,mutating=true,failurePolicy=ignore,timeoutSeconds=3,sideEffects=None,groups="",resources=configmaps,verbs=update,versions=v1,admissionReviewVersions=v1

const maxMarkBytes = 4096

// witness signs who changed an object, and the decisions, locks and unlocks that it admits.
// Requests pass without it when it is down: what it did not sign counts for nothing.
type witness struct {
	admitter
	// reviews creates SubjectAccessReviews.
	reviews client.Writer
}

// sighting is one request. For a create, old is nil.
type sighting struct {
	user     authenticationv1.UserInfo
	old, obj client.Object
	resource string
	// specChanged is true for a create too.
	specChanged bool
}

// Handle notes a deletion, or patches the annotations of a create or an update. A new object also gets the finalizer.
func (w *witness) Handle(ctx context.Context, request admission.Request) admission.Response {
	s := sighting{user: request.UserInfo, resource: request.Resource.Resource}
	old, oldSpec, oldErr := decode(s.resource, request.OldObject.Raw)
	obj, spec, err := decode(s.resource, request.Object.Raw)
	if oldErr != nil || err != nil {
		// The schema's refusal comes next, and names the field.
		return admission.Allowed("")
	}
	// The raw spec, since that is what the API server counts generations by.
	s.old, s.obj, s.specChanged = old, obj, old == nil || !bytes.Equal(oldSpec, spec)
	if request.Operation == admissionv1.Delete {
		if old != nil && (request.DryRun == nil || !*request.DryRun) {
			w.Deletions.Saw(old, s.user.Username, time.Now())
		}
		return admission.Allowed("")
	}

	annotations := map[string]string{}
	maps.Copy(annotations, obj.GetAnnotations())
	w.noteAuthor(s, annotations)
	warnings, err := w.sealMarks(ctx, s, annotations)
	switch {
	case apierrors.IsInternalError(err):
		return admission.Errored(http.StatusInternalServerError, err)
	case err != nil:
		return admission.Denied(err.Error())
	case maps.Equal(annotations, obj.GetAnnotations()):
		return admission.Allowed("")
	}
	patch := []jsonpatch.Operation{jsonpatch.NewOperation("add", "/metadata/annotations", annotations)}
	// The reconciler would add it next, at the cost of a write.
	if old == nil && controllerutil.AddFinalizer(obj, v1alpha1.Finalizer) {
		patch = append(patch, jsonpatch.NewOperation("add", "/metadata/finalizers", obj.GetFinalizers()))
	}
	return admission.Patched("", patch...).WithWarnings(warnings...)
}

// noteAuthor writes the history from the stored object's, whatever the request says.
func (w *witness) noteAuthor(s sighting, annotations map[string]string) {
	delete(annotations, v1alpha1.ChangedByAnnotation)
	if s.specChanged {
		annotations[v1alpha1.ChangedByAnnotation] = w.Key.Changed(s.old, s.obj, s.user.Username)
	} else if stored := s.stored(v1alpha1.ChangedByAnnotation); stored != "" {
		annotations[v1alpha1.ChangedByAnnotation] = stored
	}
}

// sealMarks signs the marks that are new and allowed, and puts back those that a replace dropped.
func (w *witness) sealMarks(ctx context.Context, s sighting, annotations map[string]string) (warnings []string, err error) {
	for annotation, check := range map[string]func(context.Context, sighting, seal.Mark) error{
		v1alpha1.DecisionAnnotation: w.checkDecision,
		v1alpha1.UnlockAnnotation:   w.checkUnlock,
		v1alpha1.LockAnnotation:     nil,
	} {
		value, stored := annotations[annotation], s.stored(annotation)
		mark, readable := seal.ReadMark(s.obj, annotation)
		switch {
		case value == stored:
		case value == "":
			annotations[annotation] = stored
		case check == nil:
			// A lock is never refused. One that arrives with an object was made by someone else, earlier.
			if readable && mark.Signature == "" && s.old != nil {
				annotations[annotation] = w.Key.Seal(s.old, annotation, mark, s.user.Username, time.Now()).String()
			}
		case s.specChanged || mark.Signature != "":
			// Refusing would fail a restore, or a change that may be a revocation.
			warnings = append(warnings, fmt.Sprintf("The annotation %s is ignored: it cannot be copied or declared. Use kubectl tierkeeper.", annotation))
			if annotations[annotation] = stored; stored == "" {
				delete(annotations, annotation)
			}
		case !readable || len(value) > maxMarkBytes:
			return nil, fmt.Errorf("the annotation %s must be JSON of at most %d bytes, as kubectl tierkeeper writes it", annotation, maxMarkBytes)
		default:
			if err := check(ctx, s, mark); err != nil {
				return nil, err
			}
			annotations[annotation] = w.Key.Seal(s.old, annotation, mark, s.user.Username, time.Now()).String()
		}
	}
	return warnings, nil
}

// stored returns an annotation's value before the request.
func (s sighting) stored(annotation string) string {
	if s.old == nil {
		return ""
	}
	return s.old.GetAnnotations()[annotation]
}

// decode returns nil for the side that a create or a delete does not have.
func decode(resource string, raw []byte) (client.Object, json.RawMessage, error) {
	if len(raw) == 0 || string(raw) == "null" {
		return nil, nil, nil
	}
	var obj client.Object
	switch resource {
	case "tenants":
		obj = &v1alpha1.Tenant{}
	case "members":
		obj = &v1alpha1.Member{}
	case "tiergrants":
		obj = &v1alpha1.TierGrant{}
	default:
		obj = &corev1.ConfigMap{}
	}
	var parts struct{ Spec json.RawMessage }
	err := errors.Join(json.Unmarshal(raw, obj), json.Unmarshal(raw, &parts))
	return obj, parts.Spec, err
}
