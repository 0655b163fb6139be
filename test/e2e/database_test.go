package e2e

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/hack/sandbox"
	"github.com/tierkeeper/tierkeeper/internal/testenv/await"
	"github.com/tierkeeper/tierkeeper/internal/testenv/postgres"
)

// The roles have the programs' names.
var databaseClients = []sandbox.Component{sandbox.Manager, sandbox.Hub}

// TestGuardedDatabase runs manager and hub as lesser roles behind PgBouncer.
func TestGuardedDatabase(t *testing.T) {
	w := alone(t, sandbox.Options{})
	for _, c := range []sandbox.Component{sandbox.Sidecar, sandbox.Hub, sandbox.Manager} {
		w.must(w.Stop(c))
	}
	w.exec(`DROP SCHEMA tierkeeper CASCADE;
		CREATE ROLE owner LOGIN PASSWORD 'hunter2'; CREATE ROLE manager LOGIN PASSWORD 'hunter2'; CREATE ROLE hub LOGIN PASSWORD 'hunter2';
		CREATE ROLE deputy IN ROLE owner NOINHERIT; CREATE ROLE writer IN ROLE pg_write_all_data;
		ALTER DATABASE tierkeeper OWNER TO owner`)
	w.refusedBy(sandbox.Manager, "run tierkeeper-manager migrate as the owner", "DATABASE_URL="+w.urlAs("manager"))
	w.migrate(w.urlAs("owner"), "up to date", "--manager-role=manager", "--hub-role=hub")
	w.migrate(w.urlAs("owner"), `no role "hbu"`, "--hub-role=hbu")
	w.migrate(w.urlAs("manager"), "only the schema's owner", "--hub-role=hub")
	for _, role := range []string{"owner", "deputy", "writer", "tierkeeper"} {
		w.migrate(w.urlAs("owner"), "could alter the audit log", "--manager-role="+role)
	}

	pgbouncer := w.program("pgbouncer")
	for _, c := range databaseClients {
		direct := w.urlAs(string(c))
		pooled := postgres.Pooled(t, pgbouncer, "transaction", direct)
		w.refusedBy(c, "set DATABASE_DIRECT_URL", "DATABASE_URL="+pooled)
		if c == sandbox.Hub {
			w.refusedBy(c, "do not reach DATABASE_DIRECT_URL", "DATABASE_URL="+pooled, "DATABASE_DIRECT_URL="+strings.Replace(direct, "/tierkeeper?", "/postgres?", 1))
		}
		w.must(w.SetEnv(c, "DATABASE_URL="+pooled, "DATABASE_DIRECT_URL="+direct))
		w.must(w.Start(w.Context(), c))
	}
	w.must(w.Start(w.Context(), sandbox.Sidecar))
	// A pooler in session mode needs no direct connection.
	w.migrate(postgres.Pooled(t, pgbouncer, "session", w.urlAs("owner")), "up to date")

	w.run("everything works", worksAsLesserRoles)
	w.run("forbidden statements", forbiddenStatements)
	w.run("newer schema", schemaMovesOn)
}

func worksAsLesserRoles(w *world) {
	_, grants := w.staffed("acme", "leaver", "stayer")
	w.create(member("oncall"), grant("oncall", "T3", ""))
	w.allowed(w.auth0Login("leaver", "acme"), "")
	w.allowed(w.accessLogin("oncall"), "tenant=acme")
	file := filepath.Join(w.TempDir(), "token")
	w.must(os.WriteFile(file, []byte(w.accessLogin("oncall").Get("Cf-Access-Jwt-Assertion")), 0o600))
	as := bearer(strings.TrimSpace(w.plugin("", 0, "impersonate", "--hub-url="+w.HubURL, "--hub-token-file="+file,
		emailOf("leaver"), "--tenant=acme", "--reason=ticket 1").stdout))
	w.allowed(as, "")

	w.patch(grants[0], `{"revoked":true}`)
	w.denied(w.accessLogin("leaver"), "", "NoGrant")
	w.answers(w.SidecarURL+"/v1/check", as, http.StatusUnauthorized, "ImpersonationEnded")
	ready(w, grants[0], v1alpha1.PhaseRevoked)
	w.organization("acme", emailOf("stayer")+" tierkeeper:T4A")
	w.policy("sandbox-tenant-acme", emailOf("stayer"))
	w.remove(member("leaver"))
	rows := []string{"grant.ended", "impersonation.checked", "impersonation.ended", "member.first_sign_in", "tenant.entered"}
	w.selects(`SELECT DISTINCT action FROM tierkeeper.audit_log WHERE action = ANY ($1) ORDER BY 1`, rows, rows...)
	for _, c := range databaseClients {
		// A retry could hide either.
		for _, trouble := range []string{"permission denied", "prepared statement"} {
			if w.logHas(c, trouble) {
				w.Errorf("the log of the %s has %q", c, trouble)
			}
		}
	}
}

func forbiddenStatements(w *world) {
	both := []string{
		`UPDATE tierkeeper.audit_log SET actor = ''`,
		`DELETE FROM tierkeeper.audit_log`,
		`TRUNCATE tierkeeper.audit_log`,
		`DROP TABLE tierkeeper.audit_log CASCADE`,
		`ALTER TABLE tierkeeper.audit_log RENAME TO old`,
		`ALTER TABLE tierkeeper.audit_log DISABLE TRIGGER chain`,
		`DROP TRIGGER append_only ON tierkeeper.audit_log`,
		`CREATE TRIGGER mute BEFORE INSERT ON tierkeeper.audit_log EXECUTE FUNCTION tierkeeper.refuse_audit_change()`,
		`CREATE RULE mute AS ON INSERT TO tierkeeper.audit_log DO INSTEAD NOTHING`,
		`CREATE OR REPLACE FUNCTION tierkeeper.refuse_audit_change() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NULL; END'`,
		`CREATE OR REPLACE FUNCTION tierkeeper.chain_audit_row() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NULL; END'`,
		`DROP FUNCTION tierkeeper.audit_hash`,
		`SET session_replication_role = replica`,
		`SET ROLE owner`,
		`DROP SCHEMA tierkeeper CASCADE`,
		`DELETE FROM tierkeeper.schema_migrations`,
	}
	w.execAs("owner", "", `CREATE TABLE tierkeeper.later (id serial)`)
	w.execAs("manager", "", `INSERT INTO tierkeeper.later DEFAULT VALUES`, `UPDATE tierkeeper.later SET id = 2`, `DELETE FROM tierkeeper.later`)
	w.execAs("hub", "", `SELECT FROM tierkeeper.later`)

	const insufficientPrivilege = "42501"
	w.execAs("manager", insufficientPrivilege, both...)
	w.execAs("hub", insufficientPrivilege, append(both,
		`INSERT INTO tierkeeper.tier_grants DEFAULT VALUES`,
		`UPDATE tierkeeper.tier_grants SET revoked_at = NULL`,
		`UPDATE tierkeeper.grant_objects SET spec = '{}'`,
		`UPDATE tierkeeper.approvals SET state = '{}'`,
		`UPDATE tierkeeper.tenants SET suspended_at = NULL`,
		`UPDATE tierkeeper.users SET email = ''`,
		`UPDATE tierkeeper.users SET deactivated_at = NULL`,
		`INSERT INTO tierkeeper.later DEFAULT VALUES`,
		`SELECT link FROM tierkeeper.outbox`,
	)...)
}

func schemaMovesOn(w *world) {
	stayer := w.accessLogin("stayer")
	w.allowed(stayer, "")
	// To the programs that we have, this migration looks like a revocation.
	w.exec(`INSERT INTO tierkeeper.schema_migrations (version_id, is_applied) VALUES (9999, true);
		UPDATE tierkeeper.tier_grants SET revoked_at = now() WHERE revoked_at IS NULL`)
	const says = "its schema is newer than this program"
	await.Until(w, "the manager to stop, and the hub to send its sidecar away", func() error {
		if w.Running(sandbox.Manager) || !w.logHas(sandbox.Manager, says) || !w.logHas(sandbox.Hub, `"cause":"unusable database: `+says) {
			return errors.New("they have not both said why")
		}
		return nil
	})
	w.allowed(stayer, "")
	w.must(w.Stop(sandbox.Sidecar))
	w.must(w.Start(w.Context(), sandbox.Sidecar))
	w.allowed(stayer, "")
	w.policy("sandbox-tenant-acme", emailOf("stayer"))
	for _, c := range databaseClients {
		w.refusedBy(c, says, "DATABASE_URL="+w.urlAs(string(c)))
	}
	w.migrate(w.urlAs("owner"), says)
}

func (w *world) urlAs(role string) string {
	u, err := url.Parse(w.DatabaseURL)
	w.must(err)
	u.User = url.UserPassword(role, "hunter2")
	return u.String()
}

func (w *world) exec(statements string) {
	w.Helper()
	_, err := w.db.Exec(w.Context(), statements)
	w.must(err)
}

// execAs expects each statement to end with an SQLSTATE, or to succeed for an empty one.
func (w *world) execAs(role, code string, statements ...string) {
	w.Helper()
	conn, err := pgx.Connect(w.Context(), w.urlAs(role))
	w.must(err)
	defer func() { w.must(conn.Close(w.Context())) }()
	for _, statement := range statements {
		_, err := conn.Exec(w.Context(), statement)
		if answer, ok := errors.AsType[*pgconn.PgError](err); ok && answer.Code != code || !ok && (err != nil || code != "") {
			w.Errorf("as %s, %s: got %v, want the code %q", role, statement, err, code)
		}
	}
}

func (w *world) logHas(c sandbox.Component, text string) bool {
	log, err := os.ReadFile(w.LogPath(c))
	w.must(err)
	return strings.Contains(string(log), text)
}

func (w *world) migrate(databaseURL, says string, flags ...string) {
	w.Helper()
	w.ends(sandbox.Manager, append([]string{"migrate"}, flags...), []string{"DATABASE_URL=" + databaseURL}, says, says == "up to date")
}

// refusedBy expects a program that has these variables not to start.
func (w *world) refusedBy(c sandbox.Component, says string, variables ...string) {
	w.Helper()
	certificates := filepath.Join(w.Dir, sandbox.StateDir)
	args := []string{
		"--installation=sandbox", "--namespace=tierkeeper-system", "--webhook-cert-dir=" + certificates,
		"--webhook-address=" + w.freeAddress(), "--health-address=127.0.0.1:0", "--metrics-address=127.0.0.1:0",
	}
	if c == sandbox.Hub {
		args = []string{
			"--feed-cert-dir=" + certificates, "--access-issuer=" + w.CloudflareURL, "--access-audience=a",
			"--feed-address=127.0.0.1:0", "--listen-address=127.0.0.1:0", "--health-address=127.0.0.1:0",
		}
	}
	w.ends(c, args, append(variables, "KUBECONFIG="+w.Kubeconfig()), says, false)
}

// ends runs a program, and expects one line from it.
func (w *world) ends(c sandbox.Component, args, variables []string, says string, succeeds bool) {
	w.Helper()
	ctx, cancel := context.WithTimeout(w.Context(), time.Minute)
	defer cancel()
	program := exec.CommandContext(ctx, filepath.Join("..", "..", "bin", fmt.Sprint("tierkeeper-", c)), args...)
	program.Env = variables
	out, err := program.CombinedOutput()
	if said := string(out); (err == nil) != succeeds || strings.Count(said, "\n") != 1 || !strings.Contains(said, says) || strings.Contains(said, "hunter2") {
		w.Fatalf("the %s ended with %v and said %q, want one line with %q", c, err, said, says)
	}
}
