package e2e

import (
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/hack/sandbox"
	auth0sim "github.com/tierkeeper/tierkeeper/hack/simulators/auth0"
	cloudflaresim "github.com/tierkeeper/tierkeeper/hack/simulators/cloudflare"
	"github.com/tierkeeper/tierkeeper/internal/testenv/await"
)

const (
	importSamples = "../../internal/importer/testdata"
	allEffective  = `SELECT email || ' ' || coalesce(tenant, $1) || ' ' || tier FROM tierkeeper.effective_grants`
)

// TestImport applies one import after another, and after each compares the whole of effective_grants.
func TestImport(t *testing.T) {
	w := alone(t, sandbox.Options{})
	w.run("from the vendors", importFromVendors)
	for _, preset := range []string{"rails", "workspace", "board", "users-json", "portal", "roster"} {
		w.run(preset, func(w *world) { importSample(w, preset) })
	}
}

func importSample(w *world, preset string) {
	dir, out := filepath.Join(importSamples, preset), filepath.Join(w.TempDir(), "access")
	entries, err := os.ReadDir(dir)
	w.must(err)
	args := []string{"import", "--preset", preset, "--out", out}
	var want []string
	for _, entry := range entries {
		switch path := filepath.Join(dir, entry.Name()); {
		case entry.Name() == "effective.txt":
			want = w.linesOf(path)
		case entry.Name() == "args":
			args = append(args, strings.Fields(strings.Join(w.linesOf(path), " "))...)
		case slices.Contains([]string{".sql", ".csv", ".json", ".jsonc"}, filepath.Ext(path)):
			args = append(args, path)
		}
	}
	if len(want) == 0 {
		w.Fatalf("%s does not say what the sample means", filepath.Join(dir, "effective.txt"))
	}
	w.plugin("", 0, args...)
	w.applyImport(out, want...)
}

func (w *world) linesOf(path string) (lines []string) {
	text, err := os.ReadFile(path)
	w.must(err)
	for line := range strings.Lines(string(text)) {
		if fields := strings.Fields(line); len(fields) > 0 {
			lines = append(lines, strings.Join(fields, " "))
		}
	}
	return lines
}

// applyImport validates and applies a directory, and requires that exactly these "email tenant tier" come into force.
func (w *world) applyImport(dir string, want ...string) {
	w.Helper()
	before, err := w.query(allEffective, "-")
	w.must(err)
	w.plugin("", 0, "validate", "-f", dir)
	if out, err := w.Kubectl(w.Context(), "apply", "--kustomize", dir).CombinedOutput(); err != nil {
		w.Fatalf("kubectl apply: %v\n%s", err, out)
	}
	// A grant too many must have had its turn before the rows are compared.
	w.everyGrant("to be judged", func(g *v1alpha1.TierGrant) bool { return g.Status.Phase != "" })
	w.selects(allEffective, "-", append(before, want...)...)
}

func (w *world) everyGrant(what string, holds func(*v1alpha1.TierGrant) bool) {
	w.Helper()
	await.Until(w, "every grant "+what, func() error {
		var grants v1alpha1.TierGrantList
		w.must(w.kube.List(w.Context(), &grants))
		for _, g := range grants.Items {
			if !holds(&g) {
				return fmt.Errorf("%s has the status %+v", g.Name, g.Status)
			}
		}
		return nil
	})
}

// importVendors runs the import with the variables that the sandbox gives its users.
func (w *world) importVendors(code int, args ...string) pluginRun {
	w.Helper()
	var stdout, stderr strings.Builder
	command := exec.CommandContext(w.Context(), pluginPath, append([]string{"import", "--from-vendors", "--auth0-plan=unlimited"}, args...)...)
	command.Env = []string{
		"AUTH0_URL=" + w.Auth0URL, "AUTH0_CLIENT_ID=" + auth0sim.ClientID, "AUTH0_CLIENT_SECRET=" + auth0sim.ClientSecret,
		"CLOUDFLARE_API_URL=" + w.CloudflareAPIURL, "CLOUDFLARE_ACCOUNT_ID=" + cloudflaresim.AccountID, "CLOUDFLARE_API_TOKEN=" + cloudflaresim.APIToken,
	}
	command.Stdout, command.Stderr = &stdout, &stderr
	if err := command.Run(); command.ProcessState.ExitCode() != code {
		w.Fatalf("the import ended with %v, want the exit code %d:\n%s", err, code, &stderr)
	}
	return pluginRun{stdout.String(), stderr.String(), code}
}

func seedOrganization(w *world) {
	// These have no connection, and push the one that counts off the list's first page.
	for i := range 50 {
		_, err := w.Auth0.CreateOrganization(fmt.Sprint("unused-", i), nil)
		w.must(err)
	}
	w.Auth0.AddConnection("acme-links", "email")
	w.Auth0.AddConnection("acme-retired", "samlp")
	_, err := w.Auth0.CreateOrganization("acme_corp", map[string]string{"crm": "17"}, auth0sim.DatabaseConnection, "acme-links")
	w.must(err)
	w.must(w.Auth0.SetDisplayName("acme_corp", "Acme"))
	w.must(w.Auth0.SetBranding("acme_corp", auth0sim.Branding{LogoURL: "https://acme.example/logo.png", Colors: auth0sim.Colors{Primary: "#0059d6", PageBackground: "#ffffff"}}))
	for _, m := range []struct {
		name, connection string
		verified         bool
		roles            []string
	}{
		{"owner", auth0sim.DatabaseConnection, true, []string{"Owner"}},
		{"unnamed-admin", auth0sim.DatabaseConnection, true, []string{"admin"}},
		{"marked", auth0sim.DatabaseConnection, true, []string{"tierkeeper:T4", "tierkeeper:T4A", "tierkeeper:role:auditor"}},
		{"by-link", "acme-links", true, nil},
		{"unverified", auth0sim.DatabaseConnection, false, []string{"Owner"}},
		{"retired", "acme-retired", true, nil},
		{"odd-role", auth0sim.DatabaseConnection, true, []string{"tierkeeper:T3"}},
	} {
		subject, err := w.Auth0.AddUser(m.name+"@adopted.example", m.connection, m.verified)
		w.must(err)
		w.must(w.Auth0.AddMember("acme_corp", subject))
		for _, role := range m.roles {
			w.must(w.Auth0.AssignRole("acme_corp", subject, role))
		}
	}
}

// seedPolicies returns the ID of the operators' policy.
func seedPolicies(w *world) string {
	email := func(name string) string { return `{"email":{"email":"` + name + `@adopted.example"}}` }
	policy := func(name, decision, exclude string, include ...string) string {
		return fmt.Sprintf(`{"name":%q,"decision":%q,"exclude":[%s],"include":[%s]}`, name, decision, exclude, strings.Join(include, ","))
	}
	staff, err := w.Cloudflare.CreatePolicy(policy("Platform staff", "allow", "", email("operator")))
	w.must(err)
	// It has the organization's name, but other people: one Tenant for both would invite them.
	_, err = w.Cloudflare.CreatePolicy(policy("Acme Corp", "allow", email("banned"), email("Guest"), email("owner"), email("banned"), `{"email_domain":{"domain":"partner.example"}}`))
	w.must(err)
	_, err = w.Cloudflare.CreatePolicy(policy("Blocked", "deny", "", email("blocked")))
	w.must(err)
	app, err := w.Cloudflare.CreateApplication(`{"name":"Wiki","type":"self_hosted","domain":"wiki.adopted.example"}`)
	w.must(err)
	_, err = w.Cloudflare.CreateLegacyPolicy(app.ID, policy("Wiki", "allow", "", email("reader")))
	w.must(err)
	return staff.ID
}

func importFromVendors(w *world) {
	seedOrganization(w)
	operators := "--cloudflare-operators-policy=" + seedPolicies(w)
	w.policy("sandbox-operators")
	w.must(w.Stop(sandbox.Manager))
	organization, _ := w.Auth0.Organization("acme_corp")
	policies := w.Cloudflare.Policies()
	out := filepath.Join(w.TempDir(), "access")
	w.Calls.Reset()

	w.Auth0.SetScopes(auth0sim.AllScopes("read:users")...)
	failed := w.importVendors(2, operators)
	w.Auth0.SetScopes(auth0sim.AllScopes()...)
	w.contains(failed.stderr, "read:users")
	if failed.stdout != "" {
		w.Errorf("a failed read still gave:\n%s", failed.stdout)
	}
	run := w.importVendors(0, operators, "--map", "Owner=T4", "--out", out)
	w.contains(run.stderr, "unverified@", "retired@", "odd-role@", "banned@", "partner.example", "Blocked", "operator@", operators)
	for _, call := range w.Calls.Calls() {
		if call.Method != http.MethodGet && call.Path != "/oauth/token" {
			w.Errorf("the import called %+v", call)
		}
	}

	w.must(w.AddArgs(sandbox.Manager, operators))
	w.must(w.Start(w.Context(), sandbox.Manager))
	w.applyImport(out,
		"owner@adopted.example acme-corp T4", "unnamed-admin@adopted.example acme-corp T4A", "by-link@adopted.example acme-corp T4A",
		"marked@adopted.example acme-corp T4", "marked@adopted.example acme-corp T4A", "operator@adopted.example - T3",
		"guest@adopted.example acme-corp-2 T4A", "owner@adopted.example acme-corp-2 T4A", "reader@adopted.example wiki T4A")
	w.everyGrant("to be ready", func(g *v1alpha1.TierGrant) bool { return conditionOf(g, v1alpha1.ConditionReady).Status == "True" })
	for name, unmanaged := range map[string]int{"acme-corp": 3, "acme-corp-2": 1} {
		await.Until(w, "a sweep of "+name, func() error {
			live := tenant(name, v1alpha1.TenantSpec{})
			w.force(live)
			w.must(w.kube.Get(w.Context(), client.ObjectKeyFromObject(live), live))
			if int(live.Status.UnmanagedMembers) < unmanaged {
				return fmt.Errorf("status is %+v", live.Status)
			}
			return nil
		})
	}
	nothingTaken(w, organization, policies)
}

func nothingTaken(w *world, organization auth0sim.Organization, policies []cloudflaresim.Policy) {
	w.organization("acme_corp", "owner@adopted.example Owner tierkeeper:T4", "unnamed-admin@adopted.example admin tierkeeper:T4A",
		"marked@adopted.example tierkeeper:T4 tierkeeper:T4A tierkeeper:role:auditor", "by-link@adopted.example tierkeeper:T4A",
		"unverified@adopted.example Owner", "retired@adopted.example", "odd-role@adopted.example tierkeeper:T3")
	now, _ := w.Auth0.Organization("acme_corp")
	if now.DisplayName != organization.DisplayName || now.Branding != organization.Branding || now.Metadata["crm"] != "17" ||
		!slices.Equal(now.Connections, organization.Connections) {
		w.Errorf("the organization was %+v and is %+v", organization, now)
	}
	if now := w.Cloudflare.Policies(); len(now) != len(policies) {
		w.Errorf("the policies were %+v and are %+v", policies, now)
	}
	for _, call := range w.Calls.Calls() {
		// The manager's check of its token deletes a policy, and signs out a person, that do not exist.
		takes := call.Method == http.MethodDelete && call.Status != http.StatusNotFound
		if takes || call.Method == http.MethodPut || call.Method == http.MethodPost && strings.HasSuffix(call.Path, "/invitations") {
			w.Errorf("applying the import called %+v", call)
		}
	}
	for _, email := range w.Cloudflare.Revocations() {
		if strings.HasSuffix(email, "@adopted.example") {
			w.Errorf("%s was signed out", email)
		}
	}
	queued, err := w.query(`SELECT kind || ' ' || email FROM tierkeeper.outbox`)
	w.must(err)
	if mails := w.Mail.Mails(); len(mails)+len(queued) > 0 {
		w.Errorf("mailed %+v and queued %v", mails, queued)
	}
}
