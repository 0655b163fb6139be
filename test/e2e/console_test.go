package e2e

import (
	"errors"
	"fmt"
	"image/color"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/disintegration/imaging"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/hack/sandbox"
	"github.com/tierkeeper/tierkeeper/internal/testenv/await"
)

// markup is put wherever a person may write. Every page that is inspected must have kept it as text.
const markup = `<marquee>"R&D"</marquee>`

// hire gives a new Member a grant, and waits until it is in force.
func (w *world) hire(displayName string, g *v1alpha1.TierGrant) {
	w.Helper()
	w.by("argocd").create(with(member(g.Spec.Member), func(m *v1alpha1.Member) { m.Spec.DisplayName = displayName }), g)
	ready(w, g, v1alpha1.PhaseActive)
}

// tenantApp stands for a tenant's application. Its page hands the fragment of its URL to its server.
func tenantApp(t *testing.T) (address string, fragment *atomic.Pointer[string]) {
	fragment = &atomic.Pointer[string]{}
	app := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if body, _ := io.ReadAll(r.Body); r.Method == http.MethodPost {
			fragment.Store(new(string(body)))
			return
		}
		_, _ = io.WriteString(w, `<!doctype html><script>fetch("/", {method: "POST", body: location.hash.slice(1)})</script>`)
	}))
	t.Cleanup(app.Close)
	return app.URL, fragment
}

func TestOperatorInTheConsole(t *testing.T) {
	w := inCommon(t)
	appURL, fragment := tenantApp(t)
	onAccess := []v1alpha1.SignInMethod{v1alpha1.SignInCloudflareAccess}
	w.by("argocd").create(
		tenant("harbour", v1alpha1.TenantSpec{DisplayName: "Harbour Freight Lines", SignIn: onAccess, Seats: new(int32(25)), AppURL: appURL}),
		tenant("lantern", v1alpha1.TenantSpec{DisplayName: "Lantern " + markup, SignIn: onAccess}))
	// Names with nowhere to break must not widen a page.
	w.hire(strings.Repeat("W", 120), grant("lantern-"+strings.Repeat("w", 50), "T4A", "lantern"))
	w.hire("On-call Engineer", grant("harbour-oncall", "T3", ""))
	w.hire("Account Owner", grant("harbour-owner", "T4", "harbour"))
	w.hire("Dispatcher", grant("harbour-dispatch", "T4A", "harbour"))
	w.hire("Auditor", with(grant("harbour-auditor", "T4A", "harbour"), func(g *v1alpha1.TierGrant) { g.Spec.ExpiresAt = fromNow(72 * time.Hour) }))
	w.hire("Lab "+markup, with(grant("lantern-lab", "T4A", "lantern"), func(g *v1alpha1.TierGrant) { g.Spec.Reason = markup }))
	w.allowed(w.accessLogin("harbour-dispatch"), "")

	b := w.browse(w.ConsoleURL)
	link := w.Access.Link(emailOf("harbour-oncall"))
	await.Until(w, "Access and the hub to admit the operator", func() error {
		if b.load(chromedp.Navigate(link)) != http.StatusOK {
			return errors.New(b.text())
		}
		return nil
	})
	b.shows("Overview", "Seats in use", "About to expire", "Waiting approvals", "Removals owed")
	b.inspect("overview")

	b.searchesAndReadsDetails()
	b.switchesTenantAndViewsAs()
	b.impersonates(fragment)
	b.locksAndUnlocks()
	b.usesOnlyTheKeyboard()
}

// search fills the list's own search field, and presses Enter.
func (b *browser) search(section, text string) {
	b.Helper()
	b.follow(section)
	b.arrive(chromedp.SendKeys(b.field("Search"), text+kb.Enter))
}

func (b *browser) searchesAndReadsDetails() {
	b.search("People", "lantern-")
	b.shows("Lab " + markup)
	b.lacks("Dispatcher")
	b.inspect("search")
	b.follow("Lab ")
	b.shows("Member lantern-lab")
	b.inspect("person")
	b.follow("lantern-lab-t4a-lantern")
	b.shows("TierGrant "+sandbox.Namespace+"/lantern-lab-t4a-lantern", markup)
	b.inspect("grant")
	b.follow("lantern")
	b.shows("Lantern "+markup, "Tenant lantern")
	b.inspect("tenant")
	b.follow("Tenants")
	b.inspect("tenants")
	b.search("Grants", "lantern-w")
	b.inspect("long-grants")
	b.follow("lantern-www")
	b.inspect("long-grant")
}

func (b *browser) switchesTenantAndViewsAs() {
	b.unfold("Tenant:")
	b.arrive(chromedp.SendKeys(chromedp.CSS(`[aria-label="Find a tenant"]`), "freight"+kb.Enter))
	b.inspect("find-tenant")
	b.follow("Harbour Freight Lines")
	b.follow("Grants")
	b.inspect("grants")
	b.follow("People")
	b.shows("Dispatcher", "Account Owner")
	b.lacks("lantern")
	b.inspect("people")

	b.unfold("Tenant:")
	b.inspect("switcher")
	b.follow("View as T4 ")
	b.shows("You are viewing as T4 of Harbour Freight Lines", "of 25")
	b.inspect("view-as")
	b.follow("People")
	b.follow("Dispatcher")
	b.shows("You are viewing as T4")
	b.lacks("Impersonat", "Reason to lock")
	b.follow("Stop viewing")

	b.unfold("Tenant:")
	b.follow("View as T4A")
	b.shows("You are viewing as T4A")
	b.lacks("Grants")
	b.follow("Stop viewing")
	b.lacks("You are viewing")
}

func (b *browser) impersonates(fragment *atomic.Pointer[string]) {
	b.follow("People")
	b.follow("Dispatcher")
	b.fill("Reason", "ticket 7 "+markup)
	b.do(chromedp.Click(b.visible("button", "Impersonate")))
	await.Until(b, "the application to open", func() error {
		if fragment.Load() == nil {
			return errors.New("it has not")
		}
		return nil
	})
	values, err := url.ParseQuery(*fragment.Load())
	b.must(err)
	login := bearer(values.Get("impersonation_token"))
	if got := b.allowed(login, "tier=T4A").Get("X-Auth-Actor"); got != emailOf("harbour-oncall") {
		b.Errorf("X-Auth-Actor is %q", got)
	}

	b.toFront()
	// The console's own tab has stayed where it was.
	b.shows("Member harbour-dispatch")
	b.follow("Impersonations")
	b.shows("ticket 7 " + markup)
	b.inspect("impersonations")
	b.follow("End")
	b.shows("Nobody is being impersonated")
	b.answers(b.SidecarURL+"/v1/check", login, http.StatusUnauthorized, "ImpersonationEnded")
	b.follow("Audit")
	b.visible("tr.impersonated", "impersonation.started")
	b.inspect("audit")
	b.follow("impersonation.started")
	b.inspect("audit-row")
}

func (b *browser) locksAndUnlocks() {
	b.follow("People")
	b.follow("Dispatcher")
	b.fill("Reason to lock", "lost laptop "+markup)
	b.follow("Lock")
	b.shows("is locked", "lost laptop "+markup)
	b.denied(b.accessLogin("harbour-dispatch"), "", "MemberDeactivated")
	b.inspect("locked")
	b.fill("Reason to unlock", "found")
	b.follow("Unlock")
	b.shows("is unlocked")
	b.allowed(b.accessLogin("harbour-dispatch"), "")
}

// tabTo presses Tab until the focus is on something with these words, and checks that the focus shows.
func (b *browser) tabTo(words string) {
	b.Helper()
	for range 30 {
		b.do(chromedp.KeyEvent(kb.Tab))
		if b.holds(fmt.Sprintf(`(document.activeElement.labels?.[0] ?? document.activeElement).textContent.trim().startsWith(%q)`, words)) {
			if b.holds(`getComputedStyle(document.activeElement).outlineStyle === "none"`) {
				b.Errorf("the focus on %q does not show", words)
			}
			return
		}
	}
	b.Fatalf("Tab does not reach %q", words)
}

func (b *browser) usesOnlyTheKeyboard() {
	enter := chromedp.KeyEvent(kb.Enter)
	b.open(b.ConsoleURL + "/people")
	b.tabTo("Tenant:")
	b.do(enter)
	b.shows("All tenants")
	b.do(chromedp.KeyEvent(kb.Escape))
	b.lacks("All tenants")
	b.do(enter)
	b.tabTo("All tenants")
	b.arrive(enter)

	b.tabTo("Skip to content")
	b.do(enter, chromedp.KeyEvent(kb.Tab))
	if !b.holds(`document.activeElement.closest("main")`) {
		b.Fatal("the skip link does not lead past the header")
	}
	b.arrive(chromedp.KeyEvent("lantern-" + kb.Enter))
	b.tabTo("Lab ")
	b.arrive(enter)
	b.shows("Member lantern-lab")
}

// The customer's browser runs no scripts, which shows that the console needs none.
func TestCustomerInTheConsole(t *testing.T) {
	w := inCommon(t)
	w.signup("orchard-owner")
	w.create(tenant("orchard", v1alpha1.TenantSpec{
		DisplayName: "Orchard Analytics", Seats: new(int32(10)), AppURL: "https://orchard.example", PublicTeam: true,
		GrantNamespaces: []v1alpha1.GrantNamespace{{Name: sandbox.SelfServiceNamespace}},
	}))
	w.hire("Account Owner", grant("orchard-owner", "T4", "orchard"))
	w.organization("orchard", emailOf("orchard-owner")+" tierkeeper:T4")

	b := w.browse(w.HubURL, w.Auth0URL)
	b.withoutScripts()
	if status := b.load(chromedp.Navigate(w.HubURL + "/people")); status != http.StatusUnauthorized {
		t.Fatalf("someone signed out gets %d", status)
	}
	b.inspect("sign-in")
	b.fill("Organization", "orchard")
	b.do(chromedp.Click(b.visible("button", "Continue")))
	b.endsUpAt("Simulated Auth0")
	b.fill("Email address", emailOf("orchard-owner"))
	b.follow("Continue")
	b.shows("Orchard Analytics", emailOf("orchard-owner"))
	b.lacks("Impersonations", "All tenants")

	b.addsAndRemovesAPerson()
	b.savesAProfile()
	for _, name := range []string{"Home", "Settings"} {
		b.unfold("AO")
		b.follow(name)
		b.inspect(strings.ToLower(name))
	}

	b.unfold("AO")
	b.do(chromedp.Click(b.visible("button", "Sign out")))
	b.endsUpAt("Sign in")
	if status := b.load(chromedp.Navigate(w.HubURL + "/people")); status != http.StatusUnauthorized {
		t.Errorf("after signing out, got %d", status)
	}
}

func (b *browser) addsAndRemovesAPerson() {
	owner, analyst := emailOf("orchard-owner"), emailOf("orchard-analyst")
	b.unfold("Add a person")
	b.fill("Email", analyst)
	b.fill("Name", "Analyst "+markup)
	b.fill("Tier", "T4A")
	b.inspect("add-person")
	b.follow("Add")
	b.organization("orchard", owner+" tierkeeper:T4", analyst+" invited tierkeeper:T4A")

	b.follow("Invitations")
	b.reloadUntil("the invitation to be listed", func(text string) bool { return strings.Contains(text, analyst) })
	b.inspect("invitations")
	b.follow(analyst)
	b.inspect("invitation")

	b.follow("People")
	b.follow("Analyst " + markup)
	b.unfold("Remove from this tenant")
	b.inspect("remove-person")
	b.follow("Remove")
	b.organization("orchard", owner+" tierkeeper:T4")
	b.effective("orchard", owner+" T4")
}

func (b *browser) savesAProfile() {
	photo := b.TempDir() + "/photo.png"
	b.must(imaging.Save(imaging.New(900, 600, color.NRGBA{R: 70, G: 130, B: 180, A: 255}), photo))

	b.unfold("AO")
	b.follow("Profile")
	b.fill("Bio", "Runs "+markup)
	b.fill("Location", "Head office")
	b.do(chromedp.SetUploadFiles(b.field("Photo"), []string{photo}), chromedp.Click(b.field("Make public: Bio")))
	b.follow("Save profile")
	b.shows("Your profile is saved")
	if !b.holds(`(p => p.naturalWidth > 0 && p.naturalWidth === p.naturalHeight)(document.querySelector("img.photo"))`) {
		b.Error("the photo did not load as a square")
	}
	b.inspect("profile")

	b.follow("People")
	b.follow("Account Owner")
	b.shows("Runs "+markup, "Head office")
	b.inspect("person-with-profile")
}
