package console

import (
	"cmp"
	"net/http"
	"strings"

	"github.com/tierkeeper/tierkeeper/internal/store"
)

// peoplePage is the data of people.html.
type peoplePage struct {
	listView[store.ListedPerson]
	Addition *additionForm
}

// personPage is the data of person.html.
type personPage struct {
	*store.ShownPerson
	Operator    bool
	Object      *clusterObject
	Membership  *membership
	Support     *supportPanel
	Profiles    []profileCard
	Grants      store.ListPage[store.ListedGrant]
	Invitations store.ListPage[store.ListedInvitation]
}

func (c *Console) listPeople(v *visit) error {
	form := listForm{
		Fields: []filterChoice{{store.ByEmail, "Email"}, {store.ByName, "Name"}, {store.ByDomain, "Domain"}},
		States: []filterChoice{{"Active", "Active"}, {store.StateNoAccess, "No access"}},
		Tiers:  v.tierChoices(), AskTenant: v.seesAllTenants(),
	}
	if v.Viewer.Operator {
		form.States = filterChoices("Active", "Invited", "Locked", "Deactivated", store.StateDeleted)
	}
	found, err := readList(c, v, form, func(sight store.Sight, filter store.ListFilter) (store.ListPage[store.ListedPerson], error) {
		if domain, ok := strings.CutPrefix(filter.Search, "@"); ok {
			filter.Search, filter.By = domain, store.ByDomain
		}
		return c.store.ListPeople(v.R.Context(), sight, filter)
	})
	if err != nil {
		return err
	}
	addition, err := c.additionForm(v)
	if err != nil {
		return err
	}
	return c.render(v, http.StatusOK, "people", "People", peoplePage{found, addition})
}

func (c *Console) showPerson(v *visit) error {
	ctx := v.R.Context()
	person, err := orNotFound(c.store.ShowPerson(ctx, v.sight(), v.R.PathValue("id")))
	if err != nil {
		return err
	}
	data := personPage{ShownPerson: person, Operator: v.Viewer.Operator}
	if data.Grants, err = c.store.GrantsOfPerson(ctx, v.sight(), person.ID); err != nil {
		return err
	}
	if data.Invitations, err = c.store.InvitationsOfPerson(ctx, v.sight(), person.ID); err != nil {
		return err
	}
	if data.Profiles, err = c.profileCards(v, person.ID); err != nil {
		return err
	}
	if data.Support, err = c.supportPanel(v, person.ID); err != nil {
		return err
	}
	if data.Membership, err = c.membership(v, person.Email); err != nil {
		return err
	}
	switch {
	case person.Member != "":
		data.Object = &clusterObject{Kind: "Member", Name: person.Member}
	case !v.Viewer.Operator:
		// To a tenant, a person is their grant there.
		data.Object = leadingGrant(data.Grants.Rows)
	}
	return c.render(v, http.StatusOK, "person", cmp.Or(person.DisplayName, person.Email), data)
}
