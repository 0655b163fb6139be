package importer

import (
	"fmt"
	"regexp"
	"slices"
)

// standing is whether a row's access still holds. A greater one gives less.
type standing int

const (
	standingLive standing = iota
	standingRevoked
	standingInactive
)

// These match the headings of columns that can end a row's access.
var (
	activeHeading = regexp.MustCompile(`^(is|account|user)?(active|enabled)$`)
	statusHeading = regexp.MustCompile(`^(account|user|member|access)?status$`)
	endedHeading  = regexp.MustCompile(`^(is|account|user|access|date)?(revoked|removed|expired|inactive|disabled|deactivated|suspended|deleted|blocked|locked|archived|terminated)(at|on|date)?$`)

	liveWords    = []string{"active", "enabled", "invited", "current"}
	revokedWords = []string{"revoked", "removed", "expired"}
)

func tellsStanding(column string) bool {
	return activeHeading.MatchString(column) || statusHeading.MatchString(column) || endedHeading.MatchString(column)
}

// parseStanding reads a cell of a column that tellsStanding. It never guesses that access holds.
func parseStanding(column, value string) (standing, error) {
	yes, stated := truth(value)
	word := fold(value)
	if ended := endedHeading.FindStringSubmatch(column); ended != nil {
		if (stated && !yes) || word == "" || word == "-" {
			return standingLive, nil
		}
		// Any other mark counts, such as a date or an x.
		word, stated = ended[2], false
	}
	switch {
	case stated && activeHeading.MatchString(column):
		if yes {
			return standingLive, nil
		}
		return standingInactive, nil
	case slices.Contains(liveWords, word):
		return standingLive, nil
	case slices.Contains(revokedWords, word):
		return standingRevoked, nil
	case endedHeading.MatchString(word):
		return standingInactive, nil
	}
	return 0, fmt.Errorf("%s is %q, which does not say whether the access holds; write active, revoked or inactive, or remove the column", column, value)
}

// readStanding returns the least access that any of a row's columns allows.
func (r row) readStanding() (standing, error) {
	result := standingLive
	for _, column := range sortedKeys(r.columns) {
		if !tellsStanding(column) {
			continue
		}
		one, err := parseStanding(column, r.get(column))
		if err != nil {
			return 0, err
		}
		result = max(result, one)
	}
	return result, nil
}

// canEnd reports whether a column or field of this name can end a row's access.
func canEnd(name string) bool { return tellsStanding(heading(name)) || heading(name) == "expires" }

// skipIfEnded skips a row whose access may be ended by a column or field that its preset does not read.
func (s *Source) skipIfEnded(at Origin, name, value string) bool {
	if !canEnd(name) || value == "" {
		return false
	}
	if state, err := parseStanding(heading(name), value); err == nil && state == standingLive {
		return false
	}
	s.Skip(at, "%s is %.40q, which this preset does not read and which may end the access; empty it to import the row", name, value)
	return true
}
