package controllers

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"k8s.io/apimachinery/pkg/util/wait"
	ctrl "sigs.k8s.io/controller-runtime"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/tierkeeper/tierkeeper/internal/store"
)

// census has every object recorded and every orphan row revoked: when the database is first reached,
// whenever it may have lost something, and on the sweep interval. It works through the reconcilers,
// so it can never overwrite a newer spec with an older one.
type census struct {
	cache    client.Reader
	rows     *store.Recorder
	interval time.Duration
	inboxes  map[string]*inbox
	restart  chan struct{}
}

func newCensus(cache client.Reader, options Options) *census {
	return &census{
		cache: cache, rows: options.Recorder, interval: options.SweepInterval,
		inboxes: map[string]*inbox{}, restart: make(chan struct{}, 1),
	}
}

func (c *census) inbox(kind string) *inbox {
	c.inboxes[kind] = newInbox()
	return c.inboxes[kind]
}

// request starts a census, and abandons the one under way.
func (c *census) request() {
	select {
	case c.restart <- struct{}{}:
	default:
	}
}

// Start takes a census when asked, and from then on periodically.
func (c *census) Start(ctx context.Context) error {
	var due <-chan time.Time
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-c.restart:
		case <-due:
		}
		next := wait.Jitter(c.interval, 0.1)
		if err := c.take(ctx); err != nil && ctx.Err() == nil {
			ctrl.LoggerFrom(ctx).Error(err, "Could not compare the objects with the rows")
			next = min(next, slowestRetry)
		}
		due = time.After(next)
	}
}

func (c *census) take(ctx context.Context) error {
	began, err := c.rows.BeginPass(ctx)
	if err != nil {
		return err
	}
	recorded, err := c.rows.RecordedObjects(ctx)
	if err != nil {
		return err
	}
	present := map[string]map[client.ObjectKey]bool{}
	for kind := range c.inboxes {
		present[kind] = map[client.ObjectKey]bool{}
		if err := eachObject(ctx, c.cache, kind, func(obj object) { present[kind][client.ObjectKeyFromObject(obj)] = true }); err != nil {
			return err
		}
	}
	orphans, err := c.orphans(ctx, recorded, present)
	if err != nil {
		return err
	}
	var tallies []*tally
	for kind, in := range c.inboxes {
		keys := slices.Collect(maps.Keys(present[kind]))
		tallies = append(tallies, in.count(slices.Concat(keys, orphans[kind])))
		in.wake(ctx, priorityEnding, orphans[kind]...)
		in.wake(ctx, priorityResync, keys...)
	}
	for _, t := range tallies {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-c.restart:
			c.request()
			return nil
		case <-t.complete:
		}
	}
	return errors.Join(c.rows.CloseExpired(ctx), c.rows.FinishPass(ctx, began))
}

// orphans returns, by kind, the absent objects whose rows are to be revoked. The brake holds those of another cluster.
func (c *census) orphans(ctx context.Context, recorded []store.Recorded, present map[string]map[client.ObjectKey]bool) (map[string][]client.ObjectKey, error) {
	keyOf := func(r store.Recorded) client.ObjectKey { return client.ObjectKey{Namespace: r.Namespace, Name: r.Name} }
	var ours, foreign []store.Recorded
	for _, r := range recorded {
		switch {
		case present[r.Kind][keyOf(r)]:
		case r.ClusterID == c.rows.ClusterID:
			ours = append(ours, r)
		default:
			foreign = append(foreign, r)
		}
	}
	confirmed, err := c.rows.ReviewOrphans(ctx, foreign)
	orphans := map[string][]client.ObjectKey{}
	for _, r := range append(ours, confirmed...) {
		orphans[r.Kind] = append(orphans[r.Kind], keyOf(r))
	}
	return orphans, err
}

// tally is the objects of one kind that a census still waits for.
type tally struct {
	missing  map[client.ObjectKey]bool
	complete chan struct{}
}

func (in *inbox) count(keys []client.ObjectKey) *tally {
	t := &tally{missing: make(map[client.ObjectKey]bool, len(keys)), complete: make(chan struct{})}
	for _, key := range keys {
		t.missing[key] = true
	}
	if len(keys) == 0 {
		close(t.complete)
	}
	in.mu.Lock()
	defer in.mu.Unlock()
	in.tally = t
	return t
}

// vouchedFor reports whether a census has begun, and does not wait for an object. Only then are its rows
// known to have been judged by this manager's settings, in this database.
func (in *inbox) vouchedFor(key client.ObjectKey) bool {
	in.mu.Lock()
	defer in.mu.Unlock()
	return in.tally != nil && !in.tally.missing[key]
}

// beginCount returns a function that passes on a pass's error, and ticks the object off if there is none.
// A pass counts only for a census that began before it.
func (in *inbox) beginCount(key client.ObjectKey) func(error) error {
	in.mu.Lock()
	defer in.mu.Unlock()
	t := in.tally
	return func(err error) error {
		in.mu.Lock()
		defer in.mu.Unlock()
		if err == nil && t != nil && t.missing[key] {
			delete(t.missing, key)
			if len(t.missing) == 0 {
				close(t.complete)
			}
		}
		return err
	}
}
