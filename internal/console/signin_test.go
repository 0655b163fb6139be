package console_test

import (
	"bytes"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	auth0sim "github.com/tierkeeper/tierkeeper/hack/simulators/auth0"
	"github.com/tierkeeper/tierkeeper/internal/console"
	"github.com/tierkeeper/tierkeeper/internal/hub"
	"github.com/tierkeeper/tierkeeper/internal/program"
	"github.com/tierkeeper/tierkeeper/internal/testenv/postgres"
	"github.com/tierkeeper/tierkeeper/internal/token"
)

const customersURL = "https://account.platform.example"

// signInWorld has the simulated Auth0, and two replicas that take requests in turn.
type signInWorld struct {
	*world
	auth0Server   *auth0sim.Server
	organizations map[string]string
}

func newSignInWorld(t *testing.T) *signInWorld {
	w := &signInWorld{world: newWorld(t), organizations: map[string]string{}}
	server := httptest.NewUnstartedServer(nil)
	t.Cleanup(server.Close)
	var err error
	w.auth0Server, err = auth0sim.New(auth0sim.Options{URL: "http://" + server.Listener.Addr().String()})
	check(t, err)
	server.Config.Handler = w.auth0Server
	server.Start()
	w.auth0Server.AddConsole(customersURL)

	w.grant("owner", "globex", "T4")
	owner, err := w.auth0Server.AddUser("owner@acme.example", auth0sim.DatabaseConnection, true)
	check(t, err)
	w.exec(`INSERT INTO tierkeeper.credentials (user_id, provider, external_id, metadata, status, created_at) VALUES ($1, 'auth0', $2, '{"connection": "db"}', 'active', now())`, w.ids["owner"], owner)
	for _, slug := range []string{"acme", "globex"} {
		w.organizations[slug], err = w.auth0Server.CreateOrganization(slug, nil, auth0sim.DatabaseConnection)
		check(t, err)
		check(t, w.auth0Server.AddMember(slug, owner))
		w.exec(`UPDATE tierkeeper.vendor_targets SET remote_id = $2 WHERE vendor = 'Auth0' AND scope = $1`, w.ids[slug], w.organizations[slug])
	}
	issued, err := w.auth0Server.Token("owner@acme.example", "acme")
	check(t, err)

	t.Setenv("CONSOLE_CLIENT_SECRET", auth0sim.ConsoleSecret)
	rail := token.RailConfig{Issuers: []string{w.auth0Server.Issuer()}, Audiences: []string{auth0sim.Audience}}
	signIn, err := console.NewSignIn(console.SignInConfig{URL: customersURL, ClientID: auth0sim.ConsoleID}, rail)
	check(t, err)
	db := w.open(postgres.AsRole(t, w.databaseURL, "hub"))
	var replicas []http.Handler
	for range 2 {
		verifier, err := token.NewVerifier(token.Config{Auth0: rail, ClaimNamespaces: []string{auth0sim.ClaimNamespace}})
		check(t, err)
		h := hub.New(db, nil, verifier)
		t.Cleanup(program.Start(t.Context(), h.Run))
		w.handler = h.PublicHandler(console.Options{SignIn: signIn})
		w.awaitStatus(http.Header{"Authorization": {"Bearer " + issued}}, "/home", http.StatusOK)
		replicas = append(replicas, w.handler)
	}
	w.handler = http.HandlerFunc(func(rw http.ResponseWriter, r *http.Request) {
		replicas[0], replicas[1] = replicas[1], replicas[0]
		replicas[0].ServeHTTP(rw, r)
	})
	return w
}

// atAuth0 begins a sign-in and fills in Auth0's form. It returns the address that the browser is sent back to.
func (w *signInWorld) atAuth0(browser http.Header, start, form string) string {
	w.t.Helper()
	authorize := w.get(browser, customersURL+start).Header().Get("Location")
	if !strings.Contains(authorize, "code_challenge_method=S256") {
		w.t.Fatalf("sent to %q", authorize)
	}
	request, response := httptest.NewRequest(http.MethodPost, authorize, strings.NewReader(form)), httptest.NewRecorder()
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	w.auth0Server.ServeHTTP(response, request)
	return response.Header().Get("Location")
}

const asOwner = "email=owner@acme.example"

func TestSignIn(t *testing.T) {
	w := newSignInWorld(t)

	t.Run("from signing in to signing out", func(t *testing.T) {
		browser := http.Header{}
		wantPage(t, w.get(browser, "/people"), http.StatusUnauthorized, `value="/people"`)
		done := w.get(browser, w.atAuth0(browser, "/signin?tenant=acme&return=/people", asOwner))
		if got := done.Header().Get("Location"); got != "/people" {
			t.Fatalf("sent to %q: %s", got, done.Body)
		}
		for _, cookie := range done.Result().Cookies() {
			if !cookie.HttpOnly || !cookie.Secure || cookie.SameSite != http.SameSiteLaxMode || !strings.HasPrefix(cookie.Name, "__Host-") {
				t.Errorf("the cookie %s is not guarded", cookie.Name)
			}
		}
		for range 2 {
			wantPage(t, w.get(browser, "/people"), http.StatusOK, "user@acme.example", "!rival@")
		}
		wantPage(t, w.get(browser, "/v1/whoami"), http.StatusUnauthorized)

		var id, sealed []byte
		check(t, w.sql.QueryRow(t.Context(), `SELECT id, sealed_token FROM tierkeeper.console_sessions`).Scan(&id, &sealed))
		_, secret, _ := strings.Cut(browser.Get("Cookie"), "=")
		if row := append(id, sealed...); bytes.Contains(row, []byte("eyJhbGci")) || bytes.Contains(row, []byte(secret)) {
			t.Error("the row holds the token or the cookie")
		}

		before := browser.Clone()
		again := w.post(browser, "/switch", url.Values{"tenant": {"globex"}}).Header().Get("Location")
		w.get(browser, w.atAuth0(browser, again, asOwner))
		wantPage(t, w.get(browser, "/people"), http.StatusOK, "rival@acme.example", "!user@")
		wantPage(t, w.get(before, "/people"), http.StatusUnauthorized)

		before = browser.Clone()
		logout := httptest.NewRecorder()
		w.auth0Server.ServeHTTP(logout, httptest.NewRequest(http.MethodGet, w.post(browser, "/signout", nil).Header().Get("Location"), nil))
		if got := logout.Header().Get("Location"); got != customersURL+"/signed-out" {
			t.Errorf("Auth0 sent the browser to %q", got)
		}
		wantPage(t, w.get(before, "/people"), http.StatusUnauthorized)
	})

	t.Run("return paths stay here", func(t *testing.T) {
		for _, path := range []string{"https://other.example", "//other.example", `/\other.example`, "/\t/other.example", `/a/../\other.example`, "people"} {
			browser := http.Header{}
			back := w.atAuth0(browser, "/signin?return="+url.QueryEscape(path), asOwner+"&organization_name=acme")
			if got := w.get(browser, back).Header().Get("Location"); got != "/" {
				t.Errorf("%q led to %q", path, got)
			}
		}
	})

	t.Run("an answer counts once, in the browser that asked", func(t *testing.T) {
		browser, other := http.Header{}, http.Header{}
		back, othersBack := w.atAuth0(browser, "/signin?tenant=acme", asOwner), w.atAuth0(other, "/signin?tenant=acme", asOwner)
		wantPage(t, w.get(nil, back), http.StatusUnauthorized, "another browser", "!code=")
		wantPage(t, w.get(other, back), http.StatusUnauthorized, "another browser")
		before := browser.Clone()
		wantPage(t, w.get(browser, back), http.StatusSeeOther)
		wantPage(t, w.get(before, back), http.StatusUnauthorized, "used already")

		// With the right state, another sign-in's code still fails the verifier.
		code, _, _ := strings.Cut(w.atAuth0(browser, "/signin?tenant=acme", asOwner), "&state=")
		_, state, _ := strings.Cut(othersBack, "&state=")
		wantPage(t, w.get(other, code+"&state="+state), http.StatusUnauthorized, "used already")
	})

	t.Run("refusals say why", func(t *testing.T) {
		browser := http.Header{}
		wantPage(t, w.get(browser, customersURL+"/signin?tenant=nowhere"), http.StatusUnauthorized, "No organization of that name")
		wantPage(t, w.get(browser, w.atAuth0(browser, "/signin?tenant=acme", "email=stranger@acme.example")), http.StatusUnauthorized, "not part of")
		invited := "/signin?invitation=spent&organization=" + w.organizations["acme"]
		wantPage(t, w.get(browser, w.atAuth0(browser, invited, asOwner)), http.StatusUnauthorized, "invitation not found")
	})

	t.Run("a form leaves through a page", func(t *testing.T) {
		got := w.get(http.Header{"Sec-Fetch-Site": {"same-origin"}}, customersURL+"/signin")
		if refresh := got.Header().Get("Refresh"); !strings.HasPrefix(refresh, "0; url="+w.auth0Server.Issuer()+"authorize?") {
			t.Errorf("got %d with Refresh %q", got.Code, refresh)
		}
	})

	t.Run("a session outlives neither its grant nor its time", func(t *testing.T) {
		browser := http.Header{}
		w.get(browser, w.atAuth0(browser, "/signin?tenant=globex", asOwner))
		wantPage(t, w.get(browser, "/people"), http.StatusOK)
		w.revoke("owner", "globex", "T4")
		w.awaitStatus(browser, "/people", http.StatusForbidden)
		w.exec(`UPDATE tierkeeper.console_sessions SET expires_at = now() - interval '1 second'`)
		wantPage(t, w.get(browser, "/people"), http.StatusUnauthorized)
	})
}

func TestSignInSettings(t *testing.T) {
	rail := token.RailConfig{Issuers: []string{"https://login.example/"}, Audiences: []string{"api"}}
	for _, test := range []struct {
		url, clientID, secret string
		rail                  token.RailConfig
		want                  string
	}{
		{"", "id", "secret", rail, "--console-url is required"},
		{"http://account.example", "id", "secret", rail, "--console-url must be"},
		{customersURL + "/console", "id", "secret", rail, "--console-url must be"},
		{customersURL, "", "secret", rail, "--console-client-id is required"},
		{customersURL, "id", "", rail, "CONSOLE_CLIENT_SECRET_FILE is required"},
		{customersURL, "id", "secret", token.RailConfig{}, "--auth0-issuer and"},
	} {
		t.Setenv("CONSOLE_CLIENT_SECRET", test.secret)
		if _, err := console.NewSignIn(console.SignInConfig{URL: test.url, ClientID: test.clientID}, test.rail); err == nil || !strings.Contains(err.Error(), test.want) {
			t.Errorf("got %v, want %q", err, test.want)
		}
	}
}
