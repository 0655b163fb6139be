package console

import (
	"cmp"
	"net/http"
	"strings"

	"github.com/tierkeeper/tierkeeper/internal/directory"
	"github.com/tierkeeper/tierkeeper/internal/token"
)

// destination is a tenant that the viewer can go to.
type destination struct {
	ID, Slug, Name string
	Tiers          []string
	InView         bool
	// Open is set where this login may read more than /v1/whoami tells of another tenant.
	Open   bool
	AppURL string
}

// destinations lists the tenant in view, and then the others that the viewer's login can enter.
func (c *Console) destinations(v *visit) (all []destination) {
	add := func(tenant *directory.Tenant, tiers directory.Tiers) {
		inView := tenant.ID == v.Viewer.TenantID()
		all = append(all, destination{
			ID: tenant.ID, Slug: tenant.Slug, Name: cmp.Or(tenant.DisplayName, tenant.Slug), Tiers: strings.Split(tiers.String(), ","),
			InView: inView, Open: inView || v.Viewer.Rail == token.Access,
		})
	}
	if v.Viewer.Tenant != nil {
		add(v.Viewer.Tenant, v.Viewer.Tiers)
	}
	if v.Viewer.CanWrite() {
		for _, other := range c.decider.OtherTenants(v.Pass) {
			add(other.Tenant, other.Tiers)
		}
	}
	return all
}

// landing is everyone's list of where they can go, and a T4A's start page.
func (c *Console) landing(v *visit) error {
	destinations := c.destinations(v)
	var open []string
	for _, d := range destinations {
		if d.Open {
			open = append(open, d.ID)
		}
	}
	offers, err := c.store.TenantOffers(v.R.Context(), open...)
	if err != nil {
		return err
	}
	for i, d := range destinations {
		destinations[i].AppURL = offers[d.ID].AppURL
	}
	return c.render(v, http.StatusOK, "home", "Home", destinations)
}
