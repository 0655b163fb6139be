package sidecar

import (
	"context"
	"errors"
	"fmt"
	"testing"

	"github.com/tierkeeper/tierkeeper/internal/decision"
	"github.com/tierkeeper/tierkeeper/internal/directory"
	"github.com/tierkeeper/tierkeeper/internal/feed"
	"github.com/tierkeeper/tierkeeper/internal/program"
	"github.com/tierkeeper/tierkeeper/internal/testenv/await"
	"github.com/tierkeeper/tierkeeper/internal/token"
)

func TestOneRailsReportsHoldUpNoOthers(t *testing.T) {
	sent := make(chan feed.SignIn, 2)
	reporter := NewReporter(func(_ context.Context, signIn feed.SignIn) error {
		if signIn.Rail == token.Auth0 {
			return errors.New("the hub has no keys for this rail")
		}
		sent <- signIn
		return nil
	})
	person, tenant := &directory.Person{ID: "person"}, &directory.Tenant{ID: "tenant", Slug: "acme"}
	reporter.Observe(decision.Pass{Identity: &token.Identity{Rail: token.Auth0}, Person: person})
	defer program.Start(t.Context(), reporter.Run)()

	reporter.Observe(decision.Pass{Identity: &token.Identity{Rail: token.Access}, Person: person})
	entry := decision.Pass{Identity: &token.Identity{Rail: token.Access}, Person: person}
	entry.Tenant, entry.Tiers = tenant, directory.T3
	reporter.ObserveEntry(entry, "", feed.Origin{})
	await.Until(t, "both Access reports", func() error {
		if len(sent) < 2 {
			return fmt.Errorf("%d were sent", len(sent))
		}
		return nil
	})
}
