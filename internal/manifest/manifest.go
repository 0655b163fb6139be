// Package manifest reads Tenants, Members and TierGrants from files, and checks them as a cluster would.
package manifest

import (
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/rules"
)

// Options is what a cluster would know and the files do not say.
type Options struct {
	// Stdin is read for the path "-".
	Stdin io.Reader
	// Namespace is that of a TierGrant that names none.
	Namespace string
	Rules     rules.Rulebook
	Now       time.Time
}

// Set is what some files declare, in their order. An object that the schema refuses is only among the findings.
type Set struct {
	Tenants  []Declared[*v1alpha1.Tenant]
	Members  []Declared[*v1alpha1.Member]
	Grants   []Declared[*v1alpha1.TierGrant]
	Findings []Finding
	// Files counts the files read, Objects our objects in them, valid or not, and Others the other documents.
	Files, Objects, Others int
}

// Declared is an object and where it is written.
type Declared[T any] struct {
	Object T
	Source
}

// Source is where an object is written.
type Source struct {
	File string
	Line int

	label string         // as in Finding.Object
	lines map[string]int // by field
}

// Severity says whether a cluster would refuse an object, or only remark on it.
type Severity string

// The severities.
const (
	Error   Severity = "error"
	Warning Severity = "warning"
)

// Finding is one thing wrong with a file.
type Finding struct {
	Severity Severity `json:"severity"`
	File     string   `json:"file"`
	Line     int      `json:"line"`
	// Object reads "Member owner" or "TierGrant team/owner". It and Field are empty for a file that cannot be parsed.
	Object  string `json:"object,omitempty"`
	Field   string `json:"field,omitempty"`
	Reason  string `json:"reason"`
	Message string `json:"message"`
}

// String is the finding in the form that editors and CI systems link to its line.
func (f Finding) String() string {
	text := fmt.Sprintf("%s:%d: %s: ", f.File, f.Line, f.Severity)
	for _, part := range []string{f.Object, f.Field} {
		if part != "" {
			text += part + ": "
		}
	}
	return fmt.Sprintf("%s%s (%s)", text, f.Message, f.Reason)
}

// Errors returns the findings that are more than warnings.
func (s *Set) Errors() []Finding {
	return slices.DeleteFunc(slices.Clone(s.Findings), func(f Finding) bool { return f.Severity != Error })
}
