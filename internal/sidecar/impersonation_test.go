package sidecar

import (
	"encoding/base64"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/tierkeeper/tierkeeper/internal/directory"
	"github.com/tierkeeper/tierkeeper/internal/token"
)

// editPerson replaces someone's entry with an edited copy.
func (f *fixture) editPerson(name string, edit func(*directory.Person)) {
	var person directory.Person
	f.Decider.Mirror.Read(func(d *directory.Directory, _ directory.Stamp) { person = *d.Person(name + "-id") })
	edit(&person)
	f.change(directory.Update{People: []*directory.Person{&person}})
}

// impersonateOwner mirrors ten minutes in which oncall acts as owner in acme. Its token claims an hour, which must not count.
func (f *fixture) impersonateOwner(t *testing.T, mirrored, signer token.Signer) string {
	t.Helper()
	f.editPerson("owner", func(p *directory.Person) {
		p.Impersonations = []directory.Impersonation{{ID: "visit", OperatorID: "oncall-id", TenantID: "acme-id", Tiers: directory.T4A,
			ExpiresAt: f.now.Add(10 * time.Minute).UnixMicro(), Key: mirrored.PublicKey()}}
	})
	raw, err := signer.Sign(token.ImpersonationClaims{ID: "visit", Subject: "owner-id", Expiry: *jwt.NewNumericDate(f.now.Add(time.Hour))})
	if err != nil {
		t.Fatal(err)
	}
	return raw
}

func asBearer(raw string) http.Header { return http.Header{"Authorization": {"Bearer " + raw}} }

func TestImpersonationHasOnlyTheTargetsRights(t *testing.T) {
	f, signer := newRichFixture(t), token.NewSigner()
	forged, raw := f.impersonateOwner(t, signer, token.NewSigner()), f.impersonateOwner(t, signer, signer)
	parts := strings.Split(raw, ".")
	encode := func(text string) string { return base64.RawURLEncoding.EncodeToString([]byte(text)) }
	for _, test := range []struct{ name, raw, query, want string }{
		{"the target's tiers", raw, "", "200 acme T4,T4A"},
		{"the target's roles and scopes", raw, "tenant=acme&capability=override&scope=m20", "200 acme T4,T4A"},
		{"the operator's tier", raw, "tier=T3", "403 TierRequired"},
		{"a capability held elsewhere", raw, "capability=pay", "403 CapabilityRequired"},
		{"a scope held elsewhere", raw, "scope=elsewhere", "403 ScopeRequired"},
		{"the target's other tenant", raw, "tenant=sso", "403 WrongTenant"},
		{"another key", forged, "", "401 BadSignature"},
		{"edited claims", parts[0] + "." + encode(`{"jti":"visit","sub":"owner-id","exp":99999999999}`) + "." + parts[2], "", "401 BadSignature"},
		{"another target", parts[0] + "." + encode(`{"jti":"visit","sub":"admin-id","exp":99999999999}`) + "." + parts[2], "", "401 ImpersonationEnded"},
		{"no algorithm", encode(`{"alg":"none"}`) + "." + parts[1] + ".", "", "401 TokenUnsigned"},
		{"a shared secret", encode(`{"alg":"HS256"}`) + "." + parts[1] + "." + parts[2], "", "401 AlgorithmNotAllowed"},
		{"cut short", parts[0], "", "401 TokenMalformed"},
	} {
		// The operator's own login, which would meet every requirement, must never be fallen back on.
		headers := plus(plus(f.access("oncall"), "Authorization", "Bearer "+test.raw), "X-Tenant", "globex")
		if got := outcome(f.call(http.MethodGet, "/v1/check?"+test.query, headers)); got != test.want {
			t.Errorf("%s: got %s, want %s", test.name, got, test.want)
		}
	}
}

func TestImpersonationNamesTheOperator(t *testing.T) {
	f, signer := newRichFixture(t), token.NewSigner()
	raw := f.impersonateOwner(t, signer, signer)
	headers := f.call(http.MethodGet, "/v1/check", asBearer(raw)).Header()
	if got := headers.Get("X-Auth-Actor") + " as " + headers.Get("X-Auth-Email"); got != "oncall@acme.example as owner@acme.example" {
		t.Errorf("the headers say %s", got)
	}

	const act = `"act":{"sub":"oncall-id","email":"oncall@acme.example"}`
	if body := f.call(http.MethodGet, "/v1/whoami", asBearer(raw)).Body.String(); !strings.Contains(body, `"otherTenants":[],`+act) {
		t.Errorf("whoami says %s", body)
	}
	f.Callers = &Callers{loopback: true}
	request, response := httptest.NewRequest(http.MethodPost, "/v1/introspect", strings.NewReader("token="+raw)), httptest.NewRecorder()
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	if f.ServeHTTP(response, request); !strings.Contains(response.Body.String(), act) {
		t.Errorf("introspection says %s", response.Body)
	}
}

func TestImpersonationStops(t *testing.T) {
	const ended = "401 ImpersonationEnded"
	f, signer := newRichFixture(t), token.NewSigner()
	began, decider := f.now, *f.Decider
	soon := began.Add(time.Second).UnixMicro()
	grants := func(name string, held ...directory.Grant) func() {
		return func() { f.editPerson(name, func(p *directory.Person) { p.Grants = held }) }
	}
	deactivate := func(name string) func() {
		return func() { f.editPerson(name, func(p *directory.Person) { p.Deactivated = true }) }
	}
	for _, test := range []struct {
		name   string
		change func()
		want   string
	}{
		{"it is ended", func() { f.editPerson("owner", func(p *directory.Person) { p.Impersonations = nil }) }, ended},
		{"its time runs out", func() { f.now = began.Add(10*time.Minute - time.Second) }, ended},
		{"T3 is revoked", grants("oncall"), ended},
		{"T3 expires", grants("oncall", directory.Grant{Tier: directory.T3, ExpiresAt: soon}), ended},
		{"the operator leaves the mirror", func() { f.change(directory.Update{RemovedPeople: []string{"oncall-id"}}) }, ended},
		{"the operator is deactivated", deactivate("oncall"), ended},
		{"the target is deactivated", deactivate("owner"), ended},
		{"the target's grant expires", grants("owner", directory.Grant{TenantID: "acme-id", Tier: directory.T4A, ExpiresAt: soon}), ended},
		{"the target keeps only another tier", grants("owner", directory.Grant{TenantID: "acme-id", Tier: directory.T4}), ended},
		{"the target gains T3", grants("owner", directory.Grant{TenantID: "acme-id", Tier: directory.T4A}, directory.Grant{Tier: directory.T3}), ended},
		{"the tenant is suspended", func() {
			f.change(directory.Update{Tenants: []*directory.Tenant{{ID: "acme-id", Slug: "acme", Suspended: true}}})
		}, ended},
		{"the sidecar is pinned elsewhere", func() { f.Decider.Require.Tenant = "globex" }, "403 WrongTenant"},
		{"the workload opts out", func() { f.Decider.DenyImpersonation = true }, "403 ImpersonationDenied"},
		{"the mirror is stale", func() { f.Decider.MaxStaleness = time.Millisecond }, "503 MirrorStale"},
	} {
		f.now, *f.Decider = began, decider
		f.Decider.Mirror.Replace(sampleDirectory(began), directory.Stamp{Version: 1, ConfirmedAt: began})
		headers := plus(f.access("founder"), "Authorization", "Bearer "+f.impersonateOwner(t, signer, signer))
		before := outcome(f.call(http.MethodGet, "/v1/check", headers))
		test.change()
		f.now = f.now.Add(time.Second)
		if got := outcome(f.call(http.MethodGet, "/v1/check", headers)); before != "200 acme T4,T4A" || got != test.want {
			t.Errorf("%s: got %s and then %s, want an allow and then %s", test.name, before, got, test.want)
		}
	}
}
