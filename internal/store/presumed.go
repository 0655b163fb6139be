package store

import "github.com/tierkeeper/tierkeeper/api/v1alpha1"

// presumeOrganization keeps a tenant's Auth0 logins working from the loss of its row, which is nil then,
// until its organization is found again. The first Target that a worker saves ends that.
func (r *Recorder) presumeOrganization(t *txn, id string, row *Tenant, tenant *v1alpha1.Tenant) {
	connections := r.DefaultConnections
	// The default is not forced on an adopted organization.
	if declared := tenant.Spec.Auth0; declared != nil && (len(declared.Connections) > 0 || declared.OrganizationID != "") {
		connections = declared.Connections
	}
	switch {
	case row != nil:
		t.queue(`UPDATE tierkeeper.vendor_targets SET connections = coalesce($2::text[], '{}')
			WHERE (vendor, scope) = ('Auth0', $1) AND presumed_id IS NOT NULL`, id, connections)
	case id == tenant.Status.ID && tenant.Status.OrganizationID != "":
		// A pass that outlived the old database may have left a row, with a problem or with what it found.
		t.queue(`INSERT INTO tierkeeper.vendor_targets AS v (vendor, scope, connections, presumed_id) VALUES ('Auth0', $1, coalesce($2::text[], '{}'), $3)
			ON CONFLICT (vendor, scope) DO UPDATE SET connections = excluded.connections, presumed_id = $3 WHERE v.remote_id = ''`,
			id, connections, tenant.Status.OrganizationID)
	}
}
