package controllers

import (
	"context"

	ctrl "sigs.k8s.io/controller-runtime"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/problem"
	"github.com/tierkeeper/tierkeeper/internal/projection"
	"github.com/tierkeeper/tierkeeper/internal/store"
)

// vendorWords is how status speaks of a vendor.
type vendorWords struct{ name, object, condition, setting string }

var wordsFor = map[store.Vendor]vendorWords{
	store.Auth0:      {"Auth0", "organization", v1alpha1.ConditionAuth0Synced, "--auth0-url"},
	store.Cloudflare: {"Cloudflare", "Access policy", v1alpha1.ConditionCloudflareSynced, "--cloudflare-account-id"},
}

// vendors has a runner for each vendor that is configured.
type vendors map[store.Vendor]*projection.Runner

func setupVendors(mgr ctrl.Manager, options Options) (vendors, error) {
	all := vendors{}
	for vendor, worker := range options.Workers {
		report := func(ctx context.Context, scope string, p *problem.Problem) error {
			return options.Recorder.SetVendorProblem(ctx, store.TargetKey{Vendor: vendor, Scope: scope}, p)
		}
		all[vendor] = projection.NewRunner(wordsFor[vendor].name, fencedWorker{worker, vendor, options.Recorder.Store}, report, options.SweepInterval, mgr.GetLogger())
		if err := mgr.Add(all[vendor]); err != nil {
			return nil, err
		}
	}
	return all, nil
}

// each hands every target to its vendor's runner. What an unconfigured vendor is owed stays in the rows.
func (v vendors) each(targets []store.TargetKey, ask func(*projection.Runner, string)) {
	for _, target := range targets {
		if runner := v[target.Vendor]; runner != nil {
			ask(runner, target.Scope)
		}
	}
}

// verify has every vendor compare these scopes with the rows.
func (v vendors) verify(scopes ...string) {
	for vendor, runner := range v {
		for _, scope := range scopes {
			// The operators have a policy, and no organization.
			if scope != "" && (scope != store.OperatorsScope || vendor == store.Cloudflare) {
				runner.Verify(scope)
			}
		}
	}
}

// unconfigured returns the condition of an object that needs a vendor which the manager was not given.
func (v vendors) unconfigured(vendor store.Vendor) (condition, bool) {
	words := wordsFor[vendor]
	return stalled(v1alpha1.ReasonNotConfigured,
		"%s is not configured, so nothing is changed there; the rows in Postgres are up to date. Start the manager with %s.",
		words.name, words.setting), v[vendor] == nil
}

// removalPending is the condition of an object whose access has ended everywhere but at a vendor.
func removalPending(vendor store.Vendor, cause *problem.Problem) condition {
	c := waiting(v1alpha1.ReasonRemovalPending, "Sidecars already deny the access, but %s has not removed it yet.", wordsFor[vendor].name)
	if cause != nil {
		c.message += " " + cause.Message
		c.stalled, c.alarming = cause.Stalled, true
	}
	return c
}
