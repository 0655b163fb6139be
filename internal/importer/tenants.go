package importer

import (
	"cmp"
	"encoding/json"
	"errors"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"k8s.io/apimachinery/pkg/runtime"
	"sigs.k8s.io/yaml"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/rules"
)

// The bounds of the Tenant's schema.
const (
	maxTenantName  = 50
	maxTenantRoles = 100
	maxAllowlist   = 1000
)

// tenant is a Tenant in the making.
type tenant struct {
	v1alpha1.Tenant
	at          Origin
	displayName choice
	old         []oldID
	inUse       bool
}

// addTenants merges the tenants of all sources, and returns those of each.
func (b *builder) addTenants() [][]*tenant {
	all, wishes := map[string]*tenant{}, map[string]string{}
	bySource := make([][]*tenant, len(b.sources))
	for i, source := range b.sources {
		// Rows with different IDs in one source are different customers, whatever they are called.
		ids := map[string][]string{}
		for _, r := range source.Tenants {
			if label := r.label(); len(ids[label]) < 2 && !slices.Contains(ids[label], r.ID) {
				ids[label] = append(ids[label], r.ID)
			}
		}
		seen := map[*tenant]bool{}
		for _, r := range source.Tenants {
			identity := r.label()
			if identity == "" {
				b.log.Skip(r.Origin, "the tenant has no name")
				continue
			}
			if len(ids[identity]) > 1 {
				identity += "\n" + r.ID
			}
			t := all[identity]
			switch {
			case t == nil:
				t = &tenant{at: r.Origin}
				all[identity], wishes[identity] = t, slug(r.label())
			case !seen[t]:
				b.merged.tenants++
				b.log.Note(r.Origin, "the tenant %q is taken to be the one in %s", r.label(), t.at)
			}
			if !seen[t] {
				seen[t], bySource[i] = true, append(bySource[i], t)
			}
			b.mergeTenant(t, i, r)
			register(b.tenantByKey, reference{i, r.Key}, t)
		}
	}
	names, taken := uniqueNames(wishes, maxTenantName), map[string]string{}
	for _, identity := range sortedKeys(all) {
		t := all[identity]
		t.TypeMeta, t.Name, t.Spec.DisplayName = typeMeta("Tenant"), names[identity], t.displayName.value
		if label, _, _ := strings.Cut(identity, "\n"); t.Name != wishes[identity] {
			b.log.Note(t.at, "the tenant %q is named %s, because its own name is taken, too long or has no ASCII letters", label, t.Name)
		}
		t.Spec.ID = b.chooseID("Tenant", t.Name, t.old, taken)
		if t.Spec.Suspended && t.inUse {
			b.log.Note(t.at, "the tenant %s is suspended in one row and not in another; it is imported as suspended", t.Name)
		}
		if slices.Equal(t.Spec.SignIn, []v1alpha1.SignInMethod{v1alpha1.SignInAuth0}) && t.Spec.Auth0 == nil {
			t.Spec.SignIn = nil
		}
		b.Tenants = append(b.Tenants, &t.Tenant)
	}
	return bySource
}

// label is what tells a tenant from another across sources.
func (t Tenant) label() string { return fold(cmp.Or(tidy(t.Slug), tidy(t.DisplayName))) }

func (b *builder) mergeTenant(t *tenant, source int, r Tenant) {
	t.displayName.offer(source, shorten(r.DisplayName))
	if r.ID != "" {
		t.old = append(t.old, oldID{source, r.ID, r.Origin})
	}
	t.Spec.Suspended, t.inUse = t.Spec.Suspended || r.Suspended, t.inUse || !r.Suspended
	t.Spec.SignIn = sortedSet(append(t.Spec.SignIn, (&v1alpha1.TenantSpec{SignIn: r.SignIn}).SignInMethods()...))
	config, err := parseConfig(r.Config)
	if err != nil {
		b.log.Skip(r.Origin, "the config is left out: %v", err)
	}
	keepFirst(&b.log, r.Origin, "config", &t.Spec.Config, config)
	keepFirst(&b.log, r.Origin, "Auth0 organization", &t.Spec.Auth0, r.Auth0)
	keepFirst(&b.log, r.Origin, "Access policy", &t.Spec.Cloudflare, r.Cloudflare)
}

func keepFirst[T any](log *Source, at Origin, what string, field **T, value *T) {
	if *field == nil {
		*field = value
	} else if value != nil && !reflect.DeepEqual(*field, value) {
		log.Skip(at, "the %s is left out: an earlier row gave this tenant another", what)
	}
}

// parseConfig returns a config that the cluster admits, or nil for an empty one.
func parseConfig(text string) (*runtime.RawExtension, error) {
	if strings.TrimSpace(text) == "" {
		return nil, nil
	}
	var fields map[string]any
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.UseNumber()
	if !json.Valid([]byte(text)) || decoder.Decode(&fields) != nil {
		return nil, errors.New("it is not a JSON object")
	}
	raw, err := json.Marshal(fields)
	if err != nil || len(fields) == 0 {
		return nil, err
	}
	config := &runtime.RawExtension{Raw: raw}
	if _, invalid := rules.Config(&v1alpha1.TenantSpec{Config: config}); invalid != nil {
		return nil, errors.New(invalid.Message)
	}
	if _, err := yaml.JSONToYAML(raw); err != nil {
		return nil, err
	}
	return config, nil
}

var allowlistEntry = regexp.MustCompile(`^([!-)+-?A-~]+@)?[a-z0-9-]+(\.[a-z0-9-]+)+$`)

func (b *builder) addAllowlist(bySource [][]*tenant) {
	for i, source := range b.sources {
		entries := slices.Clone(source.Allowlist)
		slices.SortStableFunc(entries, func(x, y Allowed) int { return cmp.Compare(fold(x.Value), fold(y.Value)) })
		everyone := bySource[i]
		if len(everyone) == 0 {
			everyone = slices.Concat(bySource...)
		}
		for _, entry := range entries {
			value := strings.TrimPrefix(strings.TrimPrefix(strings.Map(lowerASCII, tidy(entry.Value)), "*@"), "@")
			switch {
			case len(value) > 254 || !allowlistEntry.MatchString(value):
				b.log.Skip(entry.Origin, "%q is neither an address nor a domain without a wildcard", entry.Value)
			case entry.Tenant != "":
				if t := resolve(&b.log, b.tenantByKey, reference{i, entry.Tenant}, entry.Origin, "tenant"); t != nil {
					b.allow(t, entry.Origin, value)
				}
			case len(everyone) == 0:
				b.log.Skip(entry.Origin, "there is no tenant to hold the allowlist")
			default:
				for _, t := range everyone {
					b.allow(t, entry.Origin, value)
				}
			}
		}
	}
}

func (b *builder) allow(t *tenant, at Origin, value string) {
	switch i, found := slices.BinarySearch(t.Spec.MagicLinkAllowlist, value); {
	case found:
	case len(t.Spec.MagicLinkAllowlist) == maxAllowlist:
		b.log.Skip(at, "a tenant's allowlist holds at most %d entries", maxAllowlist)
	default:
		t.Spec.MagicLinkAllowlist = slices.Insert(t.Spec.MagicLinkAllowlist, i, value)
	}
}

// defineRole makes sure that the tenant has a role, and reports false if there is no room for it.
func (t *tenant) defineRole(name v1alpha1.RoleName) bool {
	i, found := slices.BinarySearchFunc(t.Spec.Roles, name, func(r v1alpha1.Role, name v1alpha1.RoleName) int { return cmp.Compare(r.Name, name) })
	if !found && len(t.Spec.Roles) < maxTenantRoles {
		t.Spec.Roles, found = slices.Insert(t.Spec.Roles, i, v1alpha1.Role{Name: name}), true
	}
	return found
}
