// Package bench measures the sidecar and the manager against their targets, in sandboxes on loopback.
// docs/performance.md has the method.
package bench

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"github.com/tierkeeper/tierkeeper/hack/sandbox/process"
)

const (
	smallDirectory = 10_000
	largeDirectory = 100_000
	// waitLimit is generous because only something broken uses it up.
	waitLimit = 2 * time.Minute
)

// Options sizes a run.
type Options struct {
	// Only names one section, or is empty for all.
	Only                           string
	Rounds, NewTokens, Revocations int
	Duration, Timeout              time.Duration
	// Dir keeps the logs. The default is a temporary directory.
	Dir string
	// Floor, OPA and OAuth2Proxy are the paths of the peers.
	Floor, OPA, OAuth2Proxy string
}

func (o Options) validate() error {
	switch {
	case o.Only != "" && o.Only != "throughput" && o.Only != "revocation":
		return errors.New("--only must be throughput or revocation")
	case o.Rounds < 1 || o.Revocations < 1:
		return errors.New("--rounds and --revocations must be at least 1")
	case o.Duration < time.Second || o.Duration%time.Second != 0:
		return errors.New("--duration must be whole seconds, such as 4s")
	case o.NewTokens < activePeople:
		return fmt.Errorf("--new-tokens must be at least %d", activePeople)
	case o.Only != "revocation" && (o.Floor == "" || o.OPA == "" || o.OAuth2Proxy == ""):
		return errors.New("--floor, --opa and --oauth2-proxy are required; make bench-sidecar sets them")
	}
	return nil
}

// Run measures, and writes a report. A missed target is a result; a wrong answer is an error.
func Run(ctx context.Context, o Options, out io.Writer) (err error) {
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
	if o.Dir, err = filepath.Abs(o.Dir); err != nil {
		return err
	}
	r := &report{}
	if r.hardware, err = describeHardware(); err != nil {
		return err
	}
	if o.Only != "revocation" {
		if err := measureThroughput(ctx, o, r); err != nil {
			return fmt.Errorf("throughput: %w", err)
		}
	}
	if o.Only != "throughput" {
		if err := measureRevocation(ctx, o, r); err != nil {
			return fmt.Errorf("revocation: %w", err)
		}
	}
	_, err = io.WriteString(out, r.markdown())
	return err
}

var began = time.Now()

func progress(format string, args ...any) {
	fmt.Fprintf(os.Stderr, "%4.0fs  %s\n", time.Since(began).Seconds(), fmt.Sprintf(format, args...))
}

// until tries a condition, with a pause between tries, until it returns nil.
func until(ctx context.Context, pause time.Duration, condition func() error) error {
	for deadline := time.Now().Add(waitLimit); ; time.Sleep(pause) {
		err := condition()
		if err == nil {
			return nil
		}
		if ctx.Err() != nil || time.Now().After(deadline) {
			return fmt.Errorf("gave up waiting: %w", err)
		}
	}
}
