package controllers

import (
	"context"
	"maps"
	"strconv"
	"strings"

	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/fields"
	ctrl "sigs.k8s.io/controller-runtime"
	"sigs.k8s.io/controller-runtime/pkg/cache"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/handler"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/installation"
	"github.com/tierkeeper/tierkeeper/internal/store"
)

// +kubebuilder:rbac:groups="",resources=configmaps,verbs=create,namespace=system
// +kubebuilder:rbac:groups="",resources=configmaps,resourceNames=tierkeeper-status,verbs=get;list;watch;update,namespace=system

// The keys of the status ConfigMap that hold a line per finding.
const (
	keyHeld    = "heldRemovals"
	keyDeleted = "deletedTenants"
)

// StatusCache limits the manager's cache of ConfigMaps to the one that it may read.
func StatusCache(namespace string) map[client.Object]cache.ByObject {
	return map[client.Object]cache.ByObject{&corev1.ConfigMap{}: {
		Namespaces: map[string]cache.Config{namespace: {}},
		Field:      fields.OneTermEqualSelector("metadata.name", v1alpha1.StatusConfigMap),
	}}
}

// InstallationReconciler keeps the status ConfigMap, which shows the operators' policy and the
// brake, and takes the confirmations that people put on it.
type InstallationReconciler struct {
	reconciler
	census *census
}

func (r *InstallationReconciler) setup(mgr ctrl.Manager) error {
	return r.inbox.fedController(mgr, "installation").Watches(&corev1.ConfigMap{}, &handler.EnqueueRequestForObject{}).Complete(r)
}

// Reconcile acts on the ConfigMap's annotations and shows what the rows say.
func (r *InstallationReconciler) Reconcile(ctx context.Context, req ctrl.Request) (ctrl.Result, error) {
	status := &corev1.ConfigMap{}
	err := r.Get(ctx, req.NamespacedName, status)
	if apierrors.IsNotFound(err) {
		status.Namespace, status.Name = req.Namespace, req.Name
		return ctrl.Result{}, client.IgnoreAlreadyExists(r.Create(ctx, status))
	}
	if err != nil {
		return ctrl.Result{}, err
	}
	if err := r.confirm(ctx, status); err != nil {
		return ctrl.Result{}, err
	}
	state, err := r.rows.InstallationState(ctx)
	if err != nil {
		return ctrl.Result{}, err
	}
	if err := r.show(ctx, status, state); err != nil || !state.HasNotices {
		return retry(err)
	}
	return ctrl.Result{}, r.reportDrift(ctx, status, store.OperatorsScope)
}

func (r *InstallationReconciler) confirm(ctx context.Context, status *corev1.ConfigMap) error {
	code := status.Annotations[v1alpha1.ConfirmAnnotation]
	if code == "" {
		return nil
	}
	hold, err := r.rows.ConfirmHold(ctx, code)
	if hold == nil || err != nil {
		return err
	}
	r.emit(status, settled(v1alpha1.ReasonRemovalsConfirmed, "The %d removals held under the code %s go ahead.", hold.Count, code))
	if hold.Vendor == store.Orphans {
		r.census.request()
	} else {
		r.vendors.verify(hold.Scope)
	}
	return nil
}

func (r *InstallationReconciler) show(ctx context.Context, status *corev1.ConfigMap, state *store.InstallationState) error {
	approval, err := r.showOperatorApproval(ctx, status)
	if err != nil {
		return err
	}
	before := status.Data
	forced := status.Annotations[v1alpha1.ReconcileAnnotation]
	status.Data = map[string]string{
		"operatorsPolicy":           r.operatorsPolicy(state),
		"operatorsPolicyID":         state.PolicyID,
		"operatorsRemovalsOwed":     strconv.Itoa(int(state.Owed)),
		"operatorsUnmanagedMembers": strconv.Itoa(int(state.Unmanaged)),
		"lastHandledReconcile":      forced,
	}
	if checkup, answered := before[installation.KeyCheckup]; answered {
		status.Data[installation.KeyCheckup] = checkup
	}
	if err := showHolds(status.Data, state.Holds); err != nil {
		return err
	}
	maps.Copy(status.Data, approval)
	var news []condition
	list := func(key string, c condition) {
		status.Data[key] += c.message + "\n"
		if c.alarming && !strings.Contains(before[key], c.message) {
			news = append(news, c)
		}
	}
	for _, hold := range state.Holds {
		list(keyHeld, r.held(hold))
	}
	for _, leftover := range state.Leftovers {
		list(keyDeleted, unfinished(leftover))
	}
	if forced != before["lastHandledReconcile"] {
		r.vendors.verify(store.OperatorsScope)
		r.census.request()
	}
	if maps.Equal(before, status.Data) {
		return nil
	}
	if err := r.Update(ctx, status); err != nil {
		return err
	}
	for _, c := range news {
		r.emit(status, c)
	}
	return nil
}

// showHolds gives programs what heldRemovals tells people.
func showHolds(data map[string]string, holds []store.Hold) error {
	if len(holds) == 0 {
		return nil
	}
	shown := make([]installation.Hold, len(holds))
	for i, hold := range holds {
		shown[i] = installation.Hold{Code: hold.Code, Where: string(hold.Vendor), Tenant: hold.Tenant, Count: hold.Count, Examples: hold.Examples}
	}
	return installation.Write(data, installation.KeyHolds, shown)
}

func (r *InstallationReconciler) operatorsPolicy(state *store.InstallationState) string {
	c, missing := r.vendors.unconfigured(store.Cloudflare)
	switch {
	case missing:
	case state.Problem != nil:
		c = failed(state.Problem)
	case state.PolicyID == "":
		c = waiting(v1alpha1.ReasonProgressing, "Waiting for Cloudflare to make the Access policy.")
	default:
		c = settled(v1alpha1.ReasonSynced, "The last pass over the Access policy succeeded.")
	}
	return c.reason + ": " + c.message
}

func unfinished(l store.Leftover) condition {
	c := waiting(v1alpha1.ReasonRemovalPending, "%s has not finished with the deleted Tenant %s; people still to remove: %d.", wordsFor[l.Vendor].name, l.Tenant, l.Owed)
	if l.Problem != nil {
		c.message, c.alarming = c.message+" "+l.Problem.Message, true
	}
	return c
}
