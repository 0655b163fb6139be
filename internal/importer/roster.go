package importer

import (
	"context"
	"fmt"
	"regexp"
	"slices"
	"strconv"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
)

// readRoster reads a spreadsheet whose tiers are our own.
func readRoster(_ context.Context, file File, options Options) (*Source, error) {
	source := &Source{Name: file.Name}
	rows, err := readTable(file, options, source, []string{"tier"}, "email", "name", "tenant", "roles", "expires")
	if err != nil {
		return nil, err
	}
	for _, r := range rows {
		grant := Grant{Value: r.get("tier"), Roles: list(r.get("roles"))}
		meaning, known := options.Meaning(grant.Value, nil)
		if !known {
			meaning, known = parseTiers(grant.Value)
		}
		if !known {
			if err := source.unknownValue(r.at, grant.Value); err != nil {
				return nil, err
			}
			continue
		}
		// It may be a slip for T4, and would reach every customer.
		if tenant := r.get("tenant"); fold(grant.Value) == "t3" && slices.Contains(meaning.Tiers, v1alpha1.TierOperator) && tenant != "" && tenant != "-" {
			source.Skip(r.at, "T3 reaches every tenant, but the row names %q; empty that cell, or use T4", tenant)
			continue
		}
		if err := source.addRow(r, options, grant, meaning); err != nil {
			return nil, err
		}
	}
	return source, nil
}

var portalValues = Meanings{
	"platform_admin":    tiers(v1alpha1.TierOperator),
	"customer_admin":    tiers(v1alpha1.TierAdmin),
	"customer_operator": tiers(v1alpha1.TierUser),
	"true":              tiers(v1alpha1.TierOperator),
	"false":             tiers(v1alpha1.TierAdmin),
}

// readPortal reads a portal's export, which has a role or an is_admin for each person.
func readPortal(_ context.Context, file File, options Options) (*Source, error) {
	source := &Source{Name: file.Name}
	rows, err := readTable(file, options, source, []string{"role", "is_admin"}, "email", "name", "tenant", "expires")
	if err != nil {
		return nil, err
	}
	for _, r := range rows {
		value := r.get("role")
		admin, stated := truth(r.get("isadmin"))
		switch {
		case value == "" && stated:
			value = strconv.FormatBool(admin)
		case value == "":
			value = r.get("isadmin")
		case stated && !admin && fold(value) == "platform_admin":
			source.Skip(r.at, "role is platform_admin but is_admin is false; make them agree")
			continue
		case admin && fold(value) != "platform_admin":
			source.Note(r.at, "is_admin is true but role is %q; the role is used", value)
		}
		meaning, known := options.Meaning(value, portalValues)
		if r.get("role") == "" && value != "" && known {
			value = "is_admin " + value
		}
		if known {
			err = source.addRow(r, options, Grant{Value: value}, meaning)
		} else {
			err = source.unknownValue(r.at, value)
		}
		if err != nil {
			return nil, err
		}
	}
	return source, nil
}

// addRow adds the person, the tenant and the grants of one row of a table.
func (s *Source) addRow(r row, options Options, grant Grant, meaning Meaning) error {
	if _, _, ok := parseEmail(r.get("email")); !ok {
		s.Skip(r.at, notAnAddress, r.get("email"))
		return nil
	}
	state, err := r.readStanding()
	if err == nil {
		grant.Expires, err = parseExpiry(r.get("expires"), options)
	}
	if err != nil {
		return fmt.Errorf("line %d: %w", r.at.Line, err)
	}
	grant.Revoked = state != standingLive
	grant.Origin, grant.Person, grant.Tenant = r.at, strconv.Itoa(r.at.Line), r.get("tenant")
	s.People = append(s.People, Person{Origin: r.at, Key: grant.Person, Email: r.get("email"), DisplayName: r.get("name"), Deactivated: state == standingInactive})
	if grant.Tenant == "-" {
		grant.Tenant = ""
	}
	if slices.ContainsFunc(meaning.Tiers, func(tier v1alpha1.Tier) bool { return tier != v1alpha1.TierOperator }) {
		if grant.Tenant == "" {
			grant.Tenant = options.Tenant
		}
		if grant.Tenant != "" {
			s.Tenants = append(s.Tenants, namedTenant(r.at, grant.Tenant))
		}
	}
	s.Give(grant, meaning)
	return nil
}

// namedTenant is a tenant of which nothing is known but what people call it.
func namedTenant(at Origin, name string) Tenant {
	tenant := Tenant{Origin: at, Key: name, Slug: name}
	if slug(name) != fold(name) {
		tenant.DisplayName = name
	}
	return tenant
}

var level = regexp.MustCompile(`^l ?\d+([.,]\d+)?$`)

// unknownValue skips a row whose value means nothing to the preset. A level refuses the whole file.
func (s *Source) unknownValue(at Origin, value string) error {
	switch {
	case level.MatchString(fold(value)):
		return fmt.Errorf("line %d: %s means different things in different systems, from a customer's observer to a platform operator; "+
			"use the preset of the system that it comes from, or say what it means with --map %[2]s=TIER", at.Line, value)
	case value == "":
		s.Skip(at, "says nothing about access")
	default:
		s.Skip(at, "%q is not known; say what it means with --map %[1]q=TIER", value)
	}
	return nil
}
