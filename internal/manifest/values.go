package manifest

import (
	"fmt"
	"math"
	"strings"

	"go.yaml.in/yaml/v3"
)

const maxDepth = 100

// oldBooleans are the words that kubectl, which reads YAML 1.1, does not take for text.
var oldBooleans = map[string]bool{
	"y": true, "Y": true, "yes": true, "Yes": true, "YES": true, "on": true, "On": true, "ON": true,
	"n": false, "N": false, "no": false, "No": false, "NO": false, "off": false, "Off": false, "OFF": false,
}

// converter turns one object's nodes into the values that kubectl would send, and notes each field's line.
type converter struct {
	offset   int
	lines    map[string]int
	findings []Finding
	// values and bytes count what has been produced, anchors expanded.
	values, bytes int
	tooLarge      bool
}

func (c *converter) refuse(node *yaml.Node, field, reason, message string) {
	c.findings = append(c.findings, Finding{Severity: Error, Line: c.offset + node.Line, Field: field, Reason: reason, Message: message})
}

func (c *converter) value(node *yaml.Node, path string, depth int) any {
	node = resolve(node)
	c.values++
	c.bytes += len(node.Value) + 2
	// Paths are kept, so a long key costs again for each value below it.
	if c.tooLarge = c.tooLarge || c.bytes > maxObjectBytes || depth > maxDepth || len(path) > 4096; c.tooLarge {
		return nil
	}
	switch node.Kind {
	case yaml.MappingNode:
		return c.mapping(node, path, depth)
	case yaml.SequenceNode:
		items := make([]any, len(node.Content))
		for i, item := range node.Content {
			itemPath := fmt.Sprintf("%s[%d]", path, i)
			c.lines[itemPath] = c.offset + item.Line
			items[i] = c.value(item, itemPath, depth+1)
		}
		return items
	default:
		return c.scalar(node, path)
	}
}

func (c *converter) mapping(node *yaml.Node, path string, depth int) map[string]any {
	fields, written := map[string]any{}, map[string]int{}
	for i := 0; i+1 < len(node.Content) && !c.tooLarge; i += 2 {
		key, value := resolve(node.Content[i]), node.Content[i+1]
		if key.Tag == "!!merge" {
			for name, merged := range c.merged(value, path, depth) {
				if _, again := written[name]; again {
					c.refuse(key, child(path, name), reasonRepeatedField, "is set again by this <<, and tools disagree on which counts; put << first")
				}
				fields[name] = merged
			}
			continue
		}
		field := child(path, key.Value)
		if key.Kind != yaml.ScalarNode {
			c.refuse(key, path, reasonInvalid, "has a key that is not text; if this is a template, render it first")
			continue
		}
		if first, again := written[key.Value]; again {
			message := fmt.Sprintf("is already set on line %d", first)
			if path == "" {
				message += "; is a --- missing?"
			}
			c.refuse(key, field, reasonRepeatedField, message)
		}
		c.bytes += len(key.Value)
		written[key.Value], c.lines[field] = c.offset+key.Line, c.offset+key.Line
		fields[key.Value] = c.value(value, field, depth+1)
	}
	return fields
}

// merged returns the fields that a << brings in. Of several mappings, the first counts.
func (c *converter) merged(node *yaml.Node, path string, depth int) map[string]any {
	sources := []*yaml.Node{node}
	if node.Kind == yaml.SequenceNode {
		sources = node.Content
	}
	fields := map[string]any{}
	for i := len(sources) - 1; i >= 0; i-- {
		source, ok := c.value(sources[i], path, depth+1).(map[string]any)
		if !ok {
			c.refuse(node, path, reasonInvalid, "<< takes a mapping, or a list of them")
		}
		for name, value := range source {
			fields[name] = value
		}
	}
	return fields
}

func (c *converter) scalar(node *yaml.Node, path string) any {
	if truth, old := oldBooleans[node.Value]; old && node.Style == 0 {
		return truth
	}
	if tag := node.ShortTag(); tag == "!!str" || tag == "!!timestamp" {
		return node.Value
	}
	var value any
	if err := node.Decode(&value); err != nil {
		c.refuse(node, path, reasonInvalid, strings.TrimPrefix(err.Error(), "yaml: "))
	}
	switch number := value.(type) {
	case int:
		return int64(number)
	case uint64:
		return float64(number)
	case float64:
		if math.IsNaN(number) || math.IsInf(number, 0) {
			c.refuse(node, path, reasonInvalid, "is a number that JSON cannot hold")
			return nil
		}
		if number == math.Trunc(number) && math.Abs(number) < math.MaxInt64 {
			return int64(number)
		}
	}
	return value
}

func resolve(node *yaml.Node) *yaml.Node {
	if node.Kind == yaml.AliasNode {
		return node.Alias
	}
	return node
}

func child(path, name string) string {
	if path == "" {
		return name
	}
	return path + "." + name
}
