package console

import (
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/tierkeeper/tierkeeper/internal/store"
)

// tokenParameter names the token in the fragment of a tenant's appURL.
const tokenParameter = "impersonation_token"

var (
	errNothingToImpersonate = refuse(http.StatusForbidden, "TargetHasNoGrant", "That person holds no grant in force in that tenant.")
	errNoAppURL             = refuse(http.StatusConflict, "NoAppURL",
		"That Tenant has no spec.appURL to open, so no impersonation was started. Set it, or get a token with kubectl tierkeeper impersonate.")
)

func (c *Console) impersonations(v *visit) error {
	live, err := c.store.LiveImpersonations(v.R.Context(), v.Viewer.TenantID())
	if err != nil {
		return err
	}
	return c.render(v, http.StatusOK, "impersonations", "Impersonations", live)
}

func (c *Console) impersonate(v *visit) error {
	subject, err := c.supportForm(v)
	if err != nil {
		return err
	}
	i := slices.IndexFunc(subject.Tenants, func(t store.TenantApp) bool { return t.Slug == v.R.PostFormValue("tenant") })
	if i < 0 {
		return errNothingToImpersonate
	}
	tenant := subject.Tenants[i]
	app, err := url.Parse(tenant.AppURL)
	if err != nil || app.Host == "" || app.Scheme != "https" && app.Scheme != "http" {
		return errNoAppURL
	}
	started, denial := c.hub.StartImpersonation(v.R.Context(), v.Pass, v.origin(), subject.Email, tenant.Slug, v.R.PostFormValue("reason"))
	if denial != nil {
		return denied(denial)
	}
	// A browser sends a fragment to no server, and leaves it out of referrers.
	app.Fragment, app.RawFragment = tokenParameter+"="+started.Token, ""
	// form-action holds a form's redirects to this origin. A refresh is a navigation of its own, and replaces this page in the history.
	v.W.Header().Set("Refresh", fmt.Sprint("0; url=", app))
	v.W.Header().Set("Referrer-Policy", "no-referrer")
	return c.render(v, http.StatusOK, "impersonating", "Opening "+tenant.Name, struct {
		Email, Tenant, Link string
		ExpiresAt           time.Time
	}{subject.Email, tenant.Name, app.String(), started.ExpiresAt})
}

func (c *Console) endImpersonation(v *visit) error {
	if denial := c.hub.EndImpersonation(v.R.Context(), v.Pass, v.origin(), v.R.PathValue("id")); denial != nil {
		return denied(denial)
	}
	return v.redirect("/impersonations", "The impersonation has ended.")
}
