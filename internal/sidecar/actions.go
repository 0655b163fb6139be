package sidecar

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"strings"

	"golang.org/x/time/rate"

	"github.com/tierkeeper/tierkeeper/internal/decision"
	"github.com/tierkeeper/tierkeeper/internal/feed"
)

const (
	actionsPerSecond = 20
	actionBurst      = 100
	// callerTokenHeader carries the workload's own token where Authorization has its caller's.
	callerTokenHeader = "X-Caller-Token"
)

var (
	workloadNotAuthorized = &decision.Denial{
		Status: http.StatusUnauthorized, Reason: decision.CallerNotAuthorized,
		Message: "This route needs a token from the sidecar's --caller-token-file, in the header " + callerTokenHeader + ".",
	}
	tooManyActions = &decision.Denial{
		Status: http.StatusTooManyRequests, Reason: decision.RateLimited,
		Message: "This workload records actions too fast, and this one was not stored. Try again in a second.",
	}
	actionUnconfirmed = &decision.Denial{
		Status: http.StatusServiceUnavailable, Reason: decision.AuditUnavailable,
		Message: "The hub did not confirm that the row is stored. Try again; the sidecar's log says why.",
	}
)

// Actions takes workloads' own rows to the hub.
type Actions struct {
	send  func(context.Context, feed.Action) (feed.Receipt, error)
	limit *rate.Limiter
}

// NewActions returns Actions that call send once for each row.
func NewActions(send func(context.Context, feed.Action) (feed.Receipt, error)) *Actions {
	return &Actions{send: send, limit: rate.NewLimiter(actionsPerSecond, actionBurst)}
}

// recordAction waits for the hub, since its success promises a stored row.
func (h *Handler) recordAction(w http.ResponseWriter, r *http.Request) {
	if !h.admitWorkload(w, r, http.MethodPost, r.Header[callerTokenHeader], workloadNotAuthorized) {
		return
	}
	pass, ok := h.Admit(w, r, r.URL.RawQuery)
	if !ok {
		return
	}
	deed, err := readDeed(r.Body)
	if err != nil {
		deny(w, &decision.Denial{Status: http.StatusBadRequest, Reason: decision.InvalidRequest, Message: "The row is not valid: " + err.Error() + "."})
		return
	}
	action := feed.Action{Rail: pass.Identity.Rail, Token: pass.Token, Deed: deed, Origin: visitOf(r).origin()}
	if pass.Tenant != nil {
		action.Tenant = pass.Tenant.Slug
	}
	receipt, err := feed.Receipt{}, feed.ErrTooMany
	if h.Actions.limit.Allow() {
		receipt, err = h.Actions.send(r.Context(), action)
	}
	switch {
	case err == nil:
		writeJSON(w, http.StatusCreated, receipt)
	case errors.Is(err, feed.ErrTooMany):
		w.Header().Set("Retry-After", "1")
		deny(w, tooManyActions)
	case errors.Is(err, feed.ErrRejected):
		deny(w, &decision.Denial{Status: http.StatusForbidden, Reason: decision.AuditRefused, Message: "The row was not stored: " + err.Error()})
	default:
		slog.Warn("Cannot record a workload's action", "error", err)
		deny(w, actionUnconfirmed)
	}
}

// readDeed refuses other fields, so that nobody believes they have set an actor or a tenant.
func readDeed(body io.Reader) (deed feed.Deed, err error) {
	decoder := json.NewDecoder(body)
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&deed); err != nil {
		return deed, errors.New("send one JSON object with action, target and detail; " + strings.TrimPrefix(err.Error(), "json: "))
	}
	if _, err := decoder.Token(); !errors.Is(err, io.EOF) {
		return deed, errors.New("send one JSON object, and nothing after it")
	}
	return deed.Checked()
}
