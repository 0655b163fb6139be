package controllers

import (
	"context"
	"time"

	corev1 "k8s.io/api/core/v1"
	clientretry "k8s.io/client-go/util/retry"
	ctrl "sigs.k8s.io/controller-runtime"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/installation"
	"github.com/tierkeeper/tierkeeper/internal/projection"
	"github.com/tierkeeper/tierkeeper/internal/store"
	"github.com/tierkeeper/tierkeeper/internal/version"
)

// checkupLimit is well inside the time that the plugin waits by default.
const checkupLimit = 15 * time.Second

// checkupReconciler answers the checkup annotation on the status ConfigMap. It runs only when asked,
// so it costs nothing at rest, and no answer can outlive the manager that gave it.
// It is a controller of its own so that a slow vendor never delays a confirmation.
type checkupReconciler struct {
	client.Client
	live    client.Reader
	rows    *store.Store
	workers map[store.Vendor]projection.Worker
}

func setupCheckup(mgr ctrl.Manager, options Options) error {
	r := &checkupReconciler{mgr.GetClient(), mgr.GetAPIReader(), options.Recorder.Store, options.Workers}
	return ctrl.NewControllerManagedBy(mgr).Named("checkup").For(&corev1.ConfigMap{}).Complete(r)
}

// Reconcile examines the installation once for each value of the annotation.
func (r *checkupReconciler) Reconcile(ctx context.Context, req ctrl.Request) (ctrl.Result, error) {
	status := &corev1.ConfigMap{}
	// The cache may not show the last answer yet.
	for _, reader := range []client.Reader{r.Client, r.live} {
		if err := reader.Get(ctx, req.NamespacedName, status); err != nil || !asksForCheckup(status) {
			return ctrl.Result{}, client.IgnoreNotFound(err)
		}
	}
	limited, cancel := context.WithTimeout(ctx, checkupLimit)
	defer cancel()
	answer := installation.Checkup{
		Request: status.Annotations[v1alpha1.CheckupAnnotation], Version: version.String(), Checks: examine(limited, r.rows, r.workers),
	}
	return ctrl.Result{}, client.IgnoreNotFound(clientretry.RetryOnConflict(clientretry.DefaultRetry, func() error {
		status := &corev1.ConfigMap{}
		if err := r.live.Get(ctx, req.NamespacedName, status); err != nil {
			return err
		}
		if status.Data == nil {
			status.Data = map[string]string{}
		}
		if err := installation.Write(status.Data, installation.KeyCheckup, answer); err != nil {
			return err
		}
		return r.Update(ctx, status)
	}))
}

func asksForCheckup(status *corev1.ConfigMap) bool {
	last, _ := installation.Read[installation.Checkup](status.Data, installation.KeyCheckup)
	request := status.Annotations[v1alpha1.CheckupAnnotation]
	return request != "" && request != last.Request
}
