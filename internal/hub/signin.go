package hub

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/tierkeeper/tierkeeper/internal/decision"
	"github.com/tierkeeper/tierkeeper/internal/feed"
	"github.com/tierkeeper/tierkeeper/internal/sidecar"
	"github.com/tierkeeper/tierkeeper/internal/store"
	"github.com/tierkeeper/tierkeeper/internal/token"
)

func (h *Hub) serveSignIn(w http.ResponseWriter, r *http.Request) {
	if err := h.takeSignIn(w, r); err != nil {
		refuse(w, err)
		return
	}
	w.WriteHeader(http.StatusNoContent)
}

func (h *Hub) takeSignIn(w http.ResponseWriter, r *http.Request) error {
	var signIn feed.SignIn
	c, err := h.readReport(w, r, &signIn)
	if err != nil {
		return err
	}
	// Only an operator signs in without a tenant, and only through Access.
	if sidecar.ValidateSlug(signIn.Tenant) != nil && (signIn.Tenant != "" || signIn.Rail != token.Access) {
		return fmt.Errorf("%w: the body is not a sign-in", feed.ErrRejected)
	}
	if _, err := h.authorize(r.Context(), c, feedRequest{tenant: signIn.Tenant}, view{}); err != nil {
		return err
	}
	return h.recordSignIn(r.Context(), signIn)
}

// recordSignIn takes nothing on a sidecar's word but that it saw the token.
func (h *Hub) recordSignIn(ctx context.Context, signIn feed.SignIn) error {
	if signIn.Rail == decision.Tailscale {
		return fmt.Errorf("%w: the hub cannot verify a Tailscale login", feed.ErrRejected)
	}
	if !h.decider.Verifier.Accepts(signIn.Rail) {
		return fmt.Errorf("%w: that rail is off at the hub; give it the sidecar's issuer and audience flags", feed.ErrRejected)
	}
	request := decision.Request{BearerToken: signIn.Token, Require: decision.Requirement{Tenant: signIn.Tenant}}
	if signIn.Rail == token.Access {
		request.AccessToken, request.BearerToken = signIn.Token, ""
		if signIn.Operator {
			if err := h.recordOperatorEntry(ctx, signIn); err != nil {
				return err
			}
		}
	}

	pass, denial := h.decider.Decide(ctx, request)
	switch {
	case denial == nil:
	case denial.Status == http.StatusServiceUnavailable:
		return fmt.Errorf("judge a sign-in: %s", denial.Reason)
	case signIn.Rail == token.Access && signIn.Operator:
		// The entry is audited, and the operator has lost access since.
		return nil
	default:
		return fmt.Errorf("%w: %s", feed.ErrRejected, denial.Reason)
	}
	seen := store.SignIn{UserID: pass.Person.ID, Method: string(signIn.Rail), Subject: pass.Identity.Subject, VerifiedEmail: pass.Identity.Email}
	if signIn.Tenant != "" {
		seen.TenantID = pass.Tenant.ID
	}
	return h.store.RecordSignIn(ctx, seen)
}

// recordOperatorEntry does not ask whether the operator could enter now: being revoked since must not erase the entry.
func (h *Hub) recordOperatorEntry(ctx context.Context, signIn feed.SignIn) error {
	identity, err := h.decider.Verifier.Verify(ctx, token.Access, signIn.Token, h.decider.Now())
	switch {
	case errors.Is(err, token.KeysUnavailable):
		return err
	case err != nil:
		return fmt.Errorf("%w: %w", feed.ErrRejected, err)
	}
	var known bool
	err = h.intake.inTurn(ctx, func() (err error) {
		known, err = h.store.RecordOperatorEntry(ctx, store.OperatorEntry{
			Email: identity.Email, Tenant: signIn.Tenant, Reason: feed.Note(signIn.Reason), Origin: signIn.Clean(),
		})
		return err
	})
	if err == nil && !known {
		return fmt.Errorf("%w: no such operator or tenant", feed.ErrRejected)
	}
	return err
}
