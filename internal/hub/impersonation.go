package hub

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/tierkeeper/tierkeeper/internal/address"
	"github.com/tierkeeper/tierkeeper/internal/decision"
	"github.com/tierkeeper/tierkeeper/internal/directory"
	"github.com/tierkeeper/tierkeeper/internal/sidecar"
	"github.com/tierkeeper/tierkeeper/internal/store"
	"github.com/tierkeeper/tierkeeper/internal/token"
)

const (
	maxImpersonationReason = 500
	// expiryInterval is how late an expiry may be recorded. Sidecars do not wait for the record.
	expiryInterval = 2 * time.Second
)

var (
	operatorRequired = &decision.Denial{Status: http.StatusForbidden, Reason: decision.TierRequired,
		Message: "Only an operator (T3) who signed in through Cloudflare Access can start or end an impersonation."}
	alreadyImpersonating = &decision.Denial{Status: http.StatusForbidden, Reason: "AlreadyImpersonating",
		Message: "An impersonation token cannot start or end an impersonation. Send only your own Access token."}
	tooManyImpersonations = &decision.Denial{Status: http.StatusTooManyRequests, Reason: decision.RateLimited,
		Message: "You have asked for too many impersonations. Try again in a second."}
	databaseUnavailable = &decision.Denial{Status: http.StatusServiceUnavailable, Reason: "DatabaseUnavailable",
		Message: "The hub could not confirm this with Postgres; its log says why. Try again."}
)

// impersonationRefusals puts the store's refusals in the API's words.
var impersonationRefusals = map[error]*decision.Denial{
	store.ErrNotOperator:   operatorRequired,
	store.ErrUnknownTenant: {Status: http.StatusNotFound, Reason: decision.TenantNotFound, Message: "There is no tenant of that name."},
	store.ErrUnknownTarget: {Status: http.StatusNotFound, Reason: "TargetNotFound", Message: "No member has that email address."},
	store.ErrTargetIsOperator: {Status: http.StatusForbidden, Reason: "TargetIsOperator",
		Message: "That person holds T3, and operators cannot be impersonated."},
	store.ErrTargetHasNoGrant: {Status: http.StatusForbidden, Reason: "TargetHasNoGrant",
		Message: "That person holds no grant in force in that tenant; kubectl tierkeeper explain says why."},
	store.ErrUnknownImpersonation: {Status: http.StatusNotFound, Reason: "ImpersonationNotFound", Message: "No impersonation has that ID."},
}

// impersonationRequest is the body of POST /v1/impersonations.
type impersonationRequest struct {
	Email  string `json:"email"`
	Tenant string `json:"tenant"`
	Reason string `json:"reason"`
}

// startedImpersonation is its answer, and the only place where the token ever is.
type startedImpersonation struct {
	ID        string    `json:"id"`
	Token     string    `json:"token"`
	ExpiresAt time.Time `json:"expiresAt"`
}

func (r impersonationRequest) validate() error {
	switch {
	case !strings.Contains(r.Email, "@") || !isOneLine(r.Email):
		return errors.New("email must be the address of the person to impersonate")
	case sidecar.ValidateSlug(r.Tenant) != nil:
		return errors.New("tenant must be the name of a Tenant")
	case !strings.ContainsFunc(r.Reason, func(c rune) bool { return unicode.IsLetter(c) || unicode.IsDigit(c) }):
		return errors.New("reason is required; say why, as with a ticket's number")
	case !isOneLine(r.Reason) || utf8.RuneCountInString(r.Reason) > maxImpersonationReason:
		return fmt.Errorf("reason must be one line of at most %d characters", maxImpersonationReason)
	}
	return nil
}

func isOneLine(text string) bool {
	return utf8.ValidString(text) && !strings.ContainsFunc(text, unicode.IsControl)
}

// startImpersonation gives the operator whom the pass admits a token for someone else.
func (h *Hub) startImpersonation(ctx context.Context, pass decision.Pass, from store.RequestOrigin, r impersonationRequest) (startedImpersonation, *decision.Denial) {
	by, denial := operatorOf(pass, from)
	if denial != nil {
		return startedImpersonation{}, denial
	}
	r.Email, r.Reason = address.Normalize(r.Email), strings.TrimSpace(r.Reason)
	if err := r.validate(); err != nil {
		return startedImpersonation{}, badImpersonationRequest(http.StatusBadRequest, "The "+err.Error()+".")
	}
	if !h.intake.allowsImpersonation(by.UserID) {
		return startedImpersonation{}, tooManyImpersonations
	}
	i, err := h.store.StartImpersonation(ctx, by, store.ImpersonationRequest{Email: r.Email, Tenant: r.Tenant, Reason: r.Reason, Key: h.signer.PublicKey()})
	if err != nil {
		return startedImpersonation{}, impersonationRefusal(err)
	}
	signed, err := h.signer.Sign(token.ImpersonationClaims{
		ID: i.ID, Subject: i.TargetID, Email: i.TargetEmail, Tenant: i.Tenant,
		Actor:    token.Actor{Subject: i.OperatorID, Email: i.OperatorEmail},
		IssuedAt: jwt.NumericDate(i.CreatedAt.Unix()), Expiry: jwt.NumericDate(i.ExpiresAt.Unix()),
	})
	if err != nil {
		return startedImpersonation{}, impersonationRefusal(err)
	}
	h.awaitOwnCommit(ctx)
	return startedImpersonation{ID: i.ID, Token: signed, ExpiresAt: i.ExpiresAt}, nil
}

// endImpersonation lets any operator end any impersonation.
func (h *Hub) endImpersonation(ctx context.Context, pass decision.Pass, from store.RequestOrigin, id string) *decision.Denial {
	by, denial := operatorOf(pass, from)
	if denial != nil {
		return denial
	}
	if err := h.store.EndImpersonation(ctx, by, id); err != nil {
		return impersonationRefusal(err)
	}
	h.awaitOwnCommit(ctx)
	return nil
}

func operatorOf(pass decision.Pass, from store.RequestOrigin) (store.Operator, *decision.Denial) {
	switch {
	case pass.Impersonation != nil:
		return store.Operator{}, alreadyImpersonating
	case pass.Tiers&directory.T3 == 0:
		return store.Operator{}, operatorRequired
	}
	return store.Operator{UserID: pass.Person.ID, Email: pass.Person.Email, RequestOrigin: from}, nil
}

func badImpersonationRequest(status int, message string) *decision.Denial {
	return &decision.Denial{Status: status, Reason: decision.InvalidRequest, Message: message}
}

func impersonationRefusal(err error) *decision.Denial {
	for known, denial := range impersonationRefusals {
		if errors.Is(err, known) {
			return denial
		}
	}
	slog.Error("Cannot start or end an impersonation", "error", err)
	return databaseUnavailable
}

// awaitOwnCommit holds an answer back until this replica has sent its sidecars what Postgres holds now,
// so that the caller's next request does not overtake the feed. The commit stands even if it gives up.
func (h *Hub) awaitOwnCommit(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, catchUpTimeout)
	defer cancel()
	position, err := h.store.Locate(ctx, 0)
	for tick := time.Tick(catchUpPoll); err == nil && h.publisher.mirror.Stamp().Version < position.Head; err = ctx.Err() {
		<-tick
	}
}

// recordExpiries gives each impersonation or view that runs out its row in the audit log. Every replica may do so.
func (h *Hub) recordExpiries(ctx context.Context) {
	var failing bool
	for tick := time.Tick(expiryInterval); ; {
		select {
		case <-ctx.Done():
			return
		case <-tick:
		}
		if !h.Ready() {
			continue
		}
		err := errors.Join(h.store.EndExpiredImpersonations(ctx), h.store.EndExpiredViews(ctx))
		if err != nil && !failing && ctx.Err() == nil {
			slog.Warn("Cannot record which impersonations have expired; trying again", "error", err)
		}
		failing = err != nil
	}
}
