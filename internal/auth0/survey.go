package auth0

import (
	"context"
	"fmt"
	"slices"

	"github.com/auth0/go-auth0/management"
)

// Reader is a client that only reads, and so needs no application for invitations.
type Reader struct{ client *Client }

// NewReader checks the configuration and returns a reader. It makes no call.
func NewReader(config Config) (*Reader, error) {
	config.ApplicationID = "unused"
	client, err := NewClient(config)
	if err != nil {
		return nil, err
	}
	return &Reader{client}, nil
}

// Survey is an organization with all that is in it.
type Survey struct {
	Organization
	Connections []Connection
	Members     []SurveyedMember
	Invitations []Invitation
	// MoreInvitations is set when there are more than Auth0 will list.
	MoreInvitations bool
}

// SurveyedMember is a member's account, with the full names of all its roles in the organization.
type SurveyedMember struct {
	Account
	Name    string
	Blocked bool
	Roles   []string
}

// Survey reads every organization, or fails. One that is marked as an installation's is not looked into.
func (r *Reader) Survey(ctx context.Context) ([]Survey, error) {
	orgs, err := readCheckpoints(func(page ...management.RequestOption) ([]*management.Organization, string, error) {
		list, err := r.client.api.Organization.List(ctx, page...)
		if err != nil {
			return nil, "", explain("list the organizations", err)
		}
		return list.Organizations, list.Next, nil
	})
	if err != nil {
		return nil, err
	}
	surveys, users := make([]Survey, len(orgs)), map[string]*management.User{}
	for i, org := range orgs {
		surveys[i].Organization = organizationOf(org)
		if surveys[i].Mark().Installation != "" {
			continue
		}
		if err := r.fill(ctx, &surveys[i], users); err != nil {
			return nil, fmt.Errorf("organization %s: %w", org.GetName(), err)
		}
	}
	return surveys, nil
}

// fill reads what is in an organization. users saves reading an account once for each of its organizations.
func (r *Reader) fill(ctx context.Context, s *Survey, users map[string]*management.User) (err error) {
	if s.Connections, err = r.client.EnabledConnections(ctx, s.ID); err != nil {
		return err
	}
	invitations, whole, err := r.client.Invitations(ctx, s.ID)
	if err != nil {
		return err
	}
	s.Invitations, s.MoreInvitations = invitations, !whole
	members, err := r.client.listMembers(ctx, s.ID)
	if err != nil {
		return err
	}
	for _, listed := range members {
		subject := listed.GetUserID()
		if users[subject] == nil {
			// Only the account says whether its address is verified.
			if users[subject], err = r.client.api.User.Read(ctx, subject); err != nil {
				return explain("read the account "+subject, err)
			}
		}
		user := users[subject]
		member := SurveyedMember{Account: accountOf(user), Name: user.GetName(), Blocked: user.GetBlocked()}
		for _, role := range listed.Roles {
			member.Roles = append(member.Roles, role.GetName())
		}
		slices.Sort(member.Roles)
		s.Members = append(s.Members, member)
	}
	return nil
}
