package bench

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/tierkeeper/tierkeeper/hack/sandbox"
)

const resyncPause = 250 * time.Millisecond

// heartbeat reads the one value that the manager writes at the end of each pass over every object.
func (c *cluster) heartbeat(ctx context.Context) (version int64, err error) {
	err = c.db.QueryRow(ctx, `SELECT recorded_at FROM tierkeeper.installation`).Scan(&version)
	return version, err
}

// awaitResync waits for the heartbeat after this one. Only the run's timeout bounds it, since it grows with the size.
func (c *cluster) awaitResync(ctx context.Context, last int64) error {
	for ; c.Running(sandbox.Manager); idle(ctx, resyncPause) {
		if next, err := c.heartbeat(ctx); err != nil || next != last {
			return err
		}
	}
	return errors.New("the manager ended during its resync")
}

// stopManager returns the last heartbeat.
func (c *cluster) stopManager(ctx context.Context) (int64, error) {
	if err := errors.Join(c.notePeakMemory(), c.Stop(sandbox.Manager)); err != nil {
		return 0, err
	}
	return c.heartbeat(ctx)
}

// revokeDuringResync restarts the manager, and revokes from the moment that it is ready until its resync ends.
func (c *cluster) revokeDuringResync(ctx context.Context) (samples []time.Duration, err error) {
	last, err := c.stopManager(ctx)
	if err != nil {
		return nil, err
	}
	start := time.Now()
	if err := c.Start(ctx, sandbox.Manager); err != nil {
		return nil, err
	}
	for beat := last; beat == last && len(c.leavers) > 0; {
		took, err := c.revoke(ctx)
		if err != nil {
			return nil, err
		}
		samples = append(samples, took)
		idle(ctx, 2*resyncPause)
		if beat, err = c.heartbeat(ctx); err != nil {
			return nil, err
		}
	}
	if err := c.awaitResync(ctx, last); err != nil {
		return nil, err
	}
	progress("The restart and its resync took %s; revocations: %s", seconds(time.Since(start)), strings.Join(collect(samples, millis), ", "))
	if err := c.awaitReady(ctx); err != nil {
		return nil, err
	}
	_, err = c.settle(ctx)
	return samples, err
}

// writes is what each party says was written to it.
type writes struct{ api, postgres, vendors counts }

// restartUnchanged counts the writes of a manager that starts, resyncs,
// compares every organization and policy with its vendor, and stops.
func (c *cluster) restartUnchanged(ctx context.Context, p plan) (w writes, err error) {
	beat, err := c.stopManager(ctx)
	if err != nil {
		return w, err
	}
	before, err := c.allWrites(ctx)
	if err != nil {
		return w, err
	}
	c.Calls.Reset()
	// Each organization and policy is compared within 1.25 intervals of the start.
	interval := max(2*time.Second, time.Duration(p.objects)*2*time.Millisecond)
	if err := errors.Join(c.AddArgs(sandbox.Manager, "--sweep-interval="+interval.String()), c.Start(ctx, sandbox.Manager)); err != nil {
		return w, err
	}
	if err := c.awaitResync(ctx, beat); err != nil {
		return w, err
	}
	// The home tenant's organization and the operators' policy come on top of the plan's.
	if err := until(ctx, time.Second, func() error { return c.vendorsCompared(p.tenants() + 2) }); err != nil {
		return w, err
	}
	if _, err := c.stopManager(ctx); err != nil {
		return w, err
	}
	after, err := c.allWrites(ctx)
	w = writes{after.api.since(before.api), after.postgres.since(before.postgres), counts{}}
	for _, call := range c.Calls.Calls() {
		if call.Method != http.MethodGet && call.Path != "/oauth/token" {
			w.vendors[call.Method+" "+call.Vendor]++
		}
	}
	return w, err
}

func (c *cluster) vendorsCompared(want int) error {
	read := map[string]bool{}
	for _, call := range c.Calls.Calls() {
		if call.Method == http.MethodGet && (strings.HasSuffix(call.Path, "/members") || strings.Contains(call.Path, "/access/policies/")) {
			read[call.Path] = true
		}
	}
	if len(read) < want {
		return fmt.Errorf("the manager has read %d of %d organizations and policies", len(read), want)
	}
	return nil
}

func (c *cluster) allWrites(ctx context.Context) (w writes, err error) {
	if w.api, err = c.apiWrites(ctx); err != nil {
		return w, err
	}
	// Taking a lease is announced by an event on it.
	var onLeases struct{ Items []struct{} }
	if err := c.api.call(ctx, http.MethodGet, "/api/v1/events?fieldSelector=involvedObject.kind%3DLease", nil, &onLeases); err != nil {
		return w, err
	}
	w.api["POST events"] -= len(onLeases.Items)
	w.postgres, err = c.rowWrites(ctx)
	return w, err
}
