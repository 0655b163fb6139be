package manifest

import (
	"cmp"
	"encoding/json"
	"fmt"
	"strings"

	"go.yaml.in/yaml/v3"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
)

// place is a file, and how many of its lines come before a document.
type place struct {
	file   string
	offset int
}

// document takes our objects from a document or a List's item. implied is what its List says that it is.
func (l *loader) document(at place, node *yaml.Node, implied header, depth int) {
	node = resolve(node)
	source := Source{File: at.file, Line: at.offset + node.Line}
	if l.values > maxValues || node.ShortTag() == "!!null" {
		return
	}
	if depth > maxDepth {
		l.report(Error, source, "items", reasonInvalid, "Lists are nested too deeply")
		return
	}
	var h header
	l.readHeader(&h, node, 0)
	if h.apiVersion == "" && h.kind == "" {
		h.apiVersion, h.kind = implied.apiVersion, implied.kind
	}
	switch {
	case node.Kind == yaml.SequenceNode && h.namesOurs:
		l.report(Error, source, "", reasonUnreadable, "kubectl does not read a bare list; put --- between the objects, or make them the items of a List")
	case node.Kind == yaml.ScalarNode && mentionsOurs.MatchString(node.Value):
		l.report(Error, source, "", reasonUnreadable, "this is text, not an object; is a space missing after a colon?")
	case node.Kind != yaml.MappingNode:
		l.Others++
	case h.items != nil && h.items.Kind == yaml.SequenceNode && l.schemas[h.kind] == nil:
		for _, item := range h.items.Content {
			l.document(at, item, header{apiVersion: h.apiVersion, kind: strings.TrimSuffix(h.kind, "List")}, depth+1)
		}
	case h.meantAsOurs():
		l.object(at, node, h)
	case h.kind == "List" && (h.items == nil || h.items.ShortTag() != "!!null"):
		l.report(Error, source, "items", reasonInvalid, "a List needs a list of items")
	default:
		l.Others++
	}
}

func (l *loader) object(at place, node *yaml.Node, h header) {
	l.Objects++
	before := len(l.Findings)
	c := converter{offset: at.offset, lines: map[string]int{}}
	obj := &unstructured.Unstructured{Object: c.mapping(node, "", 0)}
	l.values += c.values
	kind := cmp.Or(nearest(h.kind, kinds), h.kind)
	namespace := ""
	if kind == kindGrant {
		namespace = cmp.Or(obj.GetNamespace(), l.options.Namespace)
	}
	source := Source{File: at.file, Line: at.offset + node.Line, label: label(kind, namespace, obj.GetName()), lines: c.lines}
	if c.tooLarge {
		l.report(Error, source, "", reasonInvalid, fmt.Sprintf("with its anchors expanded, it is larger than %d MiB or nested too deeply", maxObjectBytes>>20))
		return
	}
	for _, finding := range c.findings {
		finding.File, finding.Object = source.File, source.label
		l.Findings = append(l.Findings, finding)
	}
	if h.apiVersion != apiVersion {
		l.report(Error, source, "apiVersion", reasonUnknownKind, fmt.Sprintf("must be %s, not %q", apiVersion, h.apiVersion))
	}
	if l.schemas[h.kind] == nil {
		l.report(Error, source, "kind", reasonUnknownKind, fmt.Sprintf("must be one of %s, not %q", strings.Join(kinds, ", "), h.kind))
	}
	if first, twice := l.declared[source.label]; twice && obj.GetName() != "" {
		l.report(Error, source, "metadata.name", reasonDeclaredTwice, fmt.Sprintf("is already declared at %s:%d", first.File, first.Line))
	} else {
		l.declared[source.label] = source
	}
	schema := l.schemas[kind]
	if schema == nil {
		return
	}
	obj.SetAPIVersion(apiVersion)
	obj.SetKind(kind)
	for _, p := range schema.admit(obj, namespace) {
		l.report(Error, source, p.field, p.reason, p.message)
	}
	if len(l.Findings) > before {
		return
	}
	var err error
	switch kind {
	case kindTenant:
		err = keep(&l.Tenants, obj, source)
	case kindMember:
		err = keep(&l.Members, obj, source)
	case kindGrant:
		err = keep(&l.Grants, obj, source)
	}
	if err != nil {
		l.report(Error, source, "spec", reasonInvalid, err.Error())
	}
}

func keep[T any](list *[]Declared[*T], obj *unstructured.Unstructured, source Source) error {
	data, err := json.Marshal(obj.Object)
	if err != nil {
		return err
	}
	typed := new(T)
	if err := json.Unmarshal(data, typed); err != nil {
		return err
	}
	*list = append(*list, Declared[*T]{typed, source})
	return nil
}
