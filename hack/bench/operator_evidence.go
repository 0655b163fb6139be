package bench

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/tierkeeper/tierkeeper/hack/sandbox"
)

// quietTime without a write to the API server shows that the manager has nothing more to say.
const quietTime = 2 * time.Second

// counts is writes, by what was written.
type counts map[string]int

func (c counts) since(before counts) counts {
	grown := counts{}
	for what, n := range c {
		if n != before[what] {
			grown[what] = n - before[what]
		}
	}
	return grown
}

func (c counts) total() (sum int) {
	for _, n := range c {
		sum += n
	}
	return sum
}

func (c counts) String() string {
	if len(c) == 0 {
		return "0"
	}
	parts := collect(slices.Sorted(maps.Keys(c)), func(what string) string { return fmt.Sprint(what, " ", c[what]) })
	return fmt.Sprintf("%s (%s)", grouped(c.total()), strings.Join(parts, "; "))
}

var writeSeries = regexp.MustCompile(
	`^apiserver_request_total\{code="(\d+)",.*,dry_run="",.*,resource="(\w+)",.*,subresource="(\w*)",verb="(POST|PUT|PATCH|APPLY|DELETE|DELETECOLLECTION)",.*\} (\S+)$`)

// apiWrites reads the API server's own count of everyone's writes, failed ones too. It leaves out leases,
// and the reviews of tokens and rights, which store nothing.
func (c *cluster) apiWrites(ctx context.Context) (counts, error) {
	metrics, err := c.api.open(ctx, http.MethodGet, "/metrics", nil)
	if err != nil {
		return nil, err
	}
	defer func() { _ = metrics.Close() }()
	found := counts{}
	lines := bufio.NewScanner(metrics)
	for lines.Scan() {
		series := writeSeries.FindStringSubmatch(lines.Text())
		if series == nil || series[2] == "leases" || strings.HasSuffix(series[2], "reviews") {
			continue
		}
		what := series[4] + " " + strings.TrimSuffix(series[2]+"/"+series[3], "/")
		if !strings.HasPrefix(series[1], "2") {
			what += " refused"
		}
		n, err := strconv.ParseFloat(series[5], 64)
		if err != nil {
			return nil, err
		}
		found[what] += int(n)
	}
	if found["POST members"] == 0 {
		return nil, errors.Join(errors.New("the API server's metrics do not show the benchmark's own writes"), lines.Err())
	}
	return found, lines.Err()
}

// settle waits until the mail is out and the API server's writes have stopped, and returns their count.
func (c *cluster) settle(ctx context.Context) (last counts, err error) {
	err = until(ctx, quietTime, func() error {
		var waiting int
		if err := c.db.QueryRow(ctx, `SELECT count(*) FROM tierkeeper.outbox WHERE status = 'waiting'`).Scan(&waiting); err != nil {
			return err
		}
		before := last
		if last, err = c.apiWrites(ctx); err == nil && (waiting > 0 || !maps.Equal(before, last)) {
			return fmt.Errorf("%d mails wait, and the last writes were %s", waiting, last.since(before))
		}
		return err
	})
	return last, err
}

// rowWrites reads Postgres's own count of the rows inserted, updated and deleted, less the heartbeat's table.
// A session reports its counts at the latest as it ends, so the manager must have stopped.
func (c *cluster) rowWrites(ctx context.Context) (found counts, err error) {
	idle(ctx, resyncPause)
	err = c.db.QueryRow(ctx, `SELECT jsonb_object_agg(relname, n_tup_ins + n_tup_del + CASE relname WHEN 'installation' THEN 0 ELSE n_tup_upd END)
		FROM pg_stat_user_tables`).Scan(&found)
	if err == nil && found["tier_grants"] == 0 {
		return nil, errors.New("the statistics of Postgres do not show the grants")
	}
	return found, err
}

// programs has the names that /proc gives them, cut to 15 characters.
var programs = []struct{ heading, name string }{
	{"manager", "tierkeeper-mana"}, {"Postgres", "postgres"}, {"API server", "kube-apiserver"}, {"etcd", "etcd"},
	{"hub", "tierkeeper-hub"}, {"benchmark and simulators", "bench-operator"},
}

func cpuHeadings() (headings []string) {
	for _, program := range programs {
		headings = append(headings, "CPU, "+program.heading)
	}
	return headings
}

// cpuByProgram sums up this process, its children and theirs, in the order of programs.
func cpuByProgram() []time.Duration {
	self, byName := strconv.Itoa(os.Getpid()), map[string]time.Duration{}
	dirs, _ := filepath.Glob("/proc/[0-9]*") // The pattern is well formed.
	for _, dir := range dirs {
		// A process that cannot be read has ended, or is not ours.
		parent, _ := readField(dir+"/status", "PPid")
		grandparent, _ := readField("/proc/"+parent+"/status", "PPid")
		if slices.Contains([]string{filepath.Base(dir), parent, grandparent}, self) {
			name, _ := readField(dir+"/status", "Name")
			used, _ := procDir(dir).cpuTime()
			byName[name] += used
		}
	}
	times := make([]time.Duration, len(programs))
	for i, program := range programs {
		times[i] = byName[program.name]
	}
	return times
}

// trackStatements restarts Postgres with pg_stat_statements.
func (c *cluster) trackStatements(ctx context.Context) error {
	db, err := pgx.Connect(ctx, c.DatabaseURL)
	if err != nil {
		return err
	}
	_, createErr := db.Exec(ctx, `CREATE EXTENSION pg_stat_statements`)
	_, loadErr := db.Exec(ctx, `ALTER SYSTEM SET shared_preload_libraries = 'pg_stat_statements'`)
	if err := errors.Join(createErr, loadErr, db.Close(ctx), c.Stop(sandbox.Postgres), c.Start(ctx, sandbox.Postgres)); err != nil {
		return err
	}
	if db, err = pgx.Connect(ctx, c.DatabaseURL); err != nil {
		return err
	}
	_, err = db.Exec(ctx, `ALTER SYSTEM SET pg_stat_statements.track_planning = on`)
	_, reloadErr := db.Exec(ctx, `SELECT pg_reload_conf()`)
	return errors.Join(err, reloadErr, db.Close(ctx))
}

func (c *cluster) slowestStatements(ctx context.Context) (table, error) {
	rows, err := c.db.Query(ctx, `SELECT ARRAY[left(translate(regexp_replace(query, '\s+|tierkeeper\.', ' ', 'g'), '|', '/'), 110), calls::text,
			format('%s ms, and %s ms for %s plans', round(total_exec_time), round(total_plan_time), plans)]
		FROM pg_stat_statements ORDER BY total_exec_time + total_plan_time DESC LIMIT 25`)
	if err != nil {
		return nil, err
	}
	return pgx.CollectRows(rows, pgx.RowTo[[]string])
}
