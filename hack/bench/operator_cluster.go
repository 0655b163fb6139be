package bench

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"k8s.io/client-go/rest"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/hack/sandbox"
	"github.com/tierkeeper/tierkeeper/hack/sandbox/process"
	auth0sim "github.com/tierkeeper/tierkeeper/hack/simulators/auth0"
)

const (
	// revocationsPerPhase are made during an import, and as many again during a resync.
	revocationsPerPhase = 10
	// visitor is a Member without a grant, for admission to be asked about.
	visitor = "visitor"
	// denialPause adds to the time of a revocation.
	denialPause = 10 * time.Millisecond
)

// cluster is a sandbox with one tenant, whose few people are there to be revoked.
type cluster struct {
	*installation
	api        apiClient
	objects    *readiness
	endWatches context.CancelFunc
	statements bool

	// declared counts the objects that should be Ready.
	declared int
	leavers  []leaver
	// peakMemory is the most that any of the managers has held, in millions of bytes.
	peakMemory float64
}

// leaver is someone whom the sidecar allows until their grant is revoked.
type leaver struct {
	grant manifest
	token string
}

func startCluster(ctx context.Context, dir string, p plan, statements bool) (*cluster, error) {
	s, err := sandbox.Start(ctx, sandbox.Options{Dir: dir, Empty: true})
	if err != nil {
		return nil, err
	}
	c := &cluster{installation: &installation{Sandbox: s}, statements: statements}
	ctx, c.endWatches = context.WithCancel(ctx)
	if err := c.prepare(ctx, p); err != nil {
		c.close()
		return nil, err
	}
	return c, nil
}

func (c *cluster) close() {
	c.endWatches()
	c.installation.close()
}

func (c *cluster) prepare(ctx context.Context, p plan) (err error) {
	if c.statements {
		if err := c.trackStatements(ctx); err != nil {
			return err
		}
	}
	if c.db, err = pgx.Connect(ctx, c.DatabaseURL); err != nil {
		return err
	}
	c.api.host = c.Config.Host
	if c.api.http, err = rest.HTTPClientFor(c.Config); err != nil {
		return err
	}
	c.objects = c.api.watchReadiness(ctx)
	// Every other person has an Auth0 account already; the rest are invited.
	for n := 0; n < p.people(); n += 2 {
		if _, err := c.Auth0.AddUser(emailOf(personName(n)), auth0sim.DatabaseConnection, true); err != nil {
			return err
		}
	}
	return errors.Join(c.copyDefinitions(ctx), c.declareLeavers(ctx, p))
}

func (c *cluster) declareLeavers(ctx context.Context, p plan) error {
	const count = 2 * revocationsPerPhase
	objects := []manifest{tenantManifest(homeTenant, v1alpha1.SignInAuth0, p.people()+count+1), memberManifest(visitor)}
	for n := range count {
		name := fmt.Sprint("leaver-", n)
		if _, err := c.Auth0.AddUser(emailOf(name), auth0sim.DatabaseConnection, true); err != nil {
			return err
		}
		c.leavers = append(c.leavers, leaver{grant: grantManifest(name, homeTenant, v1alpha1.TierUser)})
		objects = append(objects, memberManifest(name), c.leavers[n].grant)
	}
	if err := c.api.createAll(ctx, v1alpha1.GroupVersion.Group, objects, 1); err != nil {
		return err
	}
	c.declared = len(objects)
	if err := c.awaitReady(ctx); err != nil {
		return err
	}
	for i := range c.leavers {
		l := &c.leavers[i]
		err := until(ctx, writePause, func() (err error) {
			if l.token, err = c.Auth0.Token(emailOf(l.grant.Metadata.Name), homeTenant); err != nil {
				return err
			}
			return c.sidecar().allows(ctx, l.token)
		})
		if err != nil {
			return err
		}
	}
	_, err := c.settle(ctx)
	return err
}

// awaitReady waits until every declared object is Ready at once.
func (c *cluster) awaitReady(ctx context.Context) error {
	return c.await(ctx, denialPause, c.declared, c.objects.count)
}

// idle spaces out polls and samples, so that they do not load what they measure.
func idle(ctx context.Context, pause time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(pause):
	}
}

// await waits until a count has reached want, for as long as it keeps growing.
func (c *cluster) await(ctx context.Context, pause time.Duration, want int, count func() (int, error)) error {
	for most, grewAt := 0, time.Now(); ; idle(ctx, pause) {
		n, err := count()
		switch {
		case err != nil || n >= want:
			return err
		case n > most:
			most, grewAt = n, time.Now()
		case !c.Running(sandbox.Manager):
			return fmt.Errorf("the manager has ended:\n%s", process.Tail(c.LogPath(sandbox.Manager)))
		case ctx.Err() != nil || time.Since(grewAt) > waitLimit:
			return errors.Join(fmt.Errorf("progress stopped at %d of %d", n, want), ctx.Err())
		}
	}
}

// revoke ends the next leaver's grant, and returns the time from the start of that write to the sidecar's first denial.
func (c *cluster) revoke(ctx context.Context) (time.Duration, error) {
	l, sidecar := c.leavers[0], c.sidecar()
	c.leavers = c.leavers[1:]
	if err := sidecar.allows(ctx, l.token); err != nil {
		return 0, err
	}
	start := time.Now()
	path := l.grant.collection(v1alpha1.GroupVersion.Group) + "/" + l.grant.Metadata.Name
	if err := c.api.call(ctx, http.MethodPatch, path, map[string]map[string]bool{"spec": {"revoked": true}}, nil); err != nil {
		return 0, err
	}
	err := until(ctx, denialPause, func() error {
		status, header, err := sidecar.ask(ctx, l.token)
		if reason := header.Get("X-Auth-Reason"); err == nil && (status != http.StatusForbidden || reason != "NoGrant") {
			return fmt.Errorf("after a revocation the sidecar answers %d %s", status, reason)
		}
		return err
	})
	return time.Since(start), err
}

// timeAdmissions times dry runs of a create, which pass through both webhooks and store nothing.
func (c *cluster) timeAdmissions(ctx context.Context, count int) ([]time.Duration, error) {
	const warmUp = 30
	kinds := []manifest{
		grantManifest(visitor, homeTenant, v1alpha1.TierUser), memberManifest("applicant"), tenantManifest("prospect", v1alpha1.SignInAuth0, 1),
	}
	var samples []time.Duration
	for n := range warmUp + count {
		start := time.Now()
		if err := c.api.create(ctx, v1alpha1.GroupVersion.Group, kinds[n%len(kinds)], "?dryRun=All"); err != nil {
			return nil, err
		}
		samples = append(samples, time.Since(start))
	}
	return samples[warmUp:], nil
}

func (c *cluster) notePeakMemory() error {
	manager, err := findChild(strings.TrimPrefix(c.ManagerHealthURL, "http://"))
	if err != nil {
		return err
	}
	m, err := manager.memory()
	c.peakMemory = max(c.peakMemory, m.peak)
	return err
}
