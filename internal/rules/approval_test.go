package rules

import (
	"strings"
	"testing"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
)

func TestWidened(t *testing.T) {
	type terms = v1alpha1.GrantTerms
	start := time.Date(2027, 1, 4, 0, 0, 0, 0, time.UTC)
	at := func(hours int) *metav1.Time { return &metav1.Time{Time: start.Add(time.Duration(hours) * time.Hour)} }
	approved := &terms{
		Email: "owner@acme.example", Tier: "T4A", Tenant: "acme", Roles: []v1alpha1.RoleName{"engineer"}, Scopes: []string{"a", "b"},
		Credentials: []v1alpha1.Credential{{Provider: "auth0", ExternalID: "own"}, {Provider: "auth0", ExternalID: "stolen", Revoked: true}},
		NotBefore:   at(2), ExpiresAt: at(4),
	}
	for name, c := range map[string]struct {
		edit func(*terms)
		want string
	}{
		"another email":         {func(g *terms) { g.Email = "other@acme.example" }, "email"},
		"another tier":          {func(g *terms) { g.Tier = "T4" }, "tier"},
		"another tenant":        {func(g *terms) { g.Tenant = "globex" }, "tenant"},
		"another role":          {func(g *terms) { g.Roles[0] = "auditor" }, "roles"},
		"another scope":         {func(g *terms) { g.Scopes[0] = "c" }, "scopes"},
		"a longer window":       {func(g *terms) { g.NotBefore, g.ExpiresAt = at(1), at(5) }, "notBefore expiresAt"},
		"no window":             {func(g *terms) { g.NotBefore, g.ExpiresAt = nil, nil }, "notBefore expiresAt"},
		"another login":         {func(g *terms) { g.Credentials[0].ExternalID = "new" }, "credentials"},
		"a login let back in":   {func(g *terms) { g.Credentials[1].Revoked = false }, "credentials"},
		"a revocation dropped":  {func(g *terms) { g.Credentials = g.Credentials[:1] }, "credentials"},
		"a login revoked":       {func(g *terms) { g.Credentials[0].Revoked = true }, ""},
		"a login dropped":       {func(g *terms) { g.Credentials = g.Credentials[1:] }, ""},
		"fewer roles or scopes": {func(g *terms) { g.Roles, g.Scopes = nil, g.Scopes[:1] }, ""},
		"a later start":         {func(g *terms) { g.NotBefore = at(3) }, ""},
		"an earlier end":        {func(g *terms) { g.ExpiresAt = at(3) }, ""},
	} {
		asked := approved.DeepCopy()
		c.edit(asked)
		if got := strings.Join(Widened(approved, asked, start), " "); got != c.want {
			t.Errorf("%s widens %q, want %q", name, got, c.want)
		}
		if GrantSubject("request", asked) == GrantSubject("request", approved) {
			t.Errorf("%s leaves the subject as it was", name)
		}
	}
	started := approved.DeepCopy()
	started.NotBefore = nil
	if !Covers(approved, started, at(2).Time) {
		t.Error("dropping a start that has passed counts as widening")
	}
}
