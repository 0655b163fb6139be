// Package cloudflare talks to Cloudflare Access. It makes each call once, reports failures as
// problems that are fit for status, and edits policies without losing what it does not know.
package cloudflare

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"time"

	sdk "github.com/cloudflare/cloudflare-go"
)

const (
	callTimeout = 20 * time.Second
	// pageSize is the largest that Cloudflare allows, and one of the few that it accepts everywhere.
	pageSize = 1000
	maxPages = 100
)

var accountIDPattern = regexp.MustCompile(`^[0-9a-fA-F]{32}$`)

// ValidID reports whether text has the form of a policy's or an application's ID.
func ValidID(text string) bool { return accountIDPattern.MatchString(CanonicalID(text)) }

// CanonicalID gives one spelling to an ID, which Cloudflare shows both with and without dashes.
func CanonicalID(id string) string { return strings.ToLower(strings.ReplaceAll(id, "-", "")) }

// SameID reports whether two IDs name one object.
func SameID(a, b string) bool { return CanonicalID(a) == CanonicalID(b) }

// Config says which account to manage.
type Config struct {
	// APIURL ends in /client/v4.
	APIURL    string
	AccountID string
	// APIToken is asked before each call, so a rotated token needs no restart.
	APIToken func() string
	// RateLimit is the account's limit of calls in five minutes, or zero for none. RateShare is our part of it.
	RateLimit int
	RateShare float64
}

// Client manages one account. It is safe for concurrent use.
type Client struct {
	api  *sdk.API
	pace *pacer
}

// NewClient checks the configuration without calling Cloudflare.
func NewClient(config Config) (*Client, error) { return newClient(config, http.DefaultTransport) }

func newClient(config Config, network http.RoundTripper) (*Client, error) {
	base, err := url.Parse(config.APIURL)
	switch {
	case err != nil || (base.Scheme != "https" && base.Scheme != "http") || base.Host == "" || base.User != nil || base.RawQuery != "" || base.Fragment != "":
		return nil, errors.New("the Cloudflare API URL must look like https://api.cloudflare.com/client/v4")
	case !accountIDPattern.MatchString(config.AccountID):
		return nil, errors.New("the Cloudflare account ID must be 32 hexadecimal digits")
	case config.APIToken == nil:
		return nil, errors.New("the Cloudflare API token is missing")
	}
	pace, err := newPacer(config.RateLimit, config.RateShare)
	if err != nil {
		return nil, err
	}
	api, err := sdk.NewWithAPIToken("set-by-the-transport",
		sdk.BaseURL(strings.TrimSuffix(config.APIURL, "/")+"/accounts/"+config.AccountID+"/access"),
		sdk.HTTPClient(&http.Client{Transport: &transport{token: config.APIToken, pace: pace, next: network}}),
		sdk.UserAgent("tierkeeper"),
		// The SDK would repeat a POST whose reply was lost, and queue removals behind additions.
		sdk.UsingRetryPolicy(0, 0, 0),
		sdk.UsingRateLimit(math.MaxFloat64),
	)
	if err != nil {
		return nil, fmt.Errorf("set up the Cloudflare SDK: %w", err)
	}
	return &Client{api: api, pace: pace}, nil
}

// Policy reads a reusable policy. It returns nil only when Cloudflare says that there is none.
func (c *Client) Policy(ctx context.Context, id string) (*Policy, error) {
	return c.policyOf(ctx, "", id)
}

// LocatePolicy reads a policy of either kind. A legacy one shows only through its application,
// which is legacyOf if that is known, and otherwise one of the candidates. It returns nil if there is none.
func (c *Client) LocatePolicy(ctx context.Context, id, legacyOf string, candidates []string) (*Policy, error) {
	if legacyOf != "" {
		policy, err := c.policyOf(ctx, legacyOf, id)
		if err != nil || (policy != nil && !policy.reusable) {
			return policy, err
		}
		// It may have been made reusable.
	}
	policy, err := c.Policy(ctx, id)
	if err != nil || (policy != nil && policy.reusable) {
		return policy, err
	}
	for _, applicationID := range candidates {
		if policy, err := c.policyOf(ctx, applicationID, id); policy != nil || err != nil {
			return policy, err
		}
	}
	return nil, nil
}

// policyOf reads a policy through an application, or without one through the account.
func (c *Client) policyOf(ctx context.Context, applicationID, id string) (*Policy, error) {
	policy, err := c.policyCall(ctx, readPolicy, request{method: http.MethodGet, path: policyPath(applicationID, id)})
	if isNotFound(err) {
		return nil, nil
	}
	if policy != nil && !policy.reusable {
		policy.LegacyOf = applicationID
	}
	return policy, err
}

// Policies lists the reusable policies. A token that may not read them can get an empty list.
func (c *Client) Policies(ctx context.Context) ([]Policy, error) {
	policies, err := list[Policy](ctx, c, listPolicies, "/policies")
	for i := range policies {
		policies[i].readAt = time.Now()
	}
	return policies, err
}

// list reads every page of a list.
func list[T any](ctx context.Context, c *Client, op operation, path string) ([]T, error) {
	var all []T
	for page := 1; page <= maxPages; page++ {
		var items []T
		info, err := c.call(ctx, op, request{method: http.MethodGet, path: fmt.Sprintf("%s?page=%d&per_page=%d", path, page, pageSize)}, &items)
		if err != nil {
			return nil, err
		}
		all = append(all, items...)
		last := len(items) < pageSize
		if info != nil && info.TotalPages > 0 {
			last = page >= info.TotalPages
		}
		if last {
			return all, nil
		}
	}
	return nil, op.explain(errUnreadable)
}

// CreatePolicy makes a reusable allow policy that matches no one, so that one made by a call
// whose reply is lost lets nobody in.
func (c *Client) CreatePolicy(ctx context.Context, name string) (*Policy, error) {
	return c.policyCall(ctx, createPolicy, request{method: http.MethodPost, path: "/policies", body: emptyPolicy(name).body()})
}

// UpdatePolicy replaces a policy with an edited copy of it, and returns what Cloudflare stored.
func (c *Client) UpdatePolicy(ctx context.Context, policy Policy) (*Policy, error) {
	written, err := c.policyCall(ctx, updatePolicy, request{http.MethodPut, policyPath(policy.LegacyOf, policy.ID), policy.body(), policy.readAt})
	if err != nil {
		return nil, err
	}
	written.LegacyOf = policy.LegacyOf
	return written, nil
}

// DeletePolicy deletes a reusable policy, unless it is gone already.
func (c *Client) DeletePolicy(ctx context.Context, id string) error {
	_, err := c.call(ctx, deletePolicy(id), request{method: http.MethodDelete, path: policyPath("", id)}, nil)
	if isNotFound(err) {
		return nil
	}
	return err
}

// RevokeSessions signs a person out of every application in the account.
// Someone who never signed in may get true, false or a 404; each leaves no session.
// They may also get a refusal, which proves nothing: see RefusedAddress.
func (c *Client) RevokeSessions(ctx context.Context, email string) error {
	body := struct {
		Email string `json:"email"`
	}{email}
	_, err := c.call(ctx, revokeSessions, request{method: http.MethodPost, path: "/organizations/revoke_user", body: body}, nil)
	if isNotFound(err) {
		return nil
	}
	return err
}

func policyPath(applicationID, id string) string {
	if applicationID != "" {
		return applicationPath(applicationID) + policyPath("", id)
	}
	return "/policies/" + url.PathEscape(id)
}

type request struct {
	method, path string
	body         any
	// readAt is when the object that body replaces was read.
	readAt time.Time
}

func (c *Client) policyCall(ctx context.Context, op operation, r request) (*Policy, error) {
	var policy Policy
	if _, err := c.call(ctx, op, r, &policy); err != nil {
		return nil, err
	}
	policy.readAt = time.Now()
	return &policy, nil
}

// call waits for its turn, makes one request and decodes its result, unless result is nil.
func (c *Client) call(ctx context.Context, op operation, r request, result any) (*sdk.ResultInfo, error) {
	if err := c.pace.Take(ctx); err != nil {
		return nil, err
	}
	if !r.readAt.IsZero() && c.pace.pausedSince(r.readAt) {
		// The copy may be minutes old, and would undo what others have changed since.
		return nil, op.explain(errCopyTooOld)
	}
	limited, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	reply, err := c.api.Raw(limited, r.method, r.path, r.body, nil)
	switch {
	case err != nil && ctx.Err() != nil:
		return nil, ctx.Err()
	case err != nil:
		return nil, op.explain(err)
	case result != nil && json.Unmarshal(reply.Result, result) != nil:
		return nil, op.explain(errUnreadable)
	}
	return reply.ResultInfo, nil
}
