package cloudflare

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"

	"github.com/tierkeeper/tierkeeper/internal/address"
)

var (
	listApplications = operation{"list the Access applications", policyPermission}
	ownPolicyName    = regexp.MustCompile(`^\S+(-operators|-tenant-\S+)$`)
)

// IsOwnName reports whether a name is such as any installation gives to a policy of its own.
func IsOwnName(name string) bool { return ownPolicyName.MatchString(name) }

// Survey reads every policy, reusable or legacy, or fails.
func (c *Client) Survey(ctx context.Context) ([]Policy, error) {
	policies, err := c.Policies(ctx)
	if err != nil {
		return nil, err
	}
	apps, err := list[Application](ctx, c, listApplications, "/apps")
	if err != nil {
		return nil, err
	}
	// A token that may not read a list can get an empty one.
	if len(apps) == 0 && (len(policies) == 0 || slices.ContainsFunc(policies, func(p Policy) bool { return p.AppCount > 0 })) {
		return nil, errors.New("no Access application is listed, so either there is nothing to read or the token lacks the permission Access: Apps and Policies Read")
	}
	seen := map[string]bool{}
	for _, policy := range policies {
		seen[CanonicalID(policy.ID)] = true
	}
	for _, app := range apps {
		for _, id := range app.PolicyIDs() {
			if seen[CanonicalID(id)] {
				continue
			}
			policy, err := c.policyOf(ctx, app.ID, id)
			if err != nil {
				return nil, err
			}
			if policy == nil {
				return nil, fmt.Errorf("the policy %s left the application %s while it was read; try again", id, app.ID)
			}
			seen[CanonicalID(id)], policies = true, append(policies, *policy)
		}
	}
	return policies, nil
}

// Conditions returns the addresses that the policy excludes by name, and counts its other exclude and require rules.
func (p Policy) Conditions() (excluded map[string]bool, others int) {
	var rules []json.RawMessage
	_ = json.Unmarshal(p.fields["exclude"], &rules) // It was decoded before, or is absent.
	excluded, others = map[string]bool{}, p.otherRules
	for _, raw := range rules {
		var selector emailSelector
		if json.Unmarshal(raw, &selector) == nil && selector.Email.Email != "" {
			excluded[address.Normalize(selector.Email.Email)] = true
			others--
		}
	}
	return excluded, others
}
