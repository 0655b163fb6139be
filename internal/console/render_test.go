package console

import (
	"fmt"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"net/url"
	"path"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/tierkeeper/tierkeeper/internal/decision"
	"github.com/tierkeeper/tierkeeper/internal/directory"
)

func TestEveryPageParses(t *testing.T) {
	files, err := fs.Glob(templateFiles, "templates/*.html")
	if err != nil || len(files) == 0 {
		t.Fatal(files, err)
	}
	for _, file := range files {
		if _, err := newRenderer(strings.TrimSuffix(path.Base(file), ".html")); err != nil {
			t.Errorf("%s: %v", file, err)
		}
	}
}

func layoutFor(t *testing.T, viewer Viewer) string {
	t.Helper()
	page, err := renderPage("find-tenant", frame{Viewer: &viewer, URL: &url.URL{Path: "/people/1"}}, nil)
	if err != nil {
		t.Error(err)
	}
	return string(page)
}

func manyTenants(n int) (tenants []*directory.Tenant) {
	for i := range n {
		slug := fmt.Sprintf("site-%d", i)
		tenants = append(tenants, &directory.Tenant{ID: slug, Slug: slug})
	}
	return tenants
}

func TestLayoutOffersOnlyWhatTheViewerMayUse(t *testing.T) {
	person, tenants := &directory.Person{Email: "owner@acme.example", DisplayName: "<b>Owner"}, manyTenants(50)
	for name, test := range map[string]struct {
		viewer     Viewer
		has, lacks []string
	}{
		"signed out": {Viewer{}, nil, []string{"<nav", "/profile"}},
		"T4A": {Viewer{Person: person, Tenant: tenants[0], Tiers: directory.T4A},
			[]string{"/profile", "&lt;b&gt;Owner"}, []string{"/people", "/switch", "/signout", "banner", "<b>"}},
		"T4 of many": {Viewer{Person: person, Tenant: tenants[0], Tenants: tenants, Tiers: directory.T4, CanSignOut: true},
			[]string{`"/people" aria-current`, "site-49", "/signout"}, []string{"/impersonations", "/view-as", "All tenants"}},
		"T3": {Viewer{Person: person, Operator: true, Tenant: tenants[0], Tenants: tenants},
			[]string{"/impersonations", "/view-as", "More tenants", `name="return" value="/people"`}, []string{"site-49", "banner"}},
		"viewing as": {Viewer{Person: person, Tenant: tenants[0], Tiers: directory.T4, ViewAs: "T4"},
			[]string{"viewing as T4 of site-0", "/view-as/end"}, []string{"/switch", "/impersonations"}},
		"impersonating": {Viewer{Person: person, Tenant: tenants[0], Impersonation: &decision.Impersonation{OperatorEmail: "oncall@acme.example"}},
			[]string{"oncall@acme.example is impersonating"}, []string{"/switch"}},
	} {
		t.Run(name, func(t *testing.T) {
			page := layoutFor(t, test.viewer)
			for _, part := range test.has {
				if !strings.Contains(page, part) {
					t.Errorf("%q is missing", part)
				}
			}
			for _, part := range test.lacks {
				if strings.Contains(page, part) {
					t.Errorf("%q is shown", part)
				}
			}
		})
	}
}

func TestConcurrentPagesKeepTheirOwnViewer(t *testing.T) {
	var group sync.WaitGroup
	for i := range 8 {
		group.Go(func() {
			email := fmt.Sprintf("user-%d@acme.example", i)
			for range 50 {
				page := layoutFor(t, Viewer{Person: &directory.Person{Email: email}})
				if own := strings.Count(page, email); own == 0 || own != strings.Count(page, "@acme.example") {
					t.Errorf("the page of %s is: %s", email, page)
				}
			}
		})
	}
	group.Wait()
}

func TestTenantsMatching(t *testing.T) {
	tenants := append(manyTenants(5000), &directory.Tenant{Slug: "site"}, &directory.Tenant{Slug: "acme", DisplayName: "Acme Training"})
	for _, test := range []struct {
		text, first string
		count       int
	}{{"", "acme", 5002}, {"site", "site", 5001}, {" TRAINING ", "acme", 1}, {"-499", "site-499", 11}} {
		if got := tenantsMatching(tenants, test.text); len(got) != test.count || got[0].Slug != test.first {
			t.Errorf("%q finds %d, want %d beginning with %s", test.text, len(got), test.count, test.first)
		}
	}
}

func TestStaticFilesAreKeptOnlyUnderTheirHash(t *testing.T) {
	current, err := staticURL("console.css")
	if err != nil {
		t.Fatal(err)
	}
	for _, test := range []struct {
		target string
		status int
		kept   bool
	}{{current, 200, true}, {"/static/console.css?v=other", 200, false}, {"/static/absent.css", 404, false}} {
		got := httptest.NewRecorder()
		serveStatic(got, httptest.NewRequest(http.MethodGet, test.target, nil))
		if got.Code != test.status || strings.Contains(got.Header().Get("Cache-Control"), "immutable") != test.kept {
			t.Errorf("%s: got %d %v", test.target, got.Code, got.Header())
		}
	}
}

func TestWording(t *testing.T) {
	noon := time.Date(2030, 1, 2, 12, 0, 0, 0, time.UTC)
	local, err := timeElement(&noon, time.FixedZone("east", 2*60*60), func(t time.Time) string { return t.Format("15:04") })
	if err != nil {
		t.Fatal(err)
	}
	for _, test := range [][2]string{
		{string(local), `<time datetime="2030-01-02T14:00:00+02:00" title="Wed 2 Jan 2030, 14:00:00 east">14:00</time>`},
		{relativeTime(-time.Second), "just now"},
		{relativeTime(-61 * time.Second), "1 minute ago"},
		{relativeTime(71 * time.Hour), "in 3 days"},
		{groupDigits(1234567), "1,234,567"},
		{groupDigits(new(int32(2500))), "2,500"},
		{groupDigits("3 of 25"), "3 of 25"},
		{countOf(1000, "person", "people"), "1,000 people"},
		{initialsOf("on.call@acme.example"), "OC"},
		{initialsOf("<>"), ""},
		{string(tonedBadge("ok", "<i>")), `<span class="badge ok">&lt;i&gt;</span>`},
	} {
		if test[0] != test[1] {
			t.Errorf("got %q, want %q", test[0], test[1])
		}
	}
}
