package sidecar

// Each test here is a fault that another token validator has shipped.

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tierkeeper/tierkeeper/internal/directory"
	"github.com/tierkeeper/tierkeeper/internal/testenv/issuer"
)

// expect asks /v1/check, /v1/envoy/, /v1/whoami and the entry that gRPC uses. An allow is the empty reason.
func (f *fixture) expect(t *testing.T, what string, headers http.Header, want string) {
	t.Helper()
	for _, path := range []string{"/v1/check", "/v1/envoy/", "/v1/whoami"} {
		if r := f.call(http.MethodGet, path, headers); r.Header().Get(reasonHeader) != want || (r.Code == http.StatusOK) != (want == "") {
			t.Errorf("%s at %s: got %s, want %q", what, path, outcome(r), want)
		}
	}
	answer := f.CheckForwarded(t.Context(), Forwarded{Headers: headers})
	if (answer.Status == http.StatusOK) != (want == "") || want != "" && !slices.Contains(answer.Headers, Header{reasonHeader, want}) {
		t.Errorf("%s, forwarded: got %v, want %q", what, answer, want)
	}
}

func TestFaultUnderscoreSpoofing(t *testing.T) {
	f := newFixture(t)
	for _, name := range []string{"X_Auth_Email", "x-auth-user_id", "X.Auth.Tiers", "X~Auth~Email", "X-AUTH-TENANT.ID", "X-Auth-Admin", "X-Auth-Reason", "X-Auth-Tier\u017f"} {
		f.expect(t, name, plus(f.access("oncall"), name, "T3"), "ForgedHeader")
	}
	headers := plus(f.access("admin"), "X-Author", "someone")
	for _, name := range identityHeaders {
		headers.Add(name, "T3")
	}
	f.expect(t, "the exact names", headers, "")
	if got := outcome(f.call(http.MethodGet, "/v1/check", headers)); got != "200 acme T4" {
		t.Errorf("the exact names changed the answer to %s", got)
	}
}

func TestFaultCacheSkipsChecks(t *testing.T) {
	f := newRichFixture(t)
	headers := bearer(f.issuer.Auth0("auth0|owner", "", "org_acme").With("exp", f.now.Add(time.Minute).Unix()))
	f.expect(t, "first", headers, "")
	f.Decider.Require.Capability = "pay"
	f.expect(t, "a requirement", headers, "CapabilityRequired")
	f.Decider.Require.Capability = ""
	f.expect(t, "the other rail", http.Header{"Cf-Access-Jwt-Assertion": {bearerToken(headers.Get("Authorization"))}}, "WrongIssuer")
	f.setGrants("owner")
	f.expect(t, "revoked", headers, "NoGrant")
	f.now = f.now.Add(2 * time.Minute)
	f.expect(t, "expired", headers, "TokenExpired")
}

func TestFaultBigHeaders(t *testing.T) {
	f := newFixture(t)
	headers := bearer(f.issuer.Auth0("auth0|owner", "", "org_acme").With("groups", slices.Repeat([]string{"a-long-group-name"}, 500)))
	fullest := func(tier directory.Tiers) directory.Grant {
		return directory.Grant{TenantID: "acme-id", Tier: tier, Scopes: directory.Names(tier.String() + strings.Repeat("s", 2045))}
	}
	for limit, grants := range map[int][]directory.Grant{3 << 10: {fullest(directory.T4A)}, 5 << 10: {fullest(directory.T4), fullest(directory.T4A)}} {
		f.setGrants("owner", grants...)
		response := f.call(http.MethodGet, "/v1/check", headers)
		if reply, err := httputil.DumpResponse(response.Result(), true); err != nil || response.Code != http.StatusOK || len(reply) > limit {
			t.Errorf("%d grants: status %d, %d bytes, error %v", len(grants), response.Code, len(reply), err)
		}
	}
}

func TestFaultLowerCaseBearer(t *testing.T) {
	f := newFixture(t)
	for _, scheme := range []string{"bearer ", "BEARER ", "Bearer   "} {
		f.expect(t, scheme, http.Header{"Authorization": {scheme + f.issuer.Auth0("auth0|owner", "", "org_acme").Token()}}, "")
	}
}

func TestFaultEmailLinking(t *testing.T) {
	f := newFixture(t)
	claiming := func(subject string) issuer.Claims { return f.issuer.Auth0(subject, "owner@acme.example", "org_acme") }
	const verified = issuer.Namespace + "email_verified"
	f.expect(t, "verified", bearer(claiming("new|1")), "")
	f.expect(t, "unverified", bearer(claiming("new|1").With(verified, false)), "UnknownPerson")
	f.expect(t, "no word on it", bearer(claiming("new|1").Without(verified)), "UnknownPerson")
	f.expect(t, "someone else's account", bearer(claiming("auth0|visitor")), "NoGrant")
	f.expect(t, "a revoked account", bearer(claiming("stolen|owner")), "CredentialRevoked")

	f.change(directory.Update{People: []*directory.Person{{
		ID: "owner-id", Email: "owner@acme.example", Grants: []directory.Grant{{TenantID: "acme-id", Tier: directory.T4}},
		Credentials: []directory.Credential{
			directory.Credential{Subject: "stolen|owner", Revoked: true}.Veiled(),
			directory.Credential{Subject: "samlp|globex-sso|1", Connection: "globex-sso"}.Veiled(),
			directory.Credential{Subject: "auth0|owner"}.Veiled(),
		},
	}}})
	f.expect(t, "veiled", f.auth0("owner", "acme"), "")
	f.expect(t, "veiled and revoked", bearer(claiming("stolen|owner")), "CredentialRevoked")
	f.expect(t, "veiled, of another tenant's provider", bearer(claiming("samlp|globex-sso|1")), "ConnectionNotEnabled")
}

func TestFaultTrustedRequestMetadata(t *testing.T) {
	f := newRichFixture(t)
	f.Decider.Require.Tenant, f.Decider.Require.Tiers = "acme", directory.T4
	for name, value := range map[string]string{
		"X-Forwarded-Uri": "/healthz?tier=T4A", "X-Original-Url": "/v1/check?tenant=globex", "X-Forwarded-Method": "OPTIONS",
		"X-Forwarded-For": "127.0.0.1", "User-Agent": "kube-probe/1.33", "X-Envoy-Internal": "true",
		"Tailscale-User-Login": "owner@acme.example", "X-Auth-Email": "owner@acme.example",
	} {
		f.expect(t, name, http.Header{name: {value}}, "NoCredentials")
		f.expect(t, name, plus(f.access("temp"), name, value), "TierRequired")
	}
}

// No body here is ever finished, so an answer shows that the sidecar did not wait for it.
func TestLargeRequestsAreRefusedAtOnce(t *testing.T) {
	f := newFixture(t)
	server := httptest.NewServer(f)
	defer server.Close()
	tooMuch := strings.Repeat("x", maxRequestBytes+1)
	for name, test := range map[string]struct{ rest, want string }{
		"headers that fit": {"Cookie: " + tooMuch[:60<<10] + "\r\n\r\n", "200 "},
		"one header":       {"Cookie: " + tooMuch + "\r\n\r\n", "403 RequestTooLarge"},
		"many headers":     {strings.Repeat("A: b\r\n", 12_000) + "\r\n", "403 RequestTooLarge"},
		"endless headers":  {"Cookie: " + strings.Repeat("x", http.DefaultMaxHeaderBytes+8<<10), "431 "},
		"a declared body":  {"Content-Length: 65537\r\n\r\n", "403 RequestTooLarge"},
		"a chunked body":   {"Transfer-Encoding: chunked\r\n\r\n20000\r\n" + tooMuch + "x", "403 RequestTooLarge"},
	} {
		t.Run(name, func(t *testing.T) {
			conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", server.Listener.Addr().String())
			if err != nil {
				t.Fatal(err)
			}
			defer func() { _ = conn.Close() }()
			head := "POST /v1/check HTTP/1.1\r\nHost: sidecar\r\nAuthorization: " + f.auth0("owner", "acme").Get("Authorization") + "\r\n"
			if _, err := io.WriteString(conn, head+test.rest); err != nil {
				t.Fatal(err)
			}
			if err := conn.SetReadDeadline(time.Now().Add(bodyTimeout - time.Second)); err != nil {
				t.Fatal(err)
			}
			response, err := http.ReadResponse(bufio.NewReader(conn), nil)
			if err != nil {
				t.Fatal(err)
			}
			defer func() { _ = response.Body.Close() }()
			if got := fmt.Sprint(response.StatusCode, " ", response.Header.Get(reasonHeader)); got != test.want {
				t.Errorf("got %q, want %q", got, test.want)
			}
		})
	}
}
