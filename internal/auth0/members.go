package auth0

import (
	"context"
	"net/http"
	"slices"
	"time"

	"github.com/auth0/go-auth0/management"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/address"
	"github.com/tierkeeper/tierkeeper/internal/problem"
)

const (
	// MembersPerCall is how many members can be added or removed at once.
	MembersPerCall = 10
	// MemberListLag is longer than the member list takes to show a change.
	MemberListLag = 15 * time.Second

	maxRolesPerMember = 50
)

// Member is an account in an organization.
type Member struct {
	Subject string
	// Email is normalized.
	Email string
	// Roles has only ours.
	Roles []string
}

// Members lists an organization's members. The list runs some seconds behind, so it proves nothing about a recent change.
func (c *Client) Members(ctx context.Context, orgID string) ([]Member, error) {
	listed, err := c.listMembers(ctx, orgID)
	var members []Member
	for _, m := range listed {
		members = append(members, Member{m.GetUserID(), address.Normalize(m.GetEmail()), ourRoles(m.Roles, (*management.OrganizationMemberListRole).GetName)})
	}
	return members, err
}

func (c *Client) listMembers(ctx context.Context, orgID string) ([]management.OrganizationMember, error) {
	return readCheckpoints(func(page ...management.RequestOption) ([]management.OrganizationMember, string, error) {
		list, err := c.api.Organization.Members(ctx, orgID, append(page, management.IncludeFields("user_id", "email", "roles"))...)
		if err != nil {
			return nil, "", explain("list the organization's members", err)
		}
		return list.Members, list.Next, nil
	})
}

// MemberRoles returns those of our roles that an account holds in an organization, which is none for a non-member.
func (c *Client) MemberRoles(ctx context.Context, orgID, subject string) ([]string, error) {
	all, err := c.allMemberRoles(ctx, orgID, subject)
	return ourRoles(all, memberRoleName), err
}

func memberRoleName(role management.OrganizationMemberRole) string { return role.GetName() }

func (c *Client) allMemberRoles(ctx context.Context, orgID, subject string) ([]management.OrganizationMemberRole, error) {
	all, _, err := readPages(func(page ...management.RequestOption) ([]management.OrganizationMemberRole, error) {
		list, err := c.api.Organization.MemberRoles(ctx, orgID, subject, page...)
		if err != nil {
			return nil, explain("read a member's roles", err)
		}
		return list.Roles, nil
	})
	return all, unlessAbsent(err)
}

// AddMembers adds up to MembersPerCall accounts, and returns each one's outcome.
func (c *Client) AddMembers(ctx context.Context, orgID string, subjects []string) []error {
	return togetherOrAlone(subjects, func(subjects []string) error {
		err := explain("add a member", c.api.Organization.AddMembers(ctx, orgID, subjects))
		if IsConflict(err) && len(subjects) == 1 {
			return nil // A member already.
		}
		return err
	})
}

// RemoveMembers removes up to MembersPerCall accounts, and returns each one's outcome.
func (c *Client) RemoveMembers(ctx context.Context, orgID string, subjects []string) []error {
	return togetherOrAlone(subjects, func(subjects []string) error {
		err := explain("remove a member", c.api.Organization.DeleteMembers(ctx, orgID, subjects))
		if len(subjects) > 1 {
			return err // A 404 could be about just one of them.
		}
		if IsRefusal(err) {
			if account, lookupErr := c.Account(ctx, subjects[0]); account == nil {
				return lookupErr
			}
		}
		return unlessAbsent(err)
	})
}

// togetherOrAlone makes one call for all, and one for each if any single account could be why it failed.
func togetherOrAlone(subjects []string, call func([]string) error) []error {
	if len(subjects) == 0 {
		return nil
	}
	err := call(subjects)
	outcomes := slices.Repeat([]error{err}, len(subjects))
	if len(subjects) > 1 && IsIsolated(err) {
		for i := range subjects {
			outcomes[i] = call(subjects[i : i+1])
		}
	}
	return outcomes
}

// AssignRoles gives a member roles, and creates those that Auth0 lacks. For a non-member it fails with a 404.
func (c *Client) AssignRoles(ctx context.Context, orgID, subject string, roles []string) error {
	err := c.withRoleIDs(ctx, roles, c.findOrCreateRole, func(ids []string) error {
		return explain("assign a role", c.api.Organization.AssignMemberRoles(ctx, orgID, subject, ids))
	})
	if !IsConflict(err) {
		return err
	}
	// A conflict is a role that is held already, or one role too many.
	if len(roles) > 1 {
		for i := range roles {
			if err := c.AssignRoles(ctx, orgID, subject, roles[i:i+1]); err != nil {
				return err
			}
		}
		return nil
	}
	held, err := c.allMemberRoles(ctx, orgID, subject)
	if len(held) < maxRolesPerMember || slices.Contains(ourRoles(held, memberRoleName), roles[0]) {
		return err
	}
	return refusal(problem.Stalling(v1alpha1.ReasonVendorLimitReached,
		"This person has the %d roles that Auth0 allows a member. Remove one of them in the organization.", maxRolesPerMember))
}

// RemoveRoles takes roles from a member. A role, member or organization that is gone needs nothing more.
func (c *Client) RemoveRoles(ctx context.Context, orgID, subject string, roles []string) error {
	lookUp := func(ctx context.Context, role string) (string, error) {
		id, err := c.findRole(ctx, role)
		if !IsDenied(err) {
			return id, err
		}
		// A removal must not wait for the scope to read roles. Not finding it here may only be lag, so that stays a failure.
		held, _ := c.allMemberRoles(ctx, orgID, subject)
		if i := slices.IndexFunc(held, func(r management.OrganizationMemberRole) bool { return r.GetName() == rolePrefix+role }); i >= 0 {
			return held[i].GetID(), nil
		}
		return "", err
	}
	return unlessAbsent(c.withRoleIDs(ctx, roles, lookUp, func(ids []string) error {
		return explain("remove a role", c.api.Organization.DeleteMemberRoles(ctx, orgID, subject, ids))
	}))
}

// IsDenied reports whether Auth0 answered 403, as it does for a missing scope. Other calls may still succeed.
func IsDenied(err error) bool { return statusOf(err) == http.StatusForbidden }
