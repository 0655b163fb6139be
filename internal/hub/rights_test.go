package hub

import (
	"bufio"
	"context"
	"errors"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/console"
	"github.com/tierkeeper/tierkeeper/internal/decision"
	"github.com/tierkeeper/tierkeeper/internal/directory"
	"github.com/tierkeeper/tierkeeper/internal/feed"
	"github.com/tierkeeper/tierkeeper/internal/program"
	"github.com/tierkeeper/tierkeeper/internal/sidecar"
	"github.com/tierkeeper/tierkeeper/internal/snapshot"
	"github.com/tierkeeper/tierkeeper/internal/testenv/await"
)

// furnish gives a tenant, and owner's grant there, one of everything, named <slug>-<kind>-<edition>.
func (w *world) furnish(slug, edition string) {
	w.t.Helper()
	name := func(kind string) string { return slug + "-" + kind + "-" + edition }
	_, err := w.recorder.RecordTenant(w.t.Context(), &v1alpha1.Tenant{ObjectMeta: metav1.ObjectMeta{Name: slug}, Spec: v1alpha1.TenantSpec{
		DisplayName:        name("title"),
		SignIn:             []v1alpha1.SignInMethod{"Auth0", "CloudflareAccess"},
		Roles:              []v1alpha1.Role{{Name: v1alpha1.RoleName(name("role")), Capabilities: []string{name("capability")}}},
		MagicLinkAllowlist: []string{name("allowlist") + ".example"},
		Config:             &runtime.RawExtension{Raw: []byte(`{"theme":"` + name("config") + `"}`)},
	}})
	check(w.t, err)
	check(w.t, w.recorder.RecordGrant(w.t.Context(), &v1alpha1.TierGrant{
		ObjectMeta: metav1.ObjectMeta{Namespace: namespace, Name: "owner-" + slug, CreationTimestamp: metav1.Now()},
		Spec: v1alpha1.TierGrantSpec{
			Member: "owner", Tenant: slug, Tier: "T4A", Roles: []v1alpha1.RoleName{v1alpha1.RoleName(name("role"))}, Scopes: []string{name("scope")},
		},
	}))
}

func testNoByteOfAnotherTenant(t *testing.T, w *world) {
	globex := w.tenant("globex")
	w.furnish("acme", "1")
	w.furnish("globex", "1")
	rival := w.member("rival", v1alpha1.MemberSpec{})
	w.grant("rival", "globex")
	w.member("oncall", v1alpha1.MemberSpec{Credentials: []v1alpha1.Credential{{Provider: "auth0", ExternalID: "globex-sso|oncall"}}})
	w.grant("oncall", "")
	w.grant("oncall", "globex")
	awaitAnswer(t, w.hub.Load().PublicHandler(console.Options{}), w.access("oncall", "globex"), allowed)
	account := w.account(t, "acme")
	lines := bufio.NewScanner(w.awaitFeed(w.token(t, account, feed.Audience), 0, http.StatusOK))
	var received string
	readUntil := func(text string) (found bool) {
		for deadline := time.Now().Add(time.Minute); !strings.Contains(received, text) && time.Now().Before(deadline) && lines.Scan(); {
			received += lines.Text()
		}
		return strings.Contains(received, text)
	}

	w.furnish("globex", "2")
	w.furnish("acme", "2")
	readUntil("acme-scope-2")
	w.revoke("rival", "globex")
	check(t, w.recorder.ReleaseMember(t.Context(), "rival"))
	check(t, w.recorder.ReleaseTenant(t.Context(), "globex"))
	w.member("last", v1alpha1.MemberSpec{})
	w.grant("last", "acme")
	readUntil("last@")

	wanted := map[string]bool{"owner@": true, "oncall@": true, "last@": true, "globex": false, "rival": false, globex: false, rival: false}
	for _, kind := range []string{"title", "role", "capability", "allowlist", "config", "scope"} {
		wanted["acme-"+kind+"-1"], wanted["acme-"+kind+"-2"] = true, true
	}
	for text, want := range wanted {
		if strings.Contains(received, text) != want {
			t.Errorf("holds %q should be %t: %s", text, want, received)
		}
	}

	check(t, w.api.RbacV1().ClusterRoleBindings().Delete(t.Context(), account, metav1.DeleteOptions{}))
	if readUntil("the end"); lines.Scan() {
		t.Error("the feed outlived the right to it")
	}
}

// box starts a sidecar that keeps a snapshot file.
func (w *world) box(account, path string) (p pod, stop func()) {
	client, mirror, verifier := w.client(account, ""), &directory.Mirror{}, w.verifier()
	keeper, err := snapshot.Open(snapshot.Config{Path: path, Origin: snapshot.Origin{HubURL: w.hubURL}, MaxStaleness: time.Hour}, mirror, verifier)
	check(w.t, err)
	stop = program.Start(w.t.Context(), verifier.Run, func(ctx context.Context) { keeper.Run(ctx, client.Follow) })
	w.t.Cleanup(stop)
	return pod{w.t, &sidecar.Handler{
		Decider:  &decision.Decider{Verifier: verifier, Mirror: mirror, MaxStaleness: time.Hour, Now: time.Now},
		Reporter: sidecar.NewReporter(client.Report),
	}}, stop
}

func testSnapshotFile(t *testing.T, w *world) {
	account, path := w.account(t, "acme"), filepath.Join(t.TempDir(), "snapshot")
	w.member("leaver", v1alpha1.MemberSpec{})
	w.grant("leaver", "acme")
	owner, leaver := w.access("owner", "acme"), w.access("leaver", "acme")
	box, stop := w.box(account, path)
	box.await(leaver, allowed)
	w.revoke("leaver", "acme")
	box.await(leaver, decision.UnknownPerson)
	stop()

	w.stopHub()
	w.issuer.Down.Store(true)
	box, _ = w.box(account, path)
	if kept, revoked := answer(box, owner), answer(box, leaver); kept != allowed || revoked != decision.UnknownPerson {
		t.Errorf("cut off from hub and issuer, it answers %q and %q", kept, revoked)
	}

	check(t, w.api.RbacV1().ClusterRoleBindings().Delete(t.Context(), account, metav1.DeleteOptions{}))
	w.startHub()
	box.await(owner, decision.MirrorNotReady)
	await.Until(t, "the file to go", func() error {
		if _, err := os.Stat(path); !errors.Is(err, fs.ErrNotExist) {
			return errors.New("it is there")
		}
		return nil
	})
}
