// Command tierkeeper-hub streams the directory to sidecars and serves the public API.
package main

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"time"

	"github.com/go-logr/logr"
	"github.com/spf13/cobra"
	"k8s.io/klog/v2"
	ctrllog "sigs.k8s.io/controller-runtime/pkg/log"

	"github.com/tierkeeper/tierkeeper/internal/certificates"
	"github.com/tierkeeper/tierkeeper/internal/console"
	"github.com/tierkeeper/tierkeeper/internal/hub"
	"github.com/tierkeeper/tierkeeper/internal/kubeconfig"
	"github.com/tierkeeper/tierkeeper/internal/program"
	"github.com/tierkeeper/tierkeeper/internal/selfservice"
	"github.com/tierkeeper/tierkeeper/internal/store"
	"github.com/tierkeeper/tierkeeper/internal/token"
)

type options struct {
	rails                                     token.Config
	signIn                                    console.SignInConfig
	feedAddress, listenAddress, healthAddress string
	feedCertDir                               string
	selfService                               selfservice.Config
	reviewInterval                            time.Duration
}

func main() {
	var o options
	command := &cobra.Command{
		Use:   "tierkeeper-hub",
		Short: "Stream the directory to sidecars and serve the public API",
		Long: "Stream the directory to sidecars and serve the public API.\n\n" +
			"DATABASE_URL, or the file in DATABASE_URL_FILE, names the Postgres database.\n" +
			"If that is a pooler, DATABASE_DIRECT_URL or DATABASE_DIRECT_URL_FILE names Postgres itself.\n" +
			"Outside a cluster, KUBECONFIG names the API server.",
		RunE: func(command *cobra.Command, _ []string) error { return o.run(command.Context()) },
	}
	flags := command.Flags()
	o.rails.AddFlags(flags)
	o.signIn.AddFlags(flags)
	flags.StringVar(&o.feedAddress, "feed-address", ":8443", "where to serve sidecars, over TLS")
	flags.StringVar(&o.feedCertDir, "feed-cert-dir", "", "directory with the feed's tls.crt and tls.key, waited for and reloaded when they change (required)")
	flags.DurationVar(&o.reviewInterval, "feed-review-interval", 20*time.Second, "how often to ask Kubernetes again what each sidecar may mirror")
	flags.StringVar(&o.listenAddress, "listen-address", ":8080", "where to serve the console and the public API, over plain HTTP")
	flags.StringVar(&o.healthAddress, "health-address", ":8081", "where to serve /healthz and /readyz")
	flags.StringVar(&o.selfService.Namespace, "self-service-namespace", "", "namespace for the grants that tenants' administrators make; never an admin namespace (default: self-service is off)")
	flags.IntVar(&o.selfService.InvitationsPerHour, "self-service-invitations-per-hour", 50, "how many people each tenant may add in an hour, over all replicas")
	command.AddCommand(auditCommand())
	program.Main(command)
}

func (o *options) run(ctx context.Context) error {
	verifier, err := token.NewVerifier(o.rails)
	if err != nil {
		return err
	}
	var consoleOptions console.Options
	if consoleOptions.SignIn, err = console.NewSignIn(o.signIn, o.rails.Auth0); err != nil {
		return err
	}
	db, err := store.OpenFromEnvironment(ctx)
	if err != nil {
		return err
	}
	defer db.Close()
	gate, err := o.gate()
	if err != nil {
		return err
	}
	if o.feedCertDir == "" {
		return errors.New("--feed-cert-dir is required: a directory with tls.crt and tls.key")
	}
	certificate, err := certificates.Open(o.feedCertDir)
	if err != nil {
		return fmt.Errorf("--feed-cert-dir: %w", err)
	}

	// A database that is merely down, or has no schema yet, is waited for.
	if err := db.CheckUsable(ctx); errors.Is(err, store.ErrUnusable) || store.Refused(err) {
		return fmt.Errorf("DATABASE_URL: %w", err)
	}
	if consoleOptions.SelfService, err = o.newSelfService(db); err != nil {
		return err
	}

	h := hub.New(db, gate, verifier)
	feedTLS := &tls.Config{GetCertificate: certificate.GetCertificate, MinVersion: tls.VersionTLS13}
	return program.Serve(ctx, []program.Listener{
		{Flag: "--feed-address", Address: o.feedAddress, Handler: h.FeedHandler(), TLS: feedTLS, OnShutdown: h.EndFeeds},
		{Flag: "--listen-address", Address: o.listenAddress, Handler: h.PublicHandler(consoleOptions)},
		{Flag: "--health-address", Address: o.healthAddress, Handler: unreadyWithout(certificate, h.HealthHandler())},
	}, h.Run, func(ctx context.Context) {
		// The libraries log only from here on, so that a bad setting is the only line that a failed start prints.
		ctrllog.SetLogger(logr.FromSlogHandler(slog.Default().Handler()))
		if err := certificate.Start(ctx); err != nil {
			slog.Error("The feed's certificate will not be reloaded", "error", err)
		}
	})
}

// unreadyWithout fails the readiness probe while there is no certificate to serve.
func unreadyWithout(certificate *certificates.Serving, health http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/readyz" && !certificate.Ready() {
			http.Error(w, "the feed's certificate is not issued yet", http.StatusServiceUnavailable)
			return
		}
		health.ServeHTTP(w, r)
	})
}

func (o *options) gate() (*hub.Gate, error) {
	if o.reviewInterval < time.Second {
		return nil, errors.New("--feed-review-interval must be at least 1s")
	}
	klog.SetSlogLogger(slog.Default())
	config, err := kubeconfig.Load()
	if err != nil {
		return nil, err
	}
	gate, err := hub.NewGate(config, o.reviewInterval)
	if err != nil {
		return nil, fmt.Errorf("KUBECONFIG: %w", err)
	}
	return gate, nil
}

func (o *options) newSelfService(db *store.Store) (*selfservice.Service, error) {
	config, err := kubeconfig.Load()
	if err != nil {
		return nil, err
	}
	return selfservice.New(o.selfService, db, config)
}
