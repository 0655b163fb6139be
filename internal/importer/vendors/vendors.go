// Package vendors turns what Auth0 and Cloudflare Access hold into sources whose objects adopt it.
//
// Applying them must remove nobody and mail nobody. So a grant is made only for someone who is
// in place already, and each organization and each policy becomes a Tenant of its own.
package vendors

import (
	"cmp"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/auth0"
	"github.com/tierkeeper/tierkeeper/internal/cloudflare"
	"github.com/tierkeeper/tierkeeper/internal/importer"
)

// maxSlug leaves a Tenant's name room for a number.
const maxSlug = 45

// Choices say who is more than a T4A.
type Choices struct {
	// Map is by the name of an Auth0 role, or policy: and the name or ID of an Access policy.
	Map importer.Meanings
	// OperatorsPolicy is the ID of the Access policy whose people are T3.
	OperatorsPolicy string
}

// Check refuses a map that could not be applied without mail.
func (c Choices) Check() error {
	for _, old := range slices.Sorted(maps.Keys(c.Map)) {
		if slices.Contains(c.Map[old].Tiers, v1alpha1.TierOperator) {
			return fmt.Errorf("--map %s: with --from-vendors, T3 comes only from the policy that --cloudflare-operators-policy names", old)
		}
	}
	return nil
}

// adoption is one run over both vendors.
type adoption struct {
	Choices
	// mapped holds the keys of Map that matched, and slugs the names given to Tenants.
	mapped, slugs map[string]bool
}

// Sources returns a source for each vendor that has anything. It fails if a choice matches nothing.
func Sources(organizations []auth0.Survey, policies []cloudflare.Policy, choices Choices) ([]*importer.Source, error) {
	if err := choices.Check(); err != nil {
		return nil, err
	}
	a := &adoption{Choices: choices, mapped: map[string]bool{}, slugs: map[string]bool{}}
	sources := []*importer.Source{a.organizations(organizations)}
	access, err := a.policies(policies)
	if err != nil {
		return nil, err
	}
	for _, old := range slices.Sorted(maps.Keys(a.Map)) {
		if !a.mapped[old] {
			return nil, fmt.Errorf("--map %s matches nothing that is imported; name an Auth0 role that is not a tierkeeper: one, or write policy:NAME", old)
		}
	}
	return slices.DeleteFunc(append(sources, access), func(s *importer.Source) bool { return s.Rows == 0 }), nil
}

func (a *adoption) meaning(old string) (importer.Meaning, bool) {
	old = strings.ToLower(strings.TrimSpace(old))
	meaning, found := a.Map[old]
	a.mapped[old] = found
	return meaning, found
}

var notInSlug = regexp.MustCompile(`[^a-z0-9]+`)

// slugFor returns a name that no other Tenant has. Two that shared one would be merged, and each one's people let into the other.
func (a *adoption) slugFor(name string) string {
	wish := strings.Trim(notInSlug.ReplaceAllString(strings.ToLower(name), "-"), "-")
	wish = cmp.Or(strings.TrimRight(wish[:min(len(wish), maxSlug)], "-"), "tenant")
	slug := wish
	for n := 2; a.slugs[slug]; n++ {
		slug = fmt.Sprintf("%s-%d", wish, n)
	}
	a.slugs[slug] = true
	return slug
}
