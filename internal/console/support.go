package console

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/tierkeeper/tierkeeper/internal/decision"
	"github.com/tierkeeper/tierkeeper/internal/store"
)

const maxSupportReason = 500

// supportRefusals puts the store's refusals in the console's words.
var supportRefusals = map[error]error{
	store.ErrNotOperator:       errOperatorRequired,
	store.ErrNoSuchUser:        errNotFound,
	store.ErrUnknownInvitation: errNotFound,
	store.ErrLocksSelf:         refuse(http.StatusForbidden, "OwnLock", "That would lock you out, so nobody was locked. Ask another operator, or use kubectl tierkeeper lock."),
	store.ErrOwnLock:           refuse(http.StatusForbidden, "OwnLock", "This lock has known your own address. Someone else must end it."),
	store.ErrNoSuchLock:        refuse(http.StatusConflict, "LockChanged", "That lock has already ended. Load the person's page again."),
	store.ErrInvitationClosed: refuse(http.StatusConflict, "InvitationClosed",
		"This invitation was accepted, withdrawn or replaced, or the person no longer holds a grant in force. Nothing was sent."),
	store.ErrInvitationUnsent: refuse(http.StatusConflict, "InvitationUnsent", "This invitation is still on its way to Auth0. Nothing more was sent."),
	store.ErrTooManyResends: refuse(http.StatusTooManyRequests, decision.RateLimited, fmt.Sprintf(
		"In one hour, invitations can be sent again %d times for a person and %d times for a tenant. Try again later.", store.ResendsPerPerson, store.ResendsPerTenant)),
}

func supportRefusal(err error) error {
	for known, refusal := range supportRefusals {
		if errors.Is(err, known) {
			return refusal
		}
	}
	return err
}

// supportPanel is the operator's forms on a person's page.
type supportPanel struct {
	*store.SupportSubject
	Self bool
	// Apps are the person's tenants that have an application to open, and WithoutApp the others.
	Apps, WithoutApp []store.TenantApp
}

// supportPanel returns nil for a viewer who may not use the forms.
func (c *Console) supportPanel(v *visit, userID string) (*supportPanel, error) {
	if !v.Viewer.Operator || !v.Viewer.CanWrite() {
		return nil, nil
	}
	subject, err := c.store.SupportSubject(v.R.Context(), userID)
	if subject == nil || err != nil {
		return nil, err
	}
	panel := &supportPanel{SupportSubject: subject, Self: subject.Email == v.Viewer.Person.Email}
	for _, tenant := range subject.Tenants {
		switch {
		case tenant.AppURL == "":
			panel.WithoutApp = append(panel.WithoutApp, tenant)
		case v.Viewer.Tenant != nil && v.Viewer.Tenant.Slug == tenant.Slug:
			panel.Apps = slices.Insert(panel.Apps, 0, tenant)
		default:
			panel.Apps = append(panel.Apps, tenant)
		}
	}
	return panel, nil
}

// supportForm reads a form about the person in the path.
func (c *Console) supportForm(v *visit) (*store.SupportSubject, error) {
	if err := v.parseForm(); err != nil {
		return nil, err
	}
	subject, err := c.store.SupportSubject(v.R.Context(), v.R.PathValue("id"))
	if subject == nil && err == nil {
		return nil, errNotFound
	}
	return subject, err
}

func lockReason(v *visit) (string, error) {
	reason := strings.TrimSpace(v.R.PostFormValue("reason"))
	if reason == "" || !utf8.ValidString(reason) || strings.ContainsFunc(reason, unicode.IsControl) || utf8.RuneCountInString(reason) > maxSupportReason {
		return "", refuse(http.StatusBadRequest, decision.InvalidRequest,
			fmt.Sprintf("Nothing was changed. Give a reason, in one line of at most %d characters.", maxSupportReason))
	}
	return reason, nil
}

func (c *Console) lockPerson(v *visit) error {
	subject, err := c.supportForm(v)
	if err != nil {
		return err
	}
	reason, err := lockReason(v)
	if err != nil {
		return err
	}
	if err := c.store.LockAs(v.R.Context(), v.actor(), subject.ID, reason); err != nil {
		return supportRefusal(err)
	}
	c.hub.AwaitOwnCommit(v.R.Context())
	return v.redirect("/people/"+subject.ID, subject.Email+" is locked, and sidecars deny them. The manager removes them at the vendors next.")
}

func (c *Console) unlockPerson(v *visit) error {
	subject, err := c.supportForm(v)
	if err != nil {
		return err
	}
	reason, err := lockReason(v)
	if err != nil {
		return err
	}
	// The form names the lock that the operator saw, so that a later one stands.
	if err := c.store.UnlockAs(v.R.Context(), v.actor(), subject.ID, v.R.PostFormValue("lock"), reason); err != nil {
		return supportRefusal(err)
	}
	c.hub.AwaitOwnCommit(v.R.Context())
	if now, err := c.store.SupportSubject(v.R.Context(), subject.ID); err == nil && now != nil && now.Lock != nil {
		return v.redirect("/people/"+subject.ID, "That lock has ended, but another still holds "+subject.Email+".")
	}
	return v.redirect("/people/"+subject.ID, subject.Email+" is unlocked. The manager judges their grants again.")
}

func (c *Console) resendInvitation(v *visit) error {
	actor := v.actor()
	by := store.Resender{UserID: actor.UserID, Email: actor.Email, RequestOrigin: actor.RequestOrigin, AsOperator: v.Viewer.Operator, TenantID: v.Viewer.TenantID()}
	if err := c.store.ResendInvitation(v.R.Context(), by, v.R.PathValue("id")); err != nil {
		return supportRefusal(err)
	}
	return v.redirect("/invitations", "A new invitation was requested. The old link stops working when it is made.")
}
