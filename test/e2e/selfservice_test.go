package e2e

import (
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"testing"

	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/client-go/rest"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/hack/sandbox"
	"github.com/tierkeeper/tierkeeper/internal/selfservice"
	"github.com/tierkeeper/tierkeeper/internal/store"
	"github.com/tierkeeper/tierkeeper/internal/testenv/await"
)

// portal is a customer's own program, with one person's login.
type portal struct {
	*world
	tenant string
	login  http.Header
}

func (p portal) send(method, path, contentType, body string) answer {
	request, err := http.NewRequestWithContext(p.Context(), method, p.HubURL+path, strings.NewReader(body))
	if err != nil {
		return answer{body: err.Error()}
	}
	request.Header = p.login.Clone()
	request.Header.Set("Content-Type", contentType)
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return answer{body: err.Error()}
	}
	defer func() { _ = response.Body.Close() }()
	text, _ := io.ReadAll(response.Body)
	return answer{response.StatusCode, response.Header, string(text)}
}

func (p portal) post(body string) answer {
	return p.send(http.MethodPost, "/v1/tenants/"+p.tenant+"/members", "application/json", body)
}

func (p portal) add(name, tier string) answer {
	return p.post(fmt.Sprintf(`{"email": %q, "displayName": "Given name", "tier": %q}`, emailOf(name), tier))
}

// drop asks again for as long as the removal is pending.
func (p portal) drop(name string) (got answer) {
	for got.status = http.StatusAccepted; got.status == http.StatusAccepted; {
		got = p.send(http.MethodDelete, "/v1/tenants/"+p.tenant+"/members/"+emailOf(name), "", "")
	}
	return got
}

func (w *world) replied(got answer, status int, parts ...string) {
	w.Helper()
	if got.status != status {
		w.Fatalf("got %d %s, want %d", got.status, got.body, status)
	}
	w.contains(got.body, parts...)
}

func (w *world) portalOf(name, tenant string) portal {
	w.Helper()
	p := portal{w, tenant, w.auth0Login(name, tenant)}
	w.answers(w.HubURL+"/v1/audit", p.login, http.StatusOK, "")
	return p
}

// ownTenant declares a tenant that has opted in, with the T4 NAME-owner in Git.
func (w *world) ownTenant(name string, spec v1alpha1.TenantSpec, tiers ...v1alpha1.Tier) portal {
	w.Helper()
	spec.GrantNamespaces = []v1alpha1.GrantNamespace{{Name: sandbox.SelfServiceNamespace, Tiers: tiers}}
	owner := grant(name+"-owner", "T4", name)
	owner.Annotations = map[string]string{"argocd.argoproj.io/tracking-id": "access:identity.tierkeeper.dev/TierGrant:" + owner.Name}
	w.create(tenant(name, spec), member(name+"-owner"), owner)
	ready(w, tenant(name, spec), v1alpha1.PhaseActive)
	ready(w, owner, v1alpha1.PhaseActive)
	return w.portalOf(name+"-owner", name)
}

const holdersOf = `SELECT split_part(email, '@', 1) || ' ' || tier FROM tierkeeper.effective_grants WHERE tenant = $1 ORDER BY 1`

func TestSelfService(t *testing.T) {
	w := inCommon(t)

	w.run("adding and removing", func(w *world) {
		p := w.ownTenant("ss", v1alpha1.TenantSpec{Seats: new(int32(1)), EmailDomains: []string{"staff.example"}})
		var twice sync.WaitGroup
		var first, second answer
		twice.Go(func() { first = p.add("ss-new", "T4A") })
		twice.Go(func() { second = p.add("ss-new", "T4A") })
		twice.Wait()
		if first.status != http.StatusCreated && second.status != http.StatusCreated {
			w.Fatalf("got %v and %v", first, second)
		}
		w.selects(holdersOf, "ss", "ss-new T4A", "ss-owner T4")
		w.replied(p.add("ss-new", "T4A"), 200, "AlreadyAdded")
		newcomer := portal{w, "ss", w.auth0Login("ss-new", "ss")}
		w.allowed(newcomer.login, "")

		w.replied(newcomer.add("ss-new", "T4"), 403)
		w.replied(newcomer.drop("ss-owner"), 403)
		w.replied(p.add("ss-late", "T4A"), 409, "SeatLimitReached")
		w.replied(p.add("ss-late", "T3"), 400, "InvalidRequest")
		w.replied(p.add("ss late", "T4"), 400, "InvalidRequest")
		w.replied(p.post(`{"email": "ss-late@staff.example", "tier": "T4", "id": "x"}`), 400, "InvalidRequest")
		w.replied(p.post(`{"email": "guest@other.example", "tier": "T4"}`), 403, "EmailDomainNotAllowed")
		w.replied(p.add("ss-owner", "T4"), 409, "DuplicateGrant", "Argo CD application access")
		w.replied(p.drop("ss-owner"), 409, "ManagedElsewhere", "Argo CD application access")
		w.selects(`SELECT email FROM tierkeeper.users WHERE email ~ $1 AND object_name LIKE 'self-%'`, "^ss-", emailOf("ss-new"))

		w.replied(p.drop("ss-new"), 204)
		if holders, err := w.query(holdersOf, "ss"); err != nil || len(holders) != 1 {
			w.Errorf("a removal was confirmed while the holders were %v (%v)", holders, err)
		}
		w.replied(p.drop("ss-new"), 204)
		w.replied(p.drop("ss-stranger"), 204)
		w.selects(`SELECT DISTINCT action FROM tierkeeper.audit_log WHERE actor = $1 AND action LIKE 'selfservice.%' AND ip IS NOT NULL ORDER BY 1`,
			emailOf("ss-owner"), "selfservice.added", "selfservice.removed")
	})

	w.run("other tenants' people", func(w *world) {
		p := w.ownTenant("sk", v1alpha1.TenantSpec{}, "T4A")
		known := with(member("sk-known"), func(m *v1alpha1.Member) { m.Spec.DisplayName = "Secret name" })
		off := with(member("sk-off"), func(m *v1alpha1.Member) { m.Spec.Deactivated = true })
		locked := with(member("sk-locked"), func(m *v1alpha1.Member) { m.Annotations = map[string]string{v1alpha1.LockAnnotation: "lost laptop"} })
		w.create(known, off, locked, member("sk-gone"))
		ready(w, known, v1alpha1.PhaseInvited)
		ready(w, off, v1alpha1.PhaseDeactivated)
		ready(w, locked, v1alpha1.PhaseLocked)
		ready(w, member("sk-gone"), v1alpha1.PhaseInvited)
		w.remove(member("sk-gone"))

		for _, status := range []int{201, 200} {
			fresh := p.add("sk-fresh", "T4A")
			for _, name := range []string{"sk-known", "sk-off", "sk-locked", "sk-gone"} {
				w.replied(p.add(name, "T4A"), status, strings.ReplaceAll(fresh.body, "sk-fresh", name))
			}
		}
		w.selects(holdersOf, "sk", "sk-fresh T4A", "sk-known T4A", "sk-owner T4")
		w.selects(`SELECT display_name FROM tierkeeper.users WHERE email = $1`, emailOf("sk-known"), "Secret name")
		w.selects(`SELECT status FROM tierkeeper.users WHERE email = $1`, emailOf("sk-gone"), "deactivated")
		ids, err := w.query(`SELECT id::text FROM tierkeeper.users WHERE email = $1`, emailOf("sk-known"))
		w.must(err)
		for path, want := range map[string][]string{
			"/people":                  {"Given name", `action="/members"`},
			"/people?by=name&q=given":  {emailOf("sk-known")},
			"/people?by=name&q=secret": nil,
			"/people/" + ids[0]:        {"Given name", `action="/members/remove"`},
		} {
			page := w.answers(w.HubURL+path, p.login, http.StatusOK, "").body
			w.contains(page, want...)
			if strings.Contains(page, "Secret name") || want == nil && strings.Contains(page, emailOf("sk-known")) {
				w.Errorf("%s gives away another tenant's name for the person", path)
			}
		}

		w.patch(off, `{"deactivated": false}`)
		ready(w, off, v1alpha1.PhaseInvited)
		w.replied(p.add("sk-off", "T4A"), 201)
		w.selects(holdersOf, "sk", "sk-fresh T4A", "sk-known T4A", "sk-off T4A", "sk-owner T4")

		w.replied(p.add("sk-fresh", "T4"), 403, "NamespaceNotAllowed")
		w.replied(portal{w, "ss", p.login}.add("sk-owner", "T4"), 403)
		w.replied(portal{w, "ss", p.login}.drop("ss-owner"), 403)

		form := func(path, tenant, name string) answer {
			values := url.Values{"tenant": {tenant}, "email": {emailOf(name)}, "tier": {"T4A"}, "displayName": {"Typed name"}}
			return p.send(http.MethodPost, path, "application/x-www-form-urlencoded", values.Encode())
		}
		w.replied(form("/members", "sk", "sk typo"), 400, "Typed name", "plain ASCII address")
		w.replied(form("/members", "ss", "sk-typed"), 409)
		w.replied(form("/members", "sk", "sk-typed"), 200)
		form("/members/remove", "sk", "sk-known")
		w.selects(holdersOf, "sk", "sk-fresh T4A", "sk-off T4A", "sk-owner T4", "sk-typed T4A")
	})

	w.run("approval", func(w *world) {
		p := w.ownTenant("sa", v1alpha1.TenantSpec{ApprovalRequiredFor: []v1alpha1.Tier{"T4A"}})
		w.replied(p.add("sa-new", "T4A"), 201, "AwaitingApproval")
		w.selects(holdersOf, "sa", "sa-owner T4")
	})

	w.run("Access without email domains", func(w *world) {
		p := w.ownTenant("sd", v1alpha1.TenantSpec{SignIn: bothRails})
		w.replied(p.add("sd-new", "T4A"), 403, "EmailDomainNotAllowed", "lists none")
		w.selects(holdersOf, "sd", "sd-owner T4")
	})

	w.run("the last administrator", func(w *world) {
		p := w.ownTenant("sl", v1alpha1.TenantSpec{})
		w.replied(p.add("sl-a", "T4"), 201)
		w.replied(p.add("sl-b", "T4"), 201)
		portals := map[string]portal{"sl-a": w.portalOf("sl-a", "sl"), "sl-b": w.portalOf("sl-b", "sl")}
		w.remove(grant("sl-owner", "T4", "sl"))

		var both sync.WaitGroup
		var ofA, ofB answer
		both.Go(func() { ofB = portals["sl-a"].drop("sl-b") })
		both.Go(func() { ofA = portals["sl-b"].drop("sl-a") })
		both.Wait()
		last := "sl-a"
		if ofA.status == http.StatusNoContent {
			last, ofB = "sl-b", ofA
		}
		w.replied(ofB, 204)
		w.replied(portals[last].drop(last), 409, "LastAdmin")
		w.selects(holdersOf, "sl", last+" T4")
	})

	w.run("what the service refuses by itself", func(w *world) {
		w.ownTenant("sr", v1alpha1.TenantSpec{})
		db, err := store.Open(w.Context(), w.DatabaseURL)
		w.must(err)
		defer db.Close()
		actor := selfservice.Actor{Admin: store.Admin{Email: emailOf("sr-owner")}}
		w.must(w.db.QueryRow(w.Context(), `SELECT user_id, tenant_id FROM tierkeeper.effective_grants WHERE tenant = 'sr'`).Scan(&actor.UserID, &actor.TenantID))
		// Each call has a replica of its own, with the rights of the cluster's administrator.
		replica := func(namespace string) *selfservice.Service {
			service, err := selfservice.New(selfservice.Config{Namespace: namespace, InvitationsPerHour: 1}, db, w.Config)
			w.must(err)
			return service
		}
		add := func(namespace string, by selfservice.Actor, name, want string) {
			w.Helper()
			_, denial := replica(namespace).Add(w.Context(), by, store.Addition{Email: emailOf(name), Tier: "T4A"})
			if (denial == nil) != (want == "") || denial != nil && string(denial.Reason) != want {
				w.Errorf("adding %s: got %v, want %q", name, denial, want)
			}
		}
		w.patch(tenant("sr", v1alpha1.TenantSpec{}), `{"grantNamespaces": [{"name": %q}, {"name": %q}]}`, sandbox.Namespace, sandbox.SelfServiceNamespace)
		w.selects(`SELECT jsonb_array_length(spec -> 'grantNamespaces')::text FROM tierkeeper.tenants WHERE slug = $1`, "sr", "2")

		add("", actor, "sr-a", "SelfServiceOff")
		add(sandbox.Namespace, actor, "sr-a", "SelfServiceUnavailable")
		add(sandbox.SelfServiceNamespace, selfservice.Actor{Admin: actor.Admin, Impersonated: true}, "sr-a", "Impersonating")
		add(sandbox.SelfServiceNamespace, actor, "sr-a", "")
		add(sandbox.SelfServiceNamespace, actor, "sr-b", "RateLimited")
		if _, denial := replica(sandbox.SelfServiceNamespace).Remove(w.Context(), actor, emailOf("sr-a")); denial != nil {
			w.Errorf("a removal at the limit: %v", denial)
		}
		w.selects(holdersOf, "sr", "sr-owner T4")
	})

	w.run("the hub's ServiceAccount", func(w *world) {
		config := rest.AnonymousClientConfig(w.Config)
		var err error
		config.BearerToken, err = w.ServiceAccountToken(w.Context(), sandbox.Namespace, "tierkeeper-hub")
		w.must(err)
		hub, err := client.New(config, client.Options{Scheme: w.kube.Scheme()})
		w.must(err)
		random := func(edit func(*v1alpha1.MemberSpec)) *v1alpha1.Member {
			return with(member("self-"+strings.Repeat("a", 26)), func(m *v1alpha1.Member) { edit(&m.Spec) })
		}
		await.Until(w, "a plain Member to be admitted", func() error {
			return hub.Create(w.Context(), random(func(*v1alpha1.MemberSpec) {}), client.DryRunAll)
		})
		for what, err := range map[string]error{
			"a chosen name": hub.Create(w.Context(), member("sh-chosen")),
			"an ID":         hub.Create(w.Context(), random(func(s *v1alpha1.MemberSpec) { s.ID = "6f1c1c3e-8a52-4f0b-9d57-2b1f0c7a9e55" })),
			"a login": hub.Create(w.Context(), random(func(s *v1alpha1.MemberSpec) {
				s.Credentials = []v1alpha1.Credential{{Provider: "auth0", ExternalID: "auth0|sh"}}
			})),
			"editing a Member":        hub.Update(w.Context(), member("sr-owner")),
			"deleting a Member":       hub.Delete(w.Context(), member("sr-owner")),
			"an admin namespace":      hub.Create(w.Context(), grant("sr-owner", "T4A", "sr")),
			"deleting a grant of Git": hub.Delete(w.Context(), grant("sr-owner", "T4", "sr")),
			"T3":                      hub.Create(w.Context(), inNamespace(sandbox.SelfServiceNamespace, grant("sr-owner", "T3", ""))),
		} {
			if !apierrors.IsForbidden(err) {
				w.Errorf("%s: got %v, want it forbidden", what, err)
			}
		}
	})
}
