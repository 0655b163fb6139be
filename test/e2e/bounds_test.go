package e2e

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
)

// numbered is a YAML list of n items, each with its index in place of the verb.
func numbered(n int, format string) string {
	items := make([]string, n)
	for i := range items {
		items[i] = fmt.Sprintf(format, i)
	}
	return "[" + strings.Join(items, ",") + "]"
}

func TestJustPastEachBoundOfAnObject(t *testing.T) {
	w := inCommon(t)
	text := func(n int) string { return strings.Repeat("a", n) }
	// padded is a value of n characters, with letters in place of the verb.
	padded := func(n int, format string) string { return fmt.Sprintf(format, text(n-len(format)+len("%s"))) }
	const granted, person = `member: a, tier: T4, tenant: b, `, `email: a@acme.example, `
	for _, tt := range []struct{ kind, spec, field, bound string }{
		{"Tenant", `displayName: ` + text(256), "displayName", "255"},
		{"Tenant", `seats: 10000001`, "seats", "10000000"},
		{"Tenant", `appURL: "` + padded(2049, "https://acme.example/%s") + `"`, "appURL", "2048"},
		{"Tenant", `emailDomains: ` + numbered(101, "d%d.example"), "emailDomains", "100"},
		{"Tenant", `grantNamespaces: ` + numbered(101, "{name: n%d, tiers: [T4]}"), "grantNamespaces", "100"},
		{"Tenant", `roles: ` + numbered(101, "{name: r%d}"), "roles", "100"},
		{"Tenant", `roles: [{name: ` + text(64) + `}]`, "roles[0].name", "63"},
		{"Tenant", `roles: [{name: a, capabilities: ` + numbered(101, "c%d") + `}]`, "roles[0].capabilities", "100"},
		{"Tenant", `roles: [{name: a, capabilities: [` + text(129) + `]}]`, "roles[0].capabilities[0]", "128"},
		{"Tenant", `magicLinkAllowlist: ` + numbered(1001, "d%d.example"), "magicLinkAllowlist", "1000"},
		{"Tenant", `auth0: {connections: ` + numbered(51, "c%d") + `}`, "auth0.connections", "50"},
		{"Tenant", `cloudflare: {applicationIDs: ` + numbered(51, "00000000-0000-0000-0000-%012d") + `}`, "cloudflare.applicationIDs", "50"},
		{"Member", `email: ` + padded(255, "%s@acme.example"), "email", "254"},
		{"Member", person + `displayName: ` + text(256), "displayName", "255"},
		{"Member", person + `title: ` + text(256), "title", "255"},
		{"Member", person + `credentials: ` + numbered(33, "{provider: auth0, externalID: u%d}"), "credentials", "32"},
		{"Member", person + `credentials: [{provider: auth0, externalID: ` + text(1401) + `}]`, "credentials[0].externalID", "1400"},
		{"TierGrant", granted + `reason: ` + text(1025), "reason", "1024"},
		{"TierGrant", granted + `roles: ` + numbered(25, "r%d"), "roles", "24"},
		{"TierGrant", granted + `scopes: ` + numbered(257, "s%d"), "scopes", "256"},
		{"TierGrant", granted + `scopes: [` + text(256) + `]`, "scopes[0]", "255"},
		{"TierGrant", granted + `scopes: [` + longScopes(8) + `, a]`, "scopes", "2 KiB"},
	} {
		code, said := w.dryRun(w.raw(tt.kind, "bounded", "{"+tt.spec+"}"))
		if code != http.StatusUnprocessableEntity || !strings.Contains(said, "spec."+tt.field+":") || !strings.Contains(said, tt.bound) {
			t.Errorf("%s %s: got %d %.300s, want 422 with the bound %s", tt.kind, tt.field, code, said, tt.bound)
		}
	}
	_, said := w.dryRun(tenant(text(51), v1alpha1.TenantSpec{}))
	w.contains(said, "at most 50 characters")

	marked := grant("bounded", "T4", "bounded")
	w.create(marked)
	for says, mark := range map[string]string{
		"at most 4096 bytes": padded(4097, `{"action":"`+v1alpha1.DecisionApprove+`","reason":"%s"}`),
		"at most 1024 bytes": `{"action":"` + v1alpha1.DecisionApprove + `","reason":"` + text(1025) + `"}`,
	} {
		w.contains(fmt.Sprint(w.tryPatch(marked, fmt.Sprintf(`{"metadata":{"annotations":{%q:%q}}}`, v1alpha1.DecisionAnnotation, mark))), says)
	}
}
