package bench

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/tierkeeper/tierkeeper/hack/sandbox/process"
)

const (
	shapeSpread    = "spread"
	shapeOneTenant = "one-tenant"

	objectsPerTenant = 21
	grantsPerTenant  = 10
)

// OperatorOptions sizes a run of the operator's benchmark.
type OperatorOptions struct {
	// Shapes says how the grants are divided: spread, one-tenant, or both.
	Shapes []string
	// Objects is the size of the small import. The large one has Factor times as many, and 0 leaves it out.
	Objects, Factor int
	// Clients is how many creates are in flight at once.
	Clients int
	// Admissions is how many requests are timed for each percentile.
	Admissions int
	// ImportOnly leaves out admission and the restarts.
	ImportOnly bool
	// Statements lists the SQL that took longest in each import.
	Statements bool
	Timeout    time.Duration
	// Dir keeps the logs. The default is a temporary directory.
	Dir string
}

func (o OperatorOptions) validate() error {
	unknown := func(shape string) bool { return shape != shapeSpread && shape != shapeOneTenant }
	switch {
	case len(o.Shapes) == 0 || slices.ContainsFunc(o.Shapes, unknown):
		return errors.New("--shapes must list spread, one-tenant or both")
	case o.Objects < objectsPerTenant || o.Objects%objectsPerTenant != 0:
		return fmt.Errorf("--objects must be a multiple of %d: a tenant, its ten members and their grants", objectsPerTenant)
	case o.Factor < 0 || o.Factor == 1:
		return errors.New("--factor must be at least 2, or 0 for no large import")
	case o.Clients < 1 || o.Admissions < 1:
		return errors.New("--clients and --admissions must be at least 1")
	}
	return nil
}

// RunOperator measures the manager, and writes a report. A missed target is a result; a wrong answer is an error.
func RunOperator(ctx context.Context, o OperatorOptions, out io.Writer) (err error) {
	if err := o.validate(); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, o.Timeout)
	defer cancel()
	if o.Dir == "" {
		var remove func() error
		if o.Dir, remove, err = process.TempDir("", "tierkeeper-bench-"); err != nil {
			return err
		}
		defer func() { err = errors.Join(err, remove()) }()
	}
	b := &operatorBench{OperatorOptions: o, imports: table{slices.Concat([]string{"Import", "Floor", "Created", "Ready"}, cpuHeadings(), []string{"API writes"})}}
	if b.hardware, err = describeHardware(); err != nil {
		return err
	}
	for _, shape := range o.Shapes {
		if err = b.measureShape(ctx, shape); err != nil {
			break
		}
	}
	// What was measured before a failure is still worth having.
	b.details = append([]table{b.imports}, b.details...)
	_, writeErr := io.WriteString(out, b.markdown())
	return errors.Join(err, writeErr)
}

type operatorBench struct {
	OperatorOptions
	report
	imports table
}

// judge adds a row to the report, and shows it at once.
func (b *operatorBench) judge(measure, figure, target string, met bool) {
	b.report.judge(measure, figure, target, met)
	progress("%s: %s; target %s: %s", measure, figure, target, map[bool]string{true: "met", false: "MISSED"}[met])
}

func (b *operatorBench) measureShape(ctx context.Context, shape string) error {
	small, err := b.measure(ctx, plan{shape, b.Objects}, b.Factor == 0)
	if err != nil || b.Factor == 0 {
		return err
	}
	large, err := b.measure(ctx, plan{shape, b.Objects * b.Factor}, true)
	if err != nil {
		return err
	}
	ratio, limit := large.Seconds()/small.Seconds(), 1.2*float64(b.Factor)
	b.judge(fmt.Sprintf("%d times the objects, %s", b.Factor, shape),
		fmt.Sprintf("%.1f× (%s against %s)", ratio, seconds(large), seconds(small)), fmt.Sprintf("at most %.3g×", limit), ratio <= limit)
	return nil
}

// measure runs one import in a sandbox of its own, and returns how long it took. The largest one also serves the other targets.
func (b *operatorBench) measure(ctx context.Context, p plan, largest bool) (time.Duration, error) {
	progress("Starting a sandbox for %s", p)
	c, err := startCluster(ctx, filepath.Join(b.Dir, fmt.Sprint(p.shape, "-", p.objects)), p, b.Statements)
	if err != nil {
		return 0, fmt.Errorf("%s: %w", p, err)
	}
	defer c.close()
	took, err := b.measureIn(ctx, c, p, largest)
	if err != nil {
		return 0, fmt.Errorf("%s: %w", p, err)
	}
	return took, nil
}

func (b *operatorBench) measureIn(ctx context.Context, c *cluster, p plan, largest bool) (took time.Duration, err error) {
	everything := largest && !b.ImportOnly
	var empty []time.Duration
	if everything {
		if empty, err = c.timeAdmissions(ctx, b.Admissions); err != nil {
			return 0, err
		}
	}
	floor, err := c.timeFloor(ctx, p, b.Clients)
	if err != nil {
		return 0, err
	}
	progress("The floor is %s", seconds(floor))
	result, err := c.timeImport(ctx, p, b.Clients)
	if err != nil {
		return 0, err
	}
	b.addImport(p, floor, result)
	if largest {
		b.judgeRevocations("Revocation during the import, "+p.String(), result.revocations)
	}
	if everything {
		err = b.measureAtRest(ctx, c, p, empty)
	}
	if largest && err == nil {
		b.judge("Manager's resident memory, "+p.String(), fmt.Sprintf("peak %.0f MB", c.peakMemory), "at most 300 MB", c.peakMemory <= 300)
	}
	return result.ready, err
}

func (b *operatorBench) addImport(p plan, floor time.Duration, result imported) {
	ratio := result.ready.Seconds() / floor.Seconds()
	b.judge("First create until all are Ready, "+p.String(),
		fmt.Sprintf("%.1f× (%s against %s)", ratio, seconds(result.ready), seconds(floor)), "at most 10× the floor", ratio <= 10)
	each := float64(result.writes.total()) / float64(len(p.all()))
	b.judge("API writes per new object, "+p.String(), fmt.Sprintf("%.2f", each), "at most 5", each <= 5)

	row := slices.Concat([]string{p.String(), seconds(floor), seconds(result.created), seconds(result.ready)},
		collect(result.cpu, seconds), []string{result.writes.String()})
	b.imports = append(b.imports, row)
	progress("%s: %s", strings.Join(b.imports[0][1:], ", "), strings.Join(row[1:], ", "))
	if result.statements != nil {
		b.details = append(b.details, append(table{{"SQL, " + p.String(), "Calls", "Time"}}, result.statements...))
	}
}

func (b *operatorBench) measureAtRest(ctx context.Context, c *cluster, p plan, empty []time.Duration) error {
	full, err := c.timeAdmissions(ctx, b.Admissions)
	if err != nil {
		return err
	}
	ratio := float64(percentile(full, 99)) / float64(percentile(empty, 99))
	b.judge("Admission p99 against an empty cluster, "+p.String(),
		fmt.Sprintf("%.2f× (%s against %s; p50 %s against %s)", ratio, millis(percentile(full, 99)), millis(percentile(empty, 99)),
			millis(percentile(full, 50)), millis(percentile(empty, 50))), "at most 2×", ratio <= 2)

	revocations, err := c.revokeDuringResync(ctx)
	if err != nil {
		return err
	}
	b.judgeRevocations("Revocation during a restart's resync, "+p.String(), revocations)

	w, err := c.restartUnchanged(ctx, p)
	if err != nil {
		return err
	}
	b.judge("Writes in a restart and its resync, "+p.String(),
		fmt.Sprintf("API server %s, Postgres %s, vendors %s", w.api, w.postgres, w.vendors),
		"none", w.api.total()+w.postgres.total()+w.vendors.total() == 0)
	return nil
}

func (b *operatorBench) judgeRevocations(measure string, samples []time.Duration) {
	slowest := slices.Max(samples)
	b.judge(measure, fmt.Sprintf("%s, the slowest of %d (median %s)", millis(slowest), len(samples), millis(percentile(samples, 50))),
		"within 1 s", slowest <= time.Second)
}

func seconds(d time.Duration) string { return fmt.Sprintf("%.1f s", d.Seconds()) }
func millis(d time.Duration) string  { return fmt.Sprintf("%.1f ms", d.Seconds()*1000) }
