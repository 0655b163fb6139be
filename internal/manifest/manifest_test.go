package manifest

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/tierkeeper/tierkeeper/internal/rules"
)

var options = Options{Namespace: "admin", Rules: rules.Rulebook{AdminNamespaces: []string{"admin"}}, Now: time.Date(2027, 1, 1, 0, 0, 0, 0, time.UTC)}

const owner = `apiVersion: identity.tierkeeper.dev/v1alpha1
kind: Member
metadata:
  name: owner
spec:
  email: owner@acme.example
`

const ownerJSON = `{"apiVersion": "identity.tierkeeper.dev\/v1alpha1", "kind": "Member",
	"metadata": {"name": "owner"},
	"spec": {"email": "owner@acme.example", "title": "\ud83d\ude00"}}`

// inline writes an object on one line, and a separator on the next.
func inline(kind, name, spec string) string {
	return fmt.Sprintf("{apiVersion: %s, kind: %s, metadata: {name: %s}, spec: {%s}}\n---\n", apiVersion, kind, name, spec)
}

func check(t testing.TB, text string) *Set {
	t.Helper()
	o := options
	o.Stdin = strings.NewReader(text)
	set, err := Load([]string{"-"}, o)
	if err != nil {
		t.Fatal(err)
	}
	set.Check(o)
	return set
}

func TestForms(t *testing.T) {
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(owner)
	if err != nil {
		t.Fatal(err)
	}
	for name, text := range map[string]string{
		"byte-order mark": "\ufeff" + owner,
		"UTF-16":          utf16,
		"CRLF":            strings.ReplaceAll("---\n"+owner+"--- # end\n", "\n", "\r\n"),
		"JSON":            ownerJSON,
		"JSON stream":     `{"kind": "Namespace", "apiVersion": "v1"}` + ownerJSON,
		"List":            `{"apiVersion": "v1", "kind": "List", "items": [` + ownerJSON + `]}`,
		"MemberList":      "apiVersion: " + apiVersion + "\nkind: MemberList\nitems: [{metadata: {name: owner}, spec: {email: owner@acme.example}}]",
		"anchors":         "kind: List\nshared: &s {email: owner@acme.example, title: A}\nitems:\n- " + strings.TrimSuffix(inline("Member", "owner", "<<: *s, title: B"), "---\n"),
		"exported":        owner + "status: {phase: Active}\n",
		"among others":    "apiVersion: capsule.example/v1\nkind: Tenant\n---\n- a\n---\n{{ if .x }}\na: b\n---\n" + owner,
	} {
		t.Run(name, func(t *testing.T) {
			set := check(t, text)
			if len(set.Findings) > 0 || len(set.Members) != 1 || set.Members[0].Object.Spec.Email != "owner@acme.example" {
				t.Errorf("got %+v and %v, want the owner alone", set.Members, set.Findings)
			}
		})
	}
}

func TestFindings(t *testing.T) {
	edit := func(old, replacement string) string { return strings.Replace(owner, old, replacement, 1) }
	// It takes six lines.
	base := inline("Tenant", "acme", "seats: 1, emailDomains: [acme.example]") + inline("Member", "a", "email: a@acme.example") + inline("Member", "b", "email: b@acme.example")
	grant := func(name, spec string) string { return inline("TierGrant", name, "tenant: acme, "+spec) }
	const id = "id: 6f1c1c3e-8a52-4f0b-9d57-2b1f0c7a9e10"
	bomb := "a0: &a0 [x, x, x, x]\n"
	for i := range 30 {
		bomb += fmt.Sprintf("a%d: &a%[1]d [*a%d, *a%[2]d]\n", i+1, i)
	}
	for _, test := range []struct{ name, text, want string }{
		{"misspelt field", owner + "  deactivatd: true\n", "7 error spec.deactivatd UnknownField"},
		{"misspelt metadata", edit("spec:", "  lables: {}\nspec:"), "5 error metadata.lables UnknownField"},
		{"repeated field", owner + "  email: b@acme.example\n", "7 error spec.email RepeatedField"},
		{"late merge", owner + "  <<: {email: b@acme.example}\n", "7 error spec.email RepeatedField"},
		{"misspelt kind", edit("Member", "Membre"), "2 error kind UnknownKind"},
		{"misspelt group", edit("tierkeeper", "teirkeeper"), "1 error apiVersion UnknownKind"},
		{"misspelt version", edit("v1alpha1", "v1"), "1 error apiVersion UnknownKind"},
		{"misspelt apiVersion", edit("apiVersion", "apiversion"), "1 error apiVersion UnknownKind; 1 error apiversion UnknownField"},
		{"declared twice", owner + "---\n" + owner, "11 error metadata.name DeclaredTwice"},
		{"broken, then invalid", owner + "  title: a: b\n---\n" + edit("@", ""), "7 error  Unreadable; 14 error spec.email Invalid"},
		{"code page", owner + "  title: \xe9\n", "7 error  Unreadable"},
		{"bare list", "[" + ownerJSON + "]", "1 error  Unreadable"},
		{"line in JSON", strings.Replace(ownerJSON, "title", "titel", 1), "3 error spec.titel UnknownField"},
		{"no is not text", owner + "  title: no\n", "7 error spec.title Invalid"},
		{"schema and CEL together", edit("@", "") + "  deactivated: maybe\n", "6 error spec.email Invalid; 7 error spec.deactivated Invalid"},
		{"item", owner + "  credentials:\n  - externalID: x\n    provider: A\n", "9 error spec.credentials[0].provider Invalid"},
		{"name", inline("Tenant", "a.b", ""), "1 error metadata.name Invalid"},
		{"anchors that multiply", owner + bomb, "1 error  Invalid"},
		{"anchor within itself", owner + "x: &x [*x]\n", "1 error  Invalid"},
		{"config", inline("Tenant", "big", "config: {a: "+strings.Repeat("x", rules.MaxConfigBytes)+"}"), "1 error spec.config InvalidConfig"},
		{"email", base + inline("Member", "c", "email: A@acme.example"), "7 error spec.email EmailInUse"},
		{"ID", inline("Tenant", "a", id) + inline("Tenant", "b", id), "3 error spec.id IDInUse"},
		{"authority", base + grant("g, namespace: team", "member: a, tier: T4"), "7 error metadata.namespace NamespaceNotAllowed"},
		{"missing", grant("g", "member: a, tier: T4"), "1 warning spec.member MemberNotFound; 1 warning spec.tenant TenantNotFound"},
		{"invalid is not missing", base + inline("Member", "c", "email: c") + grant("g", "member: c, tier: T4"), "7 error spec.email Invalid"},
		{"domain", base + inline("Member", "c", "email: c@other.example") + grant("g", "member: c, tier: T4"), "9 error spec.member EmailDomainNotAllowed"},
		{"role", base + grant("g", "member: a, tier: T4, roles: [x]"), "7 error spec.roles UnknownRole"},
		{"seats", base + grant("g", "member: a, tier: T4A") + grant("h", "member: b, tier: T4A"), "9 error spec.tier SeatLimitReached"},
		{"expired", base + grant("g", "member: a, tier: T4A, expiresAt: 2026-01-01T00:00:00Z") + grant("h", "member: b, tier: T4A"), "7 warning spec.expiresAt Expired"},
		{"duplicate", base + grant("g", "member: a, tier: T4") + grant("h", "member: a, tier: T4"), "9 error spec DuplicateGrant"},
		{"one after the other", base + grant("g", "member: a, tier: T4, notBefore: 2028-01-01T00:00:00Z") + grant("h", "member: a, tier: T4, expiresAt: 2028-01-01T00:00:00Z"), ""},
		{"grantor", base + grant("g", "member: a, tier: T4, grantedBy: b") + grant("h", "member: b, tier: T4A, grantedBy: a"), "7 warning spec.grantedBy GrantorWithoutAuthority"},
	} {
		t.Run(test.name, func(t *testing.T) {
			var got []string
			findings := check(t, test.text).Findings
			for _, f := range findings {
				got = append(got, fmt.Sprintf("%d %s %s %s", f.Line, f.Severity, f.Field, f.Reason))
			}
			if strings.Join(got, "; ") != test.want {
				t.Errorf("got %v, want %s", findings, test.want)
			}
		})
	}
}

func TestDirectory(t *testing.T) {
	dir := t.TempDir()
	for name, text := range map[string]string{"a/b/owner.yml": owner, "README.md": owner, ".git/old.yaml": owner, "loud.YAML": owner, "package.json": "{,"} {
		path := filepath.Join(dir, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	set, err := Load([]string{dir, filepath.Join(dir, "a")}, options)
	if err != nil {
		t.Fatal(err)
	}
	if set.Objects != 1 || len(set.Errors()) > 0 || !slices.ContainsFunc(set.Findings, func(f Finding) bool { return f.Reason == reasonNotRead }) {
		t.Errorf("got %d objects and %v, want one, and a warning about loud.YAML", set.Objects, set.Findings)
	}
	if err := os.Truncate(filepath.Join(dir, "package.json"), maxFileBytes+1); err != nil {
		t.Fatal(err)
	}
	if _, err := Load([]string{dir}, options); err == nil || !strings.Contains(err.Error(), "larger than") {
		t.Errorf("a file past the limit gave %v", err)
	}
}

// BenchmarkGrowth reports how much longer ten times the objects take.
func BenchmarkGrowth(b *testing.B) {
	measure := func(people int) float64 {
		var text strings.Builder
		text.WriteString(inline("Tenant", "acme", "seats: 100000"))
		for i := range people {
			name := fmt.Sprint("user-", i)
			text.WriteString(inline("Member", name, "email: "+name+"@acme.example") + inline("TierGrant", name, "tier: T4A, tenant: acme, member: "+name))
		}
		start := time.Now()
		if set := check(b, text.String()); len(set.Grants) != people || len(set.Findings) > 0 {
			b.Fatalf("got %d grants and %d findings", len(set.Grants), len(set.Findings))
		}
		return time.Since(start).Seconds()
	}
	measure(1)
	for b.Loop() {
		b.ReportMetric(measure(10_000)/measure(1_000), "ratio")
	}
}
