package console

import (
	"cmp"
	"net/http"

	"github.com/tierkeeper/tierkeeper/internal/store"
)

// tenantsPage is the data of tenants.html.
type tenantsPage struct {
	listView[store.ListedTenant]
	MaxSeats int
}

// tenantPage is the data of tenant.html.
type tenantPage struct {
	*store.ListedTenant
	Object *clusterObject
	Admins store.ListPage[store.ListedGrant]
	// Query narrows a list to this tenant.
	Query string
}

func (c *Console) listTenants(v *visit) error {
	form := listForm{Fields: []filterChoice{{store.BySlug, "Slug"}, {store.ByName, "Name"}}, States: filterChoices("Active", "Suspended")}
	if v.Viewer.Operator {
		form.States = append(form.States, filterChoices(store.StateDeleted)...)
	}
	found, err := readList(c, v, form, func(sight store.Sight, filter store.ListFilter) (store.ListPage[store.ListedTenant], error) {
		return c.store.ListTenants(v.R.Context(), sight, filter)
	})
	if err != nil {
		return err
	}
	return c.render(v, http.StatusOK, "tenants", "Tenants", tenantsPage{found, store.MaxListedSeats})
}

func (c *Console) showTenant(v *visit) error {
	tenant, err := orNotFound(c.store.ShowTenant(v.R.Context(), v.sight(), v.R.PathValue("slug")))
	if err != nil {
		return err
	}
	data := tenantPage{ListedTenant: tenant}
	switch {
	case tenant.State == store.StateDeleted:
		// Its slug may be another tenant's by now.
		data.Query = "?tenant=" + tenant.ID
	case tenant.ID != v.Viewer.TenantID():
		data.Query = "?tenant=" + tenant.Slug
	}
	if tenant.State != store.StateDeleted {
		data.Object = &clusterObject{Kind: "Tenant", Name: tenant.Slug}
	}
	within := store.Sight{Operator: v.Viewer.Operator, TenantID: tenant.ID}
	if data.Admins, err = c.store.ListGrants(v.R.Context(), within, store.ListFilter{State: "Active", Tier: "T4"}); err != nil {
		return err
	}
	return c.render(v, http.StatusOK, "tenant", cmp.Or(tenant.DisplayName, tenant.Slug), data)
}
