package decision

import (
	"cmp"
	"slices"
	"time"

	"github.com/tierkeeper/tierkeeper/internal/directory"
	"github.com/tierkeeper/tierkeeper/internal/token"
)

// rules judge verified identities by one directory at one instant.
type rules struct {
	dir *directory.Directory
	now time.Time
}

// Membership is what a person holds in one tenant.
type Membership struct {
	Tenant *directory.Tenant
	Tiers  directory.Tiers
}

func (r rules) judge(identity *token.Identity, preferredTenant string, fixed, asked Requirement) (Pass, *Denial) {
	person, denial := r.identify(identity)
	if denial != nil {
		return Pass{}, denial
	}
	if fixed.Tenant != "" && asked.Tenant != "" && fixed.Tenant != asked.Tenant {
		return Pass{}, wrongTenant
	}
	required := cmp.Or(fixed.Tenant, asked.Tenant)

	var held Membership
	switch identity.Rail {
	case token.Auth0:
		held, denial = r.enterByAuth0(identity, person, required)
	case token.Access:
		held, denial = r.enterByAccess(identity, person, cmp.Or(required, preferredTenant))
	default:
		held, denial = r.enterTenant(identity, person, fixed.Tenant)
	}
	if denial != nil {
		return Pass{}, denial
	}
	pass := Pass{Identity: identity, Person: person, Tenant: held.Tenant, Tiers: held.Tiers}
	if held.Tenant != nil {
		pass.Roles, pass.Scopes = person.NamesIn(held.Tenant.ID, held.Tiers, r.now)
	}
	return pass, cmp.Or(fixed.unmetBy(pass), asked.unmetBy(pass))
}

// identify goes by the subject, and by the verified email only for a subject that is linked to nobody.
func (r rules) identify(identity *token.Identity) (*directory.Person, *Denial) {
	var person *directory.Person
	if identity.Subject != "" {
		person = r.dir.PersonBySubject(identity.Subject)
	}
	if person != nil && person.Credential(identity.Subject).Revoked {
		return nil, credentialRevoked
	}
	if person == nil && identity.Email != "" {
		person = r.dir.PersonByEmail(identity.Email)
	}
	switch {
	case person == nil:
		return nil, unknownPerson
	case person.Deactivated:
		return nil, memberDeactivated
	}
	return person, nil
}

func (r rules) enterByAuth0(identity *token.Identity, person *directory.Person, required string) (Membership, *Denial) {
	tenant := r.dir.TenantByOrganization(identity.OrganizationID)
	switch {
	case tenant == nil:
		return Membership{}, tenantNotFound
	case required != "" && required != tenant.Slug:
		return Membership{}, wrongTenant
	}
	tiers, denial := r.tiersIn(tenant, identity, person)
	return Membership{tenant, tiers}, denial
}

// enterTenant goes by the person's grants in that tenant alone, and so never gives T3.
func (r rules) enterTenant(identity *token.Identity, person *directory.Person, slug string) (Membership, *Denial) {
	tenant := r.dir.TenantBySlug(slug)
	if tenant == nil {
		return Membership{}, tenantNotFound
	}
	tiers, denial := r.tiersIn(tenant, identity, person)
	return Membership{tenant, tiers}, denial
}

func (r rules) enterByAccess(identity *token.Identity, person *directory.Person, slug string) (Membership, *Denial) {
	operator := person.TiersIn("", r.now) & directory.T3
	var held Membership
	var denial *Denial
	if slug == "" {
		held, denial = r.onlyTenant(identity, person)
	} else if held.Tenant = r.dir.TenantBySlug(slug); held.Tenant != nil {
		held.Tiers, denial = r.tiersIn(held.Tenant, identity, person)
	} else {
		return Membership{}, tenantNotFound
	}
	if operator != 0 {
		return Membership{held.Tenant, held.Tiers | operator}, nil
	}
	return held, denial
}

// onlyTenant finds the one tenant that the login can enter. With none, it says what is in the way.
func (r rules) onlyTenant(identity *token.Identity, person *directory.Person) (Membership, *Denial) {
	var only Membership
	obstacle := noGrant
	for _, grant := range person.Grants {
		tenant := r.dir.Tenant(grant.TenantID)
		if tenant == nil || tenant == only.Tenant || !grant.InForce(r.now) {
			continue
		}
		switch tiers, denial := r.tiersIn(tenant, identity, person); {
		case denial != nil:
			obstacle = denial
		case only.Tenant != nil:
			return Membership{}, tenantRequired
		default:
			only = Membership{tenant, tiers}
		}
	}
	if only.Tenant == nil {
		return Membership{}, obstacle
	}
	return only, nil
}

// tiersIn returns what the person's grants in a tenant give to this login. It never includes T3.
func (r rules) tiersIn(tenant *directory.Tenant, identity *token.Identity, person *directory.Person) (directory.Tiers, *Denial) {
	connection := connectionOf(identity, person)
	tiers := person.TiersIn(tenant.ID, r.now) &^ directory.T3
	switch {
	case tenant.Suspended:
		return 0, tenantSuspended
	case !slices.Contains(tenant.SignIn, string(identity.Rail)):
		return 0, signInNotAllowed
	case connection != "" && !slices.Contains(tenant.Connections, connection):
		return 0, connectionNotEnabled
	case tiers == 0:
		return 0, noGrant
	}
	return tiers, nil
}

// connectionOf returns the Auth0 connection of the login, if it has one and it is known.
func connectionOf(identity *token.Identity, person *directory.Person) string {
	if identity.Rail != token.Auth0 {
		return ""
	}
	if credential := person.Credential(identity.Subject); credential != nil {
		return credential.Connection
	}
	return ""
}

func (r rules) otherTenants(pass Pass) []Membership {
	// A customer's identity provider can assert any address, and must not learn where else its owner belongs.
	if pass.Identity.Rail == token.Auth0 && connectionOf(pass.Identity, pass.Person) == "" {
		return nil
	}
	// A Tailscale login is vouched for only in the tenant that its sidecar is pinned to, and an impersonation only in its own.
	if pass.Identity.Rail == Tailscale || pass.Impersonation != nil {
		return nil
	}
	var others []Membership
	for _, grant := range pass.Person.Grants {
		tenant := r.dir.Tenant(grant.TenantID)
		if tenant == nil || pass.Tenant != nil && tenant.ID == pass.Tenant.ID {
			continue
		}
		if tiers, denial := r.tiersIn(tenant, pass.Identity, pass.Person); denial == nil {
			others = append(others, Membership{tenant, tiers})
		}
	}
	slices.SortFunc(others, func(a, b Membership) int { return cmp.Compare(a.Tenant.Slug, b.Tenant.Slug) })
	return slices.Compact(others)
}

// unmetBy judges all but the tenant, which has already chosen where the pass leads.
func (q Requirement) unmetBy(pass Pass) *Denial {
	switch {
	case pass.Tiers&directory.T3 != 0:
		return nil
	case q.Tiers != 0 && q.Tiers&pass.Tiers == 0:
		return tierRequired
	case q.Capability != "" && !pass.Tenant.Gives(pass.Roles, q.Capability):
		return capabilityRequired
	case q.Scope != "" && !pass.Scopes.Has(q.Scope):
		return scopeRequired
	}
	return nil
}
