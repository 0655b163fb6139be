package plan

import (
	"cmp"
	"maps"
	"reflect"
	"slices"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/address"
)

func seatChanges(before, after *world) []SeatChange {
	was, will := before.seats(), after.seats()
	changes := []SeatChange{}
	for _, name := range keysOf(was, will, cmp.Compare) {
		// A tenant that does not exist has no seats, which is not the same as no limit.
		if before.tenants[name] == nil {
			was[name] = Seats{Limit: new(int32(0))}
		} else if after.tenants[name] == nil {
			will[name] = Seats{Limit: new(int32(0))}
		}
		if !reflect.DeepEqual(was[name], will[name]) {
			changes = append(changes, SeatChange{name, was[name], will[name]})
		}
	}
	return changes
}

func (w *world) seats() map[string]Seats {
	used := map[string]int{}
	for _, g := range w.grants {
		if g.verdict.Allows() && g.Spec.Tier == v1alpha1.TierUser {
			used[g.Spec.Tenant]++
		}
	}
	seats := map[string]Seats{}
	for name, tenant := range w.tenants {
		seats[name] = Seats{used[name], tenant.Spec.Seats}
	}
	return seats
}

func roleChanges(before, after *world) []RoleChange {
	holders := map[string]map[v1alpha1.RoleName][]string{}
	for _, g := range after.grants {
		if g.ended() || g.access.Email == "" {
			continue
		}
		if holders[g.Spec.Tenant] == nil {
			holders[g.Spec.Tenant] = map[v1alpha1.RoleName][]string{}
		}
		for _, role := range g.Spec.Roles {
			holders[g.Spec.Tenant][role] = append(holders[g.Spec.Tenant][role], g.access.Email)
		}
	}
	changes := []RoleChange{}
	for _, name := range slices.Sorted(maps.Keys(holders)) {
		for _, role := range slices.Sorted(maps.Keys(holders[name])) {
			if d, differs := difference(capabilities(before.tenants[name], role), capabilities(after.tenants[name], role)); differs {
				changes = append(changes, RoleChange{name, role, d, set(holders[name][role])})
			}
		}
	}
	return changes
}

func capabilities(tenant *v1alpha1.Tenant, name v1alpha1.RoleName) []string {
	if tenant != nil {
		for _, role := range tenant.Spec.Roles {
			if role.Name == name {
				return role.Capabilities
			}
		}
	}
	return nil
}

func tenantChanges(before, after *world) []TenantChange {
	changes := []TenantChange{}
	for _, name := range keysOf(before.tenants, after.tenants, cmp.Compare) {
		old, tenant := before.tenants[name], after.tenants[name]
		was, will := gates(old), gates(tenant)
		switch {
		case tenant == nil:
			was = map[string][]string{"name": {name}}
		case old != nil && replaced(tenantID(old), tenantID(tenant)):
			was["id"], will["id"] = []string{tenantID(old)}, []string{tenantID(tenant)}
		}
		for _, field := range keysOf(was, will, cmp.Compare) {
			if d, differs := difference(was[field], will[field]); differs {
				changes = append(changes, TenantChange{name, field, d})
			}
		}
	}
	return changes
}

// gates returns the fields of a Tenant that bear on access, each as a set.
func gates(tenant *v1alpha1.Tenant) map[string][]string {
	if tenant == nil {
		return nil
	}
	spec, fields := &tenant.Spec, map[string][]string{"name": {tenant.Name}}
	add := func(field string, values ...string) { fields[field] = append(fields[field], values...) }
	if spec.Suspended {
		add("suspended", "true")
	}
	for _, method := range spec.SignInMethods() {
		add("signIn", string(method))
	}
	for _, tier := range spec.ApprovalRequiredFor {
		add("approvalRequiredFor", string(tier))
	}
	for _, domain := range spec.EmailDomains {
		add("emailDomains", address.Normalize(domain))
	}
	for _, entry := range spec.MagicLinkAllowlist {
		add("magicLinkAllowlist", address.Normalize(entry))
	}
	for _, namespace := range spec.GrantNamespaces {
		for _, tier := range []v1alpha1.Tier{v1alpha1.TierAdmin, v1alpha1.TierUser} {
			if len(namespace.Tiers) == 0 || slices.Contains(namespace.Tiers, tier) {
				add("grantNamespaces", namespace.Name+":"+string(tier))
			}
		}
	}
	if auth0 := spec.Auth0; auth0 != nil {
		add("auth0.organizationID", auth0.OrganizationID)
		add("auth0.connections", auth0.Connections...)
		add("auth0.unmanagedMembers", string(auth0.UnmanagedMembers))
	}
	if cloudflare := spec.Cloudflare; cloudflare != nil {
		add("cloudflare.policyID", string(cloudflare.PolicyID))
		for _, id := range cloudflare.ApplicationIDs {
			add("cloudflare.applicationIDs", string(id))
		}
	}
	return fields
}
