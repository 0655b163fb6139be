package e2e

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/hack/sandbox"
)

// staffed declares a tenant on both rails, with a T4A grant in force for each of these Members.
func (w *world) staffed(name string, members ...string) (*v1alpha1.Tenant, []*v1alpha1.TierGrant) {
	w.Helper()
	t := tenant(name, v1alpha1.TenantSpec{SignIn: bothRails})
	w.signup(members...)
	w.create(t)
	var grants []*v1alpha1.TierGrant
	for _, m := range members {
		grants = append(grants, grant(m, "T4A", name))
		w.create(member(m), grant(m, "T4A", name))
	}
	for _, g := range grants {
		ready(w, g, v1alpha1.PhaseActive)
	}
	return t, grants
}

func TestOutages(t *testing.T) {
	w := alone(t, sandbox.Options{})
	w.run("both vendors", bothVendorsDown)
	w.run("manager", managerDown)
	w.run("Postgres", postgresDown)
	w.run("lock without Postgres", lockWhilePostgresIsDown)
	w.run("lock without its copy", lockThatCannotBeCopied)
	w.run("locks", locksThroughLosses)
}

func bothVendorsDown(w *world) {
	acme, grants := w.staffed("acme", "revoked", "deleted", "kept")
	gone, _ := w.staffed("gone", "gone")
	revoked, deleted := w.auth0Login("revoked", "acme"), w.accessLogin("deleted")
	w.allowed(revoked, "")
	w.allowed(deleted, "")
	w.must(w.Kill(sandbox.Auth0))
	w.must(w.Kill(sandbox.Cloudflare))

	w.patch(grants[0], `{"revoked":true}`)
	w.denied(revoked, "", "NoGrant")
	if out, err := w.Kubectl(w.Context(), "delete", "tiergrant", "-n", sandbox.Namespace, grants[1].Name, "--timeout=60s").CombinedOutput(); err != nil {
		w.Fatalf("kubectl delete: %v: %s", err, out)
	}
	w.denied(deleted, "", "NoGrant")
	notReady(w, grants[0], v1alpha1.PhaseRevoked, v1alpha1.ReasonRemovalPending)
	awaitStatus(w, acme, "to count what is owed", func(live *v1alpha1.Tenant) bool { return live.Status.RemovalsOwed == 4 })
	notReady(w, acme, v1alpha1.PhaseActive, v1alpha1.ReasonVendorUnavailable)

	w.metric(`tierkeeper_removals_owed{vendor="Auth0"}`, func(v float64) bool { return v == 2 })
	w.metric(`tierkeeper_oldest_removal_owed_seconds{vendor="Cloudflare"}`, func(v float64) bool { return v > 0 })
	w.metric(`tierkeeper_objects{kind="TierGrant",phase="Revoked",reason="RemovalPending"}`, func(v float64) bool { return v == 1 })
	w.everyMetricIsServed()
	w.remove(gone)
	w.reported("deletedTenants", func(text string) bool { return strings.Count(text, "Tenant gone; people still to remove: 1") == 2 })

	w.must(w.Start(w.Context(), sandbox.Auth0))
	w.must(w.Start(w.Context(), sandbox.Cloudflare))
	w.organization("acme", emailOf("kept")+" tierkeeper:T4A")
	w.policy("sandbox-tenant-acme", emailOf("kept"))
	w.sessionsRevoked(emailOf("deleted"))
	ready(w, grants[0], v1alpha1.PhaseRevoked)
	ready(w, acme, v1alpha1.PhaseActive)
	w.reported("deletedTenants", func(text string) bool { return text == "" })
	w.metric(`tierkeeper_oldest_removal_owed_seconds{vendor="Cloudflare"}`, func(v float64) bool { return v == 0 })
}

func managerDown(w *world) {
	down, grants := w.staffed("down", "down-0", "down-1", "down-2", "down-3", "down-kept")
	other, _ := w.staffed("down-other", "down-other")
	expiry := func(d time.Duration) string {
		return fmt.Sprintf(`{"spec":{"expiresAt":%q}}`, fromNow(d).Format(time.RFC3339))
	}
	w.patch(grants[4], `{"scopes":["a","b"]}`)
	w.must(w.Stop(sandbox.Manager))

	for _, tt := range []struct {
		name   string
		object client.Object
		patch  string
		passes bool
	}{
		{"revoke", grants[0], `{"spec":{"revoked":true,"reason":"left"}}`, true},
		{"undo that", grants[0], `{"spec":{"revoked":null}}`, false},
		{"set an expiry", grants[1], expiry(time.Hour), true},
		{"shorten it", grants[1], expiry(-time.Minute), true},
		{"extend it", grants[1], expiry(time.Hour), false},
		{"drop it", grants[1], `{"spec":{"expiresAt":null}}`, false},
		{"shorten it and change the tier", grants[1], `{"spec":{"tier":"T4","expiresAt":"2020-01-01T00:00:00Z"}}`, false},
		{"take a scope away", grants[4], `{"spec":{"scopes":["b"]}}`, true},
		{"swap it for another", grants[4], `{"spec":{"scopes":["c"]}}`, false},
		{"take the last away", grants[4], `{"spec":{"scopes":null}}`, true},
		{"add a role", grants[4], `{"spec":{"roles":["a"]}}`, false},
		{"deactivate", member("down-2"), `{"spec":{"deactivated":true}}`, true},
		{"reactivate", member("down-2"), `{"spec":{"deactivated":false}}`, false},
		{"change an email", member("down-kept"), `{"spec":{"email":"else@staff.example"}}`, false},
		{"suspend", other, `{"spec":{"suspended":true}}`, true},
		{"resume", other, `{"spec":{"suspended":null}}`, false},
		{"label a Tenant", down, `{"metadata":{"labels":{"team":"a"}}}`, true},
		{"label a Member", member("down-kept"), `{"metadata":{"labels":{"team":"a"}}}`, true},
		{"remove a finalizer", grants[3], `{"metadata":{"finalizers":null}}`, true},
	} {
		if err := w.tryPatch(tt.object, tt.patch); (err == nil) != tt.passes {
			w.Errorf("%s: passes should be %t, and the error is %v", tt.name, tt.passes, err)
		}
	}
	w.remove(grants[3])

	w.must(w.Start(w.Context(), sandbox.Manager))
	w.effective("down", emailOf("down-kept")+" T4A")
	w.organization("down", emailOf("down-kept")+" tierkeeper:T4A")
	w.effective("down-other")
	for _, unseen := range []*v1alpha1.TierGrant{grants[0], grants[3]} {
		w.selects(`SELECT actor FROM tierkeeper.audit_log WHERE action = 'grant.ended' AND target LIKE '%/' || $1`, unseen.Name, "unknown")
	}
}

func postgresDown(w *world) {
	_, grants := w.staffed("dark", "dark")
	login := w.auth0Login("dark", "dark")
	w.allowed(login, "")
	w.must(w.Kill(sandbox.Postgres))

	w.allowed(login, "")
	w.create(member("dark-newcomer"))
	w.patch(grants[0], `{"revoked":true}`)
	w.contains(w.event(grants[0], v1alpha1.ReasonDatabaseUnavailable), "NOT taken effect")

	w.must(w.Start(w.Context(), sandbox.Postgres))
	w.denied(login, "", "NoGrant")
	ready(w, grants[0], v1alpha1.PhaseRevoked)
	ready(w, member("dark-newcomer"), v1alpha1.PhaseInvited)
}

func TestWithOnlyPostgres(t *testing.T) {
	w := alone(t, sandbox.Options{NoVendors: true})
	acme, admin, operator := tenant("acme", v1alpha1.TenantSpec{}), grant("owner", "T4", "acme"), grant("owner", "T3", "")
	w.create(acme, member("owner"), admin, operator)
	w.effective("acme", emailOf("owner")+" T4")
	w.effective("", emailOf("owner")+" T3")
	w.contains(notReady(w, acme, v1alpha1.PhaseActive, v1alpha1.ReasonNotConfigured), "--auth0-url")
	w.contains(notReady(w, operator, v1alpha1.PhaseActive, v1alpha1.ReasonNotConfigured), "--cloudflare-account-id")

	w.patch(admin, `{"revoked":true}`)
	ready(w, admin, v1alpha1.PhaseRevoked)
	w.effective("acme")
}
