// Command tierkeeper-manager runs the controllers and the admission webhooks.
package main

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"os"
	"runtime/debug"
	"strconv"

	"github.com/go-logr/logr"
	"github.com/spf13/cobra"
	authorizationv1 "k8s.io/api/authorization/v1"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/klog/v2"
	ctrl "sigs.k8s.io/controller-runtime"
	"sigs.k8s.io/controller-runtime/pkg/cache"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/healthz"
	metrics "sigs.k8s.io/controller-runtime/pkg/metrics/server"
	"sigs.k8s.io/controller-runtime/pkg/webhook"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/controllers"
	"github.com/tierkeeper/tierkeeper/internal/certificates"
	"github.com/tierkeeper/tierkeeper/internal/index"
	"github.com/tierkeeper/tierkeeper/internal/kubeconfig"
	"github.com/tierkeeper/tierkeeper/internal/program"
	"github.com/tierkeeper/tierkeeper/internal/rules"
	"github.com/tierkeeper/tierkeeper/internal/seal"
	"github.com/tierkeeper/tierkeeper/internal/store"
	"github.com/tierkeeper/tierkeeper/webhooks"
)

// gcPercent is below Go's 100 because most of the heap is the cache of objects, which is never garbage.
const gcPercent = 50

func main() {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(gcPercent)
	}
	var o options
	command := &cobra.Command{
		Use:   "tierkeeper-manager",
		Short: "Record Tenants, Members and TierGrants in Postgres, Auth0 and Cloudflare Access",
		Long: "Record Tenants, Members and TierGrants in Postgres, Auth0 and Cloudflare Access.\n\n" +
			"DATABASE_URL names the Postgres database. If that is a pooler, DATABASE_DIRECT_URL names Postgres itself.\n" +
			"Outside a cluster, KUBECONFIG names the API server.\n" +
			"Each secret variable X can be given as X_FILE instead: a file that is read again when it changes.",
		RunE: func(command *cobra.Command, _ []string) error { return o.run(command.Context()) },
	}
	o.addFlags(command.Flags())
	command.AddCommand(migrateCommand())
	program.Main(command)
}

func (o *options) run(ctx context.Context) error {
	if err := o.complete(); err != nil {
		return err
	}
	rows, err := store.OpenFromEnvironment(ctx)
	if err != nil {
		return err
	}
	defer rows.Close()
	mail, err := o.mail.load()
	if err != nil {
		return err
	}
	workers, err := o.vendors.workers(rows, o.installation, mail.Mode)
	if err != nil {
		return err
	}
	pods, err := o.injection.load()
	if err != nil {
		return err
	}
	certificate, err := certificates.Open(o.webhookCertDir)
	if err != nil {
		return fmt.Errorf("--webhook-cert-dir: %w", err)
	}
	mgr, err := o.newManager(ctx, certificate)
	if err != nil {
		return err
	}
	clusterID, err := clusterID(ctx, mgr.GetAPIReader())
	if err != nil {
		return err
	}
	if err := o.selfSigned.setup(ctx, mgr, o.namespace, o.webhookCertDir); err != nil {
		return err
	}
	key, err := sealKey(ctx, mgr, o.namespace)
	if err != nil {
		return err
	}
	// A database that is merely down is no reason not to start: the webhooks do not need it.
	if err = rows.Migrate(ctx, o.installation); err == nil {
		err = rows.RefuseSecondCluster(ctx, clusterID)
	}
	if errors.Is(err, store.ErrUnusable) || store.Refused(err) {
		return fmt.Errorf("DATABASE_URL: %w", err)
	}

	// The libraries log only from here on, so that a bad setting is the only line that a failed start prints.
	ctrl.SetLogger(logr.FromSlogHandler(slog.Default().Handler()))
	klog.SetSlogLogger(slog.Default())

	pods.Setup(mgr)
	deletions := seal.NewDeletions()
	rulebook := rules.Rulebook{AdminNamespaces: o.adminNamespaces, OperatorsNeedApproval: o.operatorApproval}
	err = errors.Join(
		webhooks.Setup(mgr, webhooks.Options{
			Rules: rulebook, WarnOnConflict: o.admissionConflicts == "warn", RenameGrace: o.renameGrace,
			Key: key, Deletions: deletions, People: o.people.People,
		}),
		controllers.Setup(mgr, controllers.Options{
			Installation: o.installation, Namespace: o.namespace, Workers: workers, Mail: mail, SweepInterval: o.sweepInterval,
			Key: key, Deletions: deletions, EmailOf: o.people.Email, HoldsLease: o.holdsLease,
			Recorder: &store.Recorder{Store: rows, Rules: rulebook, ClusterID: clusterID, RenameGrace: o.renameGrace, DefaultConnections: o.vendors.auth0Connections},
		}),
		mgr.Add(certificate),
		mgr.AddHealthzCheck("ping", healthz.Ping),
		mgr.AddReadyzCheck("webhooks", mgr.GetWebhookServer().StartedChecker()),
		mgr.AddReadyzCheck("cache", cacheSynced(mgr.GetCache())),
	)
	if err != nil {
		return err
	}
	// A leader that loses the Lease stops without waiting for its workers, which have yet to hand over.
	defer rows.AwaitPasses()
	return mgr.Start(ctx)
}

func (o *options) newManager(ctx context.Context, certificate *certificates.Serving) (ctrl.Manager, error) {
	webhookServer, err := o.webhookServer(certificate)
	if err != nil {
		return nil, err
	}
	config, err := kubeconfig.Load()
	if err != nil {
		return nil, err
	}
	// The API server's own fairness does the limiting; a client-side queue would put revocations behind status writes.
	config.QPS = -1
	scheme := runtime.NewScheme()
	if err := errors.Join(corev1.AddToScheme(scheme), authorizationv1.AddToScheme(scheme), v1alpha1.AddToScheme(scheme)); err != nil {
		return nil, err
	}
	if o.lease, err = o.newLease(config); err != nil {
		return nil, err
	}
	mgr, err := ctrl.NewManager(config, ctrl.Options{
		Scheme:                        scheme,
		Cache:                         cache.Options{DefaultTransform: cache.TransformStripManagedFields(), ByObject: controllers.StatusCache(o.namespace)},
		WebhookServer:                 webhookServer,
		Metrics:                       metrics.Options{BindAddress: o.metricsAddress},
		HealthProbeBindAddress:        o.healthAddress,
		LeaderElection:                o.leaderElect,
		LeaderElectionID:              leaseName,
		LeaderElectionReleaseOnCancel: true,
		LeaseDuration:                 &o.leaseDuration,
		RenewDeadline:                 new(o.renewDeadline()),
		RetryPeriod:                   new(o.retryPeriod()),

		LeaderElectionResourceLockInterface: o.lease,
	})
	if err == nil {
		o.lease.LockConfig.EventRecorder = mgr.GetEventRecorderFor(o.lease.Identity()) //nolint:staticcheck // The lock takes only this kind.
		err = index.Register(ctx, mgr.GetFieldIndexer())
	}
	switch {
	case meta.IsNoMatchError(err):
		return nil, errors.New("the cluster does not have Tierkeeper's CRDs; install them first, or check KUBECONFIG")
	case err != nil:
		return nil, fmt.Errorf("KUBECONFIG: %w", err)
	}
	return mgr, nil
}

func (o *options) webhookServer(certificate *certificates.Serving) (webhook.Server, error) {
	host, portText, _ := net.SplitHostPort(o.webhookAddress)
	port, err := strconv.Atoi(portText)
	if err != nil || port == 0 {
		return nil, fmt.Errorf("--webhook-address %q must end in a port number", o.webhookAddress)
	}
	serve := func(config *tls.Config) { config.GetCertificate = certificate.GetCertificate }
	return webhook.NewServer(webhook.Options{Host: host, Port: port, TLSOpts: []func(*tls.Config){serve}}), nil
}

// clusterID is the UID of kube-system, which lasts as long as the cluster does.
func clusterID(ctx context.Context, reader client.Reader) (string, error) {
	var namespace corev1.Namespace
	if err := reader.Get(ctx, client.ObjectKey{Name: metav1.NamespaceSystem}, &namespace); err != nil {
		return "", fmt.Errorf("KUBECONFIG: the manager tells clusters apart by their kube-system namespace: %w", err)
	}
	return string(namespace.UID), nil
}

func cacheSynced(c cache.Cache) healthz.Checker {
	return func(r *http.Request) error {
		if !c.WaitForCacheSync(r.Context()) {
			return errors.New("the cache has not synced")
		}
		return nil
	}
}
