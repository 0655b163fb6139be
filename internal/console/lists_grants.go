package console

import (
	"net/http"
	"slices"

	"github.com/tierkeeper/tierkeeper/internal/auditlog"
	"github.com/tierkeeper/tierkeeper/internal/store"
)

// grantPage is the data of grant.html.
type grantPage struct {
	*store.ListedGrant
	Object     *clusterObject
	History    store.ListPage[auditlog.Row]
	Membership *membership
}

// invitationPage is the data of invitation.html.
type invitationPage struct {
	*store.ListedInvitation
	// Grants are the person's in the invitation's tenant. An invitation has no object of its own.
	Grants []store.ListedGrant
	Object *clusterObject
}

func (c *Console) listGrants(v *visit) error {
	form := listForm{
		Fields: []filterChoice{{store.ByName, "Name"}, {store.ByEmail, "Email"}},
		States: append([]filterChoice{{"Active", "Active"}, {store.StateExpiring, "About to expire"}, {"AwaitingApproval", "Awaiting approval"}},
			filterChoices("Scheduled", "Pending", "Blocked", "Suspended", "Expired", "Revoked")...),
		Tiers: v.tierChoices(), AskTenant: v.seesAllTenants(),
	}
	return showList(c, v, "grants", "Grants", form, func(sight store.Sight, filter store.ListFilter) (store.ListPage[store.ListedGrant], error) {
		return c.store.ListGrants(v.R.Context(), sight, filter)
	})
}

func (c *Console) showGrant(v *visit) error {
	grant, err := orNotFound(c.store.ShowGrant(v.R.Context(), v.sight(), v.R.PathValue("namespace"), v.R.PathValue("name")))
	if err != nil {
		return err
	}
	data := grantPage{ListedGrant: grant, Object: grantObject(grant.Namespace, grant.Name)}
	if grant.TenantID == v.Viewer.TenantID() {
		if data.Membership, err = c.membership(v, grant.Email); err != nil {
			return err
		}
	}
	if grant.RowID != "" {
		data.History, err = c.store.ListAudit(v.R.Context(), v.sight().Widest(), store.AuditFilter{TargetID: grant.RowID, Limit: recentAuditRows})
		if err != nil {
			return err
		}
	}
	return c.render(v, http.StatusOK, "grant", grant.Name, data)
}

// leadingGrant returns the first grant in force, else the first, else nil.
func leadingGrant(grants []store.ListedGrant) *clusterObject {
	if len(grants) == 0 {
		return nil
	}
	first := grants[max(0, slices.IndexFunc(grants, func(g store.ListedGrant) bool { return g.Phase == "Active" }))]
	return grantObject(first.Namespace, first.Name)
}

func (c *Console) listInvitations(v *visit) error {
	form := listForm{
		Fields: []filterChoice{{store.ByEmail, "Email"}}, States: filterChoices("Pending", "Accepted", "Expired", "Revoked"), AskTenant: v.seesAllTenants(),
	}
	return showList(c, v, "invitations", "Invitations", form, func(sight store.Sight, filter store.ListFilter) (store.ListPage[store.ListedInvitation], error) {
		return c.store.ListInvitations(v.R.Context(), sight, filter)
	})
}

func (c *Console) showInvitation(v *visit) error {
	invitation, err := orNotFound(c.store.ShowInvitation(v.R.Context(), v.sight(), v.R.PathValue("id")))
	if err != nil {
		return err
	}
	grants, err := c.store.GrantsOfPerson(v.R.Context(), v.sight(), invitation.UserID)
	if err != nil {
		return err
	}
	here := slices.DeleteFunc(grants.Rows, func(g store.ListedGrant) bool { return g.TenantID != invitation.TenantID })
	return c.render(v, http.StatusOK, "invitation", "Invitation", invitationPage{ListedInvitation: invitation, Grants: here, Object: leadingGrant(here)})
}
