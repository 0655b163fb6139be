package auth0sim_test

import (
	"encoding/json"
	"maps"
	"net/url"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"sigs.k8s.io/yaml"

	auth0sim "github.com/tierkeeper/tierkeeper/hack/simulators/auth0"
)

// recordingFiles are the exchanges with the real service that ship in Auth0's SDK, as far as they concern us.
var recordingFiles = []string{
	"TestOrganizationManager_*Connection*.yaml", "TestOrganizationManager_UpdateDBConnection/*",
	"TestOrganizationManager_*Invitation*.yaml", "TestOrganizationManager_*Member*.yaml",
	"TestOrganizationManager_Create.yaml", "TestOrganizationManager_Read*.yaml",
	"TestOrganizationManager_Update.yaml", "TestOrganizationManager_Delete.yaml", "TestOrganizationManager_List*.yaml",
	"TestRoleManager_Create.yaml", "TestRoleManager_Read.yaml", "TestRoleManager_List.yaml", "TestRoleManager_Delete.yaml",
	"TestUserManager_Create.yaml", "TestUserManager_Read.yaml", "TestUserManager_Delete.yaml",
	"TestUserManager_ListByEmail.yaml", "TestUserManager_Organizations.yaml",
	"TestConnectionManager_ReadByName/*_Auth0_*", "TestConnectionManager_ReadByName/*_Email_*", "TestConnectionManager_ReadByName/*_SAML_*",
}

// unrecorded gives the reason for each of the product's calls that no recording checks.
var unrecorded = map[string]string{
	"POST /oauth/token": "the SDK's recorder does not see its token requests",
}

type exchange struct {
	Request  struct{ Method, URL, Body string }
	Response struct {
		Code int
		Body string
	}
}

func TestRecordedExchanges(t *testing.T) {
	module, err := exec.CommandContext(t.Context(), "go", "list", "-m", "-f", "{{.Dir}}", "github.com/auth0/go-auth0").Output()
	if err != nil {
		t.Fatalf("find the SDK's module: %v", err)
	}
	dir := filepath.Join(strings.TrimSpace(string(module)), "test", "data", "recordings")
	calls := append(productCalls(t), "POST /oauth/token")
	compared, recordings := map[string]int{}, 0
	for _, pattern := range recordingFiles {
		files := must(filepath.Glob(filepath.Join(dir, pattern)))
		if len(files) == 0 {
			t.Errorf("%s has no recording %s", dir, pattern)
		}
		for _, file := range files {
			recordings++
			t.Run(filepath.Base(file), func(t *testing.T) {
				r := replay{fixture: start(t, auth0sim.Options{}), ids: map[string]string{}}
				for _, e := range r.load(file) {
					got := r.play(e)
					if call := e.among(calls); call != "" {
						r.compare(call, e, got)
						compared[call]++
					}
				}
			})
		}
	}
	total := 0
	for _, call := range calls {
		total += compared[call]
		if reason := unrecorded[call]; (compared[call] == 0) != (reason != "") {
			t.Errorf("%s: %d exchanges were compared, and the reason for none is %q", call, compared[call], reason)
		}
	}
	t.Logf("compared %d exchanges from %d recordings, for %d of %d calls", total, recordings, len(compared), len(calls))
}

func (e exchange) target() string {
	_, target, _ := strings.Cut(e.Request.URL, "/api/v2")
	return target
}

// among returns the endpoint that the exchange is with, if it is one of these.
func (e exchange) among(calls []string) string {
	target, _, _ := strings.Cut(e.target(), "?")
	for _, call := range calls {
		if must(path.Match(call, e.Request.Method+" "+target)) {
			return call
		}
	}
	return ""
}

// replay sends one recording's requests to a simulated tenant.
type replay struct {
	*fixture
	// ids gives the simulator's ID or cursor for each of Auth0's.
	ids map[string]string
}

func (r replay) load(file string) []exchange {
	var recording struct{ Interactions []exchange }
	r.ok(yaml.Unmarshal(must(os.ReadFile(file)), &recording))
	all := recording.Interactions
	if filepath.Base(file) == "TestOrganizationManager_Members.yaml" {
		// This one assigns a role before it adds the member, the reverse of the test that made it. Auth0 answers that with 404.
		all[3], all[4] = all[4], all[3]
	}
	if strings.HasPrefix(filepath.Base(file), "TestOrganizationManager_List") {
		// These were recorded in a tenant with no other organization.
		r.send("DELETE", "/api/v2/organizations/"+r.org, "application/json", "")
	}
	return all
}

// made has the fields of a reply that later requests refer to.
type made struct {
	ID, Name, Strategy, Next string
	UserID                   string `json:"user_id"`
	ClientID                 string `json:"client_id"`
}

func madeBy(body string) (m made) {
	_ = json.Unmarshal([]byte(body), &m) // A list or an empty body has none of them.
	return m
}

// play sends a request, or does in the dashboard what the simulated API has no route for.
func (r replay) play(e exchange) response {
	recorded := madeBy(e.Response.Body)
	switch e.among([]string{"POST /clients", "POST /connections", "DELETE /users/*"}) {
	case "POST /clients":
		r.AddApplication(recorded.ClientID, auth0sim.Application{LoginURI: "https://app.acme.example/login", AllowsOrganizations: true})
	case "POST /connections":
		r.ids[recorded.ID] = r.AddConnection(recorded.Name, recorded.Strategy)
	case "DELETE /users/*":
		_ = r.DeleteUser(r.ids[must(url.PathUnescape(path.Base(e.target())))]) // One recording deletes a user twice.
	default:
		target, body := e.target(), e.Request.Body
		for theirs, ours := range r.ids {
			target, body = strings.ReplaceAll(target, url.QueryEscape(theirs), url.QueryEscape(ours)), strings.ReplaceAll(body, theirs, ours)
		}
		got := r.send(e.Request.Method, "/api/v2"+target, "application/json", body)
		simulated := madeBy(got.body)
		r.ids[recorded.ID], r.ids[recorded.UserID], r.ids[recorded.Next] = simulated.ID, simulated.UserID, simulated.Next
		delete(r.ids, "")
		return got
	}
	return response{}
}

func (r replay) compare(call string, e exchange, got response) {
	if got.status != e.Response.Code {
		r.t.Errorf("%s gives %d %s, Auth0 gave %d", call, got.status, got.body, e.Response.Code)
		return
	}
	recorded, simulated := r.fields(e.Response.Body), r.fields(got.body)
	for _, field := range slices.Sorted(maps.Keys(recorded)) {
		if !simulated[field] && !leftOut(call, field) {
			r.t.Errorf("%s lacks %s", call, field)
		}
	}
	for _, field := range slices.Sorted(maps.Keys(simulated)) {
		if !recorded[field] && !newerThanSomeRecordings(field) {
			r.t.Errorf("%s has %s, which Auth0 did not send", call, field)
		}
	}
}

// leftOut excuses a connection's settings: the product asks for its ID, name and strategy only.
func leftOut(call, field string) bool {
	setting, inConnection := strings.CutPrefix(field, "/connections/[]/")
	return call == "GET /connections" && inConnection && !slices.Contains([]string{"id", "name", "strategy"}, setting)
}

// newerThanSomeRecordings excuses the fields that Auth0 has added since the oldest recordings, of 2023.
func newerThanSomeRecordings(field string) bool {
	return slices.Contains([]string{"show_as_button", "is_signup_enabled", "third_party_client_access"}, path.Base(field))
}

// fields returns the path of every field in a body, such as /members/[]/user_id.
func (r replay) fields(body string) map[string]bool {
	found := map[string]bool{}
	var walk func(prefix string, value any)
	walk = func(prefix string, value any) {
		switch value := value.(type) {
		case map[string]any:
			for name, inner := range value {
				found[prefix+"/"+name] = true
				walk(prefix+"/"+name, inner)
			}
		case []any:
			for _, item := range value {
				walk(prefix+"/[]", item)
			}
		}
	}
	if body != "" {
		var value any
		r.ok(json.Unmarshal([]byte(body), &value))
		walk("", value)
	}
	return found
}
