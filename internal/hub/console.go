package hub

import (
	"context"
	"net/http"

	"github.com/tierkeeper/tierkeeper/internal/console"
	"github.com/tierkeeper/tierkeeper/internal/decision"
	"github.com/tierkeeper/tierkeeper/internal/store"
)

// PublicHandler serves the public listener: the console and the API.
func (h *Hub) PublicHandler(options console.Options) http.Handler {
	return console.New(h.store, h.callers, forConsole{h}, options)
}

// forConsole is the hub as a console.Hub.
type forConsole struct{ hub *Hub }

func (f forConsole) StartImpersonation(ctx context.Context, pass decision.Pass, from store.RequestOrigin, email, tenant, reason string) (console.StartedImpersonation, *decision.Denial) {
	started, denial := f.hub.startImpersonation(ctx, pass, from, impersonationRequest{Email: email, Tenant: tenant, Reason: reason})
	return console.StartedImpersonation(started), denial
}

func (f forConsole) EndImpersonation(ctx context.Context, pass decision.Pass, from store.RequestOrigin, id string) *decision.Denial {
	return f.hub.endImpersonation(ctx, pass, from, id)
}

func (f forConsole) AwaitOwnCommit(ctx context.Context) { f.hub.awaitOwnCommit(ctx) }

func (forConsole) RequestOrigin(r *http.Request) store.RequestOrigin { return requestOrigin(r) }

func (f forConsole) ServeAudit(w http.ResponseWriter, r *http.Request) { f.hub.serveAudit(w, r) }

func (f forConsole) ServeImpersonationStart(w http.ResponseWriter, r *http.Request) {
	f.hub.serveImpersonationStart(w, r)
}

func (f forConsole) ServeImpersonationEnd(w http.ResponseWriter, r *http.Request) {
	f.hub.serveImpersonationEnd(w, r)
}
