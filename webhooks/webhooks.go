// Package webhooks validates Tenants, Members and TierGrants at admission. It tells people early
// what the reconciler would tell them later, by the same rules, and reads nothing but Kubernetes objects.
//
// Changes that only take access away are never validated: the matchConditions in config/webhook let them pass.
// The witness sees them too, and is skipped when it is down.
package webhooks

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	apierrors "k8s.io/apimachinery/pkg/api/errors"
	ctrl "sigs.k8s.io/controller-runtime"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/webhook/admission"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/rules"
	"github.com/tierkeeper/tierkeeper/internal/seal"
)

// Options is what the webhooks need from the program.
type Options struct {
	Rules rules.Rulebook
	// WarnOnConflict admits, with a warning, an object that conflicts with what exists.
	WarnOnConflict bool
	// RenameGrace is how long a seat waits for its holder after a deletion.
	RenameGrace time.Duration
	// Key signs what admission saw, and Deletions keeps what cannot be signed. Without them nothing is witnessed.
	Key       seal.Key
	Deletions *seal.Deletions
	People    People
}

// Setup adds the webhooks to a manager that has the indexes of package index.
func Setup(mgr ctrl.Manager, options Options) error {
	leavers, err := watchLeavers(mgr.GetCache(), options.RenameGrace)
	if err != nil {
		return err
	}
	demand, err := watchDemand(mgr.GetCache())
	if err != nil {
		return err
	}
	a := admitter{Options: options, cache: mgr.GetClient(), live: mgr.GetAPIReader(), leavers: leavers, demand: demand}
	if len(options.Key) > 0 && options.Deletions != nil {
		mgr.GetWebhookServer().Register("/witness", &admission.Webhook{Handler: &witness{a, mgr.GetClient()}})
	}
	return errors.Join(
		ctrl.NewWebhookManagedBy(mgr, &v1alpha1.Tenant{}).WithValidator(validator[*v1alpha1.Tenant]{a, "tenants", (*review).tenant}).Complete(),
		ctrl.NewWebhookManagedBy(mgr, &v1alpha1.Member{}).WithValidator(validator[*v1alpha1.Member]{a, "members", (*review).member}).Complete(),
		ctrl.NewWebhookManagedBy(mgr, &v1alpha1.TierGrant{}).WithValidator(validator[*v1alpha1.TierGrant]{a, "tiergrants", (*review).grant}).Complete(),
	)
}

type admitter struct {
	Options
	cache, live client.Reader
	leavers     *leavers
	demand      *demand
}

// validator runs one kind's review. For a create, the old object is nil.
type validator[T client.Object] struct {
	admitter
	resource string
	check    func(r *review, ctx context.Context, old, obj T) error
}

func (v validator[T]) ValidateCreate(ctx context.Context, obj T) (admission.Warnings, error) {
	var none T
	return v.ValidateUpdate(ctx, none, obj)
}

func (v validator[T]) ValidateUpdate(ctx context.Context, old, obj T) (admission.Warnings, error) {
	r := &review{admitter: v.admitter, reader: v.cache, now: time.Now()}
	err := v.check(r, ctx, old, obj)
	if err == nil && len(r.denials) > 0 {
		// The cache can lag behind the change that made room, and a denial fails a whole sync.
		r = &review{admitter: v.admitter, reader: v.live, now: r.now}
		err = v.check(r, ctx, old, obj)
	}
	switch {
	case err != nil:
		return nil, apierrors.NewInternalError(fmt.Errorf("could not read the objects that this one depends on; try again: %w", err))
	case len(r.denials) > 0:
		// 403, because a forced apply answers 409 and 422 by deleting the live object.
		return r.warnings, apierrors.NewForbidden(v1alpha1.GroupVersion.WithResource(v.resource).GroupResource(),
			obj.GetName(), errors.New(strings.Join(r.denials, "\n")))
	}
	return r.warnings, nil
}

func (validator[T]) ValidateDelete(context.Context, T) (admission.Warnings, error) { return nil, nil }
