package console_test

import (
	"encoding/json"
	"net/http"
	"reflect"
	"strings"
	"testing"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/profile"
	"github.com/tierkeeper/tierkeeper/internal/store"
)

const acmeTeam = "/v1/tenants/acme/team"

type teamPage struct {
	Items []teamMember
	Next  string
}

type teamMember struct {
	ID, Name, Title, Bio, Location, Organisation, Photo string
	Links                                               []string
}

// teamWorld is a world in which acme has opted in.
type teamWorld struct{ *world }

func newTeamWorld(t *testing.T) *teamWorld {
	w := newWorld(t)
	w.tenant("acme", v1alpha1.TenantSpec{PublicTeam: true})
	return &teamWorld{w}
}

// join gives a member of acme a profile with every field filled in.
func (w *teamWorld) join(name string, public ...string) (userID string) {
	w.member(name, v1alpha1.MemberSpec{})
	userID = w.ids[name]
	w.grant(name, "acme", "T4A")
	check(w.t, w.recorder.SaveProfile(w.t.Context(), store.ProfileChange{
		ProfileKey: store.ProfileKey{UserID: userID, TenantID: w.ids["acme"]}, NewPhoto: []byte("pixels"),
		Profile: profile.Profile{
			Name: name, Title: "Engineer", Bio: "<b>Bold</b>", Location: "Plant 1", Organisation: "Acme", Links: []string{"https://acme.example"}, Public: public,
		},
	}))
	return userID
}

func (w *teamWorld) page(path string) (page teamPage) {
	w.t.Helper()
	response := w.get(nil, path)
	if response.Code != http.StatusOK || response.Header().Get("Access-Control-Allow-Origin") != "*" || strings.ContainsAny(response.Body.String(), "@<") {
		w.t.Fatalf("%s: %d %v %s", path, response.Code, response.Header(), response.Body)
	}
	check(w.t, json.Unmarshal(response.Body.Bytes(), &page))
	return page
}

func TestTeamServesOnlyPublicFields(t *testing.T) {
	w := newTeamWorld(t)
	userID := w.join("open", profile.Fields()...)
	w.join("reserved", profile.Bio)
	w.join("silent")
	got := w.page(acmeTeam).Items
	if len(got) != 2 || got[1].ID == userID {
		t.Fatalf("got %+v, want two people, under IDs of this tenant's own", got)
	}
	want := []teamMember{{ID: got[0].ID, Bio: "<b>Bold</b>"}, {
		ID: got[1].ID, Name: "open", Title: "Engineer", Bio: "<b>Bold</b>", Location: "Plant 1", Organisation: "Acme",
		Links: []string{"https://acme.example"}, Photo: acmeTeam + "/" + got[1].ID + "/photo",
	}}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
	if photo := w.get(nil, want[1].Photo); photo.Body.String() != "pixels" || photo.Header().Get("Cross-Origin-Resource-Policy") != "cross-origin" {
		t.Errorf("the public photo: %v %s", photo.Header(), photo.Body)
	}

	w.tenant("globex", v1alpha1.TenantSpec{PublicTeam: true})
	w.grant("open", "globex", "T4A")
	if elsewhere := w.page("/v1/tenants/globex/team").Items; len(elsewhere) != 0 {
		t.Errorf("another tenant publishes %+v", elsewhere)
	}
	for _, path := range []string{acmeTeam + "/" + got[0].ID + "/photo", "/v1/tenants/globex/team/" + got[1].ID + "/photo", acmeTeam + "/x/photo"} {
		if status := w.get(nil, path).Code; status != http.StatusNotFound {
			t.Errorf("%s: got %d", path, status)
		}
	}
}

func TestTeamDropsWhoeverIsNotInForce(t *testing.T) {
	w := newTeamWorld(t)
	for name, end := range map[string]func(userID string){
		"revoked": func(string) { w.revoke("revoked", "acme", "T4A") },
		"locked": func(id string) {
			_, err := w.recorder.LockUser(t.Context(), id, "operator@platform.example", "test")
			check(t, err)
		},
		"expired":     func(id string) { w.exec(`UPDATE tierkeeper.tier_grants SET expires_at = now() WHERE user_id = $1`, id) },
		"deactivated": func(string) { check(t, w.recorder.ReleaseMember(t.Context(), "deactivated")) },
	} {
		userID := w.join(name, profile.Photo)
		photo := w.page(acmeTeam).Items[0].Photo
		end(userID)
		if left, status := w.page(acmeTeam).Items, w.get(nil, photo).Code; len(left) != 0 || status != http.StatusNotFound {
			t.Fatalf("%s: the team is %+v, and the photo answers %d", name, left, status)
		}
	}
}

func TestTeamOfAClosedTenantIsUnknown(t *testing.T) {
	w := newTeamWorld(t)
	w.join("open", profile.Photo)
	photo, unknown := w.page(acmeTeam).Items[0].Photo, w.get(nil, "/v1/tenants/unknown/team")
	for name, spec := range map[string]v1alpha1.TenantSpec{"not opted in": {}, "suspended": {PublicTeam: true, Suspended: true}} {
		w.tenant("acme", spec)
		for _, path := range []string{acmeTeam, photo, "/v1/tenants/%00/team"} {
			got := w.get(nil, path)
			if got.Code != http.StatusNotFound || got.Body.String() != unknown.Body.String() || !reflect.DeepEqual(got.Header(), unknown.Header()) {
				t.Errorf("%s, %s: got %d %s, want %s", name, path, got.Code, got.Body, unknown.Body)
			}
		}
	}
}

func TestTeamIsPaged(t *testing.T) {
	w := newTeamWorld(t)
	for _, name := range []string{"c", "a", "b"} {
		w.join(name, profile.Name)
	}
	first := w.page(acmeTeam + "?limit=2")
	last := w.page(acmeTeam + "?limit=2&cursor=" + first.Next)
	var names string
	for _, member := range append(first.Items, last.Items...) {
		names += member.Name
	}
	if names != "abc" || len(first.Items) != 2 || last.Next != "" {
		t.Errorf("got %+v, then %+v", first, last)
	}
	for _, query := range []string{"limit=0", "limit=101", "limit=all", "cursor=x", "cursor=" + first.Next + "AAAA"} {
		if status := w.get(nil, acmeTeam+"?"+query).Code; status != http.StatusBadRequest {
			t.Errorf("%s: got %d", query, status)
		}
	}
}
