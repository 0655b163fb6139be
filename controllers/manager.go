// Package controllers records Tenants, Members and TierGrants in Postgres, shows the result in
// their status, and projects the rows to Auth0 and Cloudflare Access.
//
// A reconciler never calls a vendor and a worker never reads an object. The rows are all that they
// share, and the dispatcher tells each side when the other has changed them.
package controllers

import (
	"context"
	"errors"
	"time"

	ctrl "sigs.k8s.io/controller-runtime"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/metrics"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/projection"
	"github.com/tierkeeper/tierkeeper/internal/seal"
	"github.com/tierkeeper/tierkeeper/internal/store"
)

// +kubebuilder:rbac:groups=identity.tierkeeper.dev,resources=tenants;members;tiergrants,verbs=get;list;watch;patch
// +kubebuilder:rbac:groups=identity.tierkeeper.dev,resources=tenants/status;members/status;tiergrants/status,verbs=update
// +kubebuilder:rbac:groups=events.k8s.io,resources=events,verbs=create;patch
// +kubebuilder:rbac:groups="",resources=namespaces,resourceNames=kube-system,verbs=get
// +kubebuilder:rbac:groups=coordination.k8s.io,resources=leases,verbs=get;create;update,namespace=system
// +kubebuilder:rbac:groups="",resources=events,verbs=create;patch,namespace=system

// Options is what the controllers need from the program.
type Options struct {
	Installation string
	// Namespace is the manager's own.
	Namespace string
	Recorder  *store.Recorder
	// Workers has a worker for each vendor that is configured.
	Workers map[store.Vendor]projection.Worker
	Mail    MailOptions
	// SweepInterval is how often objects, rows and vendors are compared when nothing has changed.
	SweepInterval time.Duration
	// Key verifies what admission signed, and Deletions has whom it saw delete.
	Key       seal.Key
	Deletions *seal.Deletions
	// EmailOf returns a Kubernetes user's address, or nothing if it is not known.
	EmailOf func(username string) string
	// HoldsLease asks the API server whether this replica is the leader. Nil is for the only one.
	HoldsLease func(context.Context) (bool, error)
}

// Setup adds the reconcilers, the workers and their dispatcher to a manager that has the indexes of package index.
func Setup(mgr ctrl.Manager, options Options) error {
	options.Recorder.RequireTerm()
	if options.HoldsLease == nil {
		options.HoldsLease = func(context.Context) (bool, error) { return true, nil }
	}
	vendors, err := setupVendors(mgr, options)
	if err != nil {
		return err
	}
	census := newCensus(mgr.GetClient(), options)
	base := func(kind string, in *inbox) reconciler {
		return reconciler{
			Client: mgr.GetClient(), live: mgr.GetAPIReader(), events: mgr.GetEventRecorder("tierkeeper-manager"),
			kind: kind, namespace: options.Namespace, rows: options.Recorder, vendors: vendors, inbox: in,
			key: options.Key, deletions: options.Deletions,
		}
	}
	tenants := &TenantReconciler{base(kindTenant, census.inbox(kindTenant))}
	locks := newLockKeeper(mgr, options)
	members := &MemberReconciler{base(kindMember, census.inbox(kindMember)), locks, options.EmailOf}
	grants := &TierGrantReconciler{base(kindTierGrant, census.inbox(kindTierGrant)), options.Mail.Mode}
	postman := newPostman(options.Recorder.Store, options.Mail)
	installation := &InstallationReconciler{base("ConfigMap", newInbox()), census}
	dispatcher := &dispatcher{
		candidacy: store.Candidacy{Installation: options.Installation, HoldsLease: options.HoldsLease},
		rows:      options.Recorder, vendors: vendors, census: census, postman: postman, locks: locks,
		tenants: tenants.inbox, cache: mgr.GetClient(), members: members.inbox, grants: grants.inbox,
		status: installation.inbox, statusKey: client.ObjectKey{Namespace: options.Namespace, Name: v1alpha1.StatusConfigMap},
	}
	return errors.Join(
		tenants.setup(mgr), members.setup(mgr), grants.setup(mgr), installation.setup(mgr), locks.setup(mgr), setupCheckup(mgr, options),
		mgr.Add(census), mgr.Add(postman), mgr.Add(dispatcher),
		mgr.Add(&standbyWitness{mgr.GetCache(), mgr.Elected(), options.Deletions, options.Recorder.Store}),
		metrics.Registry.Register(&collector{cache: mgr.GetClient(), rows: options.Recorder.Store, workedAt: &dispatcher.workedAt}),
	)
}
