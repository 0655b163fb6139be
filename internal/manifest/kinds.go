package manifest

import (
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
)

const (
	kindTenant = "Tenant"
	kindMember = "Member"
	kindGrant  = "TierGrant"
)

var (
	kinds      = []string{kindTenant, kindMember, kindGrant}
	apiVersion = v1alpha1.GroupVersion.String()
	// mentionsOurs tells whether text that cannot be parsed may hold one of our objects.
	mentionsOurs = regexp.MustCompile(`(?i)tierkeeper\.dev/v\d|kind\W+(tenant|member|tiergrant)(list)?\b`)
)

// header is what a mapping says that it is.
type header struct {
	apiVersion, kind string
	items            *yaml.Node
	// namesOurs is set by our API version under any key, so that a misspelt or repeated key hides nothing.
	namesOurs bool
}

// readHeader fills h from a mapping and what it merges.
func (l *loader) readHeader(h *header, node *yaml.Node, depth int) {
	if l.values += 1 + len(node.Content); depth > maxDepth || l.values > maxValues {
		return
	}
	if node.Kind == yaml.SequenceNode {
		for _, source := range slices.Backward(node.Content) {
			l.readHeader(h, resolve(source), depth+1)
		}
		return
	}
	for i := 0; i+1 < len(node.Content); i += 2 {
		key, value := resolve(node.Content[i]), resolve(node.Content[i+1])
		h.namesOurs = h.namesOurs || value.Value == apiVersion
		switch key.Value {
		case "<<":
			l.readHeader(h, value, depth+1)
		case "apiVersion":
			h.apiVersion = value.Value
		case "kind":
			h.kind = value.Value
		case "items":
			h.items = value
		}
	}
}

// meantAsOurs reports whether an object is ours or a slip of the keyboard away. Other projects have Tenants too.
func (h header) meantAsOurs() bool {
	group, _, hasGroup := strings.Cut(strings.ToLower(h.apiVersion), "/")
	if h.namesOurs || strings.Contains(group, "tierkeeper") || distance(group, v1alpha1.GroupVersion.Group) <= 3 {
		return true
	}
	return strings.EqualFold(h.kind, kindGrant) || (!hasGroup && slices.ContainsFunc(kinds, func(kind string) bool { return strings.EqualFold(kind, h.kind) }))
}

// nearest returns the name that word most likely stands for, or "".
func nearest(word string, names []string) string {
	best, least := "", 3
	for _, name := range names {
		if d := distance(strings.ToLower(word), strings.ToLower(name)); d < least {
			best, least = name, d
		}
	}
	return best
}

// distance counts the edits between two words. It is exact only for words of about the same length.
func distance(a, b string) int {
	if gap := max(len(a)-len(b), len(b)-len(a)); gap > 3 {
		return gap
	}
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0]++
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
