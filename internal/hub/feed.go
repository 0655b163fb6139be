package hub

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"strconv"
	"time"

	"github.com/tierkeeper/tierkeeper/internal/feed"
	"github.com/tierkeeper/tierkeeper/internal/sidecar"
)

const (
	// writeTimeout ends a feed whose client has stopped reading.
	writeTimeout = 30 * time.Second
	// reviewGrace is how long an open feed outlasts an API server that cannot be asked about it.
	reviewGrace = time.Hour
	// catchUpTimeout is how long a client waits for this replica to read what Postgres already holds.
	catchUpTimeout = 5 * time.Second
	catchUpPoll    = 10 * time.Millisecond
)

var (
	errBehind        = errors.New("this hub has not caught up with the database")
	errRightsChanged = errors.New("the tenants that the client may mirror have changed")
)

// feedRequest is what a client asked for.
type feedRequest struct {
	bearer string
	// tenant, if set, spares a client with rights by name one review for every other tenant.
	tenant string
}

func (h *Hub) serveFeed(w http.ResponseWriter, r *http.Request) {
	arrived := h.publisher.clock(time.Now())
	request := feedRequest{bearer: sidecar.BearerToken(r), tenant: r.URL.Query().Get(feed.TenantParameter)}
	version, err := strconv.ParseInt(r.URL.Query().Get(feed.VersionParameter), 10, 64)
	if err != nil || version < 0 || request.tenant != "" && sidecar.ValidateSlug(request.tenant) != nil {
		http.Error(w, "version must be the version that the client holds, or 0, and tenant a Tenant's name", http.StatusBadRequest)
		return
	}
	ctx, end := context.WithCancelCause(r.Context())
	defer end(nil)

	c, v, err := h.admit(ctx, request, version)
	if err != nil {
		refuse(w, err)
		return
	}
	s, snapshot, err := h.publisher.subscribe(v, end)
	if err != nil {
		refuse(w, err)
		return
	}
	defer h.publisher.unsubscribe(s)
	go func() { end(h.watchRights(ctx, request, v, s.newTenant)) }()

	slog.Info("A feed began", "client", c.Username, "address", r.RemoteAddr, "tenants", v.key())
	w.Header().Set("Content-Type", "application/x-ndjson")
	w.Header().Set(feed.ClockHeader, strconv.FormatInt(int64(arrived), 10))
	err = stream(ctx, w, snapshot(), s.frames)
	slog.Info("A feed ended", "client", c.Username, "address", r.RemoteAddr, "cause", err)
}

func (h *Hub) admit(ctx context.Context, request feedRequest, version int64) (*client, view, error) {
	if !h.Ready() {
		return nil, view{}, errNotLoaded
	}
	c, err := h.gate.authenticate(ctx, request.bearer)
	if err != nil {
		return nil, view{}, err
	}
	// This comes first because a mirror that is behind may lack the client's tenant, and would call it forbidden.
	if err := h.supersede(ctx, version); err != nil {
		return nil, view{}, err
	}
	v, err := h.authorize(ctx, c, request, view{})
	return c, v, err
}

// authorize also asks about the tenants of the client's present view, so that deleting one does not end the feed.
func (h *Hub) authorize(ctx context.Context, c *client, request feedRequest, present view) (view, error) {
	return h.gate.authorize(ctx, c, func() []string {
		if request.tenant != "" {
			return []string{request.tenant}
		}
		return append(h.publisher.slugs(), present.slugs...)
	})
}

// supersede returns nil once the hub's mirror can replace a client's without undoing anything.
// Comparing versions is not enough: a restored database soon issues higher ones while it still lacks a revocation.
func (h *Hub) supersede(ctx context.Context, version int64) error {
	if version == 0 || version == h.publisher.mirror.Stamp().Version {
		return nil
	}
	asked := time.Now()
	position, err := h.store.Locate(ctx, version)
	switch {
	case err != nil:
		return fmt.Errorf("compare the client's version with the database: %w", err)
	case !position.Supersedes:
		return errRestored
	}
	timeout := time.After(catchUpTimeout)
	for tick := time.Tick(catchUpPoll); ; {
		if stamp := h.publisher.mirror.Stamp(); stamp.Version == position.Head || stamp.ConfirmedAt.After(asked) {
			return nil
		}
		select {
		case <-tick:
		case <-timeout:
			return errBehind
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// watchRights returns when the client's token or view no longer holds.
func (h *Hub) watchRights(ctx context.Context, request feedRequest, present view, newTenant <-chan struct{}) error {
	reviewedAt := time.Now()
	for tick := time.Tick(h.gate.interval); ; {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-tick:
		case <-newTenant:
		}
		var current view
		c, err := h.gate.authenticate(ctx, request.bearer)
		if err == nil {
			current, err = h.authorize(ctx, c, request, present)
		}
		switch {
		case err == nil && current.key() != present.key():
			return errRightsChanged
		case err == nil:
			reviewedAt = time.Now()
		case statusOf(err) != http.StatusServiceUnavailable || ctx.Err() != nil || time.Since(reviewedAt) > reviewGrace:
			return err
		default:
			// Ending the feed would also end the revocations that it carries.
			slog.Warn("Cannot review an open feed; keeping it for now", "error", err)
		}
	}
}

func stream(ctx context.Context, w http.ResponseWriter, snapshot [][]byte, frames <-chan []byte) error {
	connection := http.NewResponseController(w)
	write := func(frame []byte) error {
		if err := connection.SetWriteDeadline(time.Now().Add(writeTimeout)); err != nil {
			return err
		}
		_, err := w.Write(frame)
		return cmp.Or(context.Cause(ctx), err)
	}
	for _, part := range snapshot {
		if err := write(part); err != nil {
			return err
		}
	}
	for {
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case frame := <-frames:
			err := write(frame)
			if err == nil && len(frames) == 0 {
				err = connection.Flush()
			}
			if err != nil {
				return err
			}
		}
	}
}

func statusOf(err error) int {
	switch {
	case errors.Is(err, errUnauthenticated):
		return http.StatusUnauthorized
	case errors.Is(err, errForbidden):
		return http.StatusForbidden
	case errors.Is(err, feed.ErrRejected):
		return http.StatusUnprocessableEntity
	case errors.Is(err, feed.ErrTooMany):
		return http.StatusTooManyRequests
	}
	return http.StatusServiceUnavailable
}

// refuse tells a client why. The errors of Postgres and the API server go to the hub's log instead.
func refuse(w http.ResponseWriter, err error) {
	status, message := statusOf(err), err.Error()
	ours := errors.Is(err, errNotLoaded) || errors.Is(err, errShuttingDown) || errors.Is(err, errRestored) || errors.Is(err, errBehind)
	if status == http.StatusServiceUnavailable && !ours {
		slog.Warn("Cannot serve a sidecar", "error", err)
		message = "the hub cannot reach something that it needs; its log says what"
	}
	http.Error(w, message, status)
}
