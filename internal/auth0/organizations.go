package auth0

import (
	"context"
	"maps"
	"strings"

	"github.com/auth0/go-auth0/management"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/problem"
)

// The metadata keys that mark an organization as ours.
const (
	installationKey = "tierkeeper_installation"
	tenantKey       = "tierkeeper_tenant_id"
	adoptedKey      = "tierkeeper_adopted"
)

const (
	maxNameLength   = 50
	maxMetadataKeys = 25
)

// Organization is the part of an Auth0 organization that Tierkeeper keeps in line.
type Organization struct {
	ID          string            `json:"id"`
	Name        string            `json:"name"`
	DisplayName string            `json:"displayName"`
	Branding    Branding          `json:"branding,omitzero"`
	Metadata    map[string]string `json:"-"`
}

// Equal reports whether two readings of an organization agree.
func (o Organization) Equal(other Organization) bool {
	return o.Name == other.Name && o.DisplayName == other.DisplayName && o.Branding.equal(other.Branding) && maps.Equal(o.Metadata, other.Metadata)
}

// Mark says whose an organization is. The zero value is nobody's.
type Mark struct{ Installation, TenantID string }

// Mark reads the organization's mark.
func (o Organization) Mark() Mark { return Mark{o.Metadata[installationKey], o.Metadata[tenantKey]} }

// Marked returns a copy with that mark and every other metadata key.
func (o Organization) Marked(mark Mark) Organization {
	metadata := map[string]string{}
	maps.Copy(metadata, o.Metadata)
	metadata[installationKey], metadata[tenantKey] = mark.Installation, mark.TenantID
	o.Metadata = metadata
	return o
}

// Adopted reports whether the organization is marked as one that Tierkeeper did not make.
func (o Organization) Adopted() bool { return o.Metadata[adoptedKey] != "" }

// Unmarked returns a copy with only the metadata keys that are not ours.
func (o Organization) Unmarked() Organization {
	o = o.Marked(Mark{})
	for _, key := range []string{installationKey, tenantKey, adoptedKey} {
		delete(o.Metadata, key)
	}
	return o
}

// AdoptedBy returns a copy marked as adopted, so that this is known even if the database is lost.
func (o Organization) AdoptedBy(mark Mark) Organization {
	o = o.Marked(mark)
	o.Metadata[adoptedKey] = "true"
	return o
}

// CheckMetadata fails if the mark leaves the organization with more keys than Auth0 allows.
func (o Organization) CheckMetadata() error {
	if len(o.Metadata) <= maxMetadataKeys {
		return nil
	}
	return problem.Stalling(v1alpha1.ReasonVendorLimitReached,
		"Auth0 allows an organization %d metadata keys, which leaves no room to mark %s (%s) as this Tenant's. Delete %d of its keys in Auth0.",
		maxMetadataKeys, o.Name, o.ID, len(o.Metadata)-maxMetadataKeys)
}

// SetAside returns a copy with a name that leaves the present one free.
func (o Organization) SetAside() Organization {
	suffix := "-" + strings.ToLower(strings.TrimPrefix(o.ID, "org_"))
	o.Name = o.Name[:min(len(o.Name), maxNameLength-len(suffix))] + suffix
	return o
}

// Organization returns the organization with that ID, or nil.
func (c *Client) Organization(ctx context.Context, id string) (*Organization, error) {
	return foundOrganization(c.api.Organization.Read(ctx, id))
}

// OrganizationNamed returns the organization with that name, or nil. It may miss one that has just got the name.
func (c *Client) OrganizationNamed(ctx context.Context, name string) (*Organization, error) {
	return foundOrganization(c.api.Organization.ReadByName(ctx, name))
}

func foundOrganization(o *management.Organization, err error) (*Organization, error) {
	if err != nil {
		return nil, unlessAbsent(explain("read the organization", err))
	}
	return new(organizationOf(o)), nil
}

func organizationOf(o *management.Organization) Organization {
	branding := Branding{LogoURL: o.GetBranding().GetLogoURL(), Colors: o.GetBranding().GetColors()}
	return Organization{ID: o.GetID(), Name: o.GetName(), DisplayName: o.GetDisplayName(), Branding: branding, Metadata: o.GetMetadata()}
}

// CreateOrganization makes an organization and returns its ID.
func (c *Client) CreateOrganization(ctx context.Context, o Organization) (string, error) {
	body := &management.Organization{Name: &o.Name, DisplayName: &o.DisplayName, Branding: o.Branding.body(), Metadata: &o.Metadata}
	err := c.api.Organization.Create(ctx, body)
	return body.GetID(), explain("create the organization", err)
}

// UpdateOrganization sends the fields that differ. Auth0 replaces metadata and branding whole, so before must be freshly read.
func (c *Client) UpdateOrganization(ctx context.Context, before, after Organization) error {
	body := &management.Organization{}
	if after.Name != before.Name {
		body.Name = &after.Name
	}
	if after.DisplayName != before.DisplayName {
		body.DisplayName = &after.DisplayName
	}
	if !after.Branding.equal(before.Branding) {
		body.Branding = after.Branding.body()
	}
	if !maps.Equal(after.Metadata, before.Metadata) {
		body.Metadata = &after.Metadata
	}
	return explain("update the organization", c.api.Organization.Update(ctx, before.ID, body))
}

// DeleteOrganization deletes an organization, if it is there. Its members' accounts stay.
func (c *Client) DeleteOrganization(ctx context.Context, id string) error {
	return unlessAbsent(explain("delete the organization", c.api.Organization.Delete(ctx, id)))
}
