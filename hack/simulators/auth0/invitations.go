package auth0sim

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"time"
)

const (
	defaultInvitationSeconds = 7 * 24 * 60 * 60
	maxInvitationSeconds     = 30 * 24 * 60 * 60
)

// Application is a login application.
type Application struct {
	// LoginURI is the default login route, where invitation links lead.
	LoginURI string
	// AllowsOrganizations is an organization_usage of allow or require.
	AllowsOrganizations bool
	// Secret is empty for a public client.
	Secret string
	// Callbacks and LogoutURLs are the only places that a browser is sent back to.
	Callbacks, LogoutURLs []string
}

// AddApplication adds a login application to the tenant, or replaces one.
func (s *Server) AddApplication(clientID string, app Application) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.applications[clientID] = app
}

// invitationTerms is the part of an invitation that POST sets and GET returns.
type invitationTerms struct {
	Inviter struct {
		Name string `json:"name"`
	} `json:"inviter"`
	Invitee struct {
		Email string `json:"email"`
	} `json:"invitee"`
	ClientID     string          `json:"client_id"`
	ConnectionID string          `json:"connection_id,omitempty"`
	Roles        []string        `json:"roles,omitempty"`
	AppMetadata  json.RawMessage `json:"app_metadata,omitempty"`
	UserMetadata json.RawMessage `json:"user_metadata,omitempty"`
}

type invitationBody struct {
	invitationTerms
	Seconds   int   `json:"ttl_sec"`
	SendEmail *bool `json:"send_invitation_email"`
}

type invitation struct {
	invitationTerms
	ID             string `json:"id"`
	OrganizationID string `json:"organization_id"`
	Ticket         string `json:"ticket_id"`
	URL            string `json:"invitation_url"`
	CreatedAt      string `json:"created_at"`
	ExpiresAt      string `json:"expires_at"`
	org            *organization
	expires        time.Time
}

func (inv *invitation) expireAt(t time.Time) {
	inv.expires, inv.ExpiresAt = t.Truncate(time.Millisecond), timestamp(t)
}

func (inv *invitation) open(now time.Time) bool { return now.Before(inv.expires) }

func (s *Server) listed(inv *invitation, now time.Time) bool {
	return inv.open(now) || s.quirks.ExpiredInvitationsListed
}

func (b invitationBody) check() *apiError {
	switch {
	case b.ClientID == "":
		return missingProperty("client_id")
	case !isEmail(b.Invitee.Email):
		return badFormat("invitee.email", "email", b.Invitee.Email)
	case b.Seconds < 0 || b.Seconds > maxInvitationSeconds:
		return badProperty("ttl_sec", "Value %d is outside 0 to %d", b.Seconds, maxInvitationSeconds)
	case b.Roles != nil:
		if err := checkItems("roles", b.Roles, maxRolesPerMember); err != nil {
			return err
		}
	}
	return checkLength("inviter.name", b.Inviter.Name, 1, 300)
}

// checkTerms refuses an invitation that nobody could accept.
func (s *Server) checkTerms(org *organization, terms invitationTerms) *apiError {
	app, known := s.applications[terms.ClientID]
	conn := s.connectionByID(terms.ConnectionID)
	switch {
	case !known:
		return badBody("The specified client_id does not exist.")
	case !app.AllowsOrganizations:
		return badBody("The specified client_id does not allow organizations.")
	case app.LoginURI == "":
		return badBody("A default login route is required to generate the invitation url.")
	case terms.ConnectionID != "" && conn == nil:
		return badBody("The specified connection does not exist.")
	case conn != nil && conn.passwordless(),
		conn == nil && len(org.enabled) > 0 && len(invitable(org)) == 0:
		return badBody("Passwordless connections are not supported.")
	case conn != nil && org.enabledIndex(conn.ID) < 0:
		return badBody("The specified connection is not enabled for this organization.")
	}
	for _, id := range terms.Roles {
		if s.rolesByID[id] == nil {
			return badBody("One or more of the specified roles do not exist: %s", id)
		}
	}
	return nil
}

func (s *Server) createInvitation(c *call, org *organization) (any, *apiError) {
	var body invitationBody
	if err := c.decode(&body); err != nil {
		return nil, err
	}
	if err := cmp.Or(body.check(), s.checkTerms(org, body.invitationTerms)); err != nil {
		return nil, err
	}
	if s.quirks.SecondInvitationRevokesFirst {
		for _, earlier := range s.invitationsTo(org, body.Invitee.Email) {
			s.dropInvitation(earlier)
		}
	}
	inv := &invitation{
		invitationTerms: body.invitationTerms, org: org,
		ID: newID("uinv"), OrganizationID: org.ID, Ticket: randomText(32), CreatedAt: timestamp(c.now),
	}
	inv.expireAt(c.now.Add(time.Duration(cmp.Or(body.Seconds, defaultInvitationSeconds)) * time.Second))
	inv.URL = fmt.Sprintf("%s?invitation=%s&organization=%s&organization_name=%s",
		s.applications[inv.ClientID].LoginURI, inv.Ticket, org.ID, org.Name)
	key := addressKey(inv.Invitee.Email)
	org.invitations = append(org.invitations, inv)
	s.invitedAddrs[key] = append(s.invitedAddrs[key], inv)
	if valueOr(body.SendEmail, true) {
		name := cmp.Or(org.DisplayName, org.Name)
		c.mail = append(c.mail, mailMessage{
			to: inv.Invitee.Email, subject: "You are invited to join " + name,
			body: fmt.Sprintf("%s invited you to join %s.\n\n%s\n", inv.Inviter.Name, name, inv.URL),
		})
	}
	return *inv, nil
}

func (s *Server) listInvitations(c *call, org *organization) (any, *apiError) {
	items := slices.Clone(org.invitations)
	switch order := c.query.Get("sort"); order {
	case "", "created_at:-1":
		slices.Reverse(items)
	case "created_at:1":
	default:
		return nil, badQuery("Invalid sort: %s", order)
	}
	return listing[*invitation]{
		key: "invitations", items: items, noTotal: true,
		visible: func(inv *invitation) bool { return s.listed(inv, c.now) },
		view:    func(inv *invitation) any { return *inv },
	}.page(c, s.quirks)
}

func (s *Server) invitationInPath(c *call, org *organization) *invitation {
	id := c.PathValue("id")
	return find(org.invitations, func(inv *invitation) bool { return inv.ID == id && s.listed(inv, c.now) })
}

func (s *Server) getInvitation(c *call, org *organization) (any, *apiError) {
	inv := s.invitationInPath(c, org)
	if inv == nil {
		return nil, errNoInvitation
	}
	return c.selectFields(*inv), nil
}

func (s *Server) deleteInvitation(c *call, org *organization) (any, *apiError) {
	inv := s.invitationInPath(c, org)
	if inv == nil {
		return nil, errNoInvitation
	}
	s.dropInvitation(inv)
	return nil, nil
}

func (t *tenant) invitationsTo(org *organization, email string) []*invitation {
	return slices.DeleteFunc(slices.Clone(t.invitedAddrs[addressKey(email)]), func(inv *invitation) bool { return inv.org != org })
}

func (t *tenant) dropInvitation(inv *invitation) {
	key := addressKey(inv.Invitee.Email)
	inv.org.invitations = without(inv.org.invitations, inv)
	t.invitedAddrs[key] = without(t.invitedAddrs[key], inv)
}
