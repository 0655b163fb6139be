package controllers

import (
	"testing"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	auth0sim "github.com/tierkeeper/tierkeeper/hack/simulators/auth0"
)

// loseDatabase records acme in an empty database, with a status that shows this organization.
func (f *auth0Fixture) loseDatabase(organizationID string) {
	f.Helper()
	acme := &v1alpha1.Tenant{}
	acme.Name, acme.Status.ID, acme.Status.OrganizationID = "acme", f.scope, organizationID
	f.catchUp()
	f.emptyDatabase()
	f.rows.DefaultConnections = f.worker.DefaultConnections
	_, err := f.rows.RecordTenant(f.Context(), acme)
	f.ok(err)
}

// mirrors checks the organization and the connections that sidecars are told of.
func (f *auth0Fixture) mirrors(organizationID string, connections ...string) {
	f.Helper()
	_, all, err := f.rows.ReadDirectory(f.Context(), 0)
	f.ok(err)
	f.equal("the mirrored organization", all.Tenants[0].OrganizationID, organizationID)
	f.has("the mirrored connections", all.Tenants[0].Connections, connections...)
}

func TestAuth0OrganizationFromStatus(t *testing.T) {
	runAuth0Cases(t, map[string]func(*auth0Fixture){
		"counts until it is found again": func(f *auth0Fixture) {
			f.converge()
			id := f.org("acme").ID
			f.loseDatabase(id)
			f.mirrors(id, auth0sim.DatabaseConnection)
			f.without("read:organization_connections")
			f.convergeFails(v1alpha1.ReasonPermissionDenied)
			f.mirrors(id, auth0sim.DatabaseConnection)
			f.without()
			f.converge()
			f.mirrors(id, auth0sim.DatabaseConnection)
			f.hasRows("remote_id", "vendor_targets WHERE presumed_id IS NULL", id)
		},
		"follows the spec's connections meanwhile": func(f *auth0Fixture) {
			f.loseDatabase("org_shown")
			f.connections(auth0sim.EnterpriseConnection)
			f.mirrors("org_shown", auth0sim.EnterpriseConnection)
		},
		"stops counting when it is another installation's": func(f *auth0Fixture) {
			f.loseDatabase(f.existing("acme", map[string]string{"tierkeeper_installation": "other", "tierkeeper_tenant_id": f.scope}))
			f.convergeFails(v1alpha1.ReasonAlreadyExists)
			f.mirrors("")
		},
	})
}
