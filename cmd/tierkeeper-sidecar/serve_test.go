package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	corev3 "github.com/envoyproxy/go-control-plane/envoy/config/core/v3"
	authv3 "github.com/envoyproxy/go-control-plane/envoy/service/auth/v3"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/tierkeeper/tierkeeper/internal/decision"
	"github.com/tierkeeper/tierkeeper/internal/directory"
	"github.com/tierkeeper/tierkeeper/internal/sidecar"
	"github.com/tierkeeper/tierkeeper/internal/testenv/await"
	"github.com/tierkeeper/tierkeeper/internal/testenv/issuer"
	"github.com/tierkeeper/tierkeeper/internal/token"
)

// running is a sidecar with every listener on, pinned to acme, whose owner holds T4.
type running struct {
	ports
	t      *testing.T
	mirror directory.Mirror
	bearer string
	envoy  authv3.AuthorizationClient
	stop   func()
	wait   func() error
	// onCheck runs inside each decision.
	onCheck        atomic.Pointer[func()]
	workersStopped atomic.Bool
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func start(t *testing.T) *running {
	t.Helper()
	r, auth0, now := &running{t: t}, issuer.New(t), time.Now()
	var reserved []net.Listener
	for _, address := range []*string{&r.listen, &r.health, &r.grpc, &r.tailscale} {
		socket := must(new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0"))
		*address, reserved = socket.Addr().String(), append(reserved, socket)
	}
	r.bearer = "Bearer " + auth0.Auth0("auth0|owner", "owner@acme.example", "org_acme").Token()
	d := directory.New()
	d.Apply(directory.Update{
		Tenants: []*directory.Tenant{{ID: "1", Slug: "acme", SignIn: []string{"Auth0", "Tailscale"}, OrganizationID: "org_acme", Roles: map[string][]string{"engineer": {"view"}}}},
		People:  []*directory.Person{{ID: "2", Email: "owner@acme.example", Grants: []directory.Grant{{TenantID: "1", Tier: directory.T4, Roles: "engineer", Scopes: "m1"}}}},
	})
	r.mirror.Replace(d, directory.Stamp{Version: 1, ConfirmedAt: now.Add(-7 * time.Second)})
	verifier := must(token.NewVerifier(token.Config{
		Auth0: token.RailConfig{Issuers: []string{auth0.URL}, Audiences: []string{issuer.Audience}}, ClaimNamespaces: []string{issuer.Namespace},
	}))
	handler := &sidecar.Handler{Reporter: sidecar.NewReporter(nil), Decider: &decision.Decider{
		Verifier: verifier, Mirror: &r.mirror, Require: decision.Requirement{Tenant: "acme"}, MaxStaleness: time.Minute,
		Now: func() time.Time {
			if hook := r.onCheck.Load(); hook != nil {
				(*hook)()
			}
			return now
		},
	}}

	for _, socket := range reserved {
		_ = socket.Close()
	}
	ctx, stop := context.WithCancel(t.Context())
	done := make(chan error, 1)
	go func() {
		done <- r.serve(ctx, handler, verifier.Run, func(ctx context.Context) {
			<-ctx.Done()
			r.workersStopped.Store(true)
		})
	}()
	r.stop, r.wait = stop, sync.OnceValue(func() error { return <-done })
	t.Cleanup(func() {
		if err := r.wait(); err != nil {
			t.Error(err)
		}
	})
	await.Until(t, "the keys", func() error {
		_, err := verifier.Verify(ctx, token.Auth0, strings.TrimPrefix(r.bearer, "Bearer "), now)
		return err
	})
	conn := must(grpc.NewClient("passthrough:///"+r.grpc, grpc.WithTransportCredentials(insecure.NewCredentials())))
	t.Cleanup(func() { _ = conn.Close() })
	r.envoy = authv3.NewAuthorizationClient(conn)
	return r
}

// get returns the status and body, or the error.
func (r *running) get(address, path string, headers http.Header) string {
	request := must(http.NewRequestWithContext(r.t.Context(), http.MethodGet, "http://"+address+path, nil))
	request.Header, request.Close = headers, true
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return err.Error()
	}
	defer func() { _ = response.Body.Close() }()
	return fmt.Sprint(response.StatusCode, " ", string(must(io.ReadAll(response.Body))))
}

type httpRequest = authv3.AttributeContext_HttpRequest

// check returns the gRPC code, the HTTP status of a denial and the headers, or the error.
func (r *running) check(request *httpRequest, extensions map[string]string) string {
	response, err := r.envoy.Check(r.t.Context(), &authv3.CheckRequest{
		Attributes: &authv3.AttributeContext{Request: &authv3.AttributeContext_Request{Http: request}, ContextExtensions: extensions},
	})
	if err != nil {
		return err.Error()
	}
	got := fmt.Sprint(response.GetStatus().GetCode(), " ", int(response.GetDeniedResponse().GetStatus().GetCode()))
	for _, option := range append(response.GetOkResponse().GetHeaders(), response.GetDeniedResponse().GetHeaders()...) {
		got += " " + option.GetHeader().GetKey() + "=" + option.GetHeader().GetValue()
		if option.GetAppendAction() != corev3.HeaderValueOption_OVERWRITE_IF_EXISTS_OR_ADD {
			r.t.Errorf("%v does not overwrite", option)
		}
	}
	return got
}

func (r *running) owner(name, value string) *httpRequest {
	return &httpRequest{Path: "/orders?tier=T3", Headers: map[string]string{":path": "/orders?tier=T3", "authorization": r.bearer, name: value}}
}

const grpcAllow = "0 0 x-auth-user-id=2 x-auth-email=owner@acme.example x-auth-tenant=acme x-auth-tenant-id=1 " +
	"x-auth-tiers=T4 x-auth-roles=engineer x-auth-scopes=m1 x-auth-actor=-"

func TestEnvoyGRPC(t *testing.T) {
	r := start(t)
	type extensions = map[string]string
	const forbidden = "7 403 x-auth-reason="
	plain, tooMuch := r.owner("accept", "*/*"), strings.Repeat("x", 64<<10+1)
	raw := &corev3.HeaderValue{Key: "authorization", RawValue: []byte(r.bearer)}
	for _, test := range []struct {
		name       string
		request    *httpRequest
		extensions extensions
		want       string
	}{
		{"every requirement", plain, extensions{"tenant": "acme", "tier": "T4,T4A", "capability": "view", "scope": "m1"}, grpcAllow},
		{"the client's own copy", r.owner("x-auth-tiers", "T3"), nil, grpcAllow},
		{"raw headers", &httpRequest{HeaderMap: &corev3.HeaderMap{Headers: []*corev3.HeaderValue{raw}}}, nil, grpcAllow},
		{"raw and repeated", &httpRequest{HeaderMap: &corev3.HeaderMap{Headers: []*corev3.HeaderValue{raw, raw}}}, nil, "16 401 x-auth-reason=TokenMalformed"},
		{"nothing", nil, nil, "16 401 x-auth-reason=NoCredentials content-type=application/json cache-control=no-store www-authenticate=Bearer"},
		{"Tailscale", &httpRequest{Headers: map[string]string{"tailscale-user-login": "owner@acme.example"}}, nil, "16 401"},
		{"tier", plain, extensions{"tier": "T4A"}, forbidden + "TierRequired"},
		{"tenant", plain, extensions{"tenant": "globex"}, forbidden + "WrongTenant"},
		{"typo", plain, extensions{"teir": "T4"}, forbidden + "InvalidRequirement"},
		{"empty", plain, extensions{"scope": ""}, forbidden + "InvalidRequirement"},
		{"forged", r.owner("x_auth_tiers", "T3"), nil, forbidden + "ForgedHeader"},
		{"large header", r.owner("cookie", tooMuch), nil, forbidden + "RequestTooLarge"},
		{"large message", r.owner("cookie", strings.Repeat("x", 1<<20)), nil, "rpc error: code = ResourceExhausted"},
		{"large body", &httpRequest{Headers: plain.GetHeaders(), RawBody: []byte(tooMuch)}, nil, forbidden + "RequestTooLarge"},
	} {
		if got := r.check(test.request, test.extensions); !strings.HasPrefix(got, test.want) {
			t.Errorf("%s: got %s, want %s", test.name, got, test.want)
		}
	}
	r.mirror.Forget()
	if got := r.check(plain, nil); !strings.HasPrefix(got, "14 503 x-auth-reason=MirrorNotReady") {
		t.Errorf("without a mirror: got %s", got)
	}
}

func TestMetrics(t *testing.T) {
	r := start(t)
	login := http.Header{"Tailscale-User-Login": {"owner@acme.example"}}
	r.get(r.listen, "/v1/check", http.Header{"Authorization": {r.bearer}})
	r.get(r.listen, "/v1/check", login)
	r.get(r.tailscale, "/v1/check", login)
	r.check(r.owner("accept", "*/*"), nil)
	r.check(r.owner("x_auth_tiers", "T3"), nil)
	expect := func(lines ...string) {
		t.Helper()
		page := r.get(r.health, "/metrics", http.Header{})
		for _, line := range lines {
			if !strings.Contains(page, "\ntierkeeper_sidecar_"+line+"\n") {
				t.Errorf("no %s in %s", line, page)
			}
		}
	}
	expect(`checks_total{rail="Auth0",reason="Allowed"} 2`, `checks_total{rail="Auth0",reason="ForgedHeader"} 1`,
		`checks_total{rail="None",reason="NoCredentials"} 1`, `checks_total{rail="Tailscale",reason="Allowed"} 1`,
		`mirror_age_seconds 7`, `mirror_entries{kind="grants"} 1`)
	r.mirror.Apply(directory.Update{RemovedPeople: []string{"2"}}, r.mirror.Stamp())
	expect(`mirror_entries{kind="grants"} 0`, `mirror_entries{kind="tenants"} 1`)
	r.mirror.Forget()
	expect(`mirror_age_seconds +Inf`)
}

func TestShutdownFinishesRequestsInFlight(t *testing.T) {
	r := start(t)
	arrived, release := make(chan struct{}, 3), make(chan struct{})
	r.onCheck.Store(new(func() {
		arrived <- struct{}{}
		<-release
		if r.workersStopped.Load() {
			t.Error("the workers stopped before a request was answered")
		}
	}))
	var answers [3]string
	var asking sync.WaitGroup
	asking.Go(func() { answers[0] = r.get(r.listen, "/v1/check", http.Header{"Authorization": {r.bearer}}) })
	asking.Go(func() {
		answers[1] = r.get(r.tailscale, "/v1/check", http.Header{"Tailscale-User-Login": {"owner@acme.example"}})
	})
	asking.Go(func() { answers[2] = r.check(r.owner("accept", "*/*"), nil) })
	await.Until(t, "the requests to arrive", func() error {
		if len(arrived) < cap(arrived) {
			return errors.New("some have not")
		}
		return nil
	})

	r.stop()
	for _, address := range []string{r.listen, r.tailscale, r.grpc} {
		await.Until(t, address+" to close", func() error {
			conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", address)
			if err != nil {
				return nil
			}
			return errors.Join(errors.New("it takes connections"), conn.Close())
		})
	}
	close(release)
	asking.Wait()
	if err := r.wait(); err != nil || answers != [3]string{"200 ", "200 ", grpcAllow} || !r.workersStopped.Load() {
		t.Errorf("answers %q, error %v, workers stopped %t", answers, err, r.workersStopped.Load())
	}
}

func TestTailscaleFlags(t *testing.T) {
	for _, test := range []struct {
		ports
		tenant string
		valid  bool
	}{
		{ports{tailscale: "127.0.0.1:4182"}, "acme", true},
		{ports{tailscale: "127.0.0.1:4182"}, "", false},
		{ports{tailscale: ":4182"}, "acme", false},
		{ports{tailscale: ":4182", tailscaleOffLoopback: true}, "acme", true},
		{ports{tailscaleOffLoopback: true}, "acme", false},
	} {
		if err := test.validate(test.tenant); (err == nil) != test.valid {
			t.Errorf("%+v: got %v", test, err)
		}
	}
}
