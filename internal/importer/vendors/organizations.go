package vendors

import (
	"cmp"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/auth0"
	"github.com/tierkeeper/tierkeeper/internal/importer"
)

const (
	maxGrantRoles  = 24
	maxTenantRoles = 100
)

// What the schemas admit.
var (
	connectionName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_-]{0,127}$`)
	logoURL        = regexp.MustCompile(`^https://[!-~]+$`)
	color          = regexp.MustCompile(`^#([0-9a-fA-F]{3}){1,2}$`)
	ourRole        = regexp.MustCompile(`^(T4|T4A|role:[A-Za-z0-9][A-Za-z0-9._:-]{0,62})$`)
)

func (a *adoption) organizations(all []auth0.Survey) *importer.Source {
	source := &importer.Source{Name: "Auth0"}
	for _, org := range slices.SortedFunc(slices.Values(all), func(a, b auth0.Survey) int { return cmp.Compare(a.Name, b.Name) }) {
		at := importer.Origin{File: source.Name, Table: org.Name}
		source.Rows += 1 + len(org.Members) + len(org.Invitations)
		switch {
		case org.Mark().Installation != "":
			source.Skip(at, "belongs to the installation %q already", org.Mark().Installation)
		case len(org.Connections) == 0:
			source.Skip(at, "has no connection, so none of its %d members can sign in; enable one and import again", len(org.Members))
		default:
			a.organization(source, at, org)
		}
	}
	return source
}

func (a *adoption) organization(source *importer.Source, at importer.Origin, org auth0.Survey) {
	source.Tenants = append(source.Tenants, importer.Tenant{
		Origin: at, Key: org.ID, Slug: a.slugFor(org.Name), DisplayName: org.DisplayName,
		SignIn: []v1alpha1.SignInMethod{v1alpha1.SignInAuth0},
		Auth0: &v1alpha1.TenantAuth0{
			OrganizationID: org.ID, Connections: connectionsOf(source, at, org), Branding: brandingOf(org.Branding), UnmanagedMembers: v1alpha1.UnmanagedKeep,
		},
	})
	people, unmapped := map[string][]auth0.SurveyedMember{}, map[string]bool{}
	for _, member := range slices.SortedFunc(slices.Values(org.Members), func(a, b auth0.SurveyedMember) int { return cmp.Compare(a.Subject, b.Subject) }) {
		for _, role := range member.Roles {
			if _, ours := auth0.OurRole(role); !ours {
				if _, mapped := a.meaning(role); !mapped {
					unmapped[role] = true
				}
			}
		}
		if why := unproven(org, member); why != "" {
			source.Skip(at, "%s %s; the account stays a member, with no grant", cmp.Or(member.Email, member.Subject), why)
			continue
		}
		people[member.Email] = append(people[member.Email], member)
	}
	tenantRoles := map[string]bool{}
	for _, email := range slices.Sorted(maps.Keys(people)) {
		a.person(source, at, org.ID, people[email], tenantRoles)
	}
	for _, role := range slices.Sorted(maps.Keys(unmapped)) {
		source.Note(at, "the role %q stays in Auth0 and gives no tier; if it should, pass --map %[1]q=T4", role)
	}
	for _, invitation := range slices.SortedFunc(slices.Values(org.Invitations), func(a, b auth0.Invitation) int { return cmp.Compare(a.Email, b.Email) }) {
		source.Skip(at, "%s is only invited; the invitation stays, with no grant", invitation.Email)
	}
	if org.MoreInvitations {
		source.Skip(at, "has more invitations than Auth0 lists; they stay too")
	}
}

// unproven says why an account cannot stand for its address, or nothing.
func unproven(org auth0.Survey, member auth0.SurveyedMember) string {
	switch {
	case member.Email == "":
		return "has no email"
	case !member.Verified:
		return "is not verified"
	case !slices.ContainsFunc(org.Connections, func(c auth0.Connection) bool { return c.Name == member.Connection }):
		return fmt.Sprintf("is on the connection %q, which the organization does not have", member.Connection)
	}
	return ""
}

// person gives one address what its accounts hold together, since a grant reaches all of them.
func (a *adoption) person(source *importer.Source, at importer.Origin, orgID string, accounts []auth0.SurveyedMember, tenantRoles map[string]bool) {
	email := accounts[0].Email
	var held []string
	for _, account := range accounts {
		if account.Blocked {
			source.Skip(at, "%s is blocked; the account stays a member, with no grant", email)
			return
		}
		held = append(held, account.Roles...)
	}
	tiers, roles, err := a.accessOf(held)
	if err == nil {
		err = makeRoom(tenantRoles, roles)
	}
	if err != nil {
		source.Skip(at, "%s %v; the account stays a member, with no grant", email, err)
		return
	}
	if len(accounts) > 1 {
		source.Note(at, "%s has %d accounts here, and each gets the tiers of all", email, len(accounts))
	}
	key := orgID + " " + email
	person := importer.Person{Origin: at, Key: key, Email: email}
	for _, account := range accounts {
		// Auth0 fills a missing name with the address.
		if !strings.EqualFold(account.Name, email) {
			person.DisplayName = cmp.Or(person.DisplayName, account.Name)
		}
		source.Credentials = append(source.Credentials, importer.Credential{Origin: at, Person: key, Provider: v1alpha1.ProviderAuth0, ExternalID: account.Subject})
	}
	source.People = append(source.People, person)
	source.Give(importer.Grant{Origin: at, Person: key, Tenant: orgID, Roles: roles}, importer.Meaning{Tiers: tiers})
}

// accessOf turns Auth0 roles into tiers and tenant roles. It fails where any grant would take one of them away.
func (a *adoption) accessOf(held []string) (tiers []v1alpha1.Tier, roles []string, err error) {
	leftOut := ""
	for _, name := range held {
		own, ours := auth0.OurRole(name)
		role, isRole := strings.CutPrefix(own, "role:")
		switch {
		case !ours:
			meaning, mapped := a.meaning(name)
			if tiers = append(tiers, meaning.Tiers...); mapped && len(meaning.Tiers) == 0 {
				leftOut = name
			}
		case !ourRole.MatchString(own):
			return nil, nil, fmt.Errorf("has the role %q, which no grant can back and so would be taken away", name)
		case isRole:
			roles = append(roles, role)
		default:
			tiers = append(tiers, v1alpha1.Tier(own))
		}
	}
	switch {
	case len(tiers) == 0 && leftOut != "":
		return nil, nil, fmt.Errorf("has the role %q, which is mapped to none", leftOut)
	case len(tiers) == 0:
		tiers = append(tiers, v1alpha1.TierUser)
	}
	slices.Sort(tiers)
	slices.Sort(roles)
	return slices.Compact(tiers), slices.Compact(roles), nil
}

// makeRoom adds a grant's roles to its tenant's, unless some would not fit.
func makeRoom(tenantRoles map[string]bool, roles []string) error {
	added := slices.DeleteFunc(slices.Clone(roles), func(role string) bool { return tenantRoles[role] })
	if len(roles) > maxGrantRoles || len(tenantRoles)+len(added) > maxTenantRoles {
		return fmt.Errorf("would lose roles, since a grant holds at most %d and a tenant %d", maxGrantRoles, maxTenantRoles)
	}
	for _, role := range added {
		tenantRoles[role] = true
	}
	return nil
}

// connectionsOf names all of the connections or none, since those that a list leaves out are disabled.
func connectionsOf(source *importer.Source, at importer.Origin, org auth0.Survey) []string {
	var names []string
	for _, connection := range org.Connections {
		if connection.AdmitsAnyone {
			source.Note(at, "the connection %q makes a member of whoever signs in; that stays on, but gives no grant", connection.Name)
		}
		names = append(names, connection.Name)
	}
	if slices.ContainsFunc(names, func(name string) bool { return !connectionName.MatchString(name) }) {
		return nil
	}
	slices.Sort(names)
	return names
}

// brandingOf returns what a Tenant can declare. The rest stays as it is in Auth0.
func brandingOf(found auth0.Branding) *v1alpha1.Branding {
	var branding v1alpha1.Branding
	if logoURL.MatchString(found.LogoURL) && len(found.LogoURL) <= 2048 {
		branding.LogoURL = found.LogoURL
	}
	if primary, background := found.Colors["primary"], found.Colors["page_background"]; color.MatchString(primary) && color.MatchString(background) {
		branding.PrimaryColor, branding.BackgroundColor = v1alpha1.Color(primary), v1alpha1.Color(background)
	}
	if branding == (v1alpha1.Branding{}) {
		return nil
	}
	return &branding
}
