package vendors

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/cloudflare"
	"github.com/tierkeeper/tierkeeper/internal/importer"
)

func (a *adoption) policies(all []cloudflare.Policy) (*importer.Source, error) {
	source := &importer.Source{Name: "Cloudflare Access"}
	if a.OperatorsPolicy != "" && !slices.ContainsFunc(all, a.isOperators) {
		return nil, fmt.Errorf("--cloudflare-operators-policy: no Access policy has the ID %q", a.OperatorsPolicy)
	}
	byName := func(a, b cloudflare.Policy) int { return cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(a.ID, b.ID)) }
	for _, policy := range slices.SortedFunc(slices.Values(all), byName) {
		at := importer.Origin{File: source.Name, Table: fmt.Sprintf("%q (%s)", policy.Name, policy.ID)}
		source.Rows += 1 + len(policy.Entries())
		switch why := unshareable(policy); {
		case why != "" && a.isOperators(policy):
			return nil, fmt.Errorf("--cloudflare-operators-policy: the policy %q %s", policy.Name, why)
		case why != "":
			source.Skip(at, "%s", why)
		case a.isOperators(policy):
			operators(source, at, policy)
		default:
			a.tenantPolicy(source, at, policy)
		}
	}
	return source, nil
}

func (a *adoption) isOperators(policy cloudflare.Policy) bool {
	return cloudflare.SameID(policy.ID, a.OperatorsPolicy)
}

// unshareable says why the manager would refuse a policy, or nothing.
func unshareable(policy cloudflare.Policy) string {
	switch {
	case !policy.Allows():
		return fmt.Sprintf("has the action %q, and only an allow policy says who has access", policy.Decision)
	case cloudflare.IsOwnName(policy.Name):
		return "is named like an installation's own; if it was made by hand, rename it and import again"
	}
	return ""
}

func operators(source *importer.Source, at importer.Origin, policy cloudflare.Policy) {
	flags := "--cloudflare-operators-policy=" + policy.ID
	if policy.LegacyOf != "" {
		flags += " --cloudflare-operators-applications=" + policy.LegacyOf
	}
	source.Note(at, "before you apply, start the manager with %s, or it adds the T3s to a policy of its own and welcomes them by mail", flags)
	addEmails(source, at, policy, "", importer.Meaning{Tiers: []v1alpha1.Tier{v1alpha1.TierOperator}})
}

func (a *adoption) tenantPolicy(source *importer.Source, at importer.Origin, policy cloudflare.Policy) {
	meaning := importer.Meaning{Tiers: []v1alpha1.Tier{v1alpha1.TierUser}}
	for _, old := range []string{policy.Name, policy.ID} {
		if mapped, found := a.meaning("policy:" + old); found {
			meaning = mapped
		}
	}
	switch {
	case len(meaning.Tiers) == 0:
		source.Skip(at, "is mapped to none")
		return
	case len(policy.Emails()) == 0:
		source.Skip(at, "names nobody by email; its %d rules stay, with no grant", len(policy.Entries()))
		return
	}
	spec := &v1alpha1.TenantCloudflare{PolicyID: v1alpha1.CloudflareID(policy.ID)}
	if policy.LegacyOf != "" {
		spec.ApplicationIDs = []v1alpha1.CloudflareID{v1alpha1.CloudflareID(policy.LegacyOf)}
	}
	source.Tenants = append(source.Tenants, importer.Tenant{
		Origin: at, Key: policy.ID, Slug: a.slugFor(policy.Name), DisplayName: policy.Name,
		SignIn: []v1alpha1.SignInMethod{v1alpha1.SignInCloudflareAccess}, Cloudflare: spec,
	})
	addEmails(source, at, policy, policy.ID, meaning)
}

func addEmails(source *importer.Source, at importer.Origin, policy cloudflare.Policy, tenant string, meaning importer.Meaning) {
	emails := policy.Emails()
	excluded, conditions := policy.Conditions()
	for _, email := range slices.Sorted(maps.Keys(emails)) {
		if excluded[email] {
			source.Skip(at, "%s is also excluded; both rules stay, with no grant", email)
			continue
		}
		key := policy.ID + " " + email
		source.People = append(source.People, importer.Person{Origin: at, Key: key, Email: email})
		source.Give(importer.Grant{Origin: at, Person: key, Tenant: tenant, Value: policy.Name}, meaning)
	}
	for _, entry := range policy.Entries() {
		if !emails[entry] {
			source.Skip(at, "the rule %s is not one person; it stays, with no grant", entry)
		}
	}
	if conditions > 0 {
		source.Note(at, "its %d require or exclude rules stay in the policy, and no grant carries them", conditions)
	}
}
