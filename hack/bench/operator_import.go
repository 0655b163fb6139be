package bench

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/hack/sandbox"
)

const (
	// floorGroup has copies of our CRDs, which no operator and no webhook knows of.
	floorGroup  = "floor.tierkeeper.example"
	definitions = "/apis/apiextensions.k8s.io/v1/customresourcedefinitions"

	operatorsPolicy = sandbox.Installation + "-operators"
	stepPause       = 100 * time.Millisecond
)

func (c *cluster) copyDefinitions(ctx context.Context) error {
	for _, resource := range resources {
		var definition struct {
			APIVersion string `json:"apiVersion"`
			Kind       string `json:"kind"`
			Metadata   struct {
				Name string `json:"name"`
			} `json:"metadata"`
			Spec map[string]json.RawMessage `json:"spec"`
		}
		if err := c.api.call(ctx, http.MethodGet, definitions+"/"+resource+"."+v1alpha1.GroupVersion.Group, nil, &definition); err != nil {
			return err
		}
		definition.Metadata.Name, definition.Spec["group"] = resource+"."+floorGroup, json.RawMessage(`"`+floorGroup+`"`)
		if err := c.api.call(ctx, http.MethodPost, definitions, definition, nil); err != nil {
			return err
		}
	}
	return nil
}

// timeFloor times the API server alone as it accepts the plan's objects.
func (c *cluster) timeFloor(ctx context.Context, p plan, clients int) (time.Duration, error) {
	// The first request for a kind compiles its schema, which must not pad the floor.
	for _, m := range (plan{shapeSpread, objectsPerTenant}).all() {
		if err := until(ctx, writePause, func() error { return c.api.create(ctx, floorGroup, m, "?dryRun=All") }); err != nil {
			return 0, err
		}
	}
	objects := p.all()
	start := time.Now()
	err := c.api.createAll(ctx, floorGroup, objects, clients)
	return time.Since(start), err
}

// imported is what one import took. Both times count from the first create.
type imported struct {
	created, ready time.Duration
	cpu            []time.Duration
	writes         counts
	revocations    []time.Duration
	statements     table
}

func (c *cluster) timeImport(ctx context.Context, p plan, clients int) (result imported, err error) {
	objects, already := p.all(), c.declared+len(c.leavers)
	c.declared += len(objects)
	before, err := c.apiWrites(ctx)
	if err != nil {
		return result, err
	}
	cpuBefore, start := cpuByProgram(), time.Now()

	// Grants are recorded well before they are Ready, and both stages must see revocations.
	steps := func() (int, error) {
		var rows int
		dbErr := c.db.QueryRow(ctx, `SELECT count(*) FROM tierkeeper.tier_grants`).Scan(&rows)
		ready, err := c.objects.count()
		return rows + ready, errors.Join(err, dbErr)
	}
	work, working := errgroup.WithContext(ctx)
	work.Go(func() error {
		defer func() { result.created = time.Since(start) }()
		return c.api.createAll(working, v1alpha1.GroupVersion.Group, objects, clients)
	})
	work.Go(func() error {
		for n := 1; n <= revocationsPerPhase; n++ {
			if err := c.await(working, stepPause, already+(len(objects)+p.people())*n/(revocationsPerPhase+1), steps); err != nil {
				return err
			}
			took, err := c.revoke(working)
			if err != nil {
				return err
			}
			result.revocations = append(result.revocations, took)
			progress("%d%% done; a revocation took %s", 100*n/(revocationsPerPhase+1), millis(took))
		}
		return c.awaitReady(working)
	})
	if err := work.Wait(); err != nil {
		return result, err
	}
	result.ready, result.cpu = time.Since(start), cpuByProgram()
	for i := range result.cpu {
		result.cpu[i] -= cpuBefore[i]
	}
	if c.statements {
		if result.statements, err = c.slowestStatements(ctx); err != nil {
			return result, err
		}
	}

	after, err := c.settle(ctx)
	if err != nil {
		return result, err
	}
	// Less the benchmark's own.
	for _, m := range objects {
		before["POST "+m.resource]++
	}
	before["PATCH tiergrants"] += revocationsPerPhase
	result.writes = after.since(before)
	if err := c.notePeakMemory(); err != nil {
		return result, err
	}
	return result, c.checkImported(ctx, p)
}

// checkImported fails unless Ready was the truth: each grant is in force, and its vendor has the person or has invited them.
func (c *cluster) checkImported(ctx context.Context, p plan) error {
	var inForce, atVendors int
	if err := c.db.QueryRow(ctx, `SELECT count(*) FROM tierkeeper.effective_grants`).Scan(&inForce); err != nil {
		return err
	}
	for _, organization := range c.Auth0.Organizations() {
		atVendors += len(organization.Members) + len(organization.Invitations)
	}
	for _, policy := range c.Cloudflare.Policies() {
		if policy.Name != operatorsPolicy {
			atVendors += len(policy.Emails)
		}
	}
	if want := p.people() + len(c.leavers); inForce != want || atVendors != want {
		return fmt.Errorf("all are Ready, but of %d people %d have access and %d are at a vendor", want, inForce, atVendors)
	}
	return nil
}
