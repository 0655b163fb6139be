package vendors

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/tierkeeper/tierkeeper/internal/auth0"
	"github.com/tierkeeper/tierkeeper/internal/cloudflare"
	"github.com/tierkeeper/tierkeeper/internal/importer"
)

func TestSources(t *testing.T) {
	const staffID = "f174e90a-fafe-4643-bbbc-4a0ed4fc8415"
	account := func(subject string, roles ...string) auth0.SurveyedMember {
		return auth0.SurveyedMember{Account: auth0.Account{Subject: subject, Email: "owner@acme.example", Verified: true, Connection: "db"}, Roles: roles}
	}
	blocked := account("a")
	blocked.Blocked = true
	crowded := account("a")
	for i := range maxGrantRoles + 1 {
		crowded.Roles = append(crowded.Roles, fmt.Sprint("tierkeeper:role:r", i))
	}
	for _, c := range []struct {
		name, mapping, operators, policy string
		members                          []auth0.SurveyedMember
		invited                          bool
		grants, says                     string
	}{
		{name: "admin is not guessed", members: []auth0.SurveyedMember{account("a", "admin")}, grants: "T4A[]", says: `"admin" stays`},
		{name: "a mapped role", mapping: "Admin=T4", members: []auth0.SurveyedMember{account("a", "admin")}, grants: "T4[]"},
		{name: "a role mapped to none", mapping: "viewer=none", members: []auth0.SurveyedMember{account("a", "viewer")}, says: "mapped to none"},
		{name: "two accounts keep all their roles", members: []auth0.SurveyedMember{account("a", "tierkeeper:T4"), account("b", "tierkeeper:role:x")}, grants: "T4[x]", says: "2 accounts"},
		{name: "a second account would lose a role", members: []auth0.SurveyedMember{account("a"), account("b", "tierkeeper:other")}, says: "taken away"},
		{name: "more roles than a grant holds", members: []auth0.SurveyedMember{crowded}, says: "would lose roles"},
		{name: "blocked", members: []auth0.SurveyedMember{blocked}, says: "is blocked"},
		{name: "invited", invited: true, says: "guest@acme.example is only invited"},
		{name: "operators are not guessed", policy: "Operators", grants: "T4A[]"},
		{name: "named operators", policy: "Staff", operators: staffID, grants: "T3[]", says: "start the manager with"},
		{name: "a mapped policy", policy: "Staff", mapping: "policy:staff=T4", grants: "T4[]"},
		{name: "a role's name does not map a policy", policy: "Staff", mapping: "staff=T4", says: "matches nothing"},
		{name: "an installation's policy", policy: "prod-tenant-acme", says: "rename it"},
		{name: "operators that cannot be shared", policy: "prod-operators", operators: staffID, says: "--cloudflare-operators-policy: the policy"},
		{name: "unknown operators", operators: staffID, says: "no Access policy has the ID"},
		{name: "T3 by map", mapping: "admin=T3", says: "T3 comes only from"},
	} {
		t.Run(c.name, func(t *testing.T) {
			org := auth0.Survey{Organization: auth0.Organization{ID: "org_1", Name: "acme"}, Connections: []auth0.Connection{{Name: "db"}}, Members: c.members}
			if c.invited {
				org.Invitations = []auth0.Invitation{{Email: "guest@acme.example"}}
			}
			var policies []cloudflare.Policy
			if c.policy != "" {
				text := fmt.Appendf(nil, `[{"id":%q,"name":%q,"decision":"allow","include":[{"email":{"email":"staff@acme.example"}}]}]`, staffID, c.policy)
				if err := json.Unmarshal(text, &policies); err != nil {
					t.Fatal(err)
				}
			}
			mapping, err := importer.ParseMap(strings.Fields(c.mapping))
			if err != nil {
				t.Fatal(err)
			}
			sources, err := Sources([]auth0.Survey{org}, policies, Choices{Map: mapping, OperatorsPolicy: c.operators})
			grants, said := "", fmt.Sprint(err)
			for _, source := range sources {
				said += fmt.Sprint(source.Skips, source.Notes)
				for _, g := range source.Grants {
					grants += fmt.Sprint(g.Tier, g.Roles)
				}
			}
			if grants != c.grants || !strings.Contains(said, c.says) {
				t.Errorf("gave %q and said %s; want %q and %q", grants, said, c.grants, c.says)
			}
		})
	}
}
