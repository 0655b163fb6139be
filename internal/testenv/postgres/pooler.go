package postgres

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/tierkeeper/tierkeeper/hack/sandbox/port"
	"github.com/tierkeeper/tierkeeper/hack/sandbox/process"
)

// Taking the sessions in turn, and keeping several, shows up whatever relies on getting the same one again.
const poolerConfig = `[databases]
* = host=%s port=%s
[pgbouncer]
listen_addr = %s
listen_port = %s
unix_socket_dir =
auth_type = scram-sha-256
auth_file = %s
pool_mode = %s
min_pool_size = 3
server_round_robin = 1
`

// Pooled puts a real PgBouncer, in a pool mode, before the server in a URL for as long as the test lasts.
// It returns the URL through it.
func Pooled(t testing.TB, program, mode, databaseURL string) string {
	t.Helper()
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatalf("starting PgBouncer: %v", err)
		}
	}
	direct, err := url.Parse(databaseURL)
	must(err)
	owner, err := unprivilegedUser()
	must(err)
	dir, err := newHome("", owner)
	must(err)
	t.Cleanup(func() { must(dir.remove()) })
	reservation, err := port.Reserve()
	must(err)
	t.Cleanup(reservation.Release)
	host, number, err := net.SplitHostPort(reservation.Address())
	must(err)

	config, users := filepath.Join(dir.path, "pgbouncer.ini"), filepath.Join(dir.path, "users")
	password, _ := direct.User.Password()
	must(errors.Join(
		os.WriteFile(config, fmt.Appendf(nil, poolerConfig, direct.Hostname(), direct.Port(), host, number, users, mode), 0o600),
		os.WriteFile(users, fmt.Appendf(nil, "%q %q\n", direct.User.Username(), password), 0o600),
		chown(dir.path, owner), chown(config, owner), chown(users, owner),
	))
	// The program may be where only root can reach it.
	path, err := exec.LookPath(program)
	must(err)
	content, err := os.ReadFile(path)
	must(err)
	path = filepath.Join(dir.path, "pgbouncer")
	must(errors.Join(os.WriteFile(path, content, 0o700), chown(path, owner)))

	pooled := *direct
	pooled.Host = reservation.Address()
	running, err := process.Start(t.Context(), process.Spec{
		Name: "pgbouncer", Path: path, Args: []string{config}, Env: environment, Log: filepath.Join(dir.path, "log"), User: owner,
		Ready: func(ctx context.Context) error {
			conn, err := pgx.Connect(ctx, pooled.String())
			if err != nil {
				return err
			}
			return errors.Join(conn.Ping(ctx), conn.Close(ctx))
		},
	})
	must(err)
	t.Cleanup(func() { running.Stop(syscall.SIGKILL) })
	return pooled.String()
}
