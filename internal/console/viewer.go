package console

import (
	"cmp"
	"time"

	"github.com/tierkeeper/tierkeeper/internal/decision"
	"github.com/tierkeeper/tierkeeper/internal/directory"
	"github.com/tierkeeper/tierkeeper/internal/token"
)

// Viewer is who is looking, and at what. Templates ask it the same questions as the server does.
type Viewer struct {
	// Person is nil for someone who was not admitted. Under an impersonation it is the target.
	Person *directory.Person
	// Operator is false for a T3 who views as a tenant's tier.
	Operator bool
	// Tenant is the one in view. It is nil only for an operator, who then sees all.
	Tenant *directory.Tenant
	Tiers  directory.Tiers
	// Tenants are those to switch to, by slug, with the one in view. An operator's list is cut at maxSwitcherTenants.
	Tenants []*directory.Tenant
	// ViewAs is T4 or T4A while an operator views as that tier of Tenant, and otherwise empty.
	ViewAs        string
	Impersonation *decision.Impersonation
	Rail          token.Rail
	// Location is the person's time zone, and never nil.
	Location *time.Location
	// CanSignIn is true where Auth0 sign-in is set up, and CanSignOut for a session that it began.
	CanSignIn, CanSignOut bool
}

func newViewer() *Viewer { return &Viewer{Location: time.UTC} }

// SignedIn reports whether the viewer was admitted.
func (v *Viewer) SignedIn() bool { return v.Person != nil }

// Name is what to call the viewer.
func (v *Viewer) Name() string {
	if v.Person == nil {
		return ""
	}
	return cmp.Or(v.Person.DisplayName, v.Person.Email)
}

// Admin reports whether the viewer may see the people, grants and audit log of what is in view.
func (v *Viewer) Admin() bool { return v.Operator || v.Tiers&directory.T4 != 0 }

// CanWrite is false for someone who sees through another's eyes.
func (v *Viewer) CanWrite() bool { return v.SignedIn() && v.ViewAs == "" && v.Impersonation == nil }

// CanManage reports whether the viewer may add and remove people in the tenant in view.
func (v *Viewer) CanManage() bool { return v.Admin() && v.CanWrite() && v.Tenant != nil }

// CanSwitch reports whether there is another tenant to go to.
func (v *Viewer) CanSwitch() bool { return v.CanWrite() && (v.Operator || len(v.Tenants) > 1) }

// CanViewAs reports whether the viewer may view as a tier of the tenant in view.
func (v *Viewer) CanViewAs() bool { return v.Operator && v.Tenant != nil }

// TenantID is what every query must be narrowed to. It is empty only for an operator who sees all.
func (v *Viewer) TenantID() string {
	if v.Tenant == nil {
		return ""
	}
	return v.Tenant.ID
}

// Sees reports whether a tenant's data is the viewer's to read. An empty ID is the platform's own.
func (v *Viewer) Sees(tenantID string) bool {
	return v.Operator || v.Tenant != nil && v.Tenant.ID == tenantID
}
