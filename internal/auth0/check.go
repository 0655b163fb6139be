package auth0

import (
	"context"
	"slices"
	"strings"
)

var (
	requiredScopes = []string{
		"read:organizations", "create:organizations", "update:organizations",
		"read:connections", "read:organization_connections", "create:organization_connections",
		"update:organization_connections", "delete:organization_connections",
		"read:users", "read:organization_members", "create:organization_members", "delete:organization_members",
		"read:roles", "create:roles", "read:organization_member_roles", "create:organization_member_roles", "delete:organization_member_roles",
		"read:organization_invitations", "create:organization_invitations", "delete:organization_invitations",
	}
	// optionalScopes serve passwordless connections and deletionPolicy: Delete.
	optionalScopes = []string{"create:users", "delete:organizations"}
)

// MissingScopes gets a new token, since one in hand outlives its secret and its scopes, and returns what that lacks.
func (c *Client) MissingScopes(ctx context.Context) (required, optional []string, err error) {
	token, err := c.transport.newToken(ctx)
	if err != nil {
		return nil, nil, err
	}
	scope, _ := token.Extra("scope").(string)
	granted := func(name string) bool { return slices.Contains(strings.Fields(scope), name) }
	return slices.DeleteFunc(slices.Clone(requiredScopes), granted), slices.DeleteFunc(slices.Clone(optionalScopes), granted), nil
}
