package hub

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/console"
	"github.com/tierkeeper/tierkeeper/internal/decision"
	"github.com/tierkeeper/tierkeeper/internal/feed"
	"github.com/tierkeeper/tierkeeper/internal/testenv/await"
	"github.com/tierkeeper/tierkeeper/internal/testenv/issuer"
	"github.com/tierkeeper/tierkeeper/internal/testenv/postgres"
	"github.com/tierkeeper/tierkeeper/internal/token"
)

// TestHub shares one API server. Each case begins with the tenant acme and its user owner.
func TestHub(t *testing.T) {
	c := startCluster(t)
	// These spend their time waiting for timeouts, so they run beside the others.
	var waiting sync.WaitGroup
	defer waiting.Wait()
	for name, test := range map[string]func(*testing.T, *cluster){
		"a hub without Postgres vouches for nothing": testPostgresRestart,
		"half open from hub to Postgres":             testHalfOpenToPostgres,
		"half open from sidecar to hub":              testHalfOpenToHub,
	} {
		waiting.Go(func() { t.Run(name, func(t *testing.T) { test(t, c) }) })
	}
	for name, test := range map[string]func(*testing.T, *world){
		"commits out of order":          testCommitsOutOfOrder,
		"a slow sidecar":                testSlowSidecar,
		"a snapshot file":               testSnapshotFile,
		"reading the audit log":         testAuditReaders,
		"sidecars' records":             testRecords,
		"the limit on workloads' rows":  testActionLimit,
		"impersonation across two hubs": testImpersonationAcrossHubs,
		"changes reach a sidecar":       testChanges,
		"credentials":                   testCredentials,
		"who gets a feed":               testWhoGetsAFeed,
		"no byte of another tenant":     testNoByteOfAnotherTenant,
		"a view follows tenants":        testViewFollowsTenants,
		"restored database":             testRestoredDatabase,
		"sign-ins":                      testSignIns,
		"reports are verified":          testReportsAreVerified,
		"operators' entries are logged": testOperatorEntries,
		"impersonation is refused":      testImpersonationRefusals,
		"impersonation, start to end":   testImpersonationLifecycle,
	} {
		t.Run(name, func(t *testing.T) { test(t, seed(newWorld(t, c, postgres.NewDatabase(t)))) })
	}
}

func seed(w *world) *world {
	w.tenant("acme")
	w.member("owner", v1alpha1.MemberSpec{})
	w.grant("owner", "acme")
	return w
}

func testChanges(t *testing.T, w *world) {
	pod, owner := w.sidecar(w.account(t), "", time.Hour), w.auth0("auth0|1", "owner@acme.example", "acme")
	restart := func() { w.stopHub(); w.revoke("owner", "acme"); w.startHub() }
	regrant := func() { w.grant("owner", "acme") }
	redeclare := func() { w.member("owner", v1alpha1.MemberSpec{}) }
	pod.await(owner, allowed)
	for _, step := range []struct {
		do, undo func()
		want     decision.Reason
	}{
		{func() { w.revoke("owner", "acme") }, regrant, decision.NoGrant},
		{func() { w.member("owner", v1alpha1.MemberSpec{Deactivated: true}) }, redeclare, decision.MemberDeactivated},
		{func() { check(t, w.recorder.ReleaseMember(t.Context(), "owner")) }, redeclare, decision.UnknownPerson},
		{func() { w.exec(`UPDATE tierkeeper.tenants SET suspended_at = now()`) }, func() { w.exec(`UPDATE tierkeeper.tenants SET suspended_at = NULL`) }, decision.TenantSuspended},
		{func() { check(t, w.recorder.ReleaseTenant(t.Context(), "acme")) }, func() { w.tenant("acme") }, decision.TenantNotFound},
		{restart, regrant, decision.NoGrant},
	} {
		step.do()
		pod.await(owner, step.want)
		awaitAnswer(t, w.hub.Load().PublicHandler(console.Options{}), owner, step.want)
		step.undo()
		pod.await(owner, allowed)
	}

	// No commit marks this expiry; only the sidecar's clock can end the grant.
	w.exec(`UPDATE tierkeeper.tier_grants SET expires_at = now() + interval '300 ms' WHERE revoked_at IS NULL`)
	pod.await(owner, decision.NoGrant)
}

func testCredentials(t *testing.T, w *world) {
	pod := w.sidecar(w.account(t), "", time.Hour)
	bare, proving := w.auth0("auth0|1", "", "acme"), w.auth0("auth0|1", "owner@acme.example", "acme")
	declare := func(revoked bool) {
		w.member("owner", v1alpha1.MemberSpec{Credentials: []v1alpha1.Credential{{Provider: "auth0", ExternalID: "auth0|1", Revoked: revoked}}})
	}
	pod.await(bare, decision.UnknownPerson)
	declare(false)
	pod.await(bare, allowed)
	w.awaitRows(`SELECT status || ' ' || email_verified FROM tierkeeper.users`, "active false")
	w.exec(`UPDATE tierkeeper.credentials SET metadata = '{"connection": "saml"}'`)
	pod.await(bare, decision.ConnectionNotEnabled)
	w.exec(`UPDATE tierkeeper.vendor_targets SET connections = '{db,saml}' WHERE vendor = 'Auth0'`)
	pod.await(bare, allowed)
	declare(true)
	pod.await(proving, decision.CredentialRevoked)
	w.member("owner", v1alpha1.MemberSpec{})
	pod.await(bare, decision.UnknownPerson)
	pod.await(proving, allowed)
}

// openFeed returns the status, and the body, which is closed when the test ends.
func (w *world) openFeed(bearer string, version int64) (int, io.Reader) {
	request, err := http.NewRequestWithContext(w.t.Context(), http.MethodGet, fmt.Sprint(w.server.URL, feed.Path, "?version=", version), nil)
	check(w.t, err)
	request.Header.Set("Authorization", "Bearer "+bearer)
	response, err := w.server.Client().Do(request)
	check(w.t, err)
	w.t.Cleanup(func() { _ = response.Body.Close() })
	return response.StatusCode, response.Body
}

func (w *world) awaitFeed(bearer string, version int64, want int) (body io.Reader) {
	w.t.Helper()
	await.Until(w.t, "the feed's status", func() error {
		var got int
		if got, body = w.openFeed(bearer, version); got != want {
			message, _ := bufio.NewReader(body).ReadString('\n')
			return fmt.Errorf("got %d, want %d: %s", got, want, message)
		}
		return nil
	})
	return body
}

func testWhoGetsAFeed(t *testing.T, w *world) {
	account := w.account(t, "acme")
	w.awaitFeed(w.token(t, account, feed.Audience), 0, http.StatusOK)
	w.awaitFeed("", 0, http.StatusUnauthorized)
	w.awaitFeed("junk", 0, http.StatusUnauthorized)
	w.awaitFeed(strings.Repeat("a", token.MaxBytes+1), 0, http.StatusUnauthorized)
	w.awaitFeed(w.token(t, account), 0, http.StatusUnauthorized)
	w.awaitFeed(w.token(t, w.account(t, "nowhere"), feed.Audience), 0, http.StatusForbidden)

	pod := w.sidecar(account, "", time.Hour)
	pod.await(w.access("owner", "acme"), allowed)
	check(t, w.api.RbacV1().ClusterRoleBindings().Delete(t.Context(), account, metav1.DeleteOptions{}))
	pod.await(w.access("owner", "acme"), decision.MirrorNotReady)
}

func testViewFollowsTenants(t *testing.T, w *world) {
	account := w.account(t, "acme", "later")
	open, pinned := w.sidecar(account, "", time.Hour), w.sidecar(account, "later", time.Hour)
	owner := w.access("owner", "later")
	open.await(owner, decision.TenantNotFound)
	pinned.await(owner, decision.UnknownPerson)
	for range 2 {
		w.tenant("later")
		w.grant("owner", "later")
		open.await(owner, allowed)
		pinned.await(owner, allowed)
		check(t, w.recorder.ReleaseTenant(t.Context(), "later"))
		open.await(owner, decision.TenantNotFound)
		pinned.await(owner, decision.UnknownPerson)
	}
	w.revoke("owner", "acme")
	open.await(w.access("owner", "acme"), decision.UnknownPerson)
}

const signInActions = `SELECT action FROM tierkeeper.audit_log WHERE action IN ('member.first_sign_in', 'credential.linked') ORDER BY id`

func testSignIns(t *testing.T, w *world) {
	account := w.account(t)
	pod := w.sidecar(account, "", time.Hour)
	pod.await(w.auth0("auth0|1", "owner@acme.example", "acme"), allowed)
	pod.await(w.auth0("auth0|1", "", "acme"), allowed)
	w.awaitRows(`SELECT status || ' ' || email_verified FROM tierkeeper.users WHERE last_seen_at IS NOT NULL`, "active true")
	w.awaitRows(signInActions, "member.first_sign_in credential.linked")

	client := w.client(account, "")
	report := func(email string) error {
		return client.Report(t.Context(), feed.SignIn{Rail: token.Auth0, Tenant: "acme", Token: w.issuer.Auth0("auth0|1", email, "org_acme").Token()})
	}
	before, err := w.recorder.Locate(t.Context(), 0)
	check(t, err)
	check(t, report(""))
	if after, err := w.recorder.Locate(t.Context(), 0); err != nil || after.Head != before.Head {
		t.Errorf("a later sign-in logged a change (%v)", err)
	}
	w.awaitRows(`SELECT (last_seen_at > first_seen_at AND last_used_at > c.created_at)::text FROM tierkeeper.users, tierkeeper.credentials c`, "true")

	// After a change of address the same account must prove the new one.
	w.member("owner", v1alpha1.MemberSpec{Email: "founder@acme.example"})
	pod.await(w.auth0("auth0|1", "owner@acme.example", "acme"), decision.UnknownPerson)
	check(t, report("founder@acme.example"))
	w.awaitRows(signInActions, "member.first_sign_in credential.linked credential.linked")
	pod.await(w.auth0("auth0|1", "", "acme"), allowed)
}

func testReportsAreVerified(t *testing.T, w *world) {
	w.tenant("globex")
	w.grant("owner", "globex")
	client := w.client(w.account(t, "acme"), "")
	claims := w.issuer.Auth0("auth0|1", "owner@acme.example", "org_acme")
	elsewhere := claims.With("org_id", "org_globex").Token()
	for name, signIn := range map[string]feed.SignIn{
		"wrongly signed":            {Rail: token.Auth0, Tenant: "acme", Token: claims.Sign("RS256", issuer.FirstKey, issuer.SecondKey)},
		"unverified":                {Rail: token.Auth0, Tenant: "acme", Token: claims.Without(issuer.Namespace + "email_verified").Token()},
		"a tenant that is not ours": {Rail: token.Auth0, Tenant: "globex", Token: elsewhere},
		"another tenant's token":    {Rail: token.Auth0, Tenant: "acme", Token: elsewhere},
		"no tenant":                 {Rail: token.Auth0, Token: elsewhere},
		"not an operator":           {Rail: token.Access, Tenant: "acme", Operator: true, Token: w.issuer.Access("owner@acme.example").Token()},
	} {
		await.Until(t, name, func() error {
			if err := client.Report(t.Context(), signIn); !errors.Is(err, feed.ErrRejected) {
				return errors.Join(errors.New("not rejected"), err)
			}
			return nil
		})
	}
	w.awaitRows(`SELECT action FROM tierkeeper.audit_log WHERE actor = 'owner@acme.example'`, "")
	w.awaitRows(`SELECT external_id FROM tierkeeper.credentials`, "")
}

func testOperatorEntries(t *testing.T, w *world) {
	const entries = `SELECT actor || '>' || target FROM tierkeeper.audit_log WHERE action = 'tenant.entered' ORDER BY id`
	w.tenant("globex")
	w.member("oncall", v1alpha1.MemberSpec{})
	w.grant("oncall", "")
	account := w.account(t)
	pod := w.sidecar(account, "", time.Hour)
	pod.await(w.access("oncall", "acme"), allowed)
	w.awaitRows(entries, "oncall@acme.example>Tenant/acme")

	// Another sidecar's reports arrive after the operator was revoked.
	w.revoke("oncall", "")
	pod.await(w.access("oncall", "acme"), decision.NoGrant)
	for _, slug := range []string{"acme", "globex"} {
		entry := feed.SignIn{Rail: token.Access, Tenant: slug, Operator: true, Token: w.issuer.Access("oncall@acme.example").Token()}
		check(t, w.client(account, "").Report(t.Context(), entry))
	}
	w.awaitRows(entries, "oncall@acme.example>Tenant/acme oncall@acme.example>Tenant/globex")
}
