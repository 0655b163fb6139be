package importer

import (
	"context"
	"encoding/base64"
	"slices"
	"strings"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
)

const providerPasskey = "passkey"

var workspaceValues = Meanings{
	"l1":             tiers(v1alpha1.TierOperator),
	"l2":             tiers(),
	"l3":             tiers(v1alpha1.TierOperator),
	"l4":             tiers(v1alpha1.TierAdmin),
	"l4.5":           tiers(v1alpha1.TierUser),
	"operator_roles": tiers(v1alpha1.TierOperator),
}

var (
	operatorsTable = tableShape{"operator_roles", []string{"user_id", "revoked_at"}, []string{"granted_by"}}
	allowlistTable = tableShape{"access_allowlist", []string{"type", "value", "is_active"}, []string{"tenant_id"}}
	passkeysTable  = tableShape{"passkey_credentials", []string{"user_id", "credential_id"}, []string{"revoked_at"}}
)

// readWorkspace reads one of a workspace's databases. Each has users, and any of the other tables.
func readWorkspace(ctx context.Context, file File, options Options) (*Source, error) {
	return readSQLite(ctx, file, options, func(ctx context.Context, d *database, options Options) error {
		s := d.source
		if err := d.each(ctx, usersTable, s.addUserRow); err != nil {
			return err
		}
		if !slices.ContainsFunc([]string{rolesTable.name, operatorsTable.name}, d.has) {
			s.Note(d.origin(""), "has neither %s nor %s, so it gives nobody access", rolesTable.name, operatorsTable.name)
		}
		for _, table := range []struct {
			shape tableShape
			add   func(tableRow)
		}{
			{tenantsTable, s.addTenantRow},
			{rolesTable, func(r tableRow) { s.addRoleRow(r, options, workspaceValues) }},
			{operatorsTable, func(r tableRow) { s.addOperatorRow(r, options) }},
			{allowlistTable, s.addAllowlistRow},
			{passkeysTable, s.addPasskeyRow},
		} {
			if !d.has(table.shape.name) {
				continue
			}
			if err := d.each(ctx, table.shape, table.add); err != nil {
				return err
			}
		}
		return nil
	})
}

func (s *Source) addOperatorRow(r tableRow, options Options) {
	meaning, _ := options.Meaning(operatorsTable.name, workspaceValues)
	s.Give(Grant{
		Origin: r.at, Person: r.id("user_id"), GrantedBy: r.id("granted_by"),
		Revoked: s.happened(r, "revoked_at"), Value: operatorsTable.name,
	}, meaning)
}

func (s *Source) addAllowlistRow(r tableRow) {
	kind, value := fold(r.text("type")), r.text("value")
	if kind == "domain" {
		value = strings.TrimPrefix(value, "@")
	}
	switch active, _ := truth(r.text("is_active")); {
	case !active:
		s.Skip(r.at, "%q is not active", value)
	case kind != "email" && kind != "domain":
		s.Skip(r.at, "the type %q is neither email nor domain", kind)
	case (kind == "email") != (strings.Index(value, "@") > 0):
		// An address without its first half would let in the whole domain.
		s.Skip(r.at, "%q does not fit the type %s", value, kind)
	default:
		s.Allowlist = append(s.Allowlist, Allowed{Origin: r.at, Tenant: r.id("tenant_id"), Value: value})
	}
}

func (s *Source) addPasskeyRow(r tableRow) {
	id := r.text("credential_id")
	if blob, ok := r.binary("credential_id"); ok {
		// This is how WebAuthn writes a credential's ID.
		id = base64.RawURLEncoding.EncodeToString(blob)
	}
	s.Credentials = append(s.Credentials, Credential{
		Origin: r.at, Person: r.id("user_id"), Provider: providerPasskey, ExternalID: id, Revoked: s.happened(r, "revoked_at"),
	})
}
