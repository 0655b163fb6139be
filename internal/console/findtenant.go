package console

import (
	"cmp"
	"net/http"
	"slices"
	"strings"

	"github.com/tierkeeper/tierkeeper/internal/directory"
)

const maxFoundTenants = 60

// findTenant is the switcher's search, for an operator with more tenants than a menu holds.
func (c *Console) findTenant(v *visit) error {
	var tenants []*directory.Tenant
	c.readDirectory(func(d *directory.Directory) { tenants = d.Tenants() })
	found := tenantsMatching(tenants, v.R.URL.Query().Get("q"))
	return c.render(v, http.StatusOK, "find-tenant", "Switch tenant", struct {
		Tenants []*directory.Tenant
		Matches int
	}{found[:min(len(found), maxFoundTenants)], len(found)})
}

// tenantsMatching returns those whose name or slug holds the text. The one with that very slug
// comes first, so that no number of longer names can push it off the page.
func tenantsMatching(tenants []*directory.Tenant, text string) []*directory.Tenant {
	text = strings.ToLower(strings.TrimSpace(text))
	var exact, partial []*directory.Tenant
	for _, t := range tenants {
		switch {
		case t.Slug == text:
			exact = append(exact, t)
		case strings.Contains(t.Slug, text) || strings.Contains(strings.ToLower(t.DisplayName), text):
			partial = append(partial, t)
		}
	}
	slices.SortFunc(partial, func(a, b *directory.Tenant) int { return cmp.Compare(a.Slug, b.Slug) })
	return append(exact, partial...)
}
