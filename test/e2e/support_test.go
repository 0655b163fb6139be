package e2e

import (
	"fmt"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"testing"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/testenv/await"
)

// accessVisitor is a client with cookies, for the console behind the stand-in for Access.
type accessVisitor struct {
	*world
	client *http.Client
}

func (w *world) accessVisitor() accessVisitor {
	jar, err := cookiejar.New(nil)
	w.must(err)
	return accessVisitor{w, &http.Client{Jar: jar}}
}

func (v accessVisitor) opens(target string, status int) {
	v.Helper()
	await.Until(v, "a page", func() error {
		response, err := v.client.Get(target)
		return hasStatus(response, err, status)
	})
}

func (v accessVisitor) submits(path string, form url.Values) {
	v.Helper()
	response, err := v.client.PostForm(v.ConsoleURL+path, form)
	v.must(hasStatus(response, err, http.StatusOK))
}

func hasStatus(response *http.Response, err error, want int) error {
	if err != nil {
		return err
	}
	if err = response.Body.Close(); response.StatusCode != want {
		return fmt.Errorf("got %d %s, want %d", response.StatusCode, response.Header.Get("X-Auth-Reason"), want)
	}
	return err
}

func TestSupportActions(t *testing.T) {
	w := inCommon(t)
	_, grants := w.staffed("support", "support-user")
	email, guest := emailOf("support-user"), emailOf("support-guest")
	invited := grant("support-guest", "T4A", "support-auth0")
	w.create(member("support-oncall"), grant("support-oncall", "T3", ""), tenant("support-auth0", v1alpha1.TenantSpec{}), member("support-guest"), invited)
	only := func(sql, arg string) string {
		t.Helper()
		values, err := w.query(sql, arg)
		if err != nil || len(values) != 1 {
			t.Fatalf("%s: %v, %v", sql, values, err)
		}
		return values[0]
	}

	oncall, user, stranger := w.accessVisitor(), w.accessVisitor(), w.accessVisitor()
	oncall.opens(w.Access.Link(emailOf("support-oncall")), http.StatusOK)
	user.opens(w.Access.Link(email), http.StatusOK)
	stranger.opens(w.Access.Link(guest), http.StatusForbidden)
	stranger.opens(w.ConsoleURL+"/cdn-cgi/access/login?code=none", http.StatusUnauthorized)
	stranger.opens(w.ConsoleURL+"/healthz", http.StatusUnauthorized)

	// Nothing but the hub's commit tells the manager of any of these.
	person := "/people/" + only(`SELECT id::text FROM tierkeeper.users WHERE email = $1`, email)
	oncall.submits(person+"/lock", url.Values{"reason": {"stolen laptop"}})
	ready(w, grants[0], v1alpha1.PhaseSuspended)
	w.organization("support")
	w.sessionsRevoked(email)
	user.opens(w.ConsoleURL+"/healthz", http.StatusUnauthorized)
	lock := only(`SELECT lock_id FROM tierkeeper.users WHERE email = $1`, email)
	w.lockIsCopied(lock)
	oncall.submits(person+"/unlock", url.Values{"lock": {lock}, "reason": {"found"}})
	ready(w, grants[0], v1alpha1.PhaseActive)
	user.opens(w.Access.Link(email), http.StatusOK)

	first := w.mail(guest, 1)
	ready(w, invited, v1alpha1.PhaseActive)
	oncall.submits("/invitations/"+only(`SELECT id::text FROM tierkeeper.invitations WHERE email = $1`, guest)+"/resend", nil)
	if w.mail(guest, 2).Body == first.Body {
		t.Error("the second mail has the link of the first")
	}
}
