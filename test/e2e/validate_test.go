package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/hack/sandbox"
	"github.com/tierkeeper/tierkeeper/internal/manifest"
)

func TestValidateAgreesWithTheCluster(t *testing.T) {
	w := inCommon(t)
	write := func(kind, name, spec string) string {
		return fmt.Sprintf("apiVersion: %s\nkind: %s\nmetadata: {name: %s}\nspec: {%s}\n---\n", v1alpha1.GroupVersion, kind, name, spec)
	}
	dir := t.TempDir()
	save := func(name, text string) string {
		path := filepath.Join(dir, name+".yaml")
		w.must(os.WriteFile(path, []byte(text), 0o600))
		return path
	}
	base := save("base", write("Tenant", "linted", "seats: 0, emailDomains: [linted.example]")+
		write("Member", "linted-in", "email: in@linted.example")+write("Member", "linted-out", "email: out@unlinted.example"))
	if said, err := w.Kubectl(w.Context(), "apply", "-f", base).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, said)
	}
	awaitStatus(w, member("linted-in"), "an ID", func(m *v1alpha1.Member) bool { return m.Status.ID != "" })
	flags := []string{"validate", "--admin-namespaces", sandbox.Namespace, "-n", sandbox.Namespace}
	w.plugin("", 0, append(flags, "--strict", "-f", base)...)
	w.plugin("", 2, append(flags, "-f", t.TempDir())...)
	dangling := save("dangling", write("TierGrant", "linted", "member: linted-in, tenant: linted, tier: T4"))
	w.plugin("", 0, append(flags, "-f", dangling)...)
	w.plugin("", 1, append(flags, "--strict", "-f", dangling)...)

	const in = "member: linted-in, tenant: linted, "
	tests := []struct {
		kind, metadata, spec string
		// Both must name field, and refuse or not.
		field   string
		refused bool
	}{
		{"Tenant", "", "seats: 3.0, suspended: yes, displayName: null, config: {any: [1]}", "", false},
		{"Tenant", "", "seats: -1", "spec.seats", true},
		{"Tenant", "", "seets: 1", "spec.seets", true},
		{"Tenant", "", "signIn: [Auth0, Auth0]", "spec.signIn[1]", true},
		{"Tenant", "", "displayName: no", "spec.displayName", true},
		{"Tenant", ".dotted", "", "metadata.name", true},
		{"Tenant", "", "config: {a: " + strings.Repeat("x", 17000) + "}", "spec.config", true},
		{"Member", ", namespace: default", "email: new@linted.example, title: 2027-01-01", "", false},
		{"Member", "_", "email: odd@linted.example", "metadata.name", true},
		{"Member", ", labels: {a b: c}", "email: label@linted.example", "metadata.labels", true},
		{"Member", "", "email: nobody", "spec.email", true},
		{"Member", "", "email: IN@linted.example", "spec.email", true},
		{"TierGrant", "", in + "tier: T4, expiresAt: 2999-01-01T00:00:00Z", "", false},
		{"TierGrant", "", in + "tier: T4, expiresAt: 2999-01-01", "spec.expiresAt", true},
		{"TierGrant", "", in + "tier: T4, expiresAt: 2001-01-01T00:00:00Z", "spec.expiresAt", false},
		{"TierGrant", "", in + "tier: t4", "spec.tier", true},
		{"TierGrant", "", in + "tier: T4A", "spec.tier", true},
		{"TierGrant", "", "member: linted-in, tier: T3", "spec.reason", true},
		{"TierGrant", "", "member: linted-out, tenant: linted, tier: T4", "spec.member", true},
		{"TierGrant", "", "member: linted-absent, tenant: linted, tier: T4", "spec.member", false},
	}
	paths, args := make([]string, len(tests)), append(flags, "-o", "json", "-f", base)
	for i, test := range tests {
		name := fmt.Sprint("linted-", i)
		paths[i] = save(name, write(test.kind, name+test.metadata, test.spec))
		args = append(args, "-f", paths[i])
	}
	var report struct{ Findings []manifest.Finding }
	w.must(json.Unmarshal([]byte(w.plugin("", 1, args...).stdout), &report))
	for i, test := range tests {
		refused, field := false, ""
		for _, finding := range report.Findings {
			if finding.File == paths[i] {
				refused, field = refused || finding.Severity == manifest.Error, finding.Field
			}
		}
		if refused != test.refused || field != test.field {
			t.Errorf("%.80s: validate refused: %t, and named %q; want %t and %q", test.spec, refused, field, test.refused, test.field)
		}
		said, err := w.Kubectl(w.Context(), "create", "--dry-run=server", "-n", sandbox.Namespace, "-f", paths[i]).CombinedOutput()
		if (err != nil) != test.refused || !strings.Contains(string(said), test.field) {
			t.Errorf("%.80s: the cluster said %s (%v); want refused: %t, and %q named", test.spec, said, err, test.refused, test.field)
		}
	}
}
