package console

import (
	"cmp"
	"net/http"

	"github.com/tierkeeper/tierkeeper/internal/decision"
	"github.com/tierkeeper/tierkeeper/internal/directory"
	"github.com/tierkeeper/tierkeeper/internal/token"
)

type signedOutPage struct {
	// Problem is empty for someone who simply has not signed in.
	Problem string
	Return  string
}

type noGrantPage struct {
	Email, Why string
	// Tenant is the one whose organization the person signed in to, and Admins its T4s. No other tenant is ever named.
	Tenant string
	Admins []string
}

// notAdmitted is the refusal of someone whose token is good.
type notAdmitted struct {
	refusal
	identity *token.Identity
}

func (n *notAdmitted) Unwrap() error { return &n.refusal }

// turnAway keeps who was denied, if that is known, for the page that tells them whom to ask.
func (c *Console) turnAway(v *visit, request decision.Request, denial *decision.Denial) error {
	rail, raw := c.decider.Rail(request), request.BearerToken
	if rail == token.Access {
		raw = request.AccessToken
	}
	identity, err := c.decider.Verifier.Verify(v.R.Context(), rail, raw, c.decider.Now())
	if err != nil || denial.Status != http.StatusForbidden {
		return denied(denial)
	}
	return &notAdmitted{refusal{*denial}, identity}
}

func (c *Console) signedOut(v *visit) error {
	return c.render(v, http.StatusOK, "signed-out", "Sign in", signedOutPage{Return: "/"})
}

// showRefusal answers with the page that fits. The identity is that of someone who was not admitted, or nil.
func (c *Console) showRefusal(v *visit, d decision.Denial, identity *token.Identity) error {
	switch {
	case identity != nil:
		page, err := c.whomToAsk(v, d, identity)
		if err != nil {
			return err
		}
		return c.render(v, d.Status, "no-grant", "No access", page)
	case d.Status == http.StatusUnauthorized:
		page := signedOutPage{Return: "/"}
		if d.Reason != decision.NoCredentials {
			page.Problem = d.Message
		}
		// The addresses of a sign-in hold its code or an invitation.
		if !isWrite(v.R) && d.Reason != signInFailure {
			page.Return = localPath(v.R.URL.RequestURI())
		}
		return c.render(v, d.Status, "signed-out", "Sign in", page)
	}
	return c.render(v, d.Status, "error", http.StatusText(d.Status), struct{ Title, Message string }{http.StatusText(d.Status), d.Message})
}

func (c *Console) whomToAsk(v *visit, d decision.Denial, identity *token.Identity) (page noGrantPage, err error) {
	page.Email = identity.Email
	// These two read alike, since an identity provider that asserts an address must not learn whether it is a member elsewhere.
	if d.Reason != decision.NoGrant && d.Reason != decision.UnknownPerson {
		page.Why = d.Message
		return page, nil
	}
	v.W.Header().Set("X-Auth-Reason", string(decision.NoGrant))
	if identity.Rail != token.Auth0 {
		return page, nil
	}
	var tenant *directory.Tenant
	c.readDirectory(func(d *directory.Directory) { tenant = d.TenantByOrganization(identity.OrganizationID) })
	if tenant == nil {
		return page, nil
	}
	page.Tenant = cmp.Or(tenant.DisplayName, tenant.Slug)
	page.Admins, err = c.store.AdminsToAsk(v.R.Context(), tenant.ID)
	return page, err
}
