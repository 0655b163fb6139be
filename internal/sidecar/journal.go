package sidecar

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/google/uuid"
	"github.com/maypok86/otter/v2"

	"github.com/tierkeeper/tierkeeper/internal/feed"
	"github.com/tierkeeper/tierkeeper/internal/program"
)

const (
	// handoverPatience is how long a record may wait before no more impersonated requests are allowed.
	// It outlasts a hub's restart, and bounds what a crash of the sidecar can lose.
	handoverPatience = 5 * time.Second
	// queuedAllows is below queuedChecks, which leaves room to record the denials that follow.
	queuedAllows = 2048
	queuedChecks = 4096
	// maxImpersonationBytes is more than any token of the hub takes.
	maxImpersonationBytes = 2 << 10
	rememberedTokens      = 1024
	tokenMemory           = time.Hour
)

// Journal hands the checks made with impersonation tokens to the hub, off the request path.
type Journal struct {
	send func(context.Context, feed.Checks) error
	now  func() time.Time
	// genuine has the tokens that this sidecar has verified. One is false once the hub has refused its records.
	genuine *otter.Cache[string, bool]
	// Anyone can send what looks like an ended token, so those wait apart and hold up nothing.
	verified, unverified backlog
}

// NewJournal returns a journal that calls send with a batch until it succeeds or returns feed.ErrRejected.
func NewJournal(send func(context.Context, feed.Checks) error) *Journal {
	return &Journal{
		send: send, now: time.Now,
		genuine: otter.Must(&otter.Options[string, bool]{
			MaximumSize: rememberedTokens, ExpiryCalculator: otter.ExpiryCreating[string, bool](tokenMemory),
		}),
		verified:   backlog{open: map[string]*feed.Checks{}, wake: make(chan struct{}, 1)},
		unverified: backlog{open: map[string]*feed.Checks{}, wake: make(chan struct{}, 1)},
	}
}

// allow queues the record of an allow, or reports false if it might never be stored. It never waits.
func (j *Journal) allow(token string, check feed.Check) bool {
	if j == nil {
		return false
	}
	welcome, known := j.genuine.GetIfPresent(token)
	if !known {
		welcome, _ = j.genuine.SetIfAbsent(strings.Clone(token), true)
	}
	check.At = j.now()
	return welcome && j.verified.waited(check.At) <= handoverPatience && j.verified.add(token, check, queuedAllows)
}

// deny queues the record of a denial. It never waits.
func (j *Journal) deny(token string, check feed.Check) {
	if j == nil || len(token) > maxImpersonationBytes {
		return
	}
	check.At = j.now()
	if _, known := j.genuine.GetIfPresent(token); !known {
		// If there is no room, the metric of denials is all that remains of it.
		j.unverified.add(token, check, queuedChecks)
	} else if !j.verified.add(token, check, queuedChecks) {
		logUnrecorded(feed.Checks{Token: token, Checks: []feed.Check{check}}, "too many are waiting")
	}
}

// Run hands over batches until ctx ends, and then, for a moment, those that are still queued.
func (j *Journal) Run(ctx context.Context) {
	sending, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	context.AfterFunc(ctx, func() { time.AfterFunc(farewellTimeout, cancel) })

	var senders sync.WaitGroup
	for _, queue := range []*backlog{&j.verified, &j.unverified} {
		senders.Go(func() {
			for queue.await(ctx) {
				next := queue.oldest()
				if err := j.deliver(sending, next); err != nil {
					j.abandon(next, err)
				}
				queue.dropOldest()
			}
		})
	}
	senders.Wait()
}

func (j *Journal) deliver(ctx context.Context, checks feed.Checks) error {
	retry := program.Backoff{First: 100 * time.Millisecond, Longest: time.Second}
	for first := true; ctx.Err() == nil; first = false {
		err := j.send(ctx, checks)
		if err == nil || errors.Is(err, feed.ErrRejected) {
			return err
		}
		if first {
			slog.Warn("Cannot hand over impersonated checks; trying again", "error", err)
		}
		retry.Wait(ctx)
	}
	return errors.New("the sidecar stopped first")
}

// abandon leaves a batch to the log, and allows its token no further.
func (j *Journal) abandon(checks feed.Checks, why error) {
	if _, known := j.genuine.GetIfPresent(checks.Token); known || slices.ContainsFunc(checks.Checks, feed.Check.Allowed) {
		j.genuine.Set(checks.Token, false)
		logUnrecorded(checks, why.Error())
	}
}

// backlog is batches in the order of their first checks.
type backlog struct {
	mu      sync.Mutex
	batches []*feed.Checks
	// open has, by token, the batch that takes more checks. One that has been sent must never change.
	open   map[string]*feed.Checks
	checks int
	wake   chan struct{}
}

// add reports false if as many checks as limit are waiting.
func (b *backlog) add(token string, check feed.Check, limit int) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.checks >= limit {
		return false
	}
	last := b.open[token]
	if last == nil || len(last.Checks) == feed.MaxChecks {
		last = &feed.Checks{ID: uuid.NewString(), Token: strings.Clone(token)}
		b.batches, b.open[last.Token] = append(b.batches, last), last
	}
	last.Checks = append(last.Checks, check)
	b.checks++
	select {
	case b.wake <- struct{}{}:
	default:
	}
	return true
}

// waited returns the age of the oldest check.
func (b *backlog) waited(now time.Time) time.Duration {
	b.mu.Lock()
	defer b.mu.Unlock()
	if len(b.batches) == 0 {
		return 0
	}
	return now.Sub(b.batches[0].Checks[0].At)
}

// await returns true when there is a batch, and false when there is none and ctx has ended.
func (b *backlog) await(ctx context.Context) bool {
	for {
		ended := ctx.Err() != nil
		b.mu.Lock()
		waiting := len(b.batches) > 0
		b.mu.Unlock()
		if waiting || ended {
			return waiting
		}
		select {
		case <-b.wake:
		case <-ctx.Done():
		}
	}
}

// oldest closes the first batch and returns it. It counts as waiting until dropOldest.
func (b *backlog) oldest() feed.Checks {
	b.mu.Lock()
	defer b.mu.Unlock()
	first := b.batches[0]
	if b.open[first.Token] == first {
		delete(b.open, first.Token)
	}
	return *first
}

func (b *backlog) dropOldest() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.checks -= len(b.batches[0].Checks)
	b.batches = slices.Delete(b.batches, 0, 1)
}
