package console_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"image"
	"image/png"
	"mime/multipart"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/testenv/await"
)

func portrait(t testing.TB) []byte {
	var file bytes.Buffer
	check(t, png.Encode(&file, image.NewGray(image.Rect(0, 0, 120, 80))))
	return file.Bytes()
}

// saveProfile sends the form that was opened in a tenant.
func (w *world) saveProfile(caller http.Header, slug string, fields url.Values, photo []byte) *httptest.ResponseRecorder {
	var body bytes.Buffer
	form := multipart.NewWriter(&body)
	check(w.t, form.WriteField("scope", w.ids[slug]))
	for name, values := range fields {
		for _, value := range values {
			check(w.t, form.WriteField(name, value))
		}
	}
	if photo != nil {
		file, err := form.CreateFormFile("photo", "photo.png")
		check(w.t, err)
		_, err = file.Write(photo)
		check(w.t, err)
	}
	check(w.t, form.Close())
	return w.send(caller, http.MethodPost, "/profile", form.FormDataContentType(), &body)
}

// expectAnswer checks the status, and that the body has each text, or lacks one that starts with "!".
func expectAnswer(t *testing.T, got *httptest.ResponseRecorder, status int, texts ...string) {
	t.Helper()
	if got.Code != status {
		t.Fatalf("got %d %s, want %d", got.Code, got.Header().Get("X-Auth-Reason"), status)
	}
	for _, text := range texts {
		if text, lacks := strings.CutPrefix(text, "!"); strings.Contains(got.Body.String(), text) == lacks {
			t.Errorf("the answer has %q: %t", text, lacks)
		}
	}
}

func TestProfileIsSavedAsTextAndAuditedWithoutIt(t *testing.T) {
	w := newWorld(t)
	user := w.auth0("user", "acme")
	fields := url.Values{"bio": {"</textarea><script>alert(1)</script>"}, "name": {`"><i>`}, "links": {"https://acme.example/me"}, "public": {"bio"}}
	expectAnswer(t, w.saveProfile(user, "acme", fields, portrait(t)), http.StatusSeeOther)
	expectAnswer(t, w.saveProfile(user, "acme", fields, nil), http.StatusSeeOther)
	shown := []string{"&lt;script&gt;alert(1)", "!<script>alert", "!<i>", "https://acme.example/me", "/photos/" + w.ids["user"]}
	expectAnswer(t, w.get(user, "/profile"), http.StatusOK, shown...)
	expectAnswer(t, w.get(w.auth0("owner", "acme"), "/people/"+w.ids["user"]), http.StatusOK, shown...)
	w.awaitRows(`SELECT concat_ws(' ', actor, before, after) FROM tierkeeper.audit_log WHERE action = 'profile.updated'`,
		`user@acme.example {"public": ["bio"], "changed": ["name", "bio", "links", "photo"]}`)

	expectAnswer(t, w.saveProfile(user, "acme", url.Values{"remove-photo": {"on"}, "public": {"photo"}}, nil), http.StatusSeeOther)
	w.awaitRows(`SELECT concat(photo, bio, public) FROM tierkeeper.profiles`, "{}")
}

func TestProfileRefusalKeepsWhatWasTyped(t *testing.T) {
	w := newWorld(t)
	for name, tc := range map[string]struct {
		slug, links string
		photo       []byte
		status      int
		says        string
	}{
		"script link":   {"acme", "javascript:alert(1)", portrait(t), http.StatusUnprocessableEntity, "Link 1 must start with"},
		"not an image":  {"acme", "https://acme.example/me", []byte("<svg/>"), http.StatusUnprocessableEntity, "not a JPEG"},
		"large photo":   {"acme", "https://acme.example/me", make([]byte, 9<<20), http.StatusUnprocessableEntity, "larger than 8 MiB"},
		"endless photo": {"acme", "https://acme.example/me", make([]byte, 65<<20), http.StatusUnprocessableEntity, "larger than 8 MiB"},
		"switched":      {"globex", "https://acme.example/me", nil, http.StatusConflict, "switched tenants"},
	} {
		t.Run(name, func(t *testing.T) {
			got := w.saveProfile(w.auth0("user", "acme"), tc.slug, url.Values{"bio": {"A long story"}, "links": {tc.links}, "public": {"bio"}}, tc.photo)
			expectAnswer(t, got, tc.status, tc.says, "A long story", tc.links, `value="bio" checked`)
		})
	}
	w.awaitRows(`SELECT count(*)::text FROM tierkeeper.profiles`, "0")
}

func TestProfilePhotoIsForThoseWhoMaySeeIt(t *testing.T) {
	w := newWorld(t)
	w.grant("visitor", "acme", "T4A")
	w.awaitStatus(w.access("visitor"), "/home", http.StatusOK)
	expectAnswer(t, w.saveProfile(w.access("user"), "acme", nil, portrait(t)), http.StatusSeeOther)
	for name, want := range map[string]int{"user": 200, "owner": 200, "oncall": 200, "visitor": 404, "rival": 404} {
		got := w.get(w.access(name), "/photos/"+w.ids["user"]+"/"+w.ids["acme"])
		h := got.Header()
		safe := h.Get("Content-Type") == "image/jpeg" && h.Get("X-Content-Type-Options") == "nosniff" && h.Get("Cache-Control") == "private, no-cache"
		if got.Code != want || want == http.StatusOK && !safe {
			t.Errorf("%s: got %d %v, want %d", name, got.Code, h, want)
		}
	}
}

func TestProfileAndSettingsStayInTheLoginsTenant(t *testing.T) {
	w := newWorld(t)
	w.tenant("globex", v1alpha1.TenantSpec{AppURL: "https://app.globex.example"})
	w.grant("user", "globex", "T4A")
	inAcme, inGlobex := w.auth0("user", "acme"), w.auth0("user", "globex")
	w.awaitStatus(inGlobex, "/home", http.StatusOK)
	// Only an account whose connection is known is told of its other tenants.
	await.Until(t, "the other tenant's name", func() error {
		w.exec(`UPDATE tierkeeper.credentials SET metadata = '{"connection": "db"}' WHERE metadata = '{}'`)
		if !strings.Contains(w.get(inAcme, "/home").Body.String(), "<h2>globex</h2>") {
			return errors.New("it is not listed")
		}
		return nil
	})
	expectAnswer(t, w.saveProfile(inGlobex, "globex", url.Values{"bio": {"Said in globex"}}, portrait(t)), http.StatusSeeOther)
	expectAnswer(t, w.post(inGlobex, "/settings", url.Values{"zone": {"Asia/Tokyo"}}), http.StatusSeeOther)

	expectAnswer(t, w.get(inAcme, "/profile"), http.StatusOK, "!Said in globex")
	expectAnswer(t, w.get(inAcme, "/photos/"+w.ids["user"]+"/"+w.ids["globex"]), http.StatusNotFound)
	expectAnswer(t, w.get(w.auth0("owner", "acme"), "/people/"+w.ids["user"]), http.StatusOK, "!Said in globex")
	expectAnswer(t, w.get(inAcme, "/home"), http.StatusOK, `href="https://acme.example"`, "!app.globex.example")
	expectAnswer(t, w.get(inAcme, "/settings"), http.StatusOK, "selected>UTC", "user@acme.example", "Sign in to this tenant for the details")
	expectAnswer(t, w.saveProfile(inAcme, "acme", url.Values{"bio": {"Said in acme"}}, nil), http.StatusSeeOther)

	expectAnswer(t, w.get(inGlobex, "/profile"), http.StatusOK, "Said in globex")
	expectAnswer(t, w.get(inGlobex, "/settings"), http.StatusOK, "selected>Asia/Tokyo", "JST")
	expectAnswer(t, w.get(w.access("user"), "/home"), http.StatusOK, `href="https://acme.example"`, `href="https://app.globex.example"`)
}

func TestProfileIsOnlyItsOwnersToEdit(t *testing.T) {
	w := newWorld(t)
	started := w.send(w.access("oncall"), http.MethodPost, "/v1/impersonations", "application/json",
		strings.NewReader(`{"email": "user@acme.example", "tenant": "acme", "reason": "Support"}`))
	expectAnswer(t, started, http.StatusCreated)
	var impersonation struct{ Token string }
	check(t, json.Unmarshal(started.Body.Bytes(), &impersonation))
	viewing := w.access("oncall")
	expectAnswer(t, w.post(viewing, "/view-as", url.Values{"tier": {"T4A"}, "tenant": {"acme"}}), http.StatusSeeOther)

	for _, caller := range []http.Header{{"Authorization": {"Bearer " + impersonation.Token}}, viewing} {
		expectAnswer(t, w.get(caller, "/profile"), http.StatusOK, "!Save profile")
		expectAnswer(t, w.get(caller, "/settings"), http.StatusOK, "T4A", `!name="zone"`)
		expectAnswer(t, w.saveProfile(caller, "acme", url.Values{"bio": {"Not theirs"}}, nil), http.StatusForbidden)
		expectAnswer(t, w.post(caller, "/settings", url.Values{"zone": {"Asia/Tokyo"}}), http.StatusForbidden)
	}
	w.ids["operators"] = "operators"
	expectAnswer(t, w.saveProfile(w.access("oncall"), "operators", url.Values{"bio": {"On call"}, "public": {"bio"}}, nil), http.StatusSeeOther)
	w.awaitRows(`SELECT concat_ws(' ', scope, bio, public) FROM tierkeeper.profiles`, "operators On call {}")
}

func TestSettingsTakeOnlyRealZones(t *testing.T) {
	w := newWorld(t)
	for _, zone := range []string{"", "Local", "Mars/Olympus", "../zoneinfo/UTC"} {
		expectAnswer(t, w.post(w.access("user"), "/settings", url.Values{"zone": {zone}}), http.StatusBadRequest)
	}
	names, err := os.ReadFile("zones.txt")
	check(t, err)
	for _, name := range strings.Fields(string(names)) {
		_, err := time.LoadLocation(name)
		check(t, err)
	}
}
