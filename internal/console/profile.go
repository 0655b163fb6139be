package console

import (
	"cmp"
	"net/http"

	"github.com/google/uuid"

	"github.com/tierkeeper/tierkeeper/internal/profile"
	"github.com/tierkeeper/tierkeeper/internal/store"
)

// operatorsScope stands for the tenant in the profile that an operator has among operators.
const operatorsScope = "operators"

// ownProfile names the viewer's profile in the tenant in view. An operator with no grant there has one among operators.
func (c *Console) ownProfile(v *visit) store.ProfileKey {
	key := store.ProfileKey{UserID: v.Viewer.Person.ID}
	if v.Viewer.Person.TiersIn(v.Viewer.TenantID(), c.decider.Now()) != 0 {
		key.TenantID = v.Viewer.TenantID()
	}
	return key
}

// seesProfile reports whether the viewer may read a profile's internal fields.
func (c *Console) seesProfile(v *visit, key store.ProfileKey) bool {
	return key == c.ownProfile(v) || v.Viewer.Admin() && v.Viewer.Sees(key.TenantID)
}

func profileScope(key store.ProfileKey) string { return cmp.Or(key.TenantID, operatorsScope) }

func profilePhotoURL(key store.ProfileKey) string {
	return "/photos/" + key.UserID + "/" + profileScope(key)
}

// profileCard is a profile on a person's page.
type profileCard struct {
	store.TenantProfile
	PhotoURL string
}

// profileCards returns those of a person's profiles that are in view, for the partial "profiles".
func (c *Console) profileCards(v *visit, userID string) (cards []profileCard, err error) {
	all, err := c.store.ProfilesOf(v.R.Context(), userID)
	for _, p := range all {
		key := store.ProfileKey{UserID: userID, TenantID: p.TenantID}
		inView := v.Viewer.Tenant == nil || v.Viewer.Tenant.ID == p.TenantID
		if inView && c.seesProfile(v, key) && !p.Empty() {
			cards = append(cards, profileCard{TenantProfile: p, PhotoURL: profilePhotoURL(key)})
		}
	}
	return cards, err
}

func (c *Console) profilePhoto(v *visit) error {
	user, err := uuid.Parse(v.R.PathValue("user"))
	if err != nil {
		return errNotFound
	}
	key := store.ProfileKey{UserID: user.String()}
	if scope := v.R.PathValue("scope"); scope != operatorsScope {
		tenant, err := uuid.Parse(scope)
		if err != nil {
			return errNotFound
		}
		key.TenantID = tenant.String()
	}
	if !c.seesProfile(v, key) {
		return errNotFound
	}
	photo, err := c.store.ProfilePhoto(v.R.Context(), key)
	if err != nil {
		return err
	}
	if photo == nil {
		return errNotFound
	}
	profile.ServePhoto(v.W, v.R, photo, false)
	return nil
}

// profilePage is the form, with what is stored or what was just typed.
type profilePage struct {
	profile.Profile
	// Scope goes into the form, so that it is not saved to a tenant that another tab has switched to.
	Scope       string
	InTenant    bool
	PublicTeam  bool
	PhotoURL    string
	RemovePhoto bool
	// Refusal says why nothing was saved, and FieldProblems what to change.
	Refusal       string
	FieldProblems map[string]string
}

func (c *Console) showProfile(v *visit) error {
	form, err := c.storedProfilePage(v)
	if err != nil {
		return err
	}
	return c.render(v, http.StatusOK, "profile", "Profile", form)
}

// storedProfilePage returns a page that can be shown even with an error.
func (c *Console) storedProfilePage(v *visit) (profilePage, error) {
	key := c.ownProfile(v)
	form := profilePage{Scope: profileScope(key), InTenant: key.TenantID != "", PhotoURL: profilePhotoURL(key)}
	var err error
	if form.Profile, err = c.store.Profile(v.R.Context(), key); err != nil || !form.InTenant {
		return form, err
	}
	offers, err := c.store.TenantOffers(v.R.Context(), key.TenantID)
	form.PublicTeam = offers[key.TenantID].PublicTeam
	return form, err
}
