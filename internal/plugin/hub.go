package plugin

import (
	"bytes"
	"cmp"
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/tierkeeper/tierkeeper/internal/loopback"
)

const (
	hubTimeout = 30 * time.Second
	// maxHubAnswerBytes is above the largest page of the audit log.
	maxHubAnswerBytes = 64 << 20
)

// hubFlags say where the hub's public API is and who is calling it.
// The token has no flag of its own, which would show it in the list of processes.
type hubFlags struct{ url, tokenFile string }

func (f *hubFlags) addFlags(flags *pflag.FlagSet) {
	flags.StringVar(&f.url, "hub-url", "", "The hub's public API (default: $TIERKEEPER_HUB_URL, else $HUB_URL)")
	flags.StringVar(&f.tokenFile, "hub-token-file", "", "File with your Cloudflare Access or Auth0 token (default: the token in $TIERKEEPER_TOKEN)")
}

// connect checks the settings without calling the hub.
func (f *hubFlags) connect() (*hubClient, error) {
	base, err := f.address()
	if err != nil {
		return nil, err
	}
	token, err := f.token()
	if err != nil {
		return nil, err
	}
	return &hubClient{base: base, token: token, http: &http.Client{
		Timeout: hubTimeout,
		// net/http would take the Access headers along to any host.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}, nil
}

func (f *hubFlags) address() (*url.URL, error) {
	text := cmp.Or(f.url, os.Getenv("TIERKEEPER_HUB_URL"), os.Getenv("HUB_URL"))
	if text == "" {
		return nil, errors.New("the hub's address is not set; give --hub-url, or set TIERKEEPER_HUB_URL")
	}
	base, err := url.Parse(text)
	if err != nil || base.Scheme != "https" && base.Scheme != "http" || base.Hostname() == "" || base.User != nil || base.RawQuery != "" {
		return nil, errors.New("the hub's address must look like https://hub.example, with no password or query")
	}
	if host := base.Hostname(); base.Scheme == "http" && !loopback.Host(host) {
		return nil, fmt.Errorf("your token would travel to %s unencrypted; use https://, or kubectl port-forward and http://localhost", host)
	}
	return base, nil
}

func (f *hubFlags) token() (string, error) {
	source, token := "TIERKEEPER_TOKEN", os.Getenv("TIERKEEPER_TOKEN")
	if f.tokenFile != "" {
		content, err := os.ReadFile(f.tokenFile)
		if err != nil {
			return "", fmt.Errorf("--hub-token-file: %w", err)
		}
		source, token = f.tokenFile, string(content)
	}
	switch token = strings.TrimSpace(token); {
	case token == "" && f.tokenFile == "":
		return "", errors.New("the hub needs your token; set TIERKEEPER_TOKEN, as to the output of cloudflared access token, or give --hub-token-file")
	case strings.Count(token, ".") != 2 || strings.ContainsFunc(token, func(r rune) bool { return r <= ' ' || r > '~' }):
		return "", fmt.Errorf("%s must hold one Cloudflare Access or Auth0 token, and nothing else", source)
	}
	return token, nil
}

// hubClient calls the hub's public API as one person.
type hubClient struct {
	base  *url.URL
	token string
	http  *http.Client
}

// hubError is an answer other than success.
type hubError struct {
	Status int `json:"-"`
	// Reason is empty if something in front of the hub answered.
	Reason  string `json:"reason"`
	Message string `json:"message"`
}

func (e *hubError) Error() string {
	return fmt.Sprintf("the hub answered %d %s: %s", e.Status, cmp.Or(e.Reason, http.StatusText(e.Status)), e.Message)
}

// call sends body and reads answer as JSON; either may be nil. A refusal is a *hubError.
func (c *hubClient) call(ctx context.Context, method, path string, query url.Values, body, answer any) error {
	request, err := c.request(ctx, method, path, query, body)
	if err != nil {
		return err
	}
	response, err := c.http.Do(request)
	if err != nil {
		return fmt.Errorf("cannot reach the hub: %w", err)
	}
	defer func() { _ = response.Body.Close() }()
	content, err := io.ReadAll(io.LimitReader(response.Body, maxHubAnswerBytes))
	switch {
	case response.StatusCode >= http.StatusMultipleChoices:
		return hubRefusal(response.StatusCode, content)
	case err != nil:
		return fmt.Errorf("read the hub's answer: %w", err)
	case answer != nil && json.Unmarshal(content, answer) != nil:
		return fmt.Errorf("%s did not answer as the hub does; check --hub-url", c.base.Host)
	}
	return nil
}

func (c *hubClient) request(ctx context.Context, method, path string, query url.Values, body any) (*http.Request, error) {
	var content []byte
	headers := http.Header{"Accept": {"application/json"}, "User-Agent": {"kubectl-tierkeeper"}}
	if body != nil {
		var err error
		if content, err = json.Marshal(body); err != nil {
			return nil, err
		}
		headers.Set("Content-Type", "application/json")
	}
	if fromAccess(c.token) {
		// Cloudflare's edge reads the first, and a hub that is reached without it the second.
		headers.Set("Cf-Access-Token", c.token)
		headers.Set("Cf-Access-Jwt-Assertion", c.token)
	} else {
		headers.Set("Authorization", "Bearer "+c.token)
	}
	target := c.base.JoinPath(path)
	target.RawQuery = query.Encode()
	request, err := http.NewRequestWithContext(ctx, method, target.String(), bytes.NewReader(content))
	if err != nil {
		return nil, err
	}
	request.Header = headers
	return request, nil
}

// fromAccess only chooses a header, so it need not verify anything. Auth0's tokens have no type claim.
func fromAccess(token string) bool {
	var claims struct {
		Type string `json:"type"`
	}
	payload, err := base64.RawURLEncoding.DecodeString(strings.Split(token, ".")[1])
	return err == nil && json.Unmarshal(payload, &claims) == nil && claims.Type != ""
}

// hubRefusal quotes only the hub's own JSON: a proxy's page could echo the token.
func hubRefusal(status int, content []byte) *hubError {
	refusal := &hubError{Status: status}
	if json.Unmarshal(content, refusal) == nil && refusal.Reason != "" {
		return refusal
	}
	switch {
	case status < http.StatusBadRequest:
		refusal.Message = "redirects are not followed with your token; if Cloudflare Access is asking you to sign in, get a new token, else check --hub-url"
	case status == http.StatusNotFound || status == http.StatusMethodNotAllowed:
		refusal.Message = "it has no such route; check --hub-url, and that the hub is as new as this plugin"
	default:
		refusal.Message = "the answer came from something in front of the hub; check --hub-url and your token"
	}
	return refusal
}

// hubVerdict tells the hub's no, which exits with 1, from a failure to get its answer.
func hubVerdict(err error) error {
	answer, ok := errors.AsType[*hubError](err)
	if ok && answer.Reason != "" && (answer.Status == http.StatusForbidden || answer.Status == http.StatusNotFound) {
		return refused("%w", err)
	}
	return err
}
