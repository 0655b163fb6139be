package console

import (
	"errors"
	"net/http"
	"net/url"

	"github.com/tierkeeper/tierkeeper/internal/decision"
	"github.com/tierkeeper/tierkeeper/internal/directory"
	"github.com/tierkeeper/tierkeeper/internal/store"
	"github.com/tierkeeper/tierkeeper/internal/token"
)

var errNotYourTenant = refuse(http.StatusNotFound, decision.TenantNotFound, "There is no tenant of that name that you can enter.")

// switchTenant changes the tenant in view. An Auth0 token is for one organization, so there it takes a new sign-in.
func (c *Console) switchTenant(v *visit) error {
	if err := v.parseForm(); err != nil {
		return err
	}
	slug, back := v.R.PostFormValue("tenant"), localPath(v.R.PostFormValue("return"))
	switch {
	case slug == "" && v.Viewer.Operator:
		v.clearCookie(tenantCookie)
		return v.redirect(back, "")
	case !c.mayEnter(v, slug):
		return errNotYourTenant
	case v.Viewer.Rail == token.Auth0 && slug == v.Viewer.Tenant.Slug:
		return v.redirect(back, "")
	case v.Viewer.Rail == token.Auth0:
		return v.redirect("/signin?"+url.Values{"tenant": {slug}, "return": {back}}.Encode(), "")
	}
	if _, denial := c.callers.Judge(v.R, decision.Request{AccessToken: v.Pass.Token, PreferredTenant: slug}); denial != nil {
		return denied(denial)
	}
	v.setCookie(tenantCookie, slug, 0)
	return v.redirect(back, "")
}

func (c *Console) mayEnter(v *visit, slug string) bool {
	if v.Viewer.Operator {
		return c.tenantNamed(slug) != nil
	}
	for _, tenant := range v.Viewer.Tenants {
		if tenant.Slug == slug {
			return true
		}
	}
	return false
}

func (c *Console) tenantNamed(slug string) (tenant *directory.Tenant) {
	c.readDirectory(func(d *directory.Directory) { tenant = d.TenantBySlug(slug) })
	return tenant
}

// startViewAs narrows an operator to what a tier of a tenant sees. It is in force only once it is audited.
func (c *Console) startViewAs(v *visit) error {
	if err := v.parseForm(); err != nil {
		return err
	}
	tier, tenant := v.R.PostFormValue("tier"), v.Viewer.Tenant
	if slug := v.R.PostFormValue("tenant"); slug != "" {
		tenant = c.tenantNamed(slug)
	}
	switch {
	case tier != "T4" && tier != "T4A":
		return refuse(http.StatusBadRequest, decision.InvalidRequest, "Choose T4 or T4A to view as.")
	case tenant == nil:
		return errNotYourTenant
	case tenant.Suspended:
		return refuse(http.StatusConflict, decision.TenantSuspended, "The tenant is suspended, so its people see nothing.")
	}
	id, err := c.store.StartViewAs(v.R.Context(), v.actor(), tenant.ID, tenant.Slug, tier)
	if errors.Is(err, store.ErrNotOperator) {
		return errOperatorRequired
	} else if err != nil {
		return err
	}
	v.setCookie(viewAsCookie, id, store.MaxViewAs)
	v.setCookie(tenantCookie, tenant.Slug, 0)
	return v.redirect("/", "")
}

func (c *Console) endViewAs(v *visit) error {
	if v.Viewer.Impersonation != nil {
		return errReadOnly
	}
	if err := c.store.EndViewAs(v.R.Context(), v.actor(), v.cookie(viewAsCookie)); err != nil {
		return err
	}
	v.clearCookie(viewAsCookie)
	return v.redirect("/", "")
}

// currentView returns the view that the browser is in, or nil.
func (c *Console) currentView(v *visit) (*store.ViewAs, error) {
	id := v.cookie(viewAsCookie)
	if id == "" {
		return nil, nil
	}
	return c.store.ViewAs(v.R.Context(), id)
}

// narrow leaves an operator nothing but the tier of their view.
func (v *Viewer) narrow(view *store.ViewAs) error {
	if v.TenantID() != view.TenantID {
		return refuse(http.StatusForbidden, decision.WrongTenant, "You are viewing as a tier of "+view.Tenant+".")
	}
	tiers, err := directory.ParseTiers(view.Tier)
	v.Operator, v.Tiers, v.ViewAs = false, tiers, view.Tier
	return err
}

// refuseWriteInView keeps a view read-only on the routes that have no Viewer.
func (c *Console) refuseWriteInView(v *visit) error {
	if !isWrite(v.R) {
		return nil
	}
	view, err := c.currentView(v)
	if view != nil {
		return errReadOnly
	}
	return err
}
