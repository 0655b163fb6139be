package sidecar

import (
	"cmp"
	"net/http"
	"slices"
	"strings"

	"github.com/tierkeeper/tierkeeper/internal/decision"
)

// none stands for an empty value. Some gateways keep the client's copy of a header that we leave out or leave empty.
const none = "-"

const reasonHeader = "X-Auth-Reason"

// identityHeaders are in canonical form, and in the order of identityValues.
var identityHeaders = [...]string{
	"X-Auth-User-Id", "X-Auth-Email", "X-Auth-Tenant", "X-Auth-Tenant-Id",
	"X-Auth-Tiers", "X-Auth-Roles", "X-Auth-Scopes", "X-Auth-Actor",
}

var forgedHeader = &decision.Denial{
	Status: http.StatusForbidden, Reason: decision.ForgedHeader,
	Message: "The request carries an X-Auth-* header that the gateway would not overwrite. Remove it.",
}

func identityValues(pass decision.Pass) [len(identityHeaders)]string {
	slug, tenantID := none, none
	if pass.Tenant != nil {
		slug, tenantID = pass.Tenant.Slug, pass.Tenant.ID
	}
	actor := none
	if pass.Impersonation != nil {
		actor = pass.Impersonation.OperatorEmail
	}
	return [...]string{
		pass.Person.ID, pass.Person.Email, slug, tenantID,
		pass.Tiers.String(), cmp.Or(string(pass.Roles), none), cmp.Or(string(pass.Scopes), none), actor,
	}
}

func checkForgery(headers http.Header) *decision.Denial {
	for name := range headers {
		if forged(name) {
			return forgedHeader
		}
	}
	return nil
}

// forged reports whether a workload could take a header for one of ours although an allow does not overwrite it.
// CGI, PHP and WSGI fold case, and some servers take any punctuation for a dash.
func forged(name string) bool {
	const prefix = "x-auth-"
	if len(name) < len(prefix) {
		return false
	}
	for i := range len(prefix) {
		if fold(name[i]) != prefix[i] {
			return false
		}
	}
	// Equal lengths keep EqualFold to ASCII: it would take a long s for an s.
	return !slices.ContainsFunc(identityHeaders[:], func(ours string) bool { return len(ours) == len(name) && strings.EqualFold(ours, name) })
}

func fold(c byte) byte {
	switch {
	case 'A' <= c && c <= 'Z':
		return c + 'a' - 'A'
	case 'a' <= c && c <= 'z', '0' <= c && c <= '9':
		return c
	}
	return '-'
}
