package importer

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
)

// DefaultNamespace is the admin namespace of a usual installation.
const DefaultNamespace = "tierkeeper-system"

// The bounds of the TierGrant's schema.
const (
	maxGrantRoles  = 24
	maxScopes      = 256
	maxHeaderBytes = 2049
)

var (
	roleName  = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._:-]{0,62}$`)
	scopeName = regexp.MustCompile(`^[!-+\--~]{1,255}$`)
)

// grant gathers the rows that give one person one tier in one tenant.
type grant struct {
	person *person
	tenant *tenant
	rows   []grantRow
}

type grantRow struct {
	Grant
	source int
}

func (b *builder) addGrants() {
	all := map[string]*grant{}
	for i, source := range b.sources {
		for _, r := range source.Grants {
			g := grant{person: resolve(&b.log, b.personByKey, reference{i, r.Person}, r.Origin, "person")}
			if g.person == nil {
				continue
			}
			// Neither a tenant's name nor a tier has a dot, so no two grants get one name.
			name := g.person.Name
			if r.Tier != v1alpha1.TierOperator {
				if g.tenant = resolve(&b.log, b.tenantByKey, reference{i, r.Tenant}, r.Origin, "tenant"); g.tenant == nil {
					continue
				}
				name += "." + g.tenant.Name
			}
			name += "." + strings.ToLower(string(r.Tier))
			if all[name] == nil {
				all[name] = &g
			} else {
				b.merged.grants++
			}
			r.Revoked = r.Revoked || (b.inactive[reference{i, r.Person}] && !g.person.Spec.Deactivated)
			all[name].rows = append(all[name].rows, grantRow{r, i})
		}
	}
	for _, name := range sortedKeys(all) {
		b.Grants = append(b.Grants, &v1alpha1.TierGrant{
			TypeMeta:   typeMeta("TierGrant"),
			ObjectMeta: metav1.ObjectMeta{Name: name, Namespace: cmp.Or(b.options.Namespace, DefaultNamespace)},
			Spec:       b.settleGrant(all[name]),
		})
	}
}

// current drops the revoked rows of a person who has a live one in the same source: they were given it again.
func current(rows []grantRow) []grantRow {
	live := map[reference]bool{}
	for _, r := range rows {
		if !r.Revoked {
			live[reference{r.source, r.Person}] = true
		}
	}
	return slices.DeleteFunc(rows, func(r grantRow) bool { return r.Revoked && live[reference{r.source, r.Person}] })
}

func (b *builder) settleGrant(g *grant) v1alpha1.TierGrantSpec {
	rows := current(g.rows)
	first := rows[0]
	spec := v1alpha1.TierGrantSpec{Member: g.person.Name, Tier: first.Tier}
	var grantor, value choice
	for _, r := range rows {
		spec.Revoked = spec.Revoked || r.Revoked
		if !r.Expires.IsZero() && (spec.ExpiresAt == nil || r.Expires.Before(spec.ExpiresAt.Time)) {
			spec.ExpiresAt = &metav1.Time{Time: r.Expires}
		}
		if r.Revoked != first.Revoked {
			b.log.Note(r.Origin, "this and %s disagree on whether the %s of %s is revoked; it is imported as revoked", first.Origin, r.Tier, g.person.Spec.Email)
		} else if !r.Expires.Equal(first.Expires) {
			b.log.Note(r.Origin, "this and %s disagree on when the %s of %s ends; the earlier end is used", first.Origin, r.Tier, g.person.Spec.Email)
		}
		value.offer(r.source, shorten(fold(r.Value)))
		if by := b.personByKey[reference{r.source, r.GrantedBy}]; by != nil {
			grantor.offer(r.source, by.Name)
		} else if r.GrantedBy != "" {
			b.log.Note(r.Origin, "granted by %q, who is not imported; grantedBy is left out", r.GrantedBy)
		}
	}
	spec.GrantedBy = grantor.value
	if g.tenant == nil {
		spec.Reason = "Imported from the previous system"
		if value.value != "" && value.value != "t3" {
			spec.Reason += fmt.Sprintf(", where it was %s", value.value)
		}
		b.operators = append(b.operators, Remark{first.Origin, g.person.Spec.Email + operatorState(g.person, &spec)})
		return spec
	}
	spec.Tenant = g.tenant.Name
	b.addRolesAndScopes(&spec, g.tenant, rows)
	return spec
}

func operatorState(p *person, spec *v1alpha1.TierGrantSpec) string {
	switch {
	case spec.Revoked:
		return " (revoked)"
	case p.Spec.Deactivated:
		return " (deactivated)"
	case spec.ExpiresAt != nil:
		return " (until " + spec.ExpiresAt.UTC().Format("2006-01-02 15:04 MST") + ")"
	}
	return ""
}

// agreed returns what every source gives, where a source gives all that any of its rows does.
func (b *builder) agreed(rows []grantRow, what string, of func(grantRow) []string) []string {
	bySource := make([][]string, len(b.sources))
	sources := []int{}
	for _, r := range rows {
		bySource[r.source], sources = append(bySource[r.source], of(r)...), append(sources, r.source)
	}
	for i := range bySource {
		bySource[i] = sortedSet(bySource[i])
	}
	sources = slices.Compact(sources)
	return slices.DeleteFunc(sortedSet(slices.Concat(bySource...)), func(item string) bool {
		for _, source := range sources {
			if _, found := slices.BinarySearch(bySource[source], item); !found {
				b.log.Skip(rows[0].Origin, "the %s %q is left out: %s gives the same grant without it", what, item, b.sources[source].Name)
				return true
			}
		}
		return false
	})
}

// validRoles returns a row's roles under names that the schema admits.
func (b *builder) validRoles(r grantRow) []string {
	var roles []string
	for _, role := range r.Roles {
		switch name := slug(role); {
		case roleName.MatchString(role):
			roles = append(roles, role)
		case roleName.MatchString(name):
			b.log.Note(r.Origin, "the role %q is named %s", role, name)
			roles = append(roles, name)
		default:
			b.log.Skip(r.Origin, "the role %q is left out: a role's name has 1 to 63 ASCII letters and digits", role)
		}
	}
	return roles
}

func (b *builder) addRolesAndScopes(spec *v1alpha1.TierGrantSpec, t *tenant, rows []grantRow) {
	at, room := rows[0].Origin, maxHeaderBytes
	for _, role := range b.agreed(rows, "role", b.validRoles) {
		if len(spec.Roles) == maxGrantRoles || !t.defineRole(v1alpha1.RoleName(role)) {
			b.log.Skip(at, "the role %q is left out: a grant holds at most %d and a tenant %d", role, maxGrantRoles, maxTenantRoles)
			continue
		}
		spec.Roles, room = append(spec.Roles, v1alpha1.RoleName(role)), room-len(role)-1
	}
	for _, scope := range b.agreed(rows, "scope", func(r grantRow) []string { return r.Scopes }) {
		switch {
		case !scopeName.MatchString(scope) || scope == "-":
			b.log.Skip(at, "the scope %q is left out: a scope is printable ASCII with no space or comma", scope)
		case len(spec.Scopes) == maxScopes || len(scope) >= room:
			b.log.Skip(at, "the scope %q is left out: a grant holds at most %d, in 2 KiB with its roles", scope, maxScopes)
		default:
			spec.Scopes, room = append(spec.Scopes, scope), room-len(scope)-1
		}
	}
}
