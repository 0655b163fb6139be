package hub

import (
	"encoding/json"
	"errors"
	"io"
	"mime"
	"net/http"
	"net/netip"
	"strings"
	"time"

	"github.com/tierkeeper/tierkeeper/internal/decision"
	"github.com/tierkeeper/tierkeeper/internal/store"
)

const (
	maxImpersonationBytes = 8 << 10
	maxUserAgentBytes     = 512
)

var crossSite = &decision.Denial{Status: http.StatusForbidden, Reason: "CrossSiteRequest", Message: "A page of another origin may not send this request."}

func (h *Hub) serveImpersonationStart(w http.ResponseWriter, r *http.Request) {
	pass, ok := h.admitChange(w, r)
	if !ok {
		return
	}
	request, denial := readImpersonationRequest(w, r)
	if denial != nil {
		writeDenial(w, denial)
		return
	}
	started, denial := h.startImpersonation(r.Context(), pass, requestOrigin(r), request)
	if denial != nil {
		writeDenial(w, denial)
		return
	}
	w.Header().Set("Location", "/v1/impersonations/"+started.ID)
	writeJSON(w, http.StatusCreated, started)
}

func (h *Hub) serveImpersonationEnd(w http.ResponseWriter, r *http.Request) {
	pass, ok := h.admitChange(w, r)
	if !ok {
		return
	}
	if denial := h.endImpersonation(r.Context(), pass, requestOrigin(r), r.PathValue("id")); denial != nil {
		writeDenial(w, denial)
		return
	}
	w.WriteHeader(http.StatusNoContent)
}

// admitChange identifies the sender of a request that changes something, and answers it if it is denied.
// Cloudflare turns a browser's cookie into the Access header, so that header does not show that the person meant to send it.
func (h *Hub) admitChange(w http.ResponseWriter, r *http.Request) (decision.Pass, bool) {
	if http.NewCrossOriginProtection().Check(r) != nil {
		writeDenial(w, crossSite)
		return decision.Pass{}, false
	}
	return h.callers.Admit(w, r, "")
}

func readImpersonationRequest(w http.ResponseWriter, r *http.Request) (request impersonationRequest, _ *decision.Denial) {
	// No form can send this type, which also stops a browser too old to name its origin.
	if mediaType, _, err := mime.ParseMediaType(r.Header.Get("Content-Type")); err != nil || mediaType != "application/json" {
		return request, badImpersonationRequest(http.StatusUnsupportedMediaType, "Send Content-Type: application/json.")
	}
	// This fails only for a writer without a connection, which cannot be kept waiting.
	_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(readTimeout))
	body := json.NewDecoder(http.MaxBytesReader(w, r.Body, maxImpersonationBytes))
	// A field such as tier or duration must not seem to have narrowed the token.
	body.DisallowUnknownFields()
	if body.Decode(&request) != nil || !errors.Is(body.Decode(new(json.RawMessage)), io.EOF) {
		return request, badImpersonationRequest(http.StatusBadRequest, "Send one JSON object of at most 8 KiB, with the strings email, tenant and reason and nothing else.")
	}
	return request, nil
}

// requestOrigin keeps the peer's address apart from the one that Cloudflare states, which anyone who reaches the hub could write.
func requestOrigin(r *http.Request) store.RequestOrigin {
	agent := r.UserAgent()
	from := store.RequestOrigin{UserAgent: strings.ToValidUTF8(agent[:min(len(agent), maxUserAgentBytes)], "?")}
	if peer, err := netip.ParseAddrPort(r.RemoteAddr); err == nil {
		from.IP = peer.Addr().Unmap().WithZone("").String()
	}
	if client, err := netip.ParseAddr(r.Header.Get("Cf-Connecting-Ip")); err == nil {
		from.ForwardedFor = client.WithZone("").String()
	}
	return from
}

func writeDenial(w http.ResponseWriter, denial *decision.Denial) {
	w.Header().Set("X-Auth-Reason", string(denial.Reason))
	writeJSON(w, denial.Status, denial)
}

func writeJSON(w http.ResponseWriter, status int, body any) {
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	// An error here means that the caller has left.
	_ = json.NewEncoder(w).Encode(body)
}
