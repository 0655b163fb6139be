package auth0

import (
	"context"
	"net/http"
	"slices"
	"strings"

	"github.com/auth0/go-auth0/management"
)

// rolePrefix turns one of our roles into its name at Auth0. Roles without it are never touched.
const rolePrefix = "tierkeeper:"

// OurRole returns what follows tierkeeper: in the name of a role at Auth0, and whether it starts so.
func OurRole(name string) (string, bool) { return strings.CutPrefix(name, rolePrefix) }

// roleLookup finds the ID of one of our roles, or returns an empty one.
type roleLookup func(ctx context.Context, role string) (string, error)

// withRoleIDs calls use with the roles' IDs, unless there are none. A cached ID may be that of a
// role since deleted, so when Auth0 objects it looks them up again, and repeats the call if they changed.
func (c *Client) withRoleIDs(ctx context.Context, roles []string, lookUp roleLookup, use func(ids []string) error) error {
	ids, err := c.resolveRoles(ctx, roles, lookUp)
	if err != nil || len(ids) == 0 {
		return err
	}
	objection := use(ids)
	if !IsNotFound(objection) && statusOf(objection) != http.StatusBadRequest {
		return objection
	}
	for _, role := range roles {
		c.roleIDs.Delete(role)
	}
	fresh, err := c.resolveRoles(ctx, roles, lookUp)
	switch {
	case err != nil || len(fresh) == 0:
		return err
	case slices.Equal(fresh, ids):
		return objection
	}
	return use(fresh)
}

func (c *Client) resolveRoles(ctx context.Context, roles []string, lookUp roleLookup) ([]string, error) {
	var ids []string
	for _, role := range roles {
		if id, cached := c.roleIDs.Load(role); cached {
			ids = append(ids, id.(string))
			continue
		}
		id, err := lookUp(ctx, role)
		if err != nil {
			return nil, err
		}
		if id != "" {
			c.roleIDs.Store(role, id)
			ids = append(ids, id)
		}
	}
	return ids, nil
}

func (c *Client) findRole(ctx context.Context, role string) (string, error) {
	name := rolePrefix + role
	// The filter ignores case and may match part of a name.
	similar, _, err := readPages(func(page ...management.RequestOption) ([]*management.Role, error) {
		list, err := c.api.Role.List(ctx, append(page, management.Parameter("name_filter", name))...)
		if err != nil {
			return nil, explain("look up the role "+name, err)
		}
		return list.Roles, nil
	})
	for _, found := range similar {
		if found.GetName() == name {
			return found.GetID(), nil
		}
	}
	return "", err
}

func (c *Client) findOrCreateRole(ctx context.Context, role string) (string, error) {
	if id, err := c.findRole(ctx, role); id != "" || err != nil {
		return id, err
	}
	body := &management.Role{Name: new(rolePrefix + role), Description: new("Assigned by Tierkeeper from TierGrants.")}
	err := explain("create the role "+rolePrefix+role, c.api.Role.Create(ctx, body))
	if IsConflict(err) {
		// Another tenant's pass was quicker.
		if id, err := c.findRole(ctx, role); id != "" || err != nil {
			return id, err
		}
	}
	if err == nil {
		noteRoleCreated(ctx, role, body.GetID())
	}
	return body.GetID(), err
}

type roleObserverKey struct{}

// ObserveRoles returns a context in which each role that a call has to create is reported to created.
func ObserveRoles(ctx context.Context, created func(name, id string)) context.Context {
	return context.WithValue(ctx, roleObserverKey{}, created)
}

func noteRoleCreated(ctx context.Context, role, id string) {
	if created, ok := ctx.Value(roleObserverKey{}).(func(name, id string)); ok {
		created(rolePrefix+role, id)
	}
}

// RolesWithIDs returns those of our roles that have one of the IDs.
func (c *Client) RolesWithIDs(ctx context.Context, ids []string) ([]string, error) {
	names := map[string]string{}
	for role, id := range c.roleIDs.Range {
		names[id.(string)] = rolePrefix + role.(string)
	}
	var found []*management.Role
	for _, id := range ids {
		if name, cached := names[id]; cached {
			found = append(found, &management.Role{Name: &name})
			continue
		}
		role, err := c.api.Role.Read(ctx, id)
		if err := unlessAbsent(explain("read a role", err)); err != nil {
			return nil, err
		}
		found = append(found, role)
	}
	return ourRoles(found, (*management.Role).GetName), nil
}

// ourRoles picks our roles out of Auth0's, sorted.
func ourRoles[T any](all []T, name func(T) string) []string {
	var ours []string
	for _, each := range all {
		if role, ok := strings.CutPrefix(name(each), rolePrefix); ok {
			ours = append(ours, role)
		}
	}
	slices.Sort(ours)
	return ours
}
