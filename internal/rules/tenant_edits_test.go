package rules

import (
	"encoding/json"
	"testing"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
)

func TestSameVerdicts(t *testing.T) {
	for edit, want := range map[string]bool{
		`{"displayName": "Acme", "seats": 1, "config": {"theme": "blue"}, "signIn": ["Tailscale"]}`: true,
		`{"roles": [{"name": "engineer", "capabilities": ["cycles.view"]}]}`:                        true,

		`{"roles": [{"name": "auditor"}]}`:           false,
		`{"roles": []}`:                              false,
		`{"suspended": true}`:                        false,
		`{"emailDomains": ["acme.example"]}`:         false,
		`{"grantNamespaces": [{"name": "team"}]}`:    false,
		`{"approvalRequiredFor": ["T4"], "seats":1}`: false,
	} {
		before := v1alpha1.TenantSpec{Roles: []v1alpha1.Role{{Name: "engineer"}}}
		after := before.DeepCopy()
		if err := json.Unmarshal([]byte(edit), after); err != nil {
			t.Fatal(err)
		}
		if got := SameVerdicts(before, *after); got != want {
			t.Errorf("%s: got %t, want %t", edit, got, want)
		}
	}
}
