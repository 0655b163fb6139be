package importer

import (
	"cmp"
	"maps"
	"slices"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
)

// Result is the objects of an import, in a fixed order, and the account of how they came about.
type Result struct {
	Tenants []*v1alpha1.Tenant
	Members []*v1alpha1.Member
	Grants  []*v1alpha1.TierGrant
	IDs     []MappedID
	Skips   []Remark
	Notes   []Remark

	sources []*Source
	// operators describes each T3.
	operators []Remark
	// merged counts the rows that went into an object that another row had begun.
	merged struct{ tenants, people, grants int }
}

// reference is a key within the source of that index.
type reference struct {
	source int
	key    string
}

// builder holds what Build has merged so far.
type builder struct {
	Result
	// log collects the remarks.
	log     Source
	options Options
	// A nil value stands for a key that two different rows have.
	tenantByKey map[reference]*tenant
	personByKey map[reference]*person
	// inactive holds the keys of the people whose row says so.
	inactive map[reference]bool
}

// Build merges sources into valid objects. Where they disagree on access the lesser wins,
// and on anything else the earlier source. The order of rows does not matter.
func Build(sources []*Source, options Options) *Result {
	b := &builder{options: options, tenantByKey: map[reference]*tenant{}, personByKey: map[reference]*person{}, inactive: map[reference]bool{}}
	b.sources = sources
	for _, source := range sources {
		b.log.Skips = append(b.log.Skips, source.Skips...)
		b.log.Notes = append(b.log.Notes, source.Notes...)
	}
	b.addAllowlist(b.addTenants())
	b.addPeople()
	b.addCredentials()
	b.addGrants()
	b.Skips, b.Notes = inOrder(b.log.Skips), inOrder(b.log.Notes)
	slices.SortFunc(b.IDs, func(x, y MappedID) int {
		return cmp.Or(cmp.Compare(x.File, y.File), cmp.Compare(x.Kind, y.Kind), cmp.Compare(x.Old, y.Old), cmp.Compare(x.New, y.New))
	})
	b.IDs = slices.Compact(b.IDs)
	return &b.Result
}

func inOrder(remarks []Remark) []Remark {
	slices.SortFunc(remarks, func(x, y Remark) int {
		return cmp.Or(cmp.Compare(x.Origin.File, y.Origin.File), cmp.Compare(x.Origin.DumpLine, y.Origin.DumpLine),
			cmp.Compare(x.Origin.Table, y.Origin.Table), cmp.Compare(x.Origin.Line, y.Origin.Line), cmp.Compare(x.Text, y.Text))
	})
	return slices.Compact(remarks)
}

// register makes a key refer to its row's object, or to nothing once it would refer to two.
func register[T any](index map[reference]*T, key reference, object *T) {
	if other, taken := index[key]; taken && other != object {
		object = nil
	}
	if key.key != "" {
		index[key] = object
	}
}

// resolve follows a key, and skips the row that holds it if it leads nowhere.
func resolve[T any](log *Source, index map[reference]*T, key reference, at Origin, what string) *T {
	object, known := index[key]
	switch {
	case key.key == "":
		log.Skip(at, "names no %s", what)
	case !known:
		log.Skip(at, "refers to the %s %q, which is missing or was skipped", what, key.key)
	case object == nil:
		log.Skip(at, "refers to the %s %q, and two have that ID", what, key.key)
	}
	return object
}

// choice picks one of several values: the earliest source's, and within a source the least.
type choice struct {
	value  string
	source int
}

// offer must be called in the order of the sources.
func (c *choice) offer(source int, value string) {
	if value != "" && (c.value == "" || (source == c.source && value < c.value)) {
		*c = choice{value, source}
	}
}

func sortedKeys[V any](m map[string]V) []string { return slices.Sorted(maps.Keys(m)) }

func sortedSet[T cmp.Ordered](items []T) []T {
	return slices.Compact(slices.Sorted(slices.Values(items)))
}

func typeMeta(kind string) metav1.TypeMeta {
	return metav1.TypeMeta{APIVersion: v1alpha1.GroupVersion.String(), Kind: kind}
}
