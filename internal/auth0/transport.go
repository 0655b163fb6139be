package auth0

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"sync"
	"time"

	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"
)

// maxRepeats is how often a call that Auth0 answers with 429 is sent again. Without repeats, a pass of
// several calls could start over for ever on a small plan.
const maxRepeats = 4

// transport is the one place that every call passes through. It waits for the call's budget, gives way
// to removals and signs the call.
type transport struct {
	base    *url.URL
	config  Config
	budgets budgets
	// next has the timeout, so that waiting for a budget does not count toward it.
	next *http.Client

	mu    sync.Mutex
	token *oauth2.Token
}

func newTransport(base *url.URL, config Config) *transport {
	next := &http.Client{
		Transport: http.DefaultTransport.(*http.Transport).Clone(), Timeout: callTimeout,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	return &transport{base: base, config: config, budgets: newBudgets(config.Limits), next: next}
}

// RoundTrip sends a call, and again if Auth0 refuses it for its token or its rate: a refused call has had no effect.
func (t *transport) RoundTrip(req *http.Request) (*http.Response, error) {
	if req.Body != nil {
		defer func() { _ = req.Body.Close() }()
	}
	if req.URL.Scheme != t.base.Scheme || req.URL.Host != t.base.Host {
		return nil, fmt.Errorf("redirected to %s, which gets no token", req.URL.Host)
	}
	resp, err := t.sendInBudget(req)
	if err == nil && resp.StatusCode == http.StatusUnauthorized {
		_ = resp.Body.Close()
		resp, err = t.sendInBudget(req)
	}
	if err == nil && resp.StatusCode == http.StatusNotFound {
		return checkNotFound(resp)
	}
	return resp, err
}

func (t *transport) sendInBudget(req *http.Request) (*http.Response, error) {
	budget := t.budgets.of(req)
	for repeats := 0; ; repeats++ {
		if err := budget.Take(req.Context()); err != nil {
			return nil, err
		}
		resp, err := t.send(req)
		if err != nil {
			return nil, err
		}
		if remaining, err := strconv.Atoi(resp.Header.Get("X-RateLimit-Remaining")); err == nil {
			budget.Observe(remaining)
		}
		if resp.StatusCode != http.StatusTooManyRequests {
			return resp, nil
		}
		_ = resp.Body.Close()
		budget.Pause(retryAfter(resp.Header, time.Now()))
		// With no budget to wait in, the whole pass waits. The SDK's error would lose the headers that say how long.
		if budget == nil || repeats == maxRepeats {
			return nil, rateLimited(resp.Header)
		}
	}
}

func (t *transport) send(req *http.Request) (*http.Response, error) {
	ctx := req.Context()
	token, err := t.currentToken(ctx)
	if err != nil {
		return nil, err
	}
	signed := req.Clone(ctx)
	if req.GetBody != nil {
		if signed.Body, err = req.GetBody(); err != nil {
			return nil, err
		}
	}
	token.SetAuthHeader(signed)
	resp, err := t.next.Do(signed)
	// A scope that is granted after a 403 shows only in a new token.
	if err == nil && (resp.StatusCode == http.StatusUnauthorized || resp.StatusCode == http.StatusForbidden) {
		t.discard(token)
	}
	return resp, err
}

func (t *transport) currentToken(ctx context.Context) (*oauth2.Token, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.token.Valid() {
		return t.token, nil
	}
	token, err := t.newToken(ctx)
	if err == nil {
		t.token = token
	}
	return token, err
}

func (t *transport) newToken(ctx context.Context) (*oauth2.Token, error) {
	grant := clientcredentials.Config{
		ClientID: t.config.ClientID, ClientSecret: t.config.ClientSecret(),
		TokenURL:       t.base.String() + "/oauth/token",
		EndpointParams: url.Values{"audience": {t.base.String() + "/api/v2/"}},
		AuthStyle:      oauth2.AuthStyleInParams,
	}
	token, err := grant.Token(context.WithValue(ctx, oauth2.HTTPClient, t.next))
	if err != nil {
		return nil, tokenFailure(err)
	}
	return token, nil
}

func (t *transport) discard(token *oauth2.Token) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.token == token {
		t.token = nil
	}
}
