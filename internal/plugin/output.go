package plugin

import (
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"unicode"

	"github.com/spf13/cobra"
	"sigs.k8s.io/yaml"
)

// output is the value of --output. Empty means text for people.
type output struct {
	format  string
	formats []string
}

// outputFlag gives a command --output, with json, yaml and any further formats that the command writes itself.
func outputFlag(command *cobra.Command, further ...string) *output {
	o := &output{formats: append([]string{"json", "yaml"}, further...)}
	command.Flags().VarP(o, "output", "o", "Output format: "+strings.Join(o.formats, ", "))
	completeFlag(command, "output", cobra.FixedCompletions(o.formats, cobra.ShellCompDirectiveNoFileComp))
	return o
}

func (o *output) String() string { return o.format }
func (o *output) Type() string   { return "string" }

func (o *output) Set(format string) error {
	if !slices.Contains(o.formats, format) {
		return fmt.Errorf("must be one of %s", strings.Join(o.formats, ", "))
	}
	o.format = format
	return nil
}

// print writes value as JSON or YAML if one was asked for, and otherwise text.
func (o *output) print(w io.Writer, value any, text string) error {
	switch o.format {
	case "json":
		encoder := json.NewEncoder(w)
		encoder.SetIndent("", "  ")
		encoder.SetEscapeHTML(false)
		return encoder.Encode(value)
	case "yaml":
		data, err := yaml.Marshal(value)
		if err != nil {
			return err
		}
		text = string(data)
	}
	_, err := io.WriteString(w, text)
	return err
}

// table is rows of cells, the headings first.
type table [][]string

func (t *table) add(cells ...string) { *t = append(*t, cells) }

// String aligns the cells, made plain, and shows an empty one as a dash.
func (t *table) String() string {
	var text strings.Builder
	columns := tabwriter.NewWriter(&text, 0, 0, 3, ' ', 0)
	for _, row := range *t {
		cells := make([]string, len(row))
		for i, cell := range row {
			if cells[i] = plain(cell); cell == "" {
				cells[i] = "-"
			}
		}
		_, _ = fmt.Fprintln(columns, strings.Join(cells, "\t"))
	}
	_ = columns.Flush() // a strings.Builder takes every write
	return text.String()
}

// line formats one plain line.
func line(format string, args ...any) string { return plain(fmt.Sprintf(format, args...)) + "\n" }

// plain spells out the characters with which someone's text could forge a row or drive the terminal.
func plain(text string) string {
	var out strings.Builder
	for _, r := range text {
		if unicode.IsGraphic(r) {
			out.WriteRune(r)
		} else {
			out.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	return out.String()
}
