package console

import (
	"cmp"
	"slices"

	"github.com/tierkeeper/tierkeeper/internal/decision"
	"github.com/tierkeeper/tierkeeper/internal/directory"
	"github.com/tierkeeper/tierkeeper/internal/token"
)

// maxSwitcherTenants keeps the header small. An operator reaches the others through the list of tenants.
const maxSwitcherTenants = 200

// identify fills in the viewer. It decides anew on every request, so a revocation needs no session to end.
func (c *Console) identify(v *visit) error {
	request := c.callers.Credentials(v.R)
	if slug := v.R.PathValue("slug"); v.api && slug != "" {
		request.Require.Tenant = slug
	}
	if !v.api && c.decider.Rail(request) == "" {
		var err error
		if request.BearerToken, err = c.sessionToken(v); err != nil {
			return err
		}
		v.Viewer.CanSignOut = request.BearerToken != ""
	}
	view, err := c.currentView(v)
	if err != nil {
		return err
	}
	chosen := cmp.Or(request.PreferredTenant, v.cookie(tenantCookie))
	if view != nil {
		chosen = view.Tenant
	}
	pass, denial := c.enter(v, request, chosen)
	if denial != nil {
		return c.turnAway(v, request, denial)
	}
	v.Pass = pass
	viewer := v.Viewer
	viewer.Person, viewer.Tenant, viewer.Tiers, viewer.Impersonation = pass.Person, pass.Tenant, pass.Tiers, pass.Impersonation
	viewer.Operator, viewer.Rail = pass.Tiers&directory.T3 != 0, pass.Identity.Rail
	// With its tenant gone, a view has nothing left to show.
	if view != nil && view.UserID == pass.Person.ID && viewer.Operator && (v.api || viewer.TenantID() == view.TenantID) {
		if err := viewer.narrow(view); err != nil {
			return err
		}
	}
	if v.api {
		return nil
	}
	viewer.Location = c.zoneOf(v)
	viewer.Tenants = c.switchable(v)
	return nil
}

// enter decides and audits a request. On Access, where the tenant is the caller's choice, one that they
// can no longer enter gives way to one that they can, or for an operator to all.
func (c *Console) enter(v *visit, request decision.Request, chosen string) (decision.Pass, *decision.Denial) {
	ctx := v.R.Context()
	if c.decider.Rail(request) != token.Access || request.Require.Tenant != "" {
		return c.callers.Judge(v.R, request)
	}
	if request.PreferredTenant = chosen; chosen != "" {
		if _, denial := c.decider.Decide(ctx, request); denial == nil {
			return c.callers.Judge(v.R, request)
		}
	}
	request.PreferredTenant = ""
	switch pass, denial := c.decider.Decide(ctx, request); {
	case denial == nil && pass.Tiers&directory.T3 != 0:
		// An operator who also holds a grant in one tenant has not entered it by opening the console.
		pass.Tenant, pass.Tiers, pass.Roles, pass.Scopes = nil, directory.T3, "", ""
		c.callers.Reporter.Observe(pass)
		return pass, nil
	case denial != nil && denial.Reason == decision.TenantRequired:
		request.PreferredTenant = c.firstTenant(v, request.AccessToken)
	}
	return c.callers.Judge(v.R, request)
}

// firstTenant returns the slug of a tenant that an Access login can enter, if there is one.
func (c *Console) firstTenant(v *visit, accessToken string) string {
	identity, err := c.decider.Verifier.Verify(v.R.Context(), token.Access, accessToken, c.decider.Now())
	if err != nil {
		return ""
	}
	pass := decision.Pass{Identity: identity}
	c.readDirectory(func(d *directory.Directory) { pass.Person = d.PersonByEmail(identity.Email) })
	if pass.Person == nil {
		return ""
	}
	if held := c.decider.OtherTenants(pass); len(held) > 0 {
		return held[0].Tenant.Slug
	}
	return ""
}

func (c *Console) switchable(v *visit) (tenants []*directory.Tenant) {
	switch {
	case v.Viewer.Operator:
		c.readDirectory(func(d *directory.Directory) { tenants = d.Tenants() })
	case v.Viewer.CanWrite():
		for _, held := range c.decider.OtherTenants(v.Pass) {
			tenants = append(tenants, held.Tenant)
		}
	}
	bySlug := func(a, b *directory.Tenant) int { return cmp.Compare(a.Slug, b.Slug) }
	slices.SortFunc(tenants, bySlug)
	if v.Viewer.Operator {
		tenants = tenants[:min(len(tenants), maxSwitcherTenants)]
	}
	if current := v.Viewer.Tenant; current != nil {
		if i, listed := slices.BinarySearchFunc(tenants, current, bySlug); !listed {
			tenants = slices.Insert(tenants, i, current)
		}
	}
	return tenants
}

// readDirectory calls view with the mirror, if that is loaded.
func (c *Console) readDirectory(view func(*directory.Directory)) {
	c.decider.Mirror.Read(func(d *directory.Directory, _ directory.Stamp) {
		if d != nil {
			view(d)
		}
	})
}
