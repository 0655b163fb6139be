package importer

import (
	"context"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
)

var railsValues = Meanings{
	"l1": tiers(v1alpha1.TierOperator),
	"l2": tiers(v1alpha1.TierOperator),
	"l3": tiers(v1alpha1.TierAdmin),
	"l4": tiers(v1alpha1.TierUser),
}

// revoked_at is required: under another name, it would end nobody's access.
var (
	usersTable   = tableShape{"users", []string{"id", "email"}, []string{"auth0_sub", "display_name"}}
	tenantsTable = tableShape{"tenants", []string{"id", "slug"}, []string{"display_name", "config_json", "suspended_at"}}
	rolesTable   = tableShape{"user_tenant_roles", []string{"user_id", "tenant_id", "role", "revoked_at"}, []string{"granted_by"}}
)

// readRails reads users, tenants and the roles between them.
func readRails(ctx context.Context, file File, options Options) (*Source, error) {
	return readSQLite(ctx, file, options, func(ctx context.Context, d *database, options Options) error {
		if err := d.each(ctx, usersTable, d.source.addUserRow); err != nil {
			return err
		}
		if err := d.each(ctx, tenantsTable, d.source.addTenantRow); err != nil {
			return err
		}
		return d.each(ctx, rolesTable, func(r tableRow) {
			role := r.text("role")
			_, mapped := options.Map[fold(role)]
			if (fold(role) == "l1" || fold(role) == "l2") && r.id("tenant_id") != "" && !mapped {
				d.source.Skip(r.at, "%s is T3 only without a tenant, and this row has one; say what it means with --map %[1]s=TIER", role)
				return
			}
			d.source.addRoleRow(r, options, railsValues)
		})
	})
}

func (s *Source) addUserRow(r tableRow) {
	id := r.id("id")
	if id == "" {
		s.Skip(r.at, "has no id")
		return
	}
	s.People = append(s.People, Person{Origin: r.at, Key: id, ID: id, Email: r.text("email"), DisplayName: r.text("display_name")})
	if subject := r.text("auth0_sub"); subject != "" {
		s.Credentials = append(s.Credentials, Credential{Origin: r.at, Person: id, Provider: v1alpha1.ProviderAuth0, ExternalID: subject})
	}
}

func (s *Source) addTenantRow(r tableRow) {
	id := r.id("id")
	if id == "" {
		s.Skip(r.at, "has no id")
		return
	}
	s.Tenants = append(s.Tenants, Tenant{
		Origin: r.at, Key: id, ID: id, Slug: r.text("slug"), DisplayName: r.text("display_name"),
		Config: r.text("config_json"), Suspended: s.happened(r, "suspended_at"),
	})
}

func (s *Source) addRoleRow(r tableRow, options Options, values Meanings) {
	role := r.text("role")
	if meaning, ok := s.meaningOfRole(r, options, values); ok {
		s.Give(Grant{
			Origin: r.at, Person: r.id("user_id"), Tenant: r.id("tenant_id"), GrantedBy: r.id("granted_by"),
			Revoked: s.happened(r, "revoked_at"), Value: role,
		}, meaning)
	}
}

// meaningOfRole looks up a row's role, and skips the row if it is not known.
func (s *Source) meaningOfRole(r tableRow, options Options, values Meanings) (Meaning, bool) {
	role := r.text("role")
	meaning, ok := options.Meaning(role, values)
	switch {
	case role == "":
		s.Skip(r.at, "has no role")
	case !ok:
		s.Skip(r.at, "the role %q is not known; say what it means with --map %[1]q=TIER", role)
	}
	return meaning, ok
}
