package auth0sim_test

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"golang.org/x/oauth2"

	auth0sim "github.com/tierkeeper/tierkeeper/hack/simulators/auth0"
)

const consoleURL = "https://account.platform.example"

var codeVerifier = oauth2.GenerateVerifier()

// authorize logs in to acme with some parameters changed, and returns the status and the callback's query.
func (f *fixture) authorize(email string, changes ...string) (int, url.Values) {
	query := url.Values{
		"client_id": {auth0sim.ConsoleID}, "redirect_uri": {consoleURL + "/signin/callback"}, "response_type": {"code"},
		"audience": {auth0sim.Audience}, "organization": {f.org},
		"code_challenge": {oauth2.S256ChallengeFromVerifier(codeVerifier)}, "code_challenge_method": {"S256"},
	}
	for i := 0; i < len(changes); i += 2 {
		query.Set(changes[i], changes[i+1])
	}
	request, response := httptest.NewRequest(http.MethodPost, "/authorize?"+query.Encode(), strings.NewReader("email="+email)), httptest.NewRecorder()
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	f.ServeHTTP(response, request)
	return response.Code, must(url.Parse(response.Header().Get("Location"))).Query()
}

func TestAuthorize(t *testing.T) {
	f := start(t, auth0sim.Options{})
	f.AddConsole(consoleURL)
	const member = "member@acme.example"
	f.ok(f.AddMember("acme", must(f.AddUser(member, auth0sim.DatabaseConnection, true))))

	for _, test := range []struct {
		name, value string
		status      int
		refusal     string
	}{
		{"client_id", "unknown", http.StatusBadRequest, ""},
		{"redirect_uri", consoleURL + "/elsewhere", http.StatusForbidden, ""},
		{"code_challenge_method", "plain", http.StatusFound, "invalid_request"},
		{"organization", "acme", http.StatusFound, "invalid_request"},
		{"audience", "unknown", http.StatusFound, "access_denied"},
	} {
		status, answer := f.authorize(member, test.name, test.value)
		f.equal(test.name, []any{status, answer.Get("error"), answer.Has("code")}, []any{test.status, test.refusal, false})
	}

	for _, test := range []struct {
		name, value string
		after       time.Duration
		want        string
	}{
		{"client_id", auth0sim.ConsoleID, 0, "200 access_token"},
		{"client_id", auth0sim.ConsoleID, time.Minute, "403 invalid_grant"},
		{"client_secret", "", 0, "401 access_denied"},
		{"code_verifier", "", 0, "403 invalid_grant"},
		{"redirect_uri", consoleURL, 0, "403 unauthorized_client"},
	} {
		_, answer := f.authorize(member)
		form := url.Values{
			"grant_type": {"authorization_code"}, "client_id": {auth0sim.ConsoleID}, "client_secret": {auth0sim.ConsoleSecret},
			"code": {answer.Get("code")}, "code_verifier": {codeVerifier}, "redirect_uri": {consoleURL + "/signin/callback"},
		}
		form.Set(test.name, test.value)
		f.advance(test.after)
		if got := f.send("POST", "/oauth/token", "application/x-www-form-urlencoded", form.Encode()); !got.matches(test.want) {
			t.Errorf("%s=%s after %v: got %d, want %s", test.name, test.value, test.after, got.status, test.want)
		}
	}

	// The wrong account uses an invitation up.
	for _, test := range []struct{ first, want string }{{member, "invalid_request"}, {"", ""}} {
		var invitation struct {
			Ticket string `json:"ticket_id"`
		}
		f.ok(json.Unmarshal([]byte(f.call("POST ACME/invitations {INVITE}").body), &invitation))
		f.authorize(test.first, "invitation", invitation.Ticket)
		_, answer := f.authorize(guest, "invitation", invitation.Ticket)
		f.equal("the invitee's login", []any{answer.Get("error"), answer.Has("code")}, []any{test.want, test.want == ""})
	}
}
