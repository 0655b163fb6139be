// Command tierkeeper-sidecar answers token checks from a mirror of the directory.
package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/tierkeeper/tierkeeper/internal/decision"
	"github.com/tierkeeper/tierkeeper/internal/directory"
	"github.com/tierkeeper/tierkeeper/internal/feed"
	"github.com/tierkeeper/tierkeeper/internal/program"
	"github.com/tierkeeper/tierkeeper/internal/sidecar"
	"github.com/tierkeeper/tierkeeper/internal/snapshot"
	"github.com/tierkeeper/tierkeeper/internal/token"
)

type options struct {
	snapshotFile                    string
	rails                           token.Config
	hub                             feed.Config
	ports                           ports
	requireTier                     string
	requireCapability, requireScope string
	denyImpersonation               bool
	requireAccessReason             bool
	maxStaleness                    time.Duration
}

func main() {
	var o options
	command := &cobra.Command{
		Use:   "tierkeeper-sidecar",
		Short: "Answer token checks from a mirror of the directory",
		RunE:  func(command *cobra.Command, _ []string) error { return o.run(command.Context(), command.Flags()) },
	}
	flags := command.Flags()
	o.rails.AddFlags(flags)
	o.ports.addFlags(flags)
	flags.StringVar(&o.hub.HubURL, "hub-url", "", "the hub's feed, as https://host:port (required)")
	flags.StringVar(&o.hub.CAFile, "hub-ca-file", "", "PEM bundle that the hub's certificate is checked against (default: the system's roots)")
	flags.StringVar(&o.hub.TokenFile, "token-file", "/var/run/secrets/tierkeeper/token", "ServiceAccount token for the audience "+feed.Audience)
	flags.StringVar(&o.hub.Tenant, "tenant", "", "admit to this tenant only")
	flags.StringVar(&o.requireTier, "require-tier", "", "admit only those who hold one of these tiers (comma list)")
	flags.StringVar(&o.requireCapability, "require-capability", "", "admit only those whose roles give this capability")
	flags.StringVar(&o.requireScope, "require-scope", "", "admit only those who hold this scope")
	flags.BoolVar(&o.denyImpersonation, "deny-impersonation", false, "turn away operators who impersonate someone")
	flags.BoolVar(&o.requireAccessReason, "require-access-reason", false, "turn away operators who enter a tenant without an X-Access-Reason header")
	flags.DurationVar(&o.maxStaleness, "max-staleness", decision.DefaultMaxStaleness, "how long to keep answering while cut off from Postgres")
	flags.StringVar(&o.snapshotFile, "snapshot-file", "", "keep the mirror and the issuers' public keys in this file, to restart from while cut off")
	program.Main(command)
}

func (o *options) run(ctx context.Context, flags *pflag.FlagSet) error {
	require, err := o.requirement(flags)
	if err != nil {
		return err
	}
	if err := o.ports.validate(require.Tenant); err != nil {
		return err
	}
	if o.maxStaleness <= 0 {
		return errors.New("--max-staleness must be a positive duration, such as 15m")
	}
	verifier, err := token.NewVerifier(o.rails)
	if err != nil {
		return err
	}
	client, err := feed.NewClient(o.hub)
	if err != nil {
		return err
	}
	if !verifier.Accepts(token.Auth0) && !verifier.Accepts(token.Access) && o.ports.tailscale == "" {
		return errors.New("nobody could pass: set --auth0-issuer and --auth0-audience, --access-issuer and --access-audience, or --tailscale-listen-address")
	}

	mirror := &directory.Mirror{}
	follow, err := o.follower(client, mirror, verifier)
	if err != nil {
		return err
	}
	handler := &sidecar.Handler{
		Decider:  &decision.Decider{Verifier: verifier, Mirror: mirror, Require: require, MaxStaleness: o.maxStaleness, Now: time.Now, DenyImpersonation: o.denyImpersonation},
		Reporter: sidecar.NewReporter(client.Report),
		Journal:  sidecar.NewJournal(client.ReportChecks),
		Actions:  sidecar.NewActions(client.ReportAction),

		RequireAccessReason: o.requireAccessReason,
	}
	return o.ports.serve(ctx, handler, verifier.Run, handler.Reporter.Run, handler.Journal.Run, follow, limitGarbage)
}

// follower returns the worker that keeps the mirror current, and the snapshot file if there is one.
func (o *options) follower(client *feed.Client, mirror *directory.Mirror, verifier *token.Verifier) (func(context.Context), error) {
	if o.snapshotFile == "" {
		return func(ctx context.Context) { client.Follow(ctx, mirror) }, nil
	}
	origin := snapshot.Origin{HubURL: o.hub.HubURL, Tenant: o.hub.Tenant}
	keeper, err := snapshot.Open(snapshot.Config{Path: o.snapshotFile, Origin: origin, MaxStaleness: o.maxStaleness}, mirror, verifier)
	return func(ctx context.Context) { keeper.Run(ctx, client.Follow) }, err
}

// requirement refuses a flag that is given empty: an unset variable in a manifest must not admit everyone.
func (o *options) requirement(flags *pflag.FlagSet) (require decision.Requirement, err error) {
	if flags.Changed("tenant") {
		if err := sidecar.ValidateSlug(o.hub.Tenant); err != nil {
			return require, fmt.Errorf("--tenant: %w", err)
		}
		require.Tenant = o.hub.Tenant
	}
	if flags.Changed("require-tier") {
		if require.Tiers, err = directory.ParseTiers(o.requireTier); err != nil {
			return require, fmt.Errorf("--require-tier: %w", err)
		}
	}
	for flag, name := range map[string]string{"require-capability": o.requireCapability, "require-scope": o.requireScope} {
		if err := sidecar.ValidateName(name); err != nil && flags.Changed(flag) {
			return require, fmt.Errorf("--%s: %w", flag, err)
		}
	}
	require.Capability, require.Scope = o.requireCapability, o.requireScope
	return require, nil
}
