package console

import (
	"context"
	_ "embed"
	"net/http"
	"strings"
	"sync"
	"time"
	_ "time/tzdata" // The image has no zone files.

	"github.com/tierkeeper/tierkeeper/internal/decision"
	"github.com/tierkeeper/tierkeeper/internal/token"
)

// zoneTimeout keeps a database that is away from holding up the pages that do not need it.
const zoneTimeout = 2 * time.Second

// zoneNames has the IANA zones to choose from, one to a line. Go can load them, but not list them.
//
//go:embed zones.txt
var zoneNames string

// zones loads each zone when it is first needed.
var zones = func() map[string]func() (*time.Location, error) {
	all := map[string]func() (*time.Location, error){}
	for _, name := range strings.Fields(zoneNames) {
		all[name] = sync.OnceValues(func() (*time.Location, error) { return time.LoadLocation(name) })
	}
	return all
}()

// confinedTo returns the ID of the only tenant in which the viewer's login counts, or "" for Access.
func (v *Viewer) confinedTo() string {
	if v.Rail == token.Access {
		return ""
	}
	return v.TenantID()
}

// zoneOf returns the viewer's time zone. Times name their zone, so UTC will do when the choice cannot be read.
func (c *Console) zoneOf(v *visit) *time.Location {
	ctx, cancel := context.WithTimeout(v.R.Context(), zoneTimeout)
	defer cancel()
	name, err := c.store.TimeZone(ctx, v.Viewer.Person.ID, v.Viewer.confinedTo())
	if load := zones[name]; err == nil && load != nil {
		if zone, err := load(); err == nil {
			return zone
		}
	}
	return time.UTC
}

// holding is a grant as its holder sees it. One in a tenant that is not Open has only a name and tiers.
type holding struct {
	Where                string
	Tiers, Roles, Scopes []string
	Expires              time.Time
	Open                 bool
}

type settingsPage struct {
	Method     string
	LastSignIn *time.Time
	Holdings   []holding
	Zones      []string
	Now        time.Time
}

func (c *Console) settings(v *visit) (err error) {
	data := settingsPage{Holdings: c.holdings(v), Zones: strings.Fields(zoneNames), Now: c.decider.Now()}
	switch v.Viewer.Rail {
	case token.Access:
		data.Method = "Cloudflare Access"
		data.LastSignIn, err = c.store.LastSignIn(v.R.Context(), v.Viewer.Person.ID, "")
	case token.Auth0:
		data.Method = "Auth0"
		data.LastSignIn, err = c.store.LastSignIn(v.R.Context(), v.Viewer.Person.ID, v.Pass.Identity.Subject)
	case token.Impersonation:
		data.Method = "An operator's impersonation"
	}
	if err != nil {
		return err
	}
	return c.render(v, http.StatusOK, "settings", "Settings", data)
}

func (c *Console) holdings(v *visit) (all []holding) {
	add := func(tenantID, where string) {
		for _, g := range v.Viewer.Person.Grants {
			if g.TenantID != tenantID || !g.InForce(c.decider.Now()) {
				continue
			}
			held := holding{Where: where, Tiers: []string{g.Tier.String()}, Roles: g.Roles.List(), Scopes: g.Scopes.List(), Open: true}
			if g.ExpiresAt != 0 {
				held.Expires = time.UnixMicro(g.ExpiresAt)
			}
			all = append(all, held)
		}
	}
	if v.Viewer.Operator {
		add("", "Every tenant")
	}
	for _, d := range c.destinations(v) {
		if d.Open && v.Viewer.ViewAs == "" {
			add(d.ID, d.Name)
		} else {
			all = append(all, holding{Where: d.Name, Tiers: d.Tiers})
		}
	}
	return all
}

func (c *Console) saveSettings(v *visit) error {
	if err := v.parseForm(); err != nil {
		return err
	}
	zone := v.R.PostFormValue("zone")
	if zones[zone] == nil {
		return refuse(http.StatusBadRequest, decision.InvalidRequest, "Choose a time zone from the list, such as Europe/London.")
	}
	if err := c.store.SetTimeZone(v.R.Context(), v.Viewer.Person.ID, v.Viewer.confinedTo(), zone); err != nil {
		return err
	}
	return v.redirect("/settings", "Times are now shown in "+zone+".")
}
