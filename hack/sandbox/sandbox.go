// Package sandbox runs all of Tierkeeper on loopback ports: a real Kubernetes control plane, real
// Postgres and the programs in bin/, with simulators in place of Auth0 and Cloudflare.
package sandbox

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"
	"k8s.io/client-go/kubernetes"
	"k8s.io/client-go/rest"

	"github.com/tierkeeper/tierkeeper/hack/sandbox/kubelet"
	"github.com/tierkeeper/tierkeeper/hack/sandbox/port"
	"github.com/tierkeeper/tierkeeper/hack/sandbox/process"
	auth0sim "github.com/tierkeeper/tierkeeper/hack/simulators/auth0"
	cloudflaresim "github.com/tierkeeper/tierkeeper/hack/simulators/cloudflare"
	smtpsink "github.com/tierkeeper/tierkeeper/hack/simulators/smtp"
	"github.com/tierkeeper/tierkeeper/hack/simulators/traffic"
	"github.com/tierkeeper/tierkeeper/internal/testenv/postgres"
)

const (
	// Installation is the name under which the sandbox owns things at the vendors.
	Installation = "sandbox"
	// Namespace is the operator's own namespace, and the admin namespace.
	Namespace = "tierkeeper-system"
	// WebhookConfiguration is the name of the ValidatingWebhookConfiguration.
	WebhookConfiguration = "tierkeeper-validating-webhook-configuration"
	// SMTPUsername is the login that the mail sink asks for.
	SMTPUsername = "tierkeeper"
	// SMTPPassword goes with it.
	SMTPPassword = "sandbox-smtp-password"
)

// Options configures a sandbox. The zero value is the one that `sandbox up` gives.
type Options struct {
	// Dir holds the state and the logs. The default is a temporary directory that Close removes.
	Dir string
	// Empty leaves the samples out.
	Empty bool
	// Bare installs and starts nothing of Tierkeeper, and runs Pods instead, for a test to install it as users do.
	Bare bool
	// NoVendors gives the manager only Postgres. The hub and the sidecar, whose tokens are the
	// vendors', are left stopped; the simulators listen, so that Calls can show that nobody called.
	NoVendors bool
	// NoSMTP gives the manager no SMTP server, so that Auth0 mails its invitations itself.
	NoSMTP bool
	// Fsync makes etcd and Postgres wait for the disk, as they do in production.
	Fsync bool

	// Auth0 sets that simulator's rate limits, list lag and quirks. The sandbox sets URL and SendMail.
	Auth0 auth0sim.Options
	// Cloudflare sets that simulator's rate limit and quirks. The sandbox sets URL.
	Cloudflare cloudflaresim.Options

	// Programs is the absolute path of a directory with other builds of the manager, hub and sidecar than those in bin/.
	Programs string
	// ManagerArgs, HubArgs and SidecarArgs follow the sandbox's own flags.
	ManagerArgs, HubArgs, SidecarArgs []string

	// Progress, if set, is told of each step of the start.
	Progress func(step string)
}

// Sandbox is a running installation. Its fields do not change after Start, outages included.
type Sandbox struct {
	// Dir holds the state, the logs, the kubeconfig and the env file.
	Dir string
	// Config is a cluster administrator's, with no client-side rate limit.
	Config *rest.Config
	// DatabaseURL is the connection string that the manager and the hub use.
	DatabaseURL string
	// Kubelet runs the Pods of a bare sandbox.
	Kubelet *kubelet.Kubelet

	// Auth0 and Cloudflare are the simulators, which answer method calls even while their port is closed.
	Auth0      *auth0sim.Server
	Cloudflare *cloudflaresim.Server
	// Auth0Tap and CloudflareTap inject faults into the vendors' traffic.
	Auth0Tap, CloudflareTap *traffic.Tap
	// Calls lists the requests to both vendors.
	Calls *traffic.Log
	// Mail holds what was sent to SMTPAddress, and what Auth0 mailed itself.
	Mail        *smtpsink.Sink
	SMTPAddress string

	// Auth0URL and CloudflareURL have no path. CloudflareAPIURL ends in /client/v4.
	Auth0URL, CloudflareURL, CloudflareAPIURL string
	// HubURL is the hub's public listener, and FeedURL the sidecars' one, whose CA is in CAFile.
	HubURL, FeedURL string
	// ConsoleURL is the hub behind Access, the stand-in whose links sign a browser in.
	ConsoleURL string
	Access     *AccessProxy
	// SidecarURL answers /v1/check and /v1/whoami.
	SidecarURL string
	// The health URLs serve /healthz and /readyz; ManagerMetricsURL serves /metrics.
	ManagerHealthURL, ManagerMetricsURL, HubHealthURL, SidecarHealthURL string

	options    Options
	checkout   checkout
	kubernetes kubernetes.Interface
	// webhookAddress is where the API server finds the manager.
	webhookAddress string

	mu       sync.Mutex
	servers  map[Component]server
	cleanups []func() error
}

// Start starts a sandbox and returns when every part is ready. The context bounds only the start.
func Start(ctx context.Context, options Options) (*Sandbox, error) {
	s := &Sandbox{options: options, servers: map[Component]server{}}
	if err := s.start(ctx); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func (s *Sandbox) start(ctx context.Context) (err error) {
	if s.checkout, err = findCheckout(); err != nil {
		return err
	}
	type step struct {
		doing string
		do    func(context.Context) error
	}
	steps := []step{
		{"Starting the Auth0 and Cloudflare simulators", s.prepare},
		{"Starting etcd, kube-apiserver and Postgres", together(s.startAPIServer, s.startPostgres)},
	}
	if s.options.Bare {
		steps = append(steps, step{"Starting the node", s.startNode})
	} else {
		steps = append(steps,
			step{"Installing the CRDs, RBAC and webhooks", s.install},
			step{"Starting Tierkeeper", together(s.startControllerManager, s.startPrograms)},
		)
	}
	for _, step := range steps {
		s.progress(step.doing)
		if err := step.do(ctx); err != nil {
			return err
		}
	}
	if !s.options.Empty && !s.options.Bare {
		s.progress("Applying the samples")
		if err := s.applySamples(ctx); err != nil {
			return err
		}
	}
	return s.writeEnv()
}

func (s *Sandbox) prepare(ctx context.Context) error {
	if err := s.makeDirs(); err != nil {
		return err
	}
	if err := s.writeKeys(); err != nil {
		return err
	}
	return s.startSimulators(ctx)
}

func (s *Sandbox) startPostgres(ctx context.Context) error {
	database, err := postgres.New(ctx, postgres.Options{
		Dir:   s.statePath("postgres"),
		Log:   s.LogPath(Postgres),
		Fsync: s.options.Fsync,
	})
	if err != nil {
		return err
	}
	s.DatabaseURL = database.URL()
	s.onClose(database.Close)
	return s.add(Postgres, database)
}

// Close ends everything that the sandbox started. In a Dir that the caller named, the logs stay.
func (s *Sandbox) Close() error {
	s.mu.Lock()
	cleanups := s.cleanups
	s.cleanups = nil
	s.mu.Unlock()

	var errs []error
	for _, cleanup := range slices.Backward(cleanups) {
		errs = append(errs, cleanup())
	}
	return errors.Join(errs...)
}

func (s *Sandbox) onClose(cleanup func() error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.cleanups = append(s.cleanups, cleanup)
}

// reserve sets each address to a free host:port that stays the sandbox's until Close.
func (s *Sandbox) reserve(addresses ...*string) error {
	for _, address := range addresses {
		reservation, err := port.Reserve()
		if err != nil {
			return err
		}
		s.onClose(func() error { reservation.Release(); return nil })
		*address = reservation.Address()
	}
	return nil
}

func (s *Sandbox) progress(step string) {
	if s.options.Progress != nil {
		s.options.Progress(step)
	}
}

func together(steps ...func(context.Context) error) func(context.Context) error {
	return func(ctx context.Context) error {
		group, ctx := errgroup.WithContext(ctx)
		for _, step := range steps {
			group.Go(func() error { return step(ctx) })
		}
		return group.Wait()
	}
}

func (s *Sandbox) makeDirs() (err error) {
	if s.Dir = s.options.Dir; s.Dir == "" {
		var remove func() error
		if s.Dir, remove, err = process.TempDir("", "tierkeeper-sandbox-"); err != nil {
			return err
		}
		s.onClose(remove)
	}
	if s.Dir, err = filepath.Abs(s.Dir); err != nil {
		return err
	}
	if err := os.MkdirAll(filepath.Join(s.Dir, LogsDir), 0o700); err != nil {
		return err
	}
	if err := os.Mkdir(s.statePath(), 0o700); err != nil {
		return fmt.Errorf("each sandbox needs a directory of its own: %w", err)
	}
	s.onClose(func() error {
		return errors.Join(os.RemoveAll(s.statePath()), os.RemoveAll(s.EnvFile()), os.RemoveAll(s.Kubeconfig()))
	})
	return nil
}
