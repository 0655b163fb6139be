// Package address compares email addresses the same way everywhere.
package address

import (
	"regexp"
	"strings"
	"sync"
)

const maxBytes = 254

// plain is compiled on first use, since the sidecar never needs it.
var plain = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`^[a-z0-9!#$%&'*+/=?^_{|}~-]+(\.[a-z0-9!#$%&'*+/=?^_{|}~-]+)*@[a-z0-9]([a-z0-9-]*[a-z0-9])?(\.[a-z0-9]([a-z0-9-]*[a-z0-9])?)+$`)
})

// Plain reports whether a normalized address is one that a Member's schema admits.
func Plain(email string) bool { return len(email) <= maxBytes && plain().MatchString(email) }

// Normalize trims an address and lowers its ASCII letters.
// Other letters stay as they are: Unicode would fold the Kelvin sign into a k, and so into someone else's address.
func Normalize(email string) string {
	return strings.Map(func(r rune) rune {
		if 'A' <= r && r <= 'Z' {
			return r + 'a' - 'A'
		}
		return r
	}, strings.Trim(email, " \t\n\f\r"))
}

// Domain returns the normalized part of an address after its last @.
func Domain(email string) string {
	email = Normalize(email)
	return email[strings.LastIndexByte(email, '@')+1:]
}
