package directory

import (
	"slices"
	"time"
)

// Person is a user that is not deleted.
type Person struct {
	ID          string       `json:"id"`
	Email       string       `json:"email"`
	Deactivated bool         `json:"deactivated,omitempty"`
	Credentials []Credential `json:"credentials,omitempty"`
	Grants      []Grant      `json:"grants,omitempty"`
	DisplayName string       `json:"displayName,omitempty"`
	// Impersonations are those of which this person is the target.
	Impersonations []Impersonation `json:"impersonations,omitempty"`
}

// Grant is a grant that has come into force and has not been closed.
type Grant struct {
	// TenantID is empty for T3.
	TenantID string `json:"tenantID,omitempty"`
	// Tier holds exactly one tier.
	Tier Tiers `json:"tier"`
	// ExpiresAt is in Unix microseconds, or 0 for never.
	ExpiresAt int64 `json:"expiresAt,omitempty"`
	Roles     Names `json:"roles,omitempty"`
	Scopes    Names `json:"scopes,omitempty"`
}

// InForce reports whether the grant has not expired at now.
func (g Grant) InForce(now time.Time) bool { return g.ExpiresAt == 0 || now.UnixMicro() < g.ExpiresAt }

// TiersIn returns the tiers that the person holds at now in a tenant, or with no tenant for an empty ID.
func (p *Person) TiersIn(tenantID string, now time.Time) Tiers {
	var held Tiers
	for _, g := range p.Grants {
		if g.TenantID == tenantID && g.InForce(now) {
			held |= g.Tier
		}
	}
	return held
}

// NamesIn returns the roles and scopes of the person's grants of these tiers that are in force at now in a tenant.
func (p *Person) NamesIn(tenantID string, tiers Tiers, now time.Time) (roles, scopes Names) {
	for _, g := range p.Grants {
		if g.TenantID == tenantID && g.Tier&tiers != 0 && g.InForce(now) {
			roles, scopes = roles.Union(g.Roles), scopes.Union(g.Scopes)
		}
	}
	return roles, scopes
}

// Update is a change to a directory. An entry replaces the one with its ID, whole.
type Update struct {
	Tenants        []*Tenant `json:"tenants,omitempty"`
	People         []*Person `json:"people,omitempty"`
	RemovedTenants []string  `json:"removedTenants,omitempty"`
	RemovedPeople  []string  `json:"removedPeople,omitempty"`
}

// Empty reports whether the update changes nothing.
func (u Update) Empty() bool {
	return len(u.Tenants)+len(u.People)+len(u.RemovedTenants)+len(u.RemovedPeople) == 0
}

// Valid reports whether an update that came from outside has no null entry.
func (u Update) Valid() bool {
	return !slices.Contains(u.Tenants, nil) && !slices.Contains(u.People, nil)
}
