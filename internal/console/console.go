// Package console serves the hub's public listener: the web console, and the API next to it.
package console

import (
	"context"
	"net/http"
	"time"

	"github.com/maypok86/otter/v2"
	"golang.org/x/time/rate"

	"github.com/tierkeeper/tierkeeper/internal/decision"
	"github.com/tierkeeper/tierkeeper/internal/selfservice"
	"github.com/tierkeeper/tierkeeper/internal/sidecar"
	"github.com/tierkeeper/tierkeeper/internal/store"
)

// Hub is what the console needs of the replica that it runs in.
type Hub interface {
	// StartImpersonation checks the request and the pass, as the API does.
	StartImpersonation(ctx context.Context, pass decision.Pass, from store.RequestOrigin, email, tenant, reason string) (StartedImpersonation, *decision.Denial)
	EndImpersonation(ctx context.Context, pass decision.Pass, from store.RequestOrigin, id string) *decision.Denial
	// AwaitOwnCommit returns once this replica decides by what Postgres holds now.
	AwaitOwnCommit(ctx context.Context)
	RequestOrigin(r *http.Request) store.RequestOrigin

	// These identify their callers themselves.
	ServeAudit(http.ResponseWriter, *http.Request)
	ServeImpersonationStart(http.ResponseWriter, *http.Request)
	ServeImpersonationEnd(http.ResponseWriter, *http.Request)
}

// StartedImpersonation is the only place where an impersonation's token ever is.
type StartedImpersonation struct {
	ID        string    `json:"id"`
	Token     string    `json:"token"`
	ExpiresAt time.Time `json:"expiresAt"`
}

// Options are the parts of the console that an installation may leave out.
type Options struct {
	// SignIn is nil where nobody signs in to the console with Auth0.
	SignIn *SignIn
	// SelfService is nil where it is turned off.
	SelfService *selfservice.Service
}

// Console is the handler of the public listener.
type Console struct {
	Options
	store   *store.Store
	decider *decision.Decider
	// callers decides and audits as a sidecar does.
	callers *sidecar.Handler
	hub     Hub
	mux     *http.ServeMux
	// profileSaves paces each profile's owner at this replica.
	profileSaves *otter.Cache[store.ProfileKey, *rate.Limiter]
}

// New returns a console that judges its callers by the hub's mirror.
func New(db *store.Store, callers *sidecar.Handler, hub Hub, options Options) *Console {
	c := &Console{Options: options, store: db, decider: callers.Decider, callers: callers, hub: hub, mux: http.NewServeMux()}
	c.profileSaves = otter.Must(&otter.Options[store.ProfileKey, *rate.Limiter]{MaximumSize: pacedProfiles})
	for _, route := range c.routes() {
		c.mux.HandleFunc(route.pattern, func(w http.ResponseWriter, r *http.Request) { c.serve(route, w, r) })
	}
	return c
}

// ServeHTTP answers any request to the public listener.
func (c *Console) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	c.setSecurityHeaders(w, r)
	if _, pattern := c.mux.Handler(r); pattern == "" && r.Method == http.MethodGet && !isAPI(r.URL.Path) {
		c.serve(page("", member, func(*visit) error { return errNotFound }), w, r)
		return
	}
	c.mux.ServeHTTP(w, r)
}
