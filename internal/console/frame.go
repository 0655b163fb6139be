package console

import (
	"cmp"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/tierkeeper/tierkeeper/internal/directory"
)

// tenantsInMenu is how many the switcher lists for an operator, who can search for the rest.
const tenantsInMenu = 10

// frame is what the layout shows around a page.
type frame struct {
	Title  string
	Notice string
	Viewer *Viewer
	URL    *url.URL
	Now    time.Time
}

// A tab is one link of the main navigation.
type tab struct {
	Label, Path string
	Current     bool
}

// Tabs returns the sections that the viewer may open.
func (f *frame) Tabs() []tab {
	var tabs []tab
	add := func(allowed bool, label, path string) {
		if allowed {
			tabs = append(tabs, tab{label, path, path == f.section()})
		}
	}
	admin := f.Viewer.Admin()
	add(admin, "Overview", "/")
	add(admin, "People", "/people")
	add(admin, "Tenants", "/tenants")
	add(admin, "Grants", "/grants")
	add(admin, "Invitations", "/invitations")
	add(admin, "Audit", "/audit")
	add(f.Viewer.Operator, "Impersonations", "/impersonations")
	add(!admin, "Home", "/home")
	add(!admin, "Profile", "/profile")
	add(!admin, "Settings", "/settings")
	return tabs
}

// section is the first segment of the path: /people for /people/ID.
func (f *frame) section() string {
	first, _, _ := strings.Cut(strings.TrimPrefix(f.URL.Path, "/"), "/")
	return "/" + first
}

// ReturnPath is where a switch of tenant leads: to the same section, since a detail may not be in the other tenant.
func (f *frame) ReturnPath() string {
	if slices.ContainsFunc(f.Tabs(), func(t tab) bool { return t.Current }) && f.Viewer.Operator {
		return f.section()
	}
	// Anyone else may hold a lower tier there.
	return "/"
}

// TenantName is what to call the tenant in view.
func (f *frame) TenantName() string {
	if f.Viewer.Tenant == nil {
		return "All tenants"
	}
	return cmp.Or(f.Viewer.Tenant.DisplayName, f.Viewer.Tenant.Slug)
}

// MenuTenants are those that the switcher lists.
func (f *frame) MenuTenants() []*directory.Tenant {
	if f.Viewer.Operator {
		return f.Viewer.Tenants[:min(tenantsInMenu, len(f.Viewer.Tenants))]
	}
	return f.Viewer.Tenants
}

// HasMoreTenants reports whether MenuTenants leaves any out.
func (f *frame) HasMoreTenants() bool { return len(f.MenuTenants()) < len(f.Viewer.Tenants) }
