package importer

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"io"
	"regexp"
	"strings"

	"sigs.k8s.io/yaml"
)

// The first lines of what an import writes, by which it knows its own files.
const (
	yamlHeader  = "# Written by kubectl tierkeeper import.\n"
	idMapHeader = "source,kind,old_id,new_id,name\n"
)

// WriteYAML writes every object as one stream, in the order in which they can be applied.
func (r *Result) WriteYAML(w io.Writer) error {
	stream, err := appendObjects([]byte(yamlHeader), r.Tenants...)
	if err == nil {
		stream, err = appendObjects(stream, r.Members...)
	}
	if err == nil {
		stream, err = appendObjects(stream, r.Grants...)
	}
	if err == nil {
		_, err = w.Write(stream)
	}
	return err
}

func appendObjects[T any](stream []byte, objects ...T) ([]byte, error) {
	for _, object := range objects {
		document, err := yaml.Marshal(object)
		if err != nil {
			return nil, err
		}
		stream = append(append(stream, "---\n"...), document...)
	}
	return stream, nil
}

// formula matches a cell that a spreadsheet would run. An ID such as -7 or -Kx_9 is none.
var formula = regexp.MustCompile(`^(?s:[=+@\t\r]|-.*[^\w-])`)

// IDMap returns the old and new IDs as CSV.
func (r *Result) IDMap() ([]byte, error) {
	records := make([][]string, len(r.IDs))
	for i, id := range r.IDs {
		records[i] = []string{id.File, id.Kind, id.Old, id.New, id.Name}
		for j, cell := range records[i] {
			if formula.MatchString(cell) {
				records[i][j] = "'" + cell
			}
		}
	}
	text := bytes.NewBufferString(idMapHeader)
	err := csv.NewWriter(text).WriteAll(records)
	return text.Bytes(), err
}

// WriteSummary writes what was read, merged and skipped, and every T3.
func (r *Result) WriteSummary(w io.Writer) error {
	var lines []string
	for _, source := range r.sources {
		lines = append(lines, fmt.Sprintf("Read %s from %s.", counted(source.Rows, "row"), tidy(source.Name)))
	}
	lines = append(lines,
		fmt.Sprintf("Merged as repeats: %s, %s, %s.", counted(r.merged.tenants, "tenant"), counted(r.merged.people, "member"), counted(r.merged.grants, "grant")),
		fmt.Sprintf("Made %s, %s and %s.", counted(len(r.Tenants), "Tenant"), counted(len(r.Members), "Member"), counted(len(r.Grants), "TierGrant")))
	for _, section := range []struct {
		title   string
		remarks []Remark
	}{{"Skipped", r.Skips}, {"To check", r.Notes}, {"T3, with access to every tenant", r.operators}} {
		lines = append(lines, fmt.Sprintf("%s: %d", section.title, len(section.remarks)))
		for _, remark := range section.remarks {
			lines = append(lines, "  "+tidy(remark.Origin.String()+": "+remark.Text))
		}
	}
	_, err := fmt.Fprintln(w, strings.Join(lines, "\n"))
	return err
}

func counted(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}
