package soak

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/hack/sandbox"
)

// placement is an address in a tenant's organization or policy. The operators' has no tenant.
type placement struct{ tenant, email string }

// placements returns who belongs at the vendor behind a rail.
func (r *run) placements(inForce holdings, rail v1alpha1.SignInMethod) (all []placement) {
	for _, g := range inForce {
		belongs := rail == v1alpha1.SignInCloudflareAccess
		if g.Tenant != "" {
			belongs = slices.Contains(r.model.tenants.now(g.Tenant).SignIn, rail)
		}
		if p := (placement{g.Tenant, g.email}); belongs && !slices.Contains(all, p) {
			all = append(all, p)
		}
	}
	return all
}

// onePerTenant checks a vendor's organizations or policies: one for each tenant on its rail, and never two for any.
func (r *run) onePerTenant(vendor string, rail v1alpha1.SignInMethod, names []string) error {
	for _, name := range r.model.tenants.names() {
		if slices.Contains(r.model.tenants.now(name).SignIn, rail) && !slices.Contains(names, name) {
			return fmt.Errorf("%s has nothing named after %s, only %q", vendor, name, names)
		}
	}
	seen := map[string]bool{}
	for _, name := range names {
		if seen[original(name)] || (name != "" && !slices.Contains(tenantNames, original(name))) {
			return fmt.Errorf("%s has one too many among %q", vendor, names)
		}
		seen[original(name)] = true
	}
	return nil
}

func (r *run) auth0Agrees(inForce holdings) error {
	rolesOf := func(p placement) (roles []string) {
		held, _ := inForce.of(p.email, p.tenant)
		for _, tier := range held.tiers {
			roles = append(roles, "tierkeeper:"+tier)
		}
		for _, role := range held.roles {
			roles = append(roles, "tierkeeper:role:"+role)
		}
		return roles
	}
	var names, got, want []string
	for _, org := range r.box.Auth0.Organizations() {
		names = append(names, org.Name)
		for _, m := range org.Members {
			got = append(got, fmt.Sprintf("%s: member %s %s", org.Name, m.Email, list(m.Roles)))
		}
		for _, i := range org.Invitations {
			// An invitation may lack a role that was gained since, but must offer none that was lost.
			held := rolesOf(placement{org.Name, i.Email})
			lost := slices.DeleteFunc(i.Roles, func(role string) bool { return slices.Contains(held, role) })
			got = append(got, strings.Join(append([]string{org.Name + ": invited", i.Email}, lost...), " "))
		}
	}
	for _, p := range r.placements(inForce, v1alpha1.SignInAuth0) {
		if strings.HasPrefix(p.email, invitee+"@") {
			want = append(want, p.tenant+": invited "+p.email)
		} else {
			want = append(want, fmt.Sprintf("%s: member %s %s", p.tenant, p.email, list(rolesOf(p))))
		}
	}
	return errors.Join(differ("Auth0", got, want), r.onePerTenant("Auth0", v1alpha1.SignInAuth0, names))
}

func (r *run) cloudflareAgrees(inForce holdings) error {
	var names, got, want []string
	for _, policy := range r.box.Cloudflare.Policies() {
		name := strings.TrimPrefix(strings.TrimPrefix(policy.Name, sandbox.Installation+"-tenant-"), sandbox.Installation+"-operators")
		names = append(names, name)
		for _, email := range policy.Emails {
			if email != "nobody@tierkeeper.invalid" {
				got = append(got, fmt.Sprint(placement{name, email}))
			}
		}
	}
	now := r.placements(inForce, v1alpha1.SignInCloudflareAccess)
	for _, p := range now {
		want = append(want, fmt.Sprint(p))
	}
	errs := []error{differ("Cloudflare", got, want), r.onePerTenant("Cloudflare", v1alpha1.SignInCloudflareAccess, names)}

	signedOut := r.box.Cloudflare.Revocations()[r.last.revocations:]
	for _, p := range r.last.inPolicies {
		stays := slices.Contains(now, p) || slices.Contains(now, placement{otherName(p.tenant), p.email})
		if !stays && !slices.Contains(signedOut, p.email) {
			errs = append(errs, fmt.Errorf("the Access sessions of %s were not revoked after they left the policy of %q", p.email, p.tenant))
		}
	}
	return errors.Join(errs...)
}
