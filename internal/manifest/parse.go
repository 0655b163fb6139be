package manifest

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

var (
	separator = regexp.MustCompile(`^---\s*(#.*)?\s*$`)
	yamlError = regexp.MustCompile(`^yaml: (?:line (\d+): )?`)
)

// decode honours a byte-order mark, and ends every line alike.
func decode(data []byte) string {
	if decoded, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), data); err == nil && !bytes.HasPrefix(data, []byte("\ufeff")) {
		data = decoded
	}
	return strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(strings.TrimPrefix(string(data), "\ufeff"))
}

// document is the text between two separators, after offset lines of its file.
type document struct {
	text   string
	offset int
}

// documents splits a file as kubectl does, so that one broken document hides no other.
func documents(text string) iter.Seq[document] {
	return func(yield func(document) bool) {
		var start, end, offset, lines int
		for line := range strings.Lines(text) {
			lines++
			if strings.HasPrefix(line, "---") && separator.MatchString(line) {
				if !yield(document{text[start:end], offset}) {
					return
				}
				start, offset = end+len(line), lines
			}
			end += len(line)
		}
		yield(document{text[start:], offset})
	}
}

// parse returns the values in a document, or an error and its line in the file.
func (d document) parse() ([]*yaml.Node, int, error) {
	line := d.offset
	for text := range strings.Lines(d.text) {
		if line++; !utf8.ValidString(text) || strings.ContainsRune(text, 0) {
			return nil, line, errors.New("the text is neither UTF-8 nor UTF-16 with a byte-order mark; save the file as UTF-8")
		}
	}
	if strings.HasPrefix(strings.TrimSpace(d.text), "{") {
		// What is not JSON may still be YAML in flow style.
		if nodes, err := parseJSON(d.text); err == nil {
			return nodes, 0, nil
		}
	}
	var nodes []*yaml.Node
	for decoder := yaml.NewDecoder(strings.NewReader(d.text)); ; {
		var root yaml.Node
		err := decoder.Decode(&root)
		switch {
		case errors.Is(err, io.EOF):
			return nodes, 0, nil
		case err != nil:
			message, line := err.Error(), 1
			if match := yamlError.FindStringSubmatch(message); match != nil {
				line, _ = strconv.Atoi(match[1])
				message = message[len(match[0]):]
			}
			return nil, d.offset + max(line, 1), fmt.Errorf("not valid YAML or JSON: %s", message)
		case len(nodes) > 0:
			return nil, d.offset + root.Line, errors.New("kubectl needs --- on a line of its own between documents")
		}
		nodes = root.Content
	}
}

// parseJSON reads a stream of JSON values. A YAML parser would refuse the stream, and some of JSON's escapes.
func parseJSON(text string) ([]*yaml.Node, error) {
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.UseNumber()
	open := []*yaml.Node{{}}
	for line, read := 1, int64(0); ; read = decoder.InputOffset() {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) && len(open) == 1 {
			return open[0].Content, nil
		} else if err != nil {
			return nil, err
		}
		line += strings.Count(text[read:decoder.InputOffset()], "\n")
		node := &yaml.Node{Kind: yaml.ScalarNode, Line: line}
		switch token {
		case json.Delim('}'), json.Delim(']'):
			open = open[:len(open)-1]
			continue
		case json.Delim('{'):
			node.Kind = yaml.MappingNode
		case json.Delim('['):
			node.Kind = yaml.SequenceNode
		case nil:
			node.Value = "null"
		default:
			node.Value = fmt.Sprint(token)
			if _, quoted := token.(string); quoted {
				node.Tag, node.Style = "!!str", yaml.DoubleQuotedStyle
			}
		}
		parent := open[len(open)-1]
		parent.Content = append(parent.Content, node)
		if node.Kind != yaml.ScalarNode {
			open = append(open, node)
		}
	}
}
