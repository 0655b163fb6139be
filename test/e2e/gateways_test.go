package e2e

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"io"
	"maps"
	"net/http"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/hack/sandbox"
	"github.com/tierkeeper/tierkeeper/internal/testenv/await"
)

// gatewayPeople are the logins that the gateway tests use.
type gatewayPeople struct {
	auth0, access, admin, largest http.Header
	// identity is what the workload should learn about the first two.
	identity http.Header
	// largestNames are the roles and scopes of largest.
	largestNames []string
}

func TestGateways(t *testing.T) {
	w := inCommon(t)
	people := declareGatewayPeople(w)
	for _, program := range gatewayPrograms {
		w.run(program.name, func(w *world) {
			g := w.startGateway(program, w.SidecarURL)
			w.run("allows", func(w *world) { gatewayAllows(w, g, people) })
			w.run("denies", func(w *world) { gatewayDenies(w, g, people) })
			w.run("requirement", func(w *world) { gatewayKeepsRequirement(w, g, people) })
			w.run("bodies", func(w *world) { gatewayPassesBodies(w, g, people) })
			w.run("largest grants", func(w *world) { gatewayFitsLargestGrants(w, g, people) })
			w.run("forged headers", func(w *world) { gatewayStopsForgedHeaders(w, g, people) })
			w.run("access reason", func(w *world) { gatewayForwardsAccessReason(w, g, "through "+program.name) })
			w.run("revoked grant", func(w *world) { gatewaySeesRevocation(w, g, "gate-leaver-"+program.name) })
			w.run("sidecar down", func(w *world) { gatewayFailsClosed(w, program, people) })
		})
	}
}

func declareGatewayPeople(w *world) gatewayPeople {
	var people gatewayPeople
	gate := tenant("gate", v1alpha1.TenantSpec{SignIn: bothRails, Roles: []v1alpha1.Role{{Name: "engineer"}}})
	user := grant("gate-user", "T4A", "gate")
	// Braces and dollars are the gateways' own syntax, and must stay text.
	user.Spec.Roles, user.Spec.Scopes = []v1alpha1.RoleName{"engineer"}, []string{"site:{env.HOME}$host"}
	grants := []*v1alpha1.TierGrant{user, grant("gate-admin", "T4", "gate"), grant("gate-oncall", "T3", "")}
	for _, tier := range []v1alpha1.Tier{"T4", "T4A"} {
		// With commas, 16 roles of 63 bytes, 7 scopes of 127 and one of 128 make exactly 2 KiB.
		g := grant("gate-largest", tier, "gate")
		for i, length := range slices.Concat(slices.Repeat([]int{63}, 16), slices.Repeat([]int{127}, 7), []int{128}) {
			name := fmt.Sprintf("%s-%0*d", tier, length-len(tier)-1, i)
			people.largestNames = append(people.largestNames, name)
			if length > 63 {
				g.Spec.Scopes = append(g.Spec.Scopes, name)
				continue
			}
			g.Spec.Roles = append(g.Spec.Roles, v1alpha1.RoleName(name))
			gate.Spec.Roles = append(gate.Spec.Roles, v1alpha1.Role{Name: v1alpha1.RoleName(name)})
		}
		grants = append(grants, g)
	}
	w.signup("gate-user")
	w.create(gate, member("gate-user"), member("gate-admin"), member("gate-largest"), member("gate-oncall"))
	for _, program := range gatewayPrograms {
		w.create(member("gate-leaver-" + program.name))
		grants = append(grants, grant("gate-leaver-"+program.name, "T4A", "gate"))
	}
	for _, g := range grants {
		w.create(g)
	}
	for _, g := range grants {
		w.allowed(w.accessLogin(g.Spec.Member), "tier="+string(g.Spec.Tier))
	}
	people.auth0, people.access = w.auth0Login("gate-user", "gate"), w.accessLogin("gate-user")
	people.admin, people.largest = w.accessLogin("gate-admin"), w.accessLogin("gate-largest")
	w.allowed(people.auth0, "")
	people.identity = http.Header{
		"X-Auth-User-Id": {ready(w, member("gate-user"), v1alpha1.PhaseActive).Status.ID}, "X-Auth-Email": {emailOf("gate-user")},
		"X-Auth-Tenant": {"gate"}, "X-Auth-Tenant-Id": {ready(w, gate, v1alpha1.PhaseActive).Status.ID},
		"X-Auth-Tiers": {"T4A"}, "X-Auth-Roles": {"engineer"}, "X-Auth-Scopes": user.Spec.Scopes, "X-Auth-Actor": {"-"},
	}
	return people
}

var identityName = regexp.MustCompile(`(?i)^x[^a-z0-9]auth[^a-z0-9]`)

// hasIdentity compares every header that some server could read as one of ours.
func (w *world) hasIdentity(got *delivery, want http.Header) {
	w.Helper()
	identity := got.header.Clone()
	maps.DeleteFunc(identity, func(name string, _ []string) bool { return !identityName.MatchString(name) })
	if !reflect.DeepEqual(identity, want) {
		w.Errorf("the workload got %v, want %v", identity, want)
	}
}

func gatewayAllows(w *world, g *gateway, people gatewayPeople) {
	for name, r := range map[string]clientRequest{
		"Auth0":                        {login: people.auth0, target: "/"},
		"Access":                       {login: people.access, target: "/"},
		"the workload's own query":     {login: people.auth0, target: "/orders?page=2&tier=T3&next=/../a;b"},
		"dots and escapes in the path": {login: people.auth0, target: "/.well-known/a%2Fb..c;v=1"},
	} {
		w.run(name, func(w *world) {
			got := w.passes(g, r)
			w.hasIdentity(got, people.identity)
			if got.target != r.target {
				w.Errorf("the workload got %s, want %s", got.target, r.target)
			}
		})
	}
}

func gatewayDenies(w *world, g *gateway, people gatewayPeople) {
	for _, tt := range []struct {
		name              string
		request           clientRequest
		status            int
		reason, challenge string
	}{
		{"no token", clientRequest{}, 401, "NoCredentials", "Bearer"},
		{"identity headers for a token", clientRequest{extra: people.identity}, 401, "NoCredentials", "Bearer"},
		{"bad token", clientRequest{login: bearer("nonsense")}, 401, "TokenMalformed", `Bearer error="invalid_token"`},
		{"stranger", clientRequest{login: w.accessLogin("gate-stranger")}, 403, "UnknownPerson", ""},
		{"other tenant", clientRequest{login: people.access, extra: http.Header{"X-Tenant": {"gate-absent"}}}, 403, "TenantNotFound", ""},
	} {
		w.run(tt.name, func(w *world) {
			if got := w.stops(g, tt.request, tt.status, tt.reason).header.Get("WWW-Authenticate"); got != tt.challenge {
				w.Errorf("the challenge is %q, want %q", got, tt.challenge)
			}
		})
	}
}

func gatewayForwardsAccessReason(w *world, g *gateway, reason string) {
	w.passes(g, clientRequest{login: w.accessLogin("gate-oncall"), extra: http.Header{"X-Tenant": {"gate"}, "X-Access-Reason": {reason}}})
	w.selects(`SELECT actor FROM tierkeeper.audit_log WHERE action = 'tenant.entered' AND after->>'reason' = $1`, reason, emailOf("gate-oncall"))
}

func gatewayKeepsRequirement(w *world, g *gateway, people gatewayPeople) {
	w.passes(g, clientRequest{login: people.admin, target: "/admin/users?page=2"})
	elsewhere := http.Header{"X-Forwarded-Uri": {"/"}, "X-Original-Uri": {"/"}, "X-Auth-Tiers": {"T4"}}
	for _, target := range []string{
		"/admin", "/admin/users", "/admin?tier=T4A", "/admin?tier=", "/admin?", "/admin?x=1&tier=T4,T4A", "/admin%3Ftier=T4A",
		"/ADMIN/users", "/%61dmin/users", "//admin/users", "/%2Fadmin", "/admin%2Fusers", "/admin;x/users",
	} {
		w.run(target, func(w *world) {
			w.stops(g, clientRequest{login: people.auth0, extra: elsewhere, target: target}, 403, "TierRequired")
		})
	}
	for _, target := range []string{
		"/x/../admin", "/./admin", "/admin/..", "/admin/../x", "/admin/..?x", "/admin/%2e%2E/x", "/admin%2F..%2Fx",
		"/x/..;/admin", "/;x/admin", `/\admin`, "/%5Cadmin",
	} {
		w.run(target, func(w *world) { w.stops(g, clientRequest{login: people.auth0, target: target}, 400, "") })
	}
}

func gatewayPassesBodies(w *world, g *gateway, people gatewayPeople) {
	var large []byte
	for i := 0; len(large) < 2<<20; i++ {
		large = fmt.Appendf(large, "%d\x00\r\n", i)
	}
	for _, tt := range []struct {
		name    string
		body    []byte
		chunked bool
	}{{"small", []byte("tier=T3"), false}, {"2 MiB", large, false}, {"2 MiB in chunks", large, true}} {
		w.run(tt.name, func(w *world) {
			var body io.Reader = bytes.NewReader(tt.body)
			if tt.chunked {
				body = io.MultiReader(body) // hides the length
			}
			echo, got := w.through(g, clientRequest{login: people.admin, method: http.MethodPost, target: "/admin/import", body: body})
			if got == nil || got.method != http.MethodPost || got.bodySum != sha256.Sum256(tt.body) || echo.body != string(tt.body) {
				w.Errorf("got %d with %d of %d bytes; the workload got %+v", echo.status, len(echo.body), len(tt.body), got)
			}
		})
	}
}

func gatewayFitsLargestGrants(w *world, g *gateway, people gatewayPeople) {
	for _, target := range []string{"/", "/admin"} {
		header := w.passes(g, clientRequest{login: people.largest, target: target}).header
		got := strings.Split(header.Get("X-Auth-Roles")+","+header.Get("X-Auth-Scopes"), ",")
		if !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(people.largestNames))) {
			w.Errorf("%s got the roles and scopes %v, want %v", target, got, people.largestNames)
		}
	}
}

func gatewayStopsForgedHeaders(w *world, g *gateway, people gatewayPeople) {
	const forged = "forged"
	forgeries := map[string]http.Header{}
	for _, name := range append(slices.Collect(maps.Keys(people.identity)), "X-Auth-Admin", "X-Auth-Reason") {
		spellings := []string{name, strings.ToLower(name), strings.ToUpper(name), "X-Auth-" + strings.ReplaceAll(name[7:], "-", "_")}
		for _, separator := range "_.!#$%&'*+^`|~" {
			spellings = append(spellings, strings.ReplaceAll(name, "-", string(separator)))
		}
		for _, spelling := range append(spellings, "X-Auth_"+name[7:], "X.Auth-"+name[7:]) {
			forgeries[spelling] = http.Header{spelling: {forged}}
		}
		forgeries[name+" repeated"] = http.Header{name: {forged, forged}, strings.ToLower(name): {forged}}
		forgeries[name+" sent and in Connection"] = http.Header{name: {forged}, "Connection": {name}}
		forgeries[name+" only in Connection"] = http.Header{"Connection": {"keep-alive, " + strings.ToLower(name)}}
	}
	for _, place := range []clientRequest{{login: people.auth0, target: "/"}, {login: people.admin, target: "/admin"}} {
		want := w.allowed(place.login, "")
		maps.DeleteFunc(want, func(name string, _ []string) bool { return people.identity[name] == nil })
		for name, extra := range forgeries {
			w.run(place.target+" "+name, func(w *world) {
				place.extra = extra
				// Either will do: the forgery is dropped, or the request is refused for it.
				if got, delivered := w.through(g, place); delivered != nil {
					w.hasIdentity(delivered, want)
				} else if reason := got.header.Get("X-Auth-Reason"); got.status != 403 || reason != "ForgedHeader" {
					w.Errorf("got %d %q, want the workload's answer or 403 ForgedHeader", got.status, reason)
				}
			})
		}
	}
}

func gatewaySeesRevocation(w *world, g *gateway, leaver string) {
	request := clientRequest{login: w.accessLogin(leaver), extra: http.Header{"X-Tenant": {"gate"}}}
	w.passes(g, request)
	w.must(w.kube.Delete(w.Context(), grant(leaver, "T4A", "gate")))
	w.denied(request.login, "tenant=gate", "NoGrant")
	// No waiting: the gateway must keep no answer of the sidecar's.
	w.stops(g, request, 403, "NoGrant")
}

func gatewayFailsClosed(w *world, program gatewayProgram, people gatewayPeople) {
	name := sandbox.Component("sidecar-behind-" + program.name)
	sidecar, err := w.StartSidecar(w.Context(), name, sandbox.SidecarOptions{Namespace: sandbox.Namespace, ServiceAccount: "tierkeeper-sidecar"})
	w.must(err)
	g := w.startGateway(program, sidecar.URL)
	await.Until(w, "the gateway to allow", func() error {
		if got, delivered := w.through(g, clientRequest{login: people.admin}); delivered == nil {
			return fmt.Errorf("got %d", got.status)
		}
		return nil
	})
	w.must(w.Kill(name))
	for _, target := range []string{"/", "/admin"} {
		w.stops(g, clientRequest{login: people.admin, extra: people.identity, target: target}, program.sidecarDown, "")
	}
}
