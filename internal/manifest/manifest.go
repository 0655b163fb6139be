// Package manifest reads Tenants, Members and TierGrants from files, and checks them as a cluster would.
package manifest

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"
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
	// WarnOnConflict is the manager's --admission-conflicts=warn.
	WarnOnConflict bool
	Now            time.Time
}

// Set is what some files declare, in their order. An object that the schema refuses is only among the findings.
type Set struct {
	Tenants  []Declared[*v1alpha1.Tenant]
	Members  []Declared[*v1alpha1.Member]
	Grants   []Declared[*v1alpha1.TierGrant]
	Findings []Finding
	// Files counts the files read, Objects our objects in them, valid or not, and Others the other documents.
	Files, Objects, Others int

	declared map[string]Source // by label, valid or not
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

// The reasons of findings that do not come from the rulebook.
const (
	reasonUnreadable    = "Unreadable"
	reasonNotRead       = "NotRead"
	reasonUnknownKind   = "UnknownKind"
	reasonUnknownField  = "UnknownField"
	reasonRepeatedField = "RepeatedField"
	reasonDeclaredTwice = "DeclaredTwice"
	reasonInvalid       = "Invalid"
	reasonNoAuthority   = "GrantorWithoutAuthority"
)

// lineOf returns the line of a field or, if it is not written, of the nearest one around it.
func (s Source) lineOf(field string) int {
	for field != "" {
		if line, written := s.lines[field]; written {
			return line
		}
		field = field[:max(0, strings.LastIndexAny(field, ".["))]
	}
	return s.Line
}

func (s *Set) report(severity Severity, at Source, field, reason, message string) {
	s.Findings = append(s.Findings, Finding{severity, at.File, at.lineOf(field), at.label, field, reason, message})
}

func (s *Set) sortFindings() {
	slices.SortStableFunc(s.Findings, func(a, b Finding) int {
		return cmp.Or(cmp.Compare(a.File, b.File), cmp.Compare(a.Line, b.Line), cmp.Compare(a.Field, b.Field), cmp.Compare(a.Message, b.Message))
	})
}

func label(kind, namespace, name string) string {
	if namespace != "" {
		name = namespace + "/" + name
	}
	return strings.TrimSpace(kind + " " + name)
}
