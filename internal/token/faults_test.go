package token

import (
	"encoding/base64"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tierkeeper/tierkeeper/internal/program"
	"github.com/tierkeeper/tierkeeper/internal/testenv/issuer"
)

func TestRFC8725(t *testing.T) {
	auth0, access, elsewhere := issuer.New(t), issuer.New(t), issuer.New(t)
	access.Publish(issuer.SecondKey)
	elsewhere.Publish(issuer.SecondKey)
	v := start(t, onMissOnly, auth0, access)
	user, header := auth0.Auth0("auth0|1", owner, "org_1"), issuer.Claims{"alg": "RS256", "kid": issuer.FirstKey}
	headed := func(header issuer.Claims) string { return issuer.SignRaw(header, user.JSON(), issuer.FirstKey) }
	edited := func(from, to string) string {
		return issuer.SignRaw(header, []byte(strings.Replace(string(user.JSON()), from, to, 1)), issuer.FirstKey)
	}
	pointing := func(name string) string {
		return issuer.SignRaw(header.With("kid", issuer.SecondKey).With(name, elsewhere.URL+"/.well-known/jwks.json"), user.JSON(), issuer.SecondKey)
	}
	parts := strings.Split(user.Token(), ".")
	swapped := base64.RawURLEncoding.EncodeToString(user.With("sub", "auth0|2").JSON())
	awaitOutcome(t, v, Auth0, user.Token(), nil)

	for _, test := range []struct {
		name, raw string
		want      error
	}{
		{"algorithms are allow-listed", headed(header.With("alg", "RS512")), AlgorithmNotAllowed},
		{"a public key is no HMAC secret", headed(header.With("alg", "HS256")), AlgorithmNotAllowed},
		{"one algorithm for each key", headed(header.With("alg", "PS256")), AlgorithmNotAllowed},
		{"alg is case-sensitive", headed(header.With("alg", "rs256")), AlgorithmNotAllowed},
		{"alg is required", headed(header.Without("alg")), Malformed},
		{"none in any case", headed(header.With("alg", "nOnE")), Unsigned},
		{"a cached signature covers no other payload", parts[0] + "." + swapped + "." + parts[2], BadSignature},
		{"a cached payload needs its signature", parts[0] + "." + parts[1] + "." + parts[2][4:], BadSignature},
		{"UTF-8 only", edited("auth0|1", "auth0|\xff"), Malformed},
		{"no claim twice", edited("{", `{"sub":"auth0|2",`), Malformed},
		{"claim names are exact", edited(`"sub"`, `"SUB"`), Malformed},
		{"a key belongs to its issuer", user.Sign("RS256", issuer.SecondKey, issuer.SecondKey), UnknownKey},
		{"the issuer matches exactly", user.With("iss", auth0.URL).Token(), WrongIssuer},
		{"the audience is required", user.Without("aud").Token(), WrongAudience},
		{"kid is only a name", headed(header.With("kid", "../"+issuer.FirstKey)), UnknownKey},
		{"kid is required", headed(header.Without("kid")), UnknownKey},
		{"jku is not followed", pointing("jku"), UnknownKey},
		{"x5u is not followed", pointing("x5u"), UnknownKey},
		{"an unknown critical header", headed(header.With("crit", []string{"x"}).With("x", 1)), BadSignature},
		{"typ of an access token", headed(header.With("typ", "application/AT+jwt")), nil},
		{"typ of another kind of token", headed(header.With("typ", "logout+jwt")), WrongTokenType},
		{"compact form only", fmt.Sprintf(`{"protected":%q,"payload":%q,"signature":%q}`, parts[0], parts[1], parts[2]), Malformed},
		{"no detached payload", parts[0] + ".." + parts[2], Malformed},
		{"encrypted is not signed", user.Token() + ".aXY.dGFn", Malformed},
	} {
		t.Run(test.name, func(t *testing.T) {
			if _, err := v.Verify(t.Context(), Auth0, test.raw, time.Now()); !errors.Is(err, test.want) {
				t.Errorf("got %#v, want %#v", err, test.want)
			}
		})
	}
	if elsewhere.Fetches.Load() != 0 {
		t.Error("keys were fetched from where a token said")
	}
}

func TestLargeKeySetIsRefused(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(make([]byte, maxKeySetBytes+1)) }))
	defer server.Close()
	if _, err := fetchKeys(t.Context(), server.URL); err == nil || !strings.Contains(err.Error(), "longer than 1048576 bytes") {
		t.Errorf("got %v", err)
	}
}

func TestBadSignatureFetchesNothing(t *testing.T) {
	i := issuer.New(t)
	v := start(t, onMissOnly, issuer.New(t), i)
	keys := newKeySet(i.URL+"/cdn-cgi/access/certs", onMissOnly, nil)
	if err := keys.refresh(t.Context()); err != nil {
		t.Fatal(err)
	}
	v.rails[Access].issuers[i.URL] = keys
	awaitOutcome(t, v, Access, i.Access(owner).Sign("RS256", issuer.FirstKey, issuer.SecondKey), BadSignature)
	if len(keys.wanted) > 0 {
		t.Error("a bad signature asked for a fetch")
	}
}

func TestSeveralIssuersOnOneRail(t *testing.T) {
	canonical, custom, silent := issuer.New(t), issuer.New(t), issuer.New(t)
	custom.Publish(issuer.SecondKey)
	silent.Silent.Store(true)
	v, err := NewVerifier(Config{Auth0: RailConfig{Issuers: []string{silent.URL, canonical.URL, custom.URL}, Audiences: []string{issuer.Audience, "other"}}})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(program.Start(t.Context(), v.Run))
	awaitOutcome(t, v, Auth0, silent.Auth0("a", "", "org").Token(), KeysUnavailable)
	awaitOutcome(t, v, Auth0, canonical.Auth0("a", "", "org").Token(), nil)
	awaitOutcome(t, v, Auth0, custom.Auth0("a", "", "org").With("aud", "other").Sign("RS256", issuer.SecondKey, issuer.SecondKey), nil)
	awaitOutcome(t, v, Auth0, custom.Auth0("a", "", "org").Token(), UnknownKey)
}

func TestCheckOutwaitsNoGateway(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		// Nothing runs this key set, so the fetch that it asks for never ends.
		began := time.Now()
		_, err := newKeySet("", defaultKeyTiming, nil).find(t.Context(), "new")
		if waited := time.Since(began); !errors.Is(err, KeysUnavailable) || waited >= 200*time.Millisecond {
			t.Errorf("got %#v after %s", err, waited)
		}
	})
}

func TestCacheIsBoundedInBytes(t *testing.T) {
	i := issuer.New(t)
	v, large := start(t, onMissOnly, i, i), i.Access(owner).With("padding", strings.Repeat("x", 45<<10))
	for n := range cacheBytes/(60<<10) + 20 {
		awaitOutcome(t, v, Access, large.With("jti", n).Token(), nil)
	}
	cache, held := v.rails[Access].verified, 0
	cache.CleanUp()
	for raw := range cache.Keys() {
		held += len(raw)
	}
	if held > cacheBytes || held < cacheBytes/2 {
		t.Errorf("the cache holds %d bytes, and its bound is %d", held, cacheBytes)
	}
}
