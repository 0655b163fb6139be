package sidecar

import (
	"context"
	"crypto/sha256"
	"errors"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/maypok86/otter/v2"

	"github.com/tierkeeper/tierkeeper/internal/decision"
	"github.com/tierkeeper/tierkeeper/internal/feed"
	"github.com/tierkeeper/tierkeeper/internal/program"
	"github.com/tierkeeper/tierkeeper/internal/token"
)

const (
	// reportInterval is the least time between two reports of one login.
	reportInterval   = 5 * time.Minute
	rememberedLogins = 50_000
	queuedReports    = 1024
	// farewellTimeout is how long a reporter that is stopping keeps sending what it has queued.
	farewellTimeout = 2 * time.Second
)

// login is what reports are coalesced by.
type login struct {
	rail            token.Rail
	userID, subject string
	// enteredTenantID and reason are set for operators, each of whose entries is audited.
	enteredTenantID string
	// reason is a digest, which keeps the cache small.
	reason [sha256.Size]byte
}

// Reporter passes allowed tokens on, off the request path.
type Reporter struct {
	send     func(context.Context, feed.SignIn) error
	reported *otter.Cache[login, struct{}]
	// entries has a queue of its own, so that a crowd of sign-ins cannot push out an audit row.
	entries chan feed.SignIn
	// signIns has a queue for each rail, so that one whose keys the hub lacks holds up no other.
	signIns map[token.Rail]chan feed.SignIn
}

// NewReporter returns a reporter that calls send until it succeeds or returns feed.ErrRejected.
func NewReporter(send func(context.Context, feed.SignIn) error) *Reporter {
	return &Reporter{
		send: send,
		reported: otter.Must(&otter.Options[login, struct{}]{
			MaximumSize:      rememberedLogins,
			ExpiryCalculator: otter.ExpiryCreating[login, struct{}](reportInterval),
		}),
		entries: make(chan feed.SignIn, queuedReports),
		signIns: map[token.Rail]chan feed.SignIn{
			token.Auth0: make(chan feed.SignIn, queuedReports), token.Access: make(chan feed.SignIn, queuedReports),
		},
	}
}

// Observe queues a report of the pass, unless its login was reported lately. It never waits.
func (r *Reporter) Observe(pass decision.Pass) {
	key, queue := login{rail: pass.Identity.Rail, userID: pass.Person.ID, subject: pass.Identity.Subject}, r.signIns[pass.Identity.Rail]
	if _, lately := r.reported.GetIfPresent(key); lately || (queue != nil && len(queue) == cap(queue)) {
		return
	}
	if _, first := r.reported.SetIfAbsent(key, struct{}{}); !first {
		return
	}
	if key.rail == decision.Tailscale {
		// The hub records only what it can verify, and this rail has no token.
		slog.Info("A person signed in through Tailscale", "email", pass.Person.Email, "tenant", pass.Tenant.Slug)
		return
	}
	signIn := feed.SignIn{Rail: pass.Identity.Rail, Token: pass.Token}
	if pass.Tenant != nil {
		signIn.Tenant = pass.Tenant.Slug
	}
	select {
	case queue <- signIn:
	default:
		// The login's next request tries again.
		r.reported.Invalidate(key)
	}
}

// ObserveEntry queues a report that an operator entered a tenant, unless they did so lately for the same reason.
// It never waits, and reports false if there is no room.
func (r *Reporter) ObserveEntry(pass decision.Pass, reason string, origin feed.Origin) bool {
	key := login{rail: pass.Identity.Rail, userID: pass.Person.ID, enteredTenantID: pass.Tenant.ID, reason: sha256.Sum256([]byte(reason))}
	var queued bool
	_, reported := r.reported.ComputeIfAbsent(key, func() (_ struct{}, cancel bool) {
		select {
		case r.entries <- feed.SignIn{Rail: pass.Identity.Rail, Token: pass.Token, Tenant: pass.Tenant.Slug, Operator: true, Reason: reason, Origin: origin}:
			queued = true
		default:
		}
		return struct{}{}, !queued
	})
	if queued {
		// This is the record if the hub stays away until the token has expired.
		slog.Info("An operator entered a tenant", "email", pass.Person.Email, "tenant", pass.Tenant.Slug, "reason", reason)
	}
	return reported
}

// Run sends reports until ctx ends, and then, for a moment, those that are still queued.
func (r *Reporter) Run(ctx context.Context) {
	sending, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	context.AfterFunc(ctx, func() { time.AfterFunc(farewellTimeout, cancel) })

	var senders sync.WaitGroup
	for _, queue := range append(slices.Collect(maps.Values(r.signIns)), r.entries) {
		senders.Go(func() {
			for sending.Err() == nil && (ctx.Err() == nil || len(queue) > 0) {
				select {
				case signIn := <-queue:
					r.deliver(sending, signIn)
				case <-ctx.Done():
				}
			}
		})
	}
	senders.Wait()
}

func (r *Reporter) deliver(ctx context.Context, signIn feed.SignIn) {
	retry := program.Backoff{First: 250 * time.Millisecond, Longest: 5 * time.Second}
	for first := true; ; first = false {
		err := r.send(ctx, signIn)
		switch {
		case err == nil:
			return
		case errors.Is(err, feed.ErrRejected):
			slog.Warn("A sign-in was not recorded", "tenant", signIn.Tenant, "operator", signIn.Operator, "error", err)
			return
		case first:
			slog.Warn("Cannot report a sign-in; trying again", "error", err)
		}
		if !retry.Wait(ctx) {
			return
		}
	}
}
