package sandbox

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"k8s.io/client-go/util/cert"
	"k8s.io/client-go/util/keyutil"

	auth0sim "github.com/tierkeeper/tierkeeper/hack/simulators/auth0"
	cloudflaresim "github.com/tierkeeper/tierkeeper/hack/simulators/cloudflare"
	"github.com/tierkeeper/tierkeeper/internal/testenv/postgres"
)

// What a sandbox makes in its directory.
const (
	EnvName        = "env"
	KubeconfigName = "kubeconfig"
	LogsDir        = "logs"
	StateDir       = "state"
)

// EnvFile returns the path of the shell file that exports the sandbox's addresses and credentials.
func (s *Sandbox) EnvFile() string { return filepath.Join(s.Dir, EnvName) }

// Kubeconfig returns the path of a cluster administrator's kubeconfig.
func (s *Sandbox) Kubeconfig() string { return filepath.Join(s.Dir, KubeconfigName) }

// LogPath returns the file with a process's output, across restarts. The simulators have Calls instead.
func (s *Sandbox) LogPath(c Component) string { return filepath.Join(s.Dir, LogsDir, string(c)+".log") }

// CAFile returns the path of the certificates to trust for the API server, the webhooks and the feed.
func (s *Sandbox) CAFile() string { return s.statePath("tls.crt") }

func (s *Sandbox) statePath(names ...string) string {
	return filepath.Join(s.Dir, StateDir, filepath.Join(names...))
}

// writeKeys makes one serving certificate for 127.0.0.1, followed by its CA, and the key that signs ServiceAccount tokens.
func (s *Sandbox) writeKeys() error {
	chain, key, err := cert.GenerateSelfSignedCertKey("127.0.0.1", nil, []string{"localhost"})
	if err != nil {
		return fmt.Errorf("making a certificate: %w", err)
	}
	signingKey, err := keyutil.MakeEllipticPrivateKeyPEM()
	if err != nil {
		return fmt.Errorf("making a signing key: %w", err)
	}
	return errors.Join(
		os.WriteFile(s.statePath("tls.crt"), chain, 0o600),
		os.WriteFile(s.statePath("tls.key"), key, 0o600),
		os.WriteFile(s.statePath("service-accounts.key"), signingKey, 0o600),
	)
}

func (s *Sandbox) writeEnv() error {
	postgresBin, err := postgres.BinDir()
	if err != nil {
		return err
	}
	var env strings.Builder
	// Postgres comes last: it is there for those who have no psql of their own.
	fmt.Fprintf(&env, "export PATH=%s:\"$PATH\":%s\n", shellQuote(s.checkout.path("bin")), shellQuote(postgresBin))
	for _, variable := range []struct{ name, value string }{
		{"SANDBOX_DIR", s.Dir},
		{"KUBECONFIG", s.Kubeconfig()},
		{"DATABASE_URL", s.DatabaseURL},
		{"AUTH0_URL", s.Auth0URL},
		{"AUTH0_CLIENT_ID", auth0sim.ClientID},
		{"AUTH0_CLIENT_SECRET", auth0sim.ClientSecret},
		{"AUTH0_AUDIENCE", auth0sim.Audience},
		{"CLOUDFLARE_API_URL", s.CloudflareAPIURL},
		{"CLOUDFLARE_ACCOUNT_ID", cloudflaresim.AccountID},
		{"CLOUDFLARE_API_TOKEN", cloudflaresim.APIToken},
		{"SIDECAR_URL", s.SidecarURL},
		{"HUB_URL", s.HubURL},
		{"CONSOLE_URL", s.ConsoleURL},
	} {
		fmt.Fprintf(&env, "export %s=%s\n", variable.name, shellQuote(variable.value))
	}
	return os.WriteFile(s.EnvFile(), []byte(env.String()), 0o600)
}

func shellQuote(value string) string {
	return "'" + strings.ReplaceAll(value, "'", `'\''`) + "'"
}

// checkout is the root of the repository, which has the manifests and the binaries.
type checkout string

func (c checkout) path(names ...string) string {
	return filepath.Join(string(c), filepath.Join(names...))
}

// findCheckout looks above the executable, for bin/sandbox, and above the working directory, for tests.
func findCheckout() (checkout, error) {
	executable, err := os.Executable()
	if err != nil {
		return "", err
	}
	if executable, err = filepath.EvalSymlinks(executable); err != nil {
		return "", err
	}
	workingDir, err := os.Getwd()
	if err != nil {
		return "", err
	}
	for _, dir := range []string{filepath.Dir(executable), workingDir} {
		for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
			if _, err := os.Stat(filepath.Join(dir, "hack", "sandbox", "sandbox.go")); err == nil {
				return checkout(dir), checkout(dir).checkBuilt()
			}
		}
	}
	return "", errors.New("the sandbox needs the manifests and binaries of a Tierkeeper checkout: run it from one")
}

func (c checkout) checkBuilt() error {
	for _, path := range []string{
		c.controlPlane(etcd), c.controlPlane(apiServer), c.controlPlane(controllerManager), c.kubectl(),
		c.program(Manager), c.program(Hub), c.program(Sidecar),
	} {
		if _, err := os.Stat(path); err != nil {
			return fmt.Errorf("%s is missing: run `make build`", path)
		}
	}
	return nil
}

func (c checkout) controlPlane(name Component) string {
	return c.path("bin", "controlplane", string(name))
}

func (c checkout) program(name Component) string { return c.path("bin", "tierkeeper-"+string(name)) }

func (c checkout) kubectl() string { return c.path("bin", "kubectl") }
