package sidecar

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/tierkeeper/tierkeeper/internal/feed"
	"github.com/tierkeeper/tierkeeper/internal/program"
	"github.com/tierkeeper/tierkeeper/internal/testenv/await"
	"github.com/tierkeeper/tierkeeper/internal/token"
)

// inbox stands where the hub would, and keeps each batch once even if it then reports a failure.
type inbox struct {
	mu      sync.Mutex
	failure error
	batches map[string][]feed.Check
	checks  []feed.Check
}

func (in *inbox) receive(_ context.Context, batch feed.Checks) error {
	in.mu.Lock()
	defer in.mu.Unlock()
	if _, seen := in.batches[batch.ID]; !seen {
		in.batches[batch.ID], in.checks = batch.Checks, append(in.checks, batch.Checks...)
	}
	return in.failure
}

func (in *inbox) fail(err error) {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.failure = err
}

// journaled returns a sidecar whose journal is not running yet and has a clock that stands still, and a live token.
func journaled(t *testing.T) (f *fixture, in *inbox, raw string) {
	f, in = newFixture(t), &inbox{batches: map[string][]feed.Check{}}
	f.Journal, f.Callers = NewJournal(in.receive), &Callers{loopback: true}
	f.Journal.now = func() time.Time { return f.now }
	signer := token.NewSigner()
	return f, in, f.impersonateOwner(t, signer, signer)
}

func (f *fixture) flush() {
	stopped, stop := context.WithCancel(context.Background())
	stop()
	f.Journal.Run(stopped)
}

func (f *fixture) checks(t *testing.T, headers http.Header, want string) {
	t.Helper()
	if got := outcome(f.call(http.MethodGet, "/v1/check", headers)); got != want {
		t.Fatalf("got %s, want %s", got, want)
	}
}

func (f *fixture) postBody(target string, headers http.Header, body string) *httptest.ResponseRecorder {
	request, response := httptest.NewRequest(http.MethodPost, target, strings.NewReader(body)), httptest.NewRecorder()
	request.Header = headers
	f.ServeHTTP(response, request)
	return response
}

func TestEveryImpersonatedCheckIsHandedOverAtShutdown(t *testing.T) {
	f, in, raw := journaled(t)
	f.call(http.MethodGet, "/v1/check", plus(plus(asBearer(raw), "X-Forwarded-Method", "PUT"), "X-Forwarded-Uri", "/a?secret"))
	f.call(http.MethodDelete, "/v1/envoy/b?secret", asBearer(raw))
	f.call(http.MethodGet, "/v1/whoami?tier=T3", asBearer(raw))
	f.call(http.MethodGet, "/v1/check", plus(asBearer(raw), "X-Auth-Token", "x"))
	f.postBody("/v1/introspect", http.Header{"Content-Type": {"application/x-www-form-urlencoded"}}, "token="+raw)
	f.CheckForwarded(t.Context(), Forwarded{Headers: asBearer(raw), Method: "GET", Path: "/c?secret"})
	f.checks(t, f.auth0("owner", "acme"), "200 acme T4,T4A")
	f.now = f.now.Add(11 * time.Minute)
	f.checks(t, asBearer(raw), "401 ImpersonationEnded")
	f.flush()

	var got []string
	for _, c := range in.checks {
		got = append(got, c.Route+"|"+c.Request+"|"+c.Denial)
	}
	want := []string{
		"/v1/check|PUT /a|", "/v1/envoy|DELETE /b|", "/v1/whoami||TierRequired", "/v1/check||ForgedHeader",
		"/v1/introspect||", "gRPC|GET /c|", "/v1/check||ImpersonationEnded",
	}
	if !slices.Equal(got, want) || len(in.batches) != 1 {
		t.Errorf("got %q in %d batches", got, len(in.batches))
	}
}

func TestImpersonationStopsWhileRecordsAreStuck(t *testing.T) {
	f, in, raw := journaled(t)
	in.fail(errors.New("the answer was lost"))
	stop := program.Start(t.Context(), f.Journal.Run)
	defer stop()
	f.checks(t, asBearer(raw), "200 acme T4,T4A")
	await.Until(t, "the first attempt", func() error {
		in.mu.Lock()
		defer in.mu.Unlock()
		if len(in.checks) == 0 {
			return errors.New("none yet")
		}
		return nil
	})
	f.now = f.now.Add(handoverPatience + time.Second)
	f.checks(t, asBearer(raw), "503 AuditUnavailable")
	f.checks(t, f.auth0("owner", "acme"), "200 acme T4,T4A")

	in.fail(nil)
	made := 2
	await.Until(t, "the recovery", func() error {
		made++
		if response := f.call(http.MethodGet, "/v1/check", asBearer(raw)); response.Code != http.StatusOK {
			return errors.New(outcome(response))
		}
		return nil
	})
	stop()
	if len(in.checks) != made {
		t.Errorf("%d checks left %d records", made, len(in.checks))
	}
}

func TestJournalIsBounded(t *testing.T) {
	f, in, raw := journaled(t)
	for i := range queuedChecks + 1 {
		f.Journal.deny(fmt.Sprint("junk", i%3), feed.Check{Denial: "TokenMalformed"})
	}
	f.checks(t, asBearer(raw), "200 acme T4,T4A")
	for range queuedAllows - 1 {
		f.Journal.allow(raw, feed.Check{})
	}
	f.checks(t, asBearer(raw), "503 AuditUnavailable")
	f.flush()
	if want := queuedChecks + queuedAllows + 1; len(in.checks) != want {
		t.Errorf("got %d records, want %d", len(in.checks), want)
	}
	for _, batch := range in.batches {
		if len(batch) > feed.MaxChecks {
			t.Errorf("a batch has %d checks", len(batch))
		}
	}
}

func TestImpersonationNeedsSomewhereToBeRecorded(t *testing.T) {
	f, in, raw := journaled(t)
	in.fail(feed.ErrRejected)
	f.checks(t, asBearer(raw), "200 acme T4,T4A")
	f.flush()
	f.checks(t, asBearer(raw), "503 AuditUnavailable")
	f.Journal = nil
	f.checks(t, asBearer(raw), "503 AuditUnavailable")
}

func TestAccessReason(t *testing.T) {
	f := newFixture(t)
	f.RequireAccessReason = true
	login := f.access("oncall")
	because := func(reason string) http.Header {
		return plus(plus(login.Clone(), "X-Tenant", "acme"), "X-Access-Reason", reason)
	}
	f.checks(t, because(" \t"), "403 AccessReasonRequired")
	f.checks(t, login, "200 - T3")
	f.checks(t, f.access("owner"), "200 acme T4,T4A")
	if got := outcome(f.call(http.MethodGet, "/v1/envoy/", because(""))); got != "403 AccessReasonRequired" {
		t.Errorf("Envoy's HTTP mode without a reason: %s", got)
	}
	if got := f.CheckForwarded(t.Context(), Forwarded{Headers: because("")}); got.Status != http.StatusForbidden {
		t.Errorf("gRPC without a reason: %d", got.Status)
	}
	f.checks(t, because("one"), "200 acme T3")
	f.checks(t, because("one"), "200 acme T3")
	f.call(http.MethodGet, "/v1/envoy/", because("two"))
	f.CheckForwarded(t.Context(), Forwarded{Headers: because("three\x00\xff")})
	var got []string
	for len(f.Reporter.entries) > 0 {
		got = append(got, (<-f.Reporter.entries).Reason)
	}
	if want := []string{"one", "two", "three \uFFFD"}; !slices.Equal(got, want) {
		t.Errorf("got the reasons %q, want %q", got, want)
	}

	for range queuedReports {
		f.Reporter.entries <- feed.SignIn{}
	}
	f.checks(t, because("unheard"), "503 AuditUnavailable")
	f.checks(t, because("one"), "200 acme T3")
	<-f.Reporter.entries
	f.checks(t, because("unheard"), "200 acme T3")
}
