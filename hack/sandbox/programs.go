package sandbox

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/tierkeeper/tierkeeper/hack/sandbox/process"
	auth0sim "github.com/tierkeeper/tierkeeper/hack/simulators/auth0"
	cloudflaresim "github.com/tierkeeper/tierkeeper/hack/simulators/cloudflare"
)

// hubAudience is the audience of the ServiceAccount token that a sidecar shows the hub.
const hubAudience = "tierkeeper-hub"

// SelfServiceNamespace holds the grants that tenants' administrators make.
const SelfServiceNamespace = "tierkeeper-self-service"

// startPrograms goes in order: the manager makes the tables that the hub reads for the sidecar.
func (s *Sandbox) startPrograms(ctx context.Context) error {
	// The hub is added first, for the manager to tell injected sidecars its address.
	if err := s.addHub(ctx); err != nil {
		return err
	}
	if err := s.startAccess(ctx); err != nil {
		return err
	}
	if err := s.addManager(ctx); err != nil {
		return err
	}
	sidecar, err := s.addSidecar(ctx, Sidecar, SidecarOptions{
		Namespace:      Namespace,
		ServiceAccount: serviceAccount(Sidecar),
		Args:           s.options.SidecarArgs,
	})
	if err != nil {
		return err
	}
	s.SidecarURL, s.SidecarHealthURL = sidecar.URL, sidecar.HealthURL

	programs := []Component{Manager, Hub, Sidecar}
	if s.options.NoVendors {
		programs = []Component{Manager}
	}
	for _, program := range programs {
		if err := s.Start(ctx, program); err != nil {
			return err
		}
	}
	return nil
}

func (s *Sandbox) addManager(ctx context.Context) error {
	var health, metrics string
	if err := s.reserve(&health, &metrics); err != nil {
		return err
	}
	s.ManagerHealthURL, s.ManagerMetricsURL = "http://"+health, "http://"+metrics
	env, err := s.serverEnv(ctx, Manager)
	if err != nil {
		return err
	}
	args := []string{
		"--installation=" + Installation,
		"--namespace=" + Namespace,
		"--webhook-address=" + s.webhookAddress,
		"--webhook-cert-dir=" + s.statePath(),
		"--health-address=" + health,
		"--metrics-address=" + metrics,
	}
	if !s.options.NoVendors {
		env = append(env, "AUTH0_CLIENT_SECRET="+auth0sim.ClientSecret, "CLOUDFLARE_API_TOKEN="+cloudflaresim.APIToken)
		args = append(args,
			"--auth0-url="+s.Auth0URL,
			"--auth0-client-id="+auth0sim.ClientID,
			"--auth0-application-id="+auth0sim.ApplicationID,
			"--auth0-connections="+auth0sim.DatabaseConnection,
			"--auth0-plan="+cmp.Or(s.options.Auth0.Plan, "unlimited"),
			fmt.Sprint("--auth0-rate-scale=", cmp.Or(s.options.Auth0.Speed, 1)),
			"--cloudflare-api-url="+s.CloudflareAPIURL,
			"--cloudflare-account-id="+cloudflaresim.AccountID,
			fmt.Sprint("--cloudflare-rate-limit=", s.options.Cloudflare.CallsInFiveMinutes()),
			"--sidecar-image=tierkeeper:dev",
			"--sidecar-hub-url="+s.FeedURL,
			"--sidecar-hub-ca-file="+s.CAFile(),
		)
		for _, arg := range s.railArgs() {
			args = append(args, "--sidecar-arg="+arg)
		}
	}
	if !s.options.NoVendors && !s.options.NoSMTP {
		env = append(env, "SMTP_PASSWORD="+SMTPPassword)
		args = append(args,
			"--smtp-address="+s.SMTPAddress,
			"--smtp-ca-file="+s.CAFile(),
			"--smtp-username="+SMTPUsername,
			"--mail-from=Sandbox Platform <access@platform.example>",
			"--operators-url=https://ops.platform.example",
		)
	}
	return s.addChild(Manager, process.Spec{
		Path:  s.program(Manager),
		Args:  slices.Concat(args, s.options.ManagerArgs),
		Env:   env,
		Ready: s.readyGiven(s.ManagerHealthURL, Postgres),
	})
}

func (s *Sandbox) addHub(ctx context.Context) error {
	var feed, public, health string
	if err := s.reserve(&feed, &public, &health); err != nil {
		return err
	}
	s.FeedURL, s.HubURL, s.HubHealthURL = "https://"+feed, "http://"+public, "http://"+health
	env, err := s.serverEnv(ctx, Hub)
	if err != nil {
		return err
	}
	args := []string{
		"--feed-address=" + feed,
		"--feed-cert-dir=" + s.statePath(),
		"--listen-address=" + public,
		"--self-service-namespace=" + SelfServiceNamespace,
		"--health-address=" + health,
	}
	// Another build may be older than the console.
	if s.options.Programs == "" {
		s.Auth0.AddConsole(s.HubURL)
		args = append(args, "--console-url="+s.HubURL, "--console-client-id="+auth0sim.ConsoleID)
		env = append(env, "CONSOLE_CLIENT_SECRET="+auth0sim.ConsoleSecret)
	}
	return s.addChild(Hub, process.Spec{
		Path:  s.program(Hub),
		Args:  slices.Concat(args, s.railArgs(), s.options.HubArgs),
		Env:   env,
		Ready: s.readyGiven(s.HubHealthURL, Postgres),
	})
}

// SidecarOptions configures a further sidecar.
type SidecarOptions struct {
	// Namespace and ServiceAccount name who it runs as. The caller creates the account and its RBAC.
	Namespace, ServiceAccount string
	// Args follow the sandbox's own flags.
	Args []string
	// Unready waits only until the sidecar is alive, for one that the hub is expected to refuse.
	Unready bool
}

// SidecarEndpoints are the addresses of a further sidecar.
type SidecarEndpoints struct {
	URL, HealthURL string
}

// StartSidecar starts a further sidecar. Its name then works with Stop, Kill, Start and LogPath.
func (s *Sandbox) StartSidecar(ctx context.Context, name Component, options SidecarOptions) (SidecarEndpoints, error) {
	endpoints, err := s.addSidecar(ctx, name, options)
	if err != nil {
		return SidecarEndpoints{}, err
	}
	return endpoints, s.Start(ctx, name)
}

func (s *Sandbox) addSidecar(ctx context.Context, name Component, options SidecarOptions) (SidecarEndpoints, error) {
	var listen, health string
	if err := s.reserve(&listen, &health); err != nil {
		return SidecarEndpoints{}, err
	}
	endpoints := SidecarEndpoints{URL: "http://" + listen, HealthURL: "http://" + health}
	token, err := s.ServiceAccountToken(ctx, options.Namespace, options.ServiceAccount, hubAudience)
	if err != nil {
		return SidecarEndpoints{}, err
	}
	tokenFile := s.statePath(string(name) + ".token")
	args := []string{
		"--hub-url=" + s.FeedURL,
		"--hub-ca-file=" + s.CAFile(),
		"--token-file=" + tokenFile,
		"--listen-address=" + listen,
		"--health-address=" + health,
	}
	ready := s.readyGiven(endpoints.HealthURL, Postgres, Hub, Auth0, Cloudflare)
	if options.Unready {
		ready = func(ctx context.Context) error { return probe(ctx, endpoints.HealthURL+"/healthz") }
	}
	if err := s.addChild(name, process.Spec{
		Path:  s.program(Sidecar),
		Args:  slices.Concat(args, s.railArgs(), options.Args),
		Ready: ready,
	}); err != nil {
		return SidecarEndpoints{}, err
	}
	return endpoints, os.WriteFile(tokenFile, []byte(token), 0o600)
}

func (s *Sandbox) railArgs() []string {
	return []string{
		"--auth0-issuer=" + s.Auth0URL + "/",
		"--auth0-audience=" + auth0sim.Audience,
		"--access-issuer=" + s.CloudflareURL,
		"--access-audience=" + cloudflaresim.Audience,
	}
}

// serverEnv gives a program the database, and the cluster as its own ServiceAccount.
func (s *Sandbox) serverEnv(ctx context.Context, program Component) ([]string, error) {
	token, err := s.ServiceAccountToken(ctx, Namespace, serviceAccount(program))
	if err != nil {
		return nil, err
	}
	kubeconfig := s.statePath(string(program) + ".kubeconfig")
	return []string{"KUBECONFIG=" + kubeconfig, "DATABASE_URL=" + s.DatabaseURL}, s.writeKubeconfig(kubeconfig, token)
}

func (s *Sandbox) program(name Component) string {
	built := s.checkout.program(name)
	return filepath.Join(cmp.Or(s.options.Programs, filepath.Dir(built)), filepath.Base(built))
}

func serviceAccount(program Component) string { return "tierkeeper-" + string(program) }

// readyGiven asks for /readyz, or only for /healthz while one of the program's dependencies is down.
func (s *Sandbox) readyGiven(healthURL string, dependencies ...Component) func(context.Context) error {
	return func(ctx context.Context) error {
		for _, dependency := range dependencies {
			if !s.Running(dependency) {
				return probe(ctx, healthURL+"/healthz")
			}
		}
		return probe(ctx, healthURL+"/readyz")
	}
}
