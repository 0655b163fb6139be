package hub

import (
	"reflect"
	"slices"
	"strings"

	"github.com/tierkeeper/tierkeeper/internal/directory"
)

// view is the tenants that a client may mirror.
type view struct {
	all bool
	// slugs is sorted. Its tenants need not exist.
	slugs []string
}

// key is the same for equal views.
func (v view) key() string {
	if v.all {
		return "*"
	}
	return strings.Join(v.slugs, ",")
}

// filter cuts the directory down to a view that is not of all tenants.
type filter struct {
	view      view
	tenantIDs map[string]bool
	// connections holds those of each tenant in the view, by its ID.
	connections map[string][]string
}

func newFilter(v view, d *directory.Directory) *filter {
	f := &filter{view: v, tenantIDs: map[string]bool{}, connections: map[string][]string{}}
	for _, slug := range v.slugs {
		if tenant := d.TenantBySlug(slug); tenant != nil {
			f.tenantIDs[tenant.ID], f.connections[tenant.ID] = true, tenant.Connections
		}
	}
	return f
}

// outdatedBy reports whether a tenant enters the view, leaves it by taking another name, or changes its connections.
// What shows of its people then changes though they do not, which takes a new snapshot.
func (f *filter) outdatedBy(u directory.Update) bool {
	return slices.ContainsFunc(u.Tenants, func(t *directory.Tenant) bool {
		_, named := slices.BinarySearch(f.view.slugs, t.Slug)
		return named != f.tenantIDs[t.ID] || named && !slices.Equal(t.Connections, f.connections[t.ID])
	})
}

// entries returns the visible part of a list of entries.
func (f *filter) entries(all directory.Update) (visible directory.Update) {
	for _, t := range all.Tenants {
		if f.tenantIDs[t.ID] {
			visible.Tenants = append(visible.Tenants, t)
		}
	}
	for _, p := range all.People {
		if f.shows(p) {
			visible.People = append(visible.People, f.redact(p))
		}
	}
	return visible
}

// change returns the visible part of an update that has not been applied to before yet.
// Not even the ID of something that the client never saw is in it.
func (f *filter) change(before *directory.Directory, u directory.Update) directory.Update {
	visible := f.entries(u)
	// A change in another tenant leaves what shows of a person as it was, and not even its moment is sent.
	visible.People = slices.DeleteFunc(visible.People, func(p *directory.Person) bool {
		old := before.Person(p.ID)
		return f.shows(old) && reflect.DeepEqual(f.redact(old), p)
	})
	for _, id := range u.RemovedTenants {
		if f.tenantIDs[id] {
			visible.RemovedTenants = append(visible.RemovedTenants, id)
		}
	}
	for _, id := range u.RemovedPeople {
		if f.shows(before.Person(id)) {
			visible.RemovedPeople = append(visible.RemovedPeople, id)
		}
	}
	for _, p := range u.People {
		if !f.shows(p) && f.shows(before.Person(p.ID)) {
			visible.RemovedPeople = append(visible.RemovedPeople, p.ID)
		}
	}
	return visible
}

func (f *filter) shows(p *directory.Person) bool {
	return p != nil && slices.ContainsFunc(p.Grants, f.showsGrant)
}

func (f *filter) showsGrant(g directory.Grant) bool {
	return g.Tier == directory.T3 || f.tenantIDs[g.TenantID]
}

// redact leaves out a person's grants and impersonations in other tenants, and the Auth0 accounts of someone who is only an operator here.
func (f *filter) redact(p *directory.Person) *directory.Person {
	visible := &directory.Person{ID: p.ID, Email: p.Email, DisplayName: p.DisplayName, Deactivated: p.Deactivated}
	for _, g := range p.Grants {
		if f.showsGrant(g) {
			visible.Grants = append(visible.Grants, g)
		}
	}
	for _, i := range p.Impersonations {
		if f.tenantIDs[i.TenantID] {
			visible.Impersonations = append(visible.Impersonations, i)
		}
	}
	if slices.ContainsFunc(p.Grants, func(g directory.Grant) bool { return f.tenantIDs[g.TenantID] }) {
		for _, c := range p.Credentials {
			visible.Credentials = append(visible.Credentials, f.redactCredential(c))
		}
	}
	return visible
}

// redactCredential veils an account that may be another tenant's. Left out, it would count as never seen, and so as not revoked.
func (f *filter) redactCredential(c directory.Credential) directory.Credential {
	for _, connections := range f.connections {
		if slices.Contains(connections, c.Connection) {
			return c
		}
	}
	return c.Veiled()
}
