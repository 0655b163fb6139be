package console

import (
	"net/http"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/directory"
	"github.com/tierkeeper/tierkeeper/internal/selfservice"
	"github.com/tierkeeper/tierkeeper/internal/store"
)

var errTenantChanged = refuse(http.StatusConflict, "TenantChanged", "This form is not for the tenant that you are viewing now. Open the page again.")

// additionForm is the form that adds a person, with what was typed if it was refused.
type additionForm struct {
	store.Addition
	Tenant  string
	Tiers   []v1alpha1.Tier
	Problem string
}

// additionForm returns nil for a viewer who can add nobody.
func (c *Console) additionForm(v *visit) (*additionForm, error) {
	if !v.Viewer.CanManage() {
		return nil, nil
	}
	tiers, err := c.SelfService.Tiers(v.R.Context(), v.tenantAdmin())
	if len(tiers) == 0 {
		return nil, err
	}
	return &additionForm{Tenant: v.Viewer.Tenant.Slug, Tiers: tiers}, nil
}

// membership says where a person's grants in the tenant in view are changed.
type membership struct {
	Tenant, Email string
	// Removable are the tiers that the viewer can take away.
	Removable []v1alpha1.Tier
	// Elsewhere has a sentence for each grant that self-service does not manage.
	Elsewhere []string
}

// membership returns nil if there is nothing to say.
func (c *Console) membership(v *visit, email string) (*membership, error) {
	if v.Viewer.Tenant == nil {
		return nil, nil
	}
	holdings, err := c.store.Holdings(v.R.Context(), v.Viewer.Tenant.ID, email)
	if err != nil {
		return nil, err
	}
	m := &membership{Tenant: v.Viewer.Tenant.Slug, Email: email}
	for _, held := range holdings {
		switch {
		case !c.SelfService.Manages(held):
			m.Elsewhere = append(m.Elsewhere, selfservice.WhereToChange(held))
		case v.Viewer.CanWrite() && v.Viewer.Tiers&directory.T4 != 0:
			m.Removable = append(m.Removable, held.Tier)
		}
	}
	if len(m.Removable)+len(m.Elsewhere) == 0 {
		return nil, nil
	}
	return m, nil
}

func (c *Console) addMemberByForm(v *visit) error {
	if err := parseTenantForm(v); err != nil {
		return err
	}
	addition := store.Addition{
		Email: v.R.PostFormValue("email"), DisplayName: v.R.PostFormValue("displayName"), Tier: v1alpha1.Tier(v.R.PostFormValue("tier")),
	}
	outcome, denial := c.addMember(v, addition)
	if denial == nil {
		return v.redirect("/people", outcome.Message)
	}
	form, err := c.additionForm(v)
	if err != nil || form == nil {
		return denied(denial)
	}
	form.Addition, form.Problem = addition, denial.Message
	v.W.Header().Set("X-Auth-Reason", string(denial.Reason))
	return c.render(v, denial.Status, "add-person", "Add a person", form)
}

func (c *Console) removeMemberByForm(v *visit) error {
	if err := parseTenantForm(v); err != nil {
		return err
	}
	outcome, denial := c.removeMember(v, v.R.PostFormValue("email"))
	switch {
	case denial != nil:
		return denied(denial)
	case outcome.State != selfservice.Removed:
		// A notice would look like success.
		return c.render(v, http.StatusAccepted, "removal-pending", "Not removed yet", membership{Tenant: v.Viewer.Tenant.Slug, Email: outcome.Email})
	case outcome.Email == v.Viewer.Person.Email:
		return v.redirect("/", outcome.Message)
	}
	return v.redirect("/people", outcome.Message)
}

// parseTenantForm keeps a form from acting on a tenant that the viewer switched to in another tab.
func parseTenantForm(v *visit) error {
	if err := v.parseForm(); err != nil {
		return err
	}
	if v.Viewer.Tenant == nil || v.Viewer.Tenant.Slug != v.R.PostFormValue("tenant") {
		return errTenantChanged
	}
	return nil
}
