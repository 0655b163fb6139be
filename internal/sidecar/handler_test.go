package sidecar

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/tierkeeper/tierkeeper/internal/decision"
	"github.com/tierkeeper/tierkeeper/internal/directory"
	"github.com/tierkeeper/tierkeeper/internal/feed"
	"github.com/tierkeeper/tierkeeper/internal/program"
	"github.com/tierkeeper/tierkeeper/internal/testenv/await"
	"github.com/tierkeeper/tierkeeper/internal/testenv/issuer"
	"github.com/tierkeeper/tierkeeper/internal/token"
)

type fixture struct {
	*Handler
	issuer *issuer.Issuer
	now    time.Time
}

func sampleDirectory(now time.Time) *directory.Directory {
	both := []string{"Auth0", "CloudflareAccess"}
	tenant := func(slug string, signIn []string, connection string) *directory.Tenant {
		return &directory.Tenant{ID: slug + "-id", Slug: slug, Suspended: slug == "paused", SignIn: signIn,
			OrganizationID: "org_" + slug, Connections: []string{connection}}
	}
	person := func(name string, grants ...directory.Grant) *directory.Person {
		return &directory.Person{ID: name + "-id", Email: name + "@acme.example", Deactivated: name == "leaver", Grants: grants,
			Credentials: []directory.Credential{{Subject: "auth0|" + name, Connection: "db"}, {Subject: "stolen|" + name, Revoked: true}}}
	}
	in := func(slug string, tier directory.Tiers) directory.Grant {
		return directory.Grant{TenantID: slug + "-id", Tier: tier}
	}
	user := func(slug string) directory.Grant { return in(slug, directory.T4A) }

	d := directory.New()
	d.Apply(directory.Update{
		Tenants: []*directory.Tenant{
			tenant("acme", both, "db"), tenant("globex", both, "db"), tenant("paused", both, "db"),
			tenant("sso", both[:1], "saml"), tenant("edge", both[1:], "db"),
		},
		People: []*directory.Person{
			person("owner", in("acme", directory.T4), user("acme")),
			person("admin", in("acme", directory.T4)),
			person("consultant", user("acme"), user("globex"), user("paused"), user("sso"), user("edge")),
			person("oncall", directory.Grant{Tier: directory.T3}),
			person("founder", directory.Grant{Tier: directory.T3}, user("acme")),
			person("leaver", directory.Grant{Tier: directory.T3}, user("acme")),
			person("temp", directory.Grant{TenantID: "acme-id", Tier: directory.T4A, ExpiresAt: now.Add(time.Minute).UnixMicro()}),
			person("visitor"),
		},
	})
	return d
}

func newFixture(t testing.TB) *fixture {
	t.Helper()
	f := &fixture{issuer: issuer.New(t), now: time.Now().Truncate(time.Second)}
	rail := token.RailConfig{Issuers: []string{f.issuer.URL}, Audiences: []string{issuer.Audience}}
	verifier, err := token.NewVerifier(token.Config{Auth0: rail, Access: rail, ClaimNamespaces: []string{issuer.Namespace}})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(program.Start(t.Context(), verifier.Run))
	await.Until(t, "the keys", func() error {
		_, access := verifier.Verify(t.Context(), token.Access, f.issuer.Access("a@acme.example").Token(), time.Now())
		_, auth0 := verifier.Verify(t.Context(), token.Auth0, f.issuer.Auth0("a", "", "org").Token(), time.Now())
		return errors.Join(access, auth0)
	})
	f.now = time.Now().Truncate(time.Second)

	mirror := &directory.Mirror{}
	mirror.Replace(sampleDirectory(f.now), directory.Stamp{Version: 1, ConfirmedAt: f.now})
	f.Handler = &Handler{
		Decider:  &decision.Decider{Verifier: verifier, Mirror: mirror, MaxStaleness: decision.DefaultMaxStaleness, Now: func() time.Time { return f.now }},
		Reporter: NewReporter(nil),
		Journal:  NewJournal(func(context.Context, feed.Checks) error { return nil }),
	}
	t.Cleanup(program.Start(t.Context(), f.Journal.Run))
	return f
}

func bearer(claims issuer.Claims) http.Header {
	return http.Header{"Authorization": {"Bearer " + claims.Token()}}
}

func (f *fixture) auth0(name, slug string) http.Header {
	return bearer(f.issuer.Auth0("auth0|"+name, "", "org_"+slug))
}

func (f *fixture) access(name string) http.Header {
	return http.Header{"Cf-Access-Jwt-Assertion": {f.issuer.Access(name + "@acme.example").Token()}}
}

func plus(headers http.Header, name, value string) http.Header {
	headers.Add(name, value)
	return headers
}

func (f *fixture) call(method, target string, headers http.Header) *httptest.ResponseRecorder {
	request, response := httptest.NewRequest(method, target, nil), httptest.NewRecorder()
	request.Header = headers
	f.ServeHTTP(response, request)
	return response
}

// outcome is "200 tenant tiers" or "status reason".
func outcome(r *httptest.ResponseRecorder) string {
	return fmt.Sprint(r.Code, " ", cmp.Or(r.Header().Get("X-Auth-Reason"), r.Header().Get("X-Auth-Tenant")+" "+r.Header().Get("X-Auth-Tiers")))
}

func TestCheck(t *testing.T) {
	f := newFixture(t)
	newcomer := f.issuer.Auth0("google|new", "owner@acme.example", "org_acme")
	tests := []struct {
		name    string
		headers http.Header
		query   string
		want    string
	}{
		{"no token", nil, "", "401 NoCredentials"},
		{"basic", http.Header{"Authorization": {"Basic YTpi"}}, "", "401 NoCredentials"},
		{"lower-case scheme", http.Header{"Authorization": {"bearer " + newcomer.Token()}}, "", "200 acme T4,T4A"},
		{"two bearers", plus(bearer(newcomer), "Authorization", "Bearer x"), "", "401 TokenMalformed"},
		{"expired", bearer(newcomer.With("exp", 1)), "", "401 TokenExpired"},
		{"known subject", f.auth0("owner", "acme"), "", "200 acme T4,T4A"},
		{"new subject, verified email", bearer(newcomer), "", "200 acme T4,T4A"},
		{"new subject, unverified email", bearer(newcomer.With(issuer.Namespace+"email_verified", false)), "", "403 UnknownPerson"},
		{"the subject wins over the email", bearer(newcomer.With("sub", "auth0|visitor")), "", "403 NoGrant"},
		{"revoked credential, verified email", bearer(newcomer.With("sub", "stolen|owner")), "", "403 CredentialRevoked"},
		{"a tier claim gives nothing", bearer(f.issuer.Auth0("auth0|admin", "", "org_acme").With(issuer.Namespace+"tier", "T3")), "", "200 acme T4"},
		{"deactivated", f.auth0("leaver", "acme"), "", "403 MemberDeactivated"},
		{"unknown organization", f.auth0("owner", "nowhere"), "", "403 TenantNotFound"},
		{"no grant in the organization", f.auth0("owner", "globex"), "", "403 NoGrant"},
		{"token of another of their tenants", f.auth0("consultant", "acme"), "tenant=globex", "403 WrongTenant"},
		{"X-Tenant does not move an Auth0 token", plus(f.auth0("consultant", "acme"), "X-Tenant", "globex"), "", "200 acme T4A"},
		{"suspended", f.auth0("consultant", "paused"), "", "403 TenantSuspended"},
		{"connection not enabled", f.auth0("consultant", "sso"), "", "403 ConnectionNotEnabled"},
		{"Auth0 where the tenant uses Access", f.auth0("consultant", "edge"), "", "403 SignInNotAllowed"},
		{"operator through Auth0", f.auth0("oncall", "acme"), "", "403 NoGrant"},
		{"operator with a grant through Auth0", f.auth0("founder", "acme"), "", "200 acme T4A"},
		{"Auth0 never meets T3", f.auth0("founder", "acme"), "tier=T3", "403 TierRequired"},

		{"Access, only tenant", f.access("owner"), "", "200 acme T4,T4A"},
		{"Access, several tenants", f.access("consultant"), "", "403 TenantRequired"},
		{"Access, X-Tenant", plus(f.access("consultant"), "X-Tenant", "edge"), "", "200 edge T4A"},
		{"Access, X-Tenant twice", plus(plus(f.access("consultant"), "X-Tenant", "edge"), "X-Tenant", "acme"), "", "403 TenantNotFound"},
		{"Access, the query wins", plus(f.access("consultant"), "X-Tenant", "edge"), "tenant=globex", "200 globex T4A"},
		{"Access, not their tenant", f.access("owner"), "tenant=globex", "403 NoGrant"},
		{"Access where the tenant uses Auth0", f.access("consultant"), "tenant=sso", "403 SignInNotAllowed"},
		{"Access, no grant", f.access("visitor"), "", "403 NoGrant"},
		{"Access, stranger", f.access("stranger"), "", "403 UnknownPerson"},
		{"Access goes first", plus(f.access("admin"), "Authorization", "Bearer "+newcomer.Token()), "", "200 acme T4"},
		{"no fall-through", plus(bearer(newcomer), "Cf-Access-Jwt-Assertion", "junk"), "", "401 TokenMalformed"},
		{"operator", f.access("oncall"), "", "200 - T3"},
		{"operator meets everything", f.access("oncall"), "tenant=sso&tier=T4&capability=c&scope=s", "200 sso T3"},
		{"operator with a grant", f.access("founder"), "tenant=acme", "200 acme T3,T4A"},
		{"operator, no such tenant", f.access("oncall"), "tenant=nowhere", "403 TenantNotFound"},
		{"deactivated operator", f.access("leaver"), "", "403 MemberDeactivated"},

		{"T4 does not imply T4A", f.access("admin"), "tier=T4A", "403 TierRequired"},
		{"any of the tiers", f.access("admin"), "tier=T4A%2CT4", "200 acme T4"},
		{"capability", f.access("owner"), "capability=cycles.view", "403 CapabilityRequired"},
		{"scope", f.access("owner"), "scope=module-1", "403 ScopeRequired"},
	}
	for _, test := range tests {
		t.Run(test.name, func(t *testing.T) {
			response := f.call(http.MethodPost, "/v1/check?"+test.query, test.headers)
			if got := outcome(response); got != test.want {
				t.Fatalf("got %s, want %s", got, test.want)
			}
			if got := response.Header().Get("Cache-Control"); got != "no-store" {
				t.Errorf("Cache-Control is %q", got)
			}
			if response.Code == http.StatusOK {
				return
			}
			var body decision.Denial
			if err := json.Unmarshal(response.Body.Bytes(), &body); err != nil || !strings.HasSuffix(test.want, " "+string(body.Reason)) || body.Message == "" {
				t.Errorf("the denial's body is %s", response.Body)
			}
			if challenged := response.Header().Get("WWW-Authenticate") != ""; challenged != (response.Code == http.StatusUnauthorized) {
				t.Errorf("status %d, challenged %t", response.Code, challenged)
			}
		})
	}
}

func TestBadQueryDeniesEvenAnOperator(t *testing.T) {
	f := newFixture(t)
	for _, query := range []string{
		"teir=T4", "Tier=T4", "tier=", "tier", "tier=t4", "tier=T4,", "tier=T4&tier=T4", "tier=T4&", "tier=%zz", "tenant=",
		"tenant=Acme", "tenant=acme&tenant=acme", "scope=a;tier=T4", "scope=-", "scope=a&scope=b", "capability=", "capability=a,b",
	} {
		if got := outcome(f.call(http.MethodGet, "/v1/check?"+query, f.access("oncall"))); got != "403 InvalidRequirement" {
			t.Errorf("%s: got %s", query, got)
		}
	}
}

func TestQueryOnlyTightensFlags(t *testing.T) {
	f := newFixture(t)
	f.Decider.Require = decision.Requirement{Tenant: "acme", Tiers: directory.T4}
	tests := []struct {
		headers     http.Header
		query, want string
	}{
		{f.access("owner"), "tenant=acme&tier=T4A", "200 acme T4,T4A"},
		{f.access("admin"), "tier=T4A", "403 TierRequired"},
		{f.access("consultant"), "tier=T4A", "403 TierRequired"},
		{f.access("oncall"), "tenant=globex", "403 WrongTenant"},
		{plus(f.access("oncall"), "X-Tenant", "globex"), "", "200 acme T3"},
		{f.auth0("consultant", "globex"), "", "403 WrongTenant"},
	}
	for i, test := range tests {
		if got := outcome(f.call(http.MethodGet, "/v1/check?"+test.query, test.headers)); got != test.want {
			t.Errorf("case %d: got %s, want %s", i, got, test.want)
		}
	}
}

func TestAllowCarriesEveryHeader(t *testing.T) {
	f := newFixture(t)
	want := http.Header{
		"Cache-Control": {"no-store"}, "X-Auth-User-Id": {"owner-id"}, "X-Auth-Email": {"owner@acme.example"},
		"X-Auth-Tenant": {"acme"}, "X-Auth-Tenant-Id": {"acme-id"}, "X-Auth-Tiers": {"T4,T4A"},
		"X-Auth-Roles": {"-"}, "X-Auth-Scopes": {"-"}, "X-Auth-Actor": {"-"},
	}
	if got := f.call(http.MethodDelete, "/v1/check", f.auth0("owner", "acme")).Header(); !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	for _, path := range []string{"/v1//check", "/v1/check/", "/healthz"} {
		if got := f.call(http.MethodGet, path, f.auth0("owner", "acme")).Code; got != http.StatusNotFound {
			t.Errorf("%s: got %d, want 404", path, got)
		}
	}
}

func TestTimePasses(t *testing.T) {
	f := newFixture(t)
	began, headers := f.now, f.auth0("temp", "acme")
	for _, step := range []struct {
		after time.Duration
		want  string
	}{
		{time.Minute - time.Microsecond, "200 acme T4A"},
		{time.Minute, "403 NoGrant"},
		{decision.DefaultMaxStaleness + time.Second, "503 MirrorStale"},
	} {
		f.now = began.Add(step.after)
		if got := outcome(f.call(http.MethodGet, "/v1/check", headers)); got != step.want {
			t.Errorf("after %s: got %s, want %s", step.after, got, step.want)
		}
	}
	f.Decider.Mirror = &directory.Mirror{}
	if got := outcome(f.call(http.MethodGet, "/v1/check", headers)); got != "503 MirrorNotReady" {
		t.Errorf("before a snapshot: got %s", got)
	}
}

func TestWhoAmI(t *testing.T) {
	f := newFixture(t)
	const nothing = `"roles":[],"capabilities":[],"scopes":[],"config":{},`
	const consultant = `{"userID":"consultant-id","email":"consultant@acme.example","signIn":"Auth0","tenant":"acme","tenantID":"acme-id","tiers":["T4A"],` + nothing
	tests := []struct {
		headers http.Header
		want    string
	}{
		{f.auth0("consultant", "acme"), consultant + `"otherTenants":[{"tenant":"globex","tenantID":"globex-id","tiers":["T4A"]}]}`},
		{bearer(f.issuer.Auth0("saml|unlinked", "consultant@acme.example", "org_acme")), consultant + `"otherTenants":[]}`},
		{f.access("oncall"), `{"userID":"oncall-id","email":"oncall@acme.example","signIn":"CloudflareAccess","tiers":["T3"],` + nothing + `"otherTenants":[]}`},
	}
	for _, test := range tests {
		if got := strings.TrimSpace(f.call(http.MethodGet, "/v1/whoami", test.headers).Body.String()); got != test.want {
			t.Errorf("got  %s\nwant %s", got, test.want)
		}
	}
	if got := outcome(f.call(http.MethodGet, "/v1/whoami", f.access("visitor"))); got != "403 NoGrant" {
		t.Errorf("without a grant: got %s", got)
	}
}

func TestReportsAreCoalescedAndRetried(t *testing.T) {
	f := newFixture(t)
	var attempts []string
	f.Reporter = NewReporter(func(_ context.Context, signIn feed.SignIn) error {
		attempts = append(attempts, fmt.Sprint(signIn.Rail, " ", signIn.Tenant, " ", signIn.Operator))
		switch len(attempts) {
		case 1:
			return errors.New("the hub is away")
		case 3:
			return feed.ErrRejected
		}
		return nil
	})
	for range 3 {
		f.call(http.MethodGet, "/v1/check", f.auth0("owner", "acme"))
		f.call(http.MethodGet, "/v1/check", f.access("visitor"))
		f.call(http.MethodGet, "/v1/check?tenant=acme", f.access("oncall"))
		f.call(http.MethodGet, "/v1/check?tenant=globex", f.access("oncall"))
	}
	for _, queue := range []chan feed.SignIn{f.Reporter.entries, f.Reporter.signIns[token.Auth0], f.Reporter.signIns[token.Access]} {
		for len(queue) > 0 {
			f.Reporter.deliver(t.Context(), <-queue)
		}
	}
	want := []string{"CloudflareAccess acme true", "CloudflareAccess acme true", "CloudflareAccess globex true", "Auth0 acme false"}
	if !reflect.DeepEqual(attempts, want) {
		t.Errorf("got %q, want %q", attempts, want)
	}
}

// discard is a response whose headers can be reused.
type discard struct {
	http.ResponseWriter
	headers http.Header
	status  int
}

func (d *discard) Header() http.Header    { return d.headers }
func (d *discard) WriteHeader(status int) { d.status = status }

func BenchmarkCheckSeenToken(b *testing.B) {
	f := newFixture(b)
	request := httptest.NewRequest(http.MethodGet, "/v1/check?tenant=acme", nil)
	request.Header = f.auth0("owner", "acme")
	response := &discard{ResponseWriter: httptest.NewRecorder(), headers: http.Header{}}
	b.ReportAllocs()
	for b.Loop() {
		if f.ServeHTTP(response, request); response.status != http.StatusOK {
			b.Fatalf("got %d", response.status)
		}
	}
}
