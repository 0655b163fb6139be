package importer

import (
	"cmp"
	"context"
	"slices"
	"strconv"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
)

var boardValues = Meanings{
	"l1": tiers(v1alpha1.TierAdmin, v1alpha1.TierUser),
	"l2": {Tiers: []v1alpha1.Tier{v1alpha1.TierUser}, Role: "board"},
	"l3": {Tiers: []v1alpha1.Tier{v1alpha1.TierUser}, Role: "observer"},
}

var boardTable = tableShape{"board_members", []string{"email", "role", "status"}, []string{"id", "display_name", "title"}}

// readBoard reads the members of one tenant that signs in with Cloudflare Access.
func readBoard(ctx context.Context, file File, options Options) (*Source, error) {
	return readSQLite(ctx, file, options, func(ctx context.Context, d *database, options Options) error {
		tenant := namedTenant(d.origin(boardTable.name), cmp.Or(options.Tenant, "board"))
		tenant.SignIn = []v1alpha1.SignInMethod{v1alpha1.SignInCloudflareAccess}
		d.source.Tenants = append(d.source.Tenants, tenant)
		if options.Tenant == "" {
			d.source.Note(tenant.Origin, "the tenant is called %s; pass --tenant for another name", tenant.Slug)
		}
		return d.each(ctx, boardTable, func(r tableRow) { d.source.addBoardRow(r, tenant.Key, options) })
	})
}

func (s *Source) addBoardRow(r tableRow, tenant string, options Options) {
	status := fold(r.text("status"))
	if !slices.Contains([]string{"invited", "active", "revoked", "suspended"}, status) {
		s.Skip(r.at, "the status %q is not invited, active, revoked or suspended", status)
		return
	}
	if _, _, ok := parseEmail(r.text("email")); !ok {
		s.Skip(r.at, notAnAddress, r.text("email"))
		return
	}
	key := strconv.Itoa(r.at.Line)
	s.People = append(s.People, Person{
		Origin: r.at, Key: key, ID: r.id("id"), Email: r.text("email"),
		DisplayName: r.text("display_name"), Title: r.text("title"), Deactivated: status == "suspended",
	})
	meaning, ok := s.meaningOfRole(r, options, boardValues)
	if !ok {
		return
	}
	s.Give(Grant{Origin: r.at, Person: key, Tenant: tenant, Revoked: status == "revoked", Value: r.text("role")}, meaning)
}
