package feed

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode"
)

const (
	// MaxNoteBytes bounds a line of text that a request brings into the audit log.
	MaxNoteBytes   = 512
	maxDetailBytes = 8 << 10
	maxDetailDepth = 32
	// maxExponent keeps a number short in Postgres, which writes out every digit.
	maxExponent = 40
)

var actionName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_.:/-]{0,99}$`)

// Deed is all that a workload may say in a row of its own.
type Deed struct {
	Action string          `json:"action"`
	Target string          `json:"target"`
	Detail json.RawMessage `json:"detail,omitempty"`
}

// Checked returns the deed in a form that Postgres can store, or says what is wrong with it.
func (d Deed) Checked() (Deed, error) {
	switch {
	case !actionName.MatchString(d.Action):
		return d, errors.New("action must be a name such as cycle.overridden: up to 100 letters, digits and _.:/-")
	case len(d.Target) > MaxNoteBytes || strings.ContainsFunc(d.Target, unsafeInNote):
		return d, fmt.Errorf("target must be one line of up to %d bytes", MaxNoteBytes)
	case len(d.Detail) == 0:
		return d, nil
	}
	var detail any
	decoder := json.NewDecoder(bytes.NewReader(d.Detail))
	decoder.UseNumber()
	err := decoder.Decode(&detail)
	if err == nil {
		err = storable(detail, maxDetailDepth)
	}
	if err == nil {
		// Encoding it again mends the broken Unicode that Postgres would refuse.
		d.Detail, err = json.Marshal(detail)
	}
	switch {
	case err != nil:
		return d, fmt.Errorf("detail: %w", err)
	case len(d.Detail) > maxDetailBytes:
		return d, fmt.Errorf("detail takes %d bytes, and may take %d", len(d.Detail), maxDetailBytes)
	}
	return d, nil
}

func storable(value any, depth int) error {
	var parts []any
	switch v := value.(type) {
	case string:
		if strings.ContainsRune(v, 0) {
			return errors.New("it holds a NUL character")
		}
	case json.Number:
		if _, exponent, has := strings.Cut(strings.ToLower(v.String()), "e"); has {
			if n, err := strconv.Atoi(exponent); err != nil || n < -maxExponent || n > maxExponent {
				return fmt.Errorf("a number's exponent is beyond %d; send it as a string", maxExponent)
			}
		}
	case []any:
		parts = v
	case map[string]any:
		for name, member := range v {
			parts = append(parts, name, member)
		}
	}
	if len(parts) > 0 && depth == 0 {
		return fmt.Errorf("it is nested more than %d deep", maxDetailDepth)
	}
	for _, part := range parts {
		if err := storable(part, depth-1); err != nil {
			return err
		}
	}
	return nil
}

// Note makes one short line of valid UTF-8 out of whatever a header held.
func Note(text string) string {
	text = strings.TrimSpace(strings.Map(func(r rune) rune {
		if unsafeInNote(r) {
			return ' '
		}
		return r
	}, text))
	// The copy keeps a queued note from holding on to a large header.
	return strings.Clone(strings.TrimSpace(strings.ToValidUTF8(text[:min(len(text), MaxNoteBytes)], "")))
}

func unsafeInNote(r rune) bool {
	return unicode.In(r, unicode.Cc, unicode.Bidi_Control, unicode.Zl, unicode.Zp)
}
