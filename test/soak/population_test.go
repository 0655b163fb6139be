package soak

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/hack/sandbox"
)

// The population is small, so that operations collide.
const (
	teamNamespace = "team"
	// No Tenant lists outsideNamespace, and only its grant names the outsider, who must never get in.
	outsideNamespace = "outside"
	outsider         = "outsider"
	// The invitee has no Auth0 account.
	invitee = "invitee"

	staffDomain, guestDomain = "staff.example", "guest.example"
	renamedSuffix            = "-renamed"
)

var (
	tenantNames = []string{"acme", "globex", "initech"}
	people      = []string{"owner", "engineer", "analyst", "auditor", "trainer", "oncall", invitee, outsider}
	// pinnedIDs are the spec.ids that let a Tenant change its name, and a Member its address, and stay the same one.
	pinnedIDs = map[string]string{
		"globex": "00000000-0000-4000-8000-000000000001", "initech": "00000000-0000-4000-8000-000000000002",
		"owner": "00000000-0000-4000-8000-000000000003", "engineer": "00000000-0000-4000-8000-000000000004",
		"analyst": "00000000-0000-4000-8000-000000000005", invitee: "00000000-0000-4000-8000-000000000006",
	}
	grantKeys = func() []string {
		keys := []string{outsideNamespace + "/grant"}
		for i := range 24 {
			keys = append(keys, fmt.Sprintf("%s/grant-%d", []string{teamNamespace, sandbox.Namespace}[min(i%6, 1)], i))
		}
		return keys
	}()
)

// original returns the name that an object had before any rename.
func original(name string) string { return strings.TrimSuffix(name, renamedSuffix) }

// otherName returns the one name that an object can be renamed to.
func otherName(name string) string {
	if name == original(name) {
		return name + renamedSuffix
	}
	return original(name)
}

// presentName returns the name under which something exists, or else its original one.
func presentName[T any](l timeline[T], name string) string {
	if l.now(otherName(name)) != nil {
		return otherName(name)
	}
	return name
}

func addressesOf(person string) []string {
	if pinnedIDs[person] == "" {
		return []string{person + "@" + staffDomain}
	}
	return []string{person + "@" + staffDomain, person + "@" + guestDomain}
}

type dice struct{ *rand.Rand }

func newDice(seed, stream uint64) dice { return dice{rand.New(rand.NewPCG(seed, stream))} }

func (d dice) oneIn(n int) bool { return d.IntN(n) == 0 }

func oneOf[T any](d dice, choices ...T) T { return choices[d.IntN(len(choices))] }

func (d dice) tenant(name string) *v1alpha1.TenantSpec {
	both := []v1alpha1.SignInMethod{v1alpha1.SignInAuth0, v1alpha1.SignInCloudflareAccess}
	return &v1alpha1.TenantSpec{
		ID:           pinnedIDs[original(name)],
		Seats:        d.seats(),
		SignIn:       oneOf(d, both, both, both, both, both[:1], both[1:]),
		EmailDomains: oneOf(d, nil, nil, []string{staffDomain}),
		Roles:        oneOf(d, nil, []v1alpha1.Role{{Name: "editor"}}, []v1alpha1.Role{{Name: "editor"}, {Name: "viewer"}}),
		GrantNamespaces: oneOf(d, nil, []v1alpha1.GrantNamespace{{Name: teamNamespace}}, []v1alpha1.GrantNamespace{{Name: teamNamespace}},
			[]v1alpha1.GrantNamespace{{Name: teamNamespace, Tiers: []v1alpha1.Tier{v1alpha1.TierUser}}}),
	}
}

func (d dice) seats() *int32 {
	return oneOf(d, nil, new(int32(0)), new(int32(1)), new(int32(1)), new(int32(2)), new(int32(2)), new(int32(3)))
}

func (d dice) member(name string) *v1alpha1.MemberSpec {
	return &v1alpha1.MemberSpec{
		ID: pinnedIDs[original(name)], Email: oneOf(d, addressesOf(original(name))...), Title: oneOf(d, "", "Lead", "Deputy"),
	}
}

func (d dice) grant(m model, key string) *grant {
	g := &grant{}
	g.namespace, _, _ = strings.Cut(key, "/")
	g.Member, g.Reason = d.grantee(m, g.namespace), "ticket 4211"
	g.Tier = oneOf(d, v1alpha1.TierOperator, v1alpha1.TierAdmin, v1alpha1.TierAdmin,
		v1alpha1.TierUser, v1alpha1.TierUser, v1alpha1.TierUser, v1alpha1.TierUser, v1alpha1.TierUser, v1alpha1.TierUser)
	if g.Tier != v1alpha1.TierOperator {
		g.Tenant = presentName(m.tenants, oneOf(d, tenantNames...))
		g.Roles = oneOf(d, nil, nil, nil, []v1alpha1.RoleName{"editor"})
		g.Scopes = oneOf(d, nil, []string{"module-1"}, []string{"module-1", "module-2"})
	}
	return g
}

func (d dice) grantee(m model, namespace string) string {
	if namespace == outsideNamespace {
		return presentName(m.members, outsider)
	}
	return presentName(m.members, oneOf(d, people[:slices.Index(people, outsider)]...))
}
