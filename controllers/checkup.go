package controllers

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	ctrl "sigs.k8s.io/controller-runtime"

	"github.com/tierkeeper/tierkeeper/internal/installation"
	"github.com/tierkeeper/tierkeeper/internal/problem"
	"github.com/tierkeeper/tierkeeper/internal/projection"
	"github.com/tierkeeper/tierkeeper/internal/store"
)

// credentialed is a worker that can try its credentials.
type credentialed interface {
	checkCredentials(ctx context.Context) installation.Check
}

// examine checks what only the manager can reach.
func examine(ctx context.Context, rows *store.Store, workers map[store.Vendor]projection.Worker) []installation.Check {
	vendors := []store.Vendor{store.Auth0, store.Cloudflare}
	credentials := make([]installation.Check, len(vendors))
	var group sync.WaitGroup
	for i, vendor := range vendors {
		credentials[i] = installation.Warning.Of(wordsFor[vendor].name, "Not configured. Tenants that sign in there need %s.", wordsFor[vendor].setting)
		if worker, configured := workers[vendor].(credentialed); configured {
			group.Go(func() { credentials[i] = worker.checkCredentials(ctx) })
		}
	}
	checks := examineRows(ctx, rows)
	group.Wait()
	return slices.Concat(checks, credentials)
}

func examineRows(ctx context.Context, rows *store.Store) []installation.Check {
	var backlog store.Backlog
	var hubs int
	err := rows.CheckWritable(ctx)
	if err == nil {
		backlog, err = rows.Backlog(ctx)
	}
	if err == nil {
		hubs, err = rows.HubsFollowing(ctx)
	}
	if err != nil {
		// The driver's words can name the host and the user, so they stay in the log.
		ctrl.LoggerFrom(ctx).Error(err, "The checkup could not use Postgres")
		checks := []installation.Check{installation.Failed.Of("database",
			"The manager cannot write to Postgres, so no change takes effect, revocations included. Check the database; the manager's log has the error.")}
		for _, name := range []string{"hub", "removals", "vendor sync"} {
			checks = append(checks, installation.Unknown.Of(name, "Not checked without the database."))
		}
		return checks
	}
	return []installation.Check{
		installation.OK.Of("database", "The manager can write to Postgres."),
		checkHubs(hubs), checkRemovals(backlog, time.Now()), checkTargets(backlog.Failing),
	}
}

func checkHubs(following int) installation.Check {
	if following == 0 {
		return installation.Failed.Of("hub", "No hub follows the database, so sidecars learn of no change. Check the hub's pods and their log.")
	}
	return installation.OK.Of("hub", "Replicas that follow the database: %d.", following)
}

// removalPatience is how long a removal may be under way before it counts as stuck.
const removalPatience = 5 * time.Minute

func checkRemovals(backlog store.Backlog, now time.Time) installation.Check {
	const name = "removals"
	held := 0
	for _, hold := range backlog.Holds {
		held += hold.Count
	}
	stuck := slices.ContainsFunc(backlog.Owed, func(owed store.OwedRemoval) bool {
		failing := slices.ContainsFunc(backlog.Failing, func(f store.FailingTargets) bool { return f.Vendor == owed.Vendor })
		return failing || (owed.EndedAt != nil && now.Sub(*owed.EndedAt) > removalPatience)
	})
	switch {
	case stuck:
		return installation.Failed.Of(name,
			"Owed to the vendors and not getting through: %d. Held by the brake: %d. Grants and Tenants with the reason RemovalPending say why.", len(backlog.Owed), held)
	case held > 0:
		return installation.Failed.Of(name, "Held by the brake: %d. Run kubectl tierkeeper brake.", held)
	case len(backlog.Owed) > 0:
		return installation.Warning.Of(name, "Under way at the vendors: %d.", len(backlog.Owed))
	}
	return installation.OK.Of(name, "None is owed or held.")
}

func checkTargets(failing []store.FailingTargets) installation.Check {
	const name = "vendor sync"
	if len(failing) == 0 {
		return installation.OK.Of(name, "No organization or policy failed its last pass.")
	}
	var counts []string
	for _, f := range failing {
		counts = append(counts, fmt.Sprintf("%d at %s (%s)", f.Count, wordsFor[f.Vendor].name, f.Reason))
	}
	slices.Sort(counts)
	return installation.Failed.Of(name, "Organizations and policies that failed their last pass: %s. Their Tenants, or the status ConfigMap, say why.", strings.Join(counts, ", "))
}

func (w *Auth0Worker) checkCredentials(ctx context.Context) installation.Check {
	name := wordsFor[store.Auth0].name
	switch required, optional, err := w.Client.MissingScopes(ctx); {
	case err != nil:
		return vendorFailure(name, err)
	case len(required) > 0:
		return installation.Failed.Of(name, "The manager's application lacks %s. Grant that under APIs > Auth0 Management API.", strings.Join(required, ", "))
	case len(optional) > 0:
		return installation.OK.Of(name, "The credentials work, with every required scope. Optional and not granted: %s.", strings.Join(optional, ", "))
	}
	return installation.OK.Of(name, "The credentials work, with every scope.")
}

func (w *CloudflareWorker) checkCredentials(ctx context.Context) installation.Check {
	name := wordsFor[store.Cloudflare].name
	if err := w.Client.CheckPermissions(ctx); err != nil {
		return vendorFailure(name, err)
	}
	return installation.OK.Of(name, "The token may change policies and revoke sessions.")
}

func vendorFailure(name string, err error) installation.Check {
	if p := problem.From(err); p != nil {
		return installation.Failed.Of(name, "%s", p.Message)
	}
	return installation.Unknown.Of(name, "No answer in %s; the calls may be waiting for the rate limit. Try again.", checkupLimit)
}
