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

	"github.com/tierkeeper/tierkeeper/internal/projection"
	"github.com/tierkeeper/tierkeeper/internal/store"
)

const (
	reconnectDelay = time.Second
	// Status waits a moment for further changes, so that several cost one write. A Tenant's sums up all of its grants.
	statusDelay       = 50 * time.Millisecond
	tenantStatusDelay = 300 * time.Millisecond
)

// dispatcher follows the change log and wakes the reconcilers and workers that each change concerns.
type dispatcher struct {
	installation             string
	rows                     *store.Store
	vendors                  vendors
	census                   *census
	postman                  *postman
	locks                    *lockKeeper
	tenants, members, grants *inbox
	status                   *inbox
	statusKey                client.ObjectKey

	// version is how far the log has been read; zero on a new connection.
	version int64
	// workedAt is when it was last read, in Unix seconds. Only the leader ever sets it.
	workedAt atomic.Int64
}

// Start follows the log until ctx ends, through any number of outages.
func (d *dispatcher) Start(ctx context.Context) error {
	for {
		// What answers after an outage may be an empty or a restored database.
		d.version = 0
		// Nothing is recorded before Migrate, so an empty database gets the locks before any grant.
		err := d.locks.load(ctx)
		if err == nil {
			err = d.rows.Migrate(ctx, d.installation)
		}
		if err == nil {
			err = d.rows.Listen(ctx, d.dispatch)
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
	case !position.Continues:
		if err := d.wakeEverything(ctx); err != nil {
			return err
		}
	case affected != nil:
		d.wake(ctx, affected)
	}
	d.version = position.Head
	d.workedAt.Store(time.Now().Unix())
	return nil
}

func (d *dispatcher) wake(ctx context.Context, affected *store.Affected) {
	d.vendors.each(affected.Removals, (*projection.Runner).Remove)
	d.vendors.each(affected.Targets, (*projection.Runner).Converge)
	d.postman.wake()
	d.grants.wakeAfter(ctx, statusDelay, priorityStatus, parseKeys(affected.Grants)...)
	d.members.wakeAfter(ctx, statusDelay, priorityStatus, parseKeys(affected.Members)...)
	d.tenants.wakeAfter(ctx, tenantStatusDelay, priorityStatus, parseKeys(affected.Tenants)...)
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
