// Package hub keeps the directory in memory, streams it to sidecars and records the sign-ins that they report.
package hub

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"time"

	"github.com/tierkeeper/tierkeeper/internal/decision"
	"github.com/tierkeeper/tierkeeper/internal/feed"
	"github.com/tierkeeper/tierkeeper/internal/program"
	"github.com/tierkeeper/tierkeeper/internal/sidecar"
	"github.com/tierkeeper/tierkeeper/internal/store"
	"github.com/tierkeeper/tierkeeper/internal/token"
)

// directoryReadTimeout is how long a read of the directory may take at first, before its connection counts as half open.
const directoryReadTimeout = 5 * time.Second

// shedInterval is how often a hub that is older than the schema ends its feeds.
const shedInterval = 10 * time.Second

// errRestored is the state of a database that has lost commits which a mirror has seen.
var errRestored = errors.New("the database is behind this mirror, as after a restore; waiting for the manager to record every object again")

// Hub is one replica.
type Hub struct {
	store     *store.Store
	gate      *Gate
	publisher *publisher
	decider   *decision.Decider
	// callers admits requests to the public API, and audits them as a sidecar would.
	callers *sidecar.Handler
	intake  intake
	// signer has a key of this process alone. Its public half travels with each impersonation.
	signer token.Signer
}

// New returns a hub that answers nothing until Run has loaded the directory.
func New(db *store.Store, gate *Gate, verifier *token.Verifier) *Hub {
	h := &Hub{store: db, gate: gate, publisher: newPublisher(), intake: newIntake(), signer: token.NewSigner()}
	h.decider = &decision.Decider{Verifier: verifier, Mirror: &h.publisher.mirror, MaxStaleness: decision.DefaultMaxStaleness, Now: time.Now}
	h.callers = &sidecar.Handler{
		Decider:  h.decider,
		Reporter: sidecar.NewReporter(h.recordSignIn),
		Journal:  sidecar.NewJournal(func(ctx context.Context, own feed.Checks) error { return h.recordChecks(ctx, nil, own) }),
	}
	return h
}

// Run follows Postgres, the issuers' keys and the clock until ctx ends.
func (h *Hub) Run(ctx context.Context) {
	defer program.Start(ctx, h.decider.Verifier.Run, h.callers.Reporter.Run, h.callers.Journal.Run, h.publisher.beat, h.recordExpiries)()
	h.follow(ctx)
}

// Ready reports whether the directory has been loaded.
func (h *Hub) Ready() bool { return h.publisher.mirror.Loaded() }

// EndFeeds ends every feed and refuses new ones, which sends the sidecars to another replica.
func (h *Hub) EndFeeds() { h.publisher.close() }

// FeedHandler serves the private listener.
func (h *Hub) FeedHandler() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET "+feed.Path, h.serveFeed)
	mux.HandleFunc("POST "+feed.SignInPath, h.serveSignIn)
	mux.HandleFunc("POST "+feed.ChecksPath, h.serveChecks)
	mux.HandleFunc("POST "+feed.ActionsPath, h.serveAction)
	return mux
}

// follow is the hub's only listener on Postgres. It also waits out a schema that is not there yet.
func (h *Hub) follow(ctx context.Context) {
	retry := program.Backoff{First: 100 * time.Millisecond, Longest: 2 * time.Second}
	var problem string
	var shedAt time.Time
	patience := directoryReadTimeout
	for {
		err := h.store.ListenAsHub(ctx, func(ctx context.Context) error {
			ctx, cancel := context.WithTimeout(ctx, patience)
			defer cancel()
			if err := h.catchUp(ctx); err != nil {
				if ctx.Err() != nil {
					// The read may only have been a long one.
					patience = min(2*patience, time.Minute)
				}
				return err
			}
			patience = directoryReadTimeout
			if problem != "" {
				problem = ""
				slog.Info("Following Postgres")
			}
			retry.Reset()
			return nil
		})
		if ctx.Err() == nil && err.Error() != problem {
			problem = err.Error()
			slog.Warn("Not following Postgres; waiting for it, and for a schema of this release", "error", err)
		}
		// The last mirror is still served, and ages. Only a newer hub has the revocations since, so sidecars are sent to look for one.
		if errors.Is(err, store.ErrSchemaNewer) && time.Since(shedAt) > shedInterval {
			shedAt = time.Now()
			h.publisher.shed(store.ErrSchemaNewer)
		}
		if !retry.Wait(ctx) {
			return
		}
	}
}

func (h *Hub) catchUp(ctx context.Context) error {
	// What we are about to read is at least as new as this.
	asked := time.Now()
	position, update, err := h.store.ReadDirectory(ctx, h.publisher.mirror.Stamp().Version)
	switch {
	case err != nil:
		return err
	case !position.Supersedes:
		return errRestored
	case position.Continues:
		h.publisher.apply(update, position.Head, asked)
	default:
		h.publisher.replace(update, position.Head, asked)
		slog.Info("Loaded the directory", "version", position.Head, "tenants", len(update.Tenants), "people", len(update.People))
	}
	return nil
}
