// Package importer turns identity data from other systems into Tenants, Members and TierGrants.
//
// A preset reads one file into a Source, which says what the rows mean and checks nothing else.
// Build merges Sources into valid objects, and accounts for every row that it leaves out.
package importer

import (
	"fmt"
	"time"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
)

// Origin is where a row was read.
type Origin struct {
	File string
	// Table is empty in a file that has only one.
	Table string
	// Line is the line of the file, or with a Table the number of the row.
	Line int
	// DumpLine is the line of a SQL dump where the row's INSERT starts.
	DumpLine int
}

func (o Origin) String() string {
	switch {
	case o.DumpLine > 0:
		return fmt.Sprintf("%s: line %d: %s row %d", o.File, o.DumpLine, o.Table, o.Line)
	case o.Table != "" && o.Line > 0:
		return fmt.Sprintf("%s: %s row %d", o.File, o.Table, o.Line)
	case o.Table != "":
		return o.File + ": " + o.Table
	case o.Line > 0:
		return fmt.Sprintf("%s:%d", o.File, o.Line)
	}
	return o.File
}

// Source is what one file says. Keys mean something only within their Source.
type Source struct {
	// Name is the file's name as the user gave it.
	Name string
	// Rows counts the rows read, skipped ones included.
	Rows        int
	Tenants     []Tenant
	People      []Person
	Grants      []Grant
	Credentials []Credential
	Allowlist   []Allowed
	Skips       []Remark
	// Notes tell of rows that were imported, but not quite as written.
	Notes []Remark
}

// Tenant is a row that declares a tenant. Those with one slug become one Tenant.
type Tenant struct {
	Origin Origin
	// Key is what other rows call it.
	Key string
	// ID is its ID in the old system, if it had one.
	ID string
	// Slug is made into the object's name.
	Slug        string
	DisplayName string
	Suspended   bool
	// Config is the text of a JSON object, or empty.
	Config     string
	SignIn     []v1alpha1.SignInMethod
	Auth0      *v1alpha1.TenantAuth0
	Cloudflare *v1alpha1.TenantCloudflare
}

// Person is a row that declares a person. Those with one address become one Member.
type Person struct {
	Origin Origin
	// Key is what other rows call them.
	Key string
	// ID is their ID in the old system, if they had one.
	ID string
	// Email is as written.
	Email       string
	DisplayName string
	Title       string
	Deactivated bool
}

// Grant gives a person one tier.
type Grant struct {
	Origin Origin
	// Person, Tenant and GrantedBy are keys. A T3 has no Tenant.
	Person, Tenant, GrantedBy string
	Tier                      v1alpha1.Tier
	Roles, Scopes             []string
	// Expires is zero for never.
	Expires time.Time
	Revoked bool
	// Value is what the source called the access, such as L3. It goes into a T3's reason.
	Value string
}

// Credential is a known login of the person with the key Person.
type Credential struct {
	Origin               Origin
	Person               string
	Provider, ExternalID string
	Revoked              bool
}

// Allowed is an address or domain that may be sent a sign-in link.
type Allowed struct {
	Origin Origin
	// Tenant is a key. Empty means every tenant of the Source, or of the import if the Source has none.
	Tenant string
	Value  string
}

// Remark is something that the summary says about a row.
type Remark struct {
	Origin Origin
	Text   string
}

// Skip records that a row, or a part of it, is left out, and why.
func (s *Source) Skip(at Origin, format string, args ...any) {
	s.Skips = append(s.Skips, Remark{at, fmt.Sprintf(format, args...)})
}

// Note records that a row is imported, but not quite as written.
func (s *Source) Note(at Origin, format string, args ...any) {
	s.Notes = append(s.Notes, Remark{at, fmt.Sprintf(format, args...)})
}

// Give adds one grant like g for each tier of the meaning. A T3 loses g's tenant, roles and scopes.
func (s *Source) Give(g Grant, meaning Meaning) {
	if len(meaning.Tiers) == 0 {
		s.Skip(g.Origin, "%q gives no grant", g.Value)
	}
	for _, tier := range meaning.Tiers {
		one := g
		one.Tier = tier
		if meaning.Role != "" {
			one.Roles = append([]string{meaning.Role}, g.Roles...)
		}
		if tier == v1alpha1.TierOperator {
			if g.Tenant != "" {
				s.Note(g.Origin, "%q is T3, which reaches every tenant and not only the one in this row", g.Value)
			}
			if len(one.Roles)+len(one.Scopes) > 0 {
				s.Note(g.Origin, "T3 meets every requirement, so its roles and scopes are left out")
			}
			one.Tenant, one.Roles, one.Scopes = "", nil, nil
		}
		s.Grants = append(s.Grants, one)
	}
}
