package sidecar

import (
	"context"
	"errors"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/time/rate"

	"github.com/tierkeeper/tierkeeper/internal/feed"
)

func TestWorkloadActions(t *testing.T) {
	f := newFixture(t)
	var sent int
	var failure error
	f.Actions = NewActions(func(context.Context, feed.Action) (feed.Receipt, error) {
		sent++
		return feed.Receipt{}, failure
	})
	const deed = `{"action": "cycle.overridden", "target": "cycle/7", "detail": {"to": 2}}`
	with := func(old, text string) string { return strings.Replace(deed, old, text, 1) }
	owner := f.auth0("owner", "acme")
	expect := func(name string, headers http.Header, body, want string) {
		t.Helper()
		if got := strings.TrimSpace(outcome(f.postBody("/v1/audit", headers, body))); got != want {
			t.Errorf("%s: got %s, want %s", name, got, want)
		}
	}

	expect("off loopback", owner, deed, "401 CallerNotAuthorized")
	f.Callers = &Callers{tokenFile: filepath.Join(t.TempDir(), "tokens")}
	if err := os.WriteFile(f.Callers.tokenFile, []byte("sesame\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	expect("a person without the workload", owner, deed, "401 CallerNotAuthorized")
	expect("a workload without a person", plus(http.Header{}, callerTokenHeader, "sesame"), deed, "401 NoCredentials")
	expect("a person without a grant", plus(f.auth0("visitor", "acme"), callerTokenHeader, "sesame"), deed, "403 NoGrant")
	owner.Set(callerTokenHeader, "sesame")
	for name, body := range map[string]string{
		"an actor":          with("{", `{"actor": "oncall@acme.example", `),
		"a tenant":          with("{", `{"tenant": "globex", `),
		"no action":         with("cycle.overridden", ""),
		"a target of lines": with("cycle/7", `a\nb`),
		"a NUL":             with("2", `"\u0000"`),
		"a huge number":     with("2", "1e41"),
		"a long detail":     with("2", `"`+strings.Repeat("a", 9000)+`"`),
		"a deep detail":     with("2", strings.Repeat("[", 32)+"2"+strings.Repeat("]", 32)),
		"a long action":     with("cycle.overridden", strings.Repeat("a", 101)),
		"a long target":     with("cycle/7", strings.Repeat("a", feed.MaxNoteBytes+1)),
		"two rows":          deed + deed,
	} {
		expect(name, owner, body, "400 InvalidRequest")
	}
	expect("a large body", owner, strings.Repeat(" ", maxRequestBytes)+deed, "413 RequestTooLarge")
	if sent != 0 {
		t.Fatalf("%d refused rows reached the hub", sent)
	}

	expect("stored", owner, deed, "201")
	for want, err := range map[string]error{"503 AuditUnavailable": errors.New("down"), "403 AuditRefused": feed.ErrRejected, "429 RateLimited": feed.ErrTooMany} {
		failure = err
		expect("not stored", owner, deed, want)
	}
	failure, f.Actions.limit = nil, rate.NewLimiter(0, 1)
	expect("the last of the burst", owner, deed, "201")
	expect("too fast", owner, deed, "429 RateLimited")
}
