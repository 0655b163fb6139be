package controllers

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	ctrl "sigs.k8s.io/controller-runtime"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/projection"
	"github.com/tierkeeper/tierkeeper/internal/store"
)

const (
	reconnectDelay = time.Second
	// Status waits a moment for further changes, so that several cost one write. A Tenant's sums up all of its grants.
	statusDelay       = 50 * time.Millisecond
	tenantStatusDelay = 300 * time.Millisecond
	// delayPerWaitingGrant is well below the time that one takes, so that the wait ends before the backlog does.
	delayPerWaitingGrant = 3 * time.Millisecond
	// restPerSeat spaces out the status of a large tenant, since summing it up reads all of its people.
	restPerSeat   = 500 * time.Microsecond
	slowestStatus = 15 * time.Second
)

// dispatcher follows the change log and wakes the reconcilers and workers that each change concerns.
type dispatcher struct {
	candidacy                store.Candidacy
	rows                     *store.Recorder
	vendors                  vendors
	census                   *census
	postman                  *postman
	locks                    *lockKeeper
	tenants, members, grants *inbox
	cache                    client.Reader
	status                   *inbox
	statusKey                client.ObjectKey

	// version is how far the log has been read; zero on a new connection.
	version int64
	// restored is whether the rows were then those of a restore, and not yet recorded again.
	restored bool
	// workedAt is when it was last read, in Unix seconds. Only the leader ever sets it.
	workedAt atomic.Int64
}

// Start follows the log until ctx ends, through any number of outages.
func (d *dispatcher) Start(ctx context.Context) error {
	for {
		// What answers after an outage may be an empty or a restored database.
		d.version = 0
		// Nothing is recorded before Lead, so an empty database gets the locks before any grant.
		err := d.locks.load(ctx)
		if err == nil {
			err = d.rows.Lead(ctx, d.candidacy, d.dispatch)
		}
		if errors.Is(err, store.ErrDeposed) {
			return err
		}
		if errors.Is(err, store.ErrUnusable) {
			return fmt.Errorf("DATABASE_URL: %w", err)
		}
		if ctx.Err() == nil {
			ctrl.LoggerFrom(ctx).Error(err, "Not connected to Postgres; nothing is recorded until it is back")
		}
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(reconnectDelay):
		}
	}
}

func (d *dispatcher) dispatch(ctx context.Context) error {
	affected, position, err := d.rows.AffectedSince(ctx, d.version)
	switch {
	case err != nil:
		return err
	case d.version != 0 && (!position.Continues || (position.Restored && !d.restored)):
		return errors.New("the database has been restored")
	case !position.Continues:
		if err := d.wakeEverything(ctx); err != nil {
			return err
		}
	case affected != nil:
		d.wake(ctx, affected)
	}
	if d.restored && !position.Restored {
		// The vendors have moved on since the backup, so the rows' record of them is no good.
		targets, err := d.rows.Targets(ctx)
		if err != nil {
			return err
		}
		d.vendors.each(targets, (*projection.Runner).Verify)
	}
	d.version, d.candidacy.Seen, d.restored = position.Head, position.Head, position.Restored
	d.workedAt.Store(time.Now().Unix())
	return nil
}

func (d *dispatcher) wake(ctx context.Context, affected *store.Affected) {
	d.vendors.each(affected.Removals, (*projection.Runner).Remove)
	d.vendors.each(affected.Targets, (*projection.Runner).Converge)
	d.postman.wake()
	d.grants.wakeAfter(ctx, statusDelay, priorityStatus, parseKeys(affected.Grants)...)
	// The grants that wait their turn will change these again.
	busy := min(time.Duration(d.grants.backlog())*delayPerWaitingGrant, slowestStatus)
	d.members.wakeAfter(ctx, statusDelay+busy, priorityStatus, parseKeys(affected.Members)...)
	for _, key := range parseKeys(affected.Tenants) {
		d.tenants.wakeAfter(ctx, max(tenantStatusDelay+busy, d.rest(ctx, key)), priorityStatus, key)
	}
	if affected.Installation {
		d.status.wakeAfter(ctx, tenantStatusDelay, priorityStatus, d.statusKey)
	}
	if affected.Locks {
		d.locks.wake(ctx)
	}
	if affected.IdentitiesChanged || affected.Locks {
		d.members.wakeBlocked(ctx)
		d.tenants.wakeBlocked(ctx)
	}
}

// rest is the least time that a change waits before a Tenant's status shows it.
func (d *dispatcher) rest(ctx context.Context, key client.ObjectKey) time.Duration {
	var tenant v1alpha1.Tenant
	if err := d.cache.Get(ctx, key, &tenant, client.UnsafeDisableDeepCopy); err != nil || tenant.Status.SeatsUsed == nil {
		return 0
	}
	return min(time.Duration(*tenant.Status.SeatsUsed)*restPerSeat, slowestStatus)
}

func (d *dispatcher) wakeEverything(ctx context.Context) error {
	if err := errors.Join(d.rows.DoubtRows(ctx), d.rows.RecallLocks(ctx)); err != nil {
		return err
	}
	d.locks.wake(ctx)
	removals, err := d.rows.TargetsOwedRemovals(ctx)
	if err != nil {
		return err
	}
	d.vendors.each(removals, (*projection.Runner).Remove)
	targets, err := d.rows.Targets(ctx)
	if err != nil {
		return err
	}
	d.vendors.each(targets, (*projection.Runner).Converge)
	d.postman.wake()
	d.census.request()
	d.status.wake(ctx, priorityStatus, d.statusKey)
	return nil
}

func parseKeys(keys []string) []client.ObjectKey {
	parsed := make([]client.ObjectKey, len(keys))
	for i, key := range keys {
		parsed[i] = parseKey(key)
	}
	return parsed
}

// parseKey reads "name" or "namespace/name".
func parseKey(key string) client.ObjectKey {
	if namespace, name, found := strings.Cut(key, "/"); found {
		return client.ObjectKey{Namespace: namespace, Name: name}
	}
	return client.ObjectKey{Name: key}
}
