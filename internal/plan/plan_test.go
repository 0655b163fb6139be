package plan

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/rules"
)

func options() Options {
	return Options{Rules: rules.Rulebook{AdminNamespaces: []string{"admin"}}, Now: time.Date(2027, 1, 1, 0, 0, 0, 0, time.UTC)}
}

func person(name string) v1alpha1.Member {
	return v1alpha1.Member{ObjectMeta: metav1.ObjectMeta{Name: name}, Spec: v1alpha1.MemberSpec{Email: name + "@acme.example"}}
}

func give(member string, tier v1alpha1.Tier, tenant string) v1alpha1.TierGrant {
	return v1alpha1.TierGrant{
		ObjectMeta: metav1.ObjectMeta{Namespace: "admin", Name: member + "-" + strings.ToLower(string(tier))},
		Spec:       v1alpha1.TierGrantSpec{Member: member, Tier: tier, Tenant: tenant},
	}
}

// acme has an owner, and a user in its only seat.
func acme() Objects {
	o := Objects{
		Tenants: []v1alpha1.Tenant{{ObjectMeta: metav1.ObjectMeta{Name: "acme"}, Spec: v1alpha1.TenantSpec{
			Seats: new(int32(1)), Roles: []v1alpha1.Role{{Name: "engineer", Capabilities: []string{"view"}}},
		}}},
		Members: []v1alpha1.Member{person("owner"), person("user"), person("guest")},
		Grants:  []v1alpha1.TierGrant{give("owner", "T4", "acme"), give("user", "T4A", "acme")},
	}
	o.Grants[1].Spec.Roles = []v1alpha1.RoleName{"engineer"}
	for i := range o.Grants {
		o.Grants[i].Status.Phase = v1alpha1.PhaseActive
	}
	return o
}

func TestPlan(t *testing.T) {
	gate := func(o *Objects) { o.Tenants[0].Spec.ApprovalRequiredFor = []v1alpha1.Tier{"T4"} }
	approved := func(o *Objects) {
		gate(o)
		o.Grants[0].Status.Approval = &v1alpha1.GrantApproval{
			Decision: v1alpha1.Decision{State: v1alpha1.ApprovalApproved}, Terms: rules.Terms(&o.Grants[0].Spec, &o.Members[0].Spec),
		}
	}
	rename := func(o *Objects) {
		o.Members[0].Name, o.Grants[0].Spec.Member, o.Grants[0].Name, o.Grants[1].Name = "boss", "boss", "a", "b"
	}
	invite := func(o *Objects) { o.Grants = append(o.Grants, give("guest", "T4A", "acme")) }
	dropOwner := func(o *Objects) { o.Grants = o.Grants[1:] }
	const kept = "# Objects that the files lack"
	for name, c := range map[string]struct {
		both, present, declared func(*Objects)
		options                 func(*Options)
		want                    []string
	}{
		"nothing":                 {},
		"renames":                 {both: approved, declared: rename},
		"renames, offline":        {both: gate, declared: rename, options: func(o *Options) { o.Offline = true }, want: []string{"# Compared with files"}},
		"a removed file":          {declared: dropOwner, want: []string{"- owner@acme.example loses T4 in acme (no end)"}},
		"no pruning":              {declared: dropOwner, options: func(o *Options) { o.Prune.Off = true }, want: []string{kept}},
		"another namespace":       {declared: dropOwner, options: func(o *Options) { o.Prune.Namespace = "team" }, want: []string{kept}},
		"another label":           {declared: dropOwner, options: func(o *Options) { o.Prune.Selector = labels.Set{"a": "b"}.AsSelector() }, want: []string{kept}},
		"fewer seats than in use": {declared: func(o *Objects) { *o.Tenants[0].Spec.Seats = 0 }, want: []string{"! acme: 1 of 1 -> 1 of 0"}},
		"self-service": {
			present:  func(o *Objects) { o.Grants[0].Labels = labels.Set{"app.kubernetes.io/managed-by": "tierkeeper-hub"} },
			declared: dropOwner, want: []string{kept},
		},
		"T3 first": {
			declared: func(o *Objects) { o.Grants[0] = give("user", "T3", "") },
			want:     []string{"+ user@acme.example gains T3", "- owner@acme.example loses"},
		},
		"a new email": {
			declared: func(o *Objects) { o.Members[1].Spec.Email = "New@acme.example" },
			want:     []string{"! T4A in acme moves from user@acme.example to new@acme.example (no end; roles engineer)"},
		},
		"a new email that nobody approved": {
			both: approved, declared: func(o *Objects) { o.Members[0].Spec.Email = "new@acme.example" },
			want: []string{"- owner@acme.example loses", "? T4 in acme for new@acme.example (no end) waits for approval"},
		},
		"a new email whose grants may be elsewhere": {
			declared: func(o *Objects) { o.Members[2].Spec.Email = "new@acme.example" }, options: func(o *Options) { o.Offline = true },
			want: []string{"! new@acme.example (no grant in these files): email adds new@acme.example and drops guest@", "# Compared with files"},
		},
		"an email in use": {declared: func(o *Objects) { o.Members[1].Spec.Email = "owner@acme.example" }, want: []string{"! Member user is refused"}},
		"a new login": {
			declared: func(o *Objects) {
				o.Members[0].Spec.Credentials = []v1alpha1.Credential{{Provider: "auth0", ExternalID: "x"}}
			},
			want: []string{"! owner@acme.example (T4 in acme): logins adds auth0:x"},
		},
		"capabilities": {
			declared: func(o *Objects) { o.Tenants[0].Spec.Roles[0].Capabilities = []string{"edit"} },
			want:     []string{"! engineer in acme adds edit and drops view, for user@acme.example"},
		},
		"no seat":          {declared: invite, want: []string{"! T4A in acme for guest@acme.example is refused"}},
		"no seat, to wait": {declared: invite, options: func(o *Options) { o.AdmitConflicts = true }, want: []string{"? T4A in acme for guest@acme.example (no end) waits for a seat"}},
		"a seat comes free": {
			both: invite, declared: func(o *Objects) { o.Grants[1].Spec.Revoked = true },
			want: []string{"+ guest@acme.example gains", "- user@acme.example loses T4A in acme (no end; roles engineer); the grant is revoked"},
		},
		"a refused edit": {
			declared: func(o *Objects) { o.Grants[0].Spec.Roles = []v1alpha1.RoleName{"none"} },
			want:     []string{"! T4 in acme for owner@acme.example is refused"},
		},
		"approvals on":  {declared: gate, want: []string{"! acme: approvalRequiredFor adds T4"}},
		"approvals off": {present: approved, want: []string{"! acme: approvalRequiredFor drops T4", "# Tenant acme needs approvals for T4 until"}},
		"a lock outlives a rename": {
			present: func(o *Objects) { o.Members[2].Status.Lock = &v1alpha1.Lock{} },
			declared: func(o *Objects) {
				o.Members[2].Name, o.Grants = "other", append(o.Grants, give("other", "T3", ""))
			},
			want: []string{"? T3 for guest@acme.example (no end) is suspended (MemberLocked)"},
		},
	} {
		t.Run(name, func(t *testing.T) {
			present, declared, o := acme(), acme(), options()
			for objects, edits := range map[*Objects][]func(*Objects){&present: {c.both, c.present}, &declared: {c.both, c.declared}} {
				for _, edit := range edits {
					if edit != nil {
						edit(objects)
					}
				}
			}
			if c.options != nil {
				c.options(&o)
			}
			p := Make(present, declared, o)
			var lines []string
			for _, s := range p.sections() {
				lines = append(lines, s.lines...)
			}
			changed := slices.ContainsFunc(c.want, func(line string) bool { return line[0] != '#' })
			if !slices.EqualFunc(lines, c.want, strings.HasPrefix) || p.Changed != changed {
				t.Errorf("want lines that begin %q, got:\n%s", c.want, p.Text())
			}
		})
	}
}

func TestMarkdownFitsAndKeepsTextInItsBlock(t *testing.T) {
	declared := acme()
	declared.Members[0].Spec.Credentials = []v1alpha1.Credential{{Provider: "auth0", ExternalID: "\n```\n@everyone <b>"}}
	for i := range 3000 {
		name := fmt.Sprint("admin-", i)
		declared.Members, declared.Grants = append(declared.Members, person(name)), append(declared.Grants, give(name, "T4", "acme"))
	}
	declared.Grants = append(declared.Grants, give("user", "T3", ""))
	text := Make(acme(), declared, options()).Markdown(CommentLimit)

	inBlock := false
	for line := range strings.Lines(text) {
		if strings.HasPrefix(line, "```") {
			inBlock = !inBlock
		} else if !inBlock && strings.ContainsAny(line, "@<") {
			t.Errorf("outside a block: %s", line)
		}
	}
	if inBlock || len(text) > CommentLimit {
		t.Errorf("%d bytes, with a block open: %t", len(text), inBlock)
	}
	for _, want := range []string{"gains T3", "@everyone", fmt.Sprintf("**%d of 3000 lines are left out", 3000-strings.Count(text, "gains T4"))} {
		if !strings.Contains(text, want) {
			t.Errorf("%q is missing", want)
		}
	}
}
