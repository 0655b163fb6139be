package feed

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"os"
	"strings"
	"time"
)

const (
	dialTimeout     = 5 * time.Second
	reportTimeout   = 15 * time.Second
	maxRefusalBytes = 1 << 10
	// admissionTimeout gives the hub time to review our rights and encode a snapshot.
	admissionTimeout = 16 * time.Second
)

// ErrRejected marks a report that the hub will never accept, so that trying again is pointless.
var ErrRejected = errors.New("the hub rejected the report")

// Config says how to reach the hub. Its files are read for every connection, so they can be rotated.
type Config struct {
	HubURL string
	// CAFile is empty for the system's roots.
	CAFile    string
	TokenFile string
	// Tenant is the slug that the sidecar is pinned to, if any.
	Tenant string
}

// Client talks to the hub's private listener.
type Client struct {
	config Config
	hub    *url.URL
	http   *http.Client
	// silence is how long a feed may say nothing before its connection counts as dead.
	silence time.Duration
}

// NewClient checks the configuration without connecting. An error names the flag at fault.
func NewClient(config Config) (*Client, error) {
	hub, err := url.Parse(config.HubURL)
	if err != nil || hub.Scheme != "https" || hub.Hostname() == "" || hub.User != nil {
		return nil, errors.New("--hub-url must be the address of the hub's feed, as https://host:port")
	}
	c := &Client{config: config, hub: hub, silence: 3 * HeartbeatInterval}
	if _, err := c.roots(); err != nil {
		return nil, err
	}
	if _, err := c.token(); err != nil {
		return nil, err
	}
	c.http = &http.Client{
		Transport:     &http.Transport{DialTLSContext: c.dial, IdleConnTimeout: time.Minute},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	return c, nil
}

func (c *Client) roots() (*x509.CertPool, error) {
	if c.config.CAFile == "" {
		return x509.SystemCertPool()
	}
	bundle, err := os.ReadFile(c.config.CAFile)
	if err != nil {
		return nil, fmt.Errorf("--hub-ca-file: %w", err)
	}
	roots := x509.NewCertPool()
	if !roots.AppendCertsFromPEM(bundle) {
		return nil, fmt.Errorf("--hub-ca-file: %s holds no PEM certificate", c.config.CAFile)
	}
	return roots, nil
}

func (c *Client) token() (string, error) {
	content, err := os.ReadFile(c.config.TokenFile)
	if err != nil {
		return "", fmt.Errorf("--token-file must hold a ServiceAccount token for the audience %s: %w", Audience, err)
	}
	if content = bytes.TrimSpace(content); len(content) == 0 {
		return "", fmt.Errorf("--token-file: %s is empty", c.config.TokenFile)
	}
	return string(content), nil
}

func (c *Client) dial(ctx context.Context, network, address string) (net.Conn, error) {
	roots, err := c.roots()
	if err != nil {
		return nil, err
	}
	dialer := tls.Dialer{
		NetDialer: &net.Dialer{Timeout: dialTimeout},
		Config:    &tls.Config{RootCAs: roots, MinVersion: tls.VersionTLS13},
	}
	return dialer.DialContext(ctx, network, address)
}

// refusal is an answer other than success.
type refusal struct {
	status  int
	message string
}

func (r *refusal) Error() string { return fmt.Sprintf("the hub answered %d: %s", r.status, r.message) }

func refusedWith(err error, status int) bool {
	r, ok := errors.AsType[*refusal](err)
	return ok && r.status == status
}

func (c *Client) call(ctx context.Context, method, path string, query url.Values, body io.Reader) (*http.Response, error) {
	bearer, err := c.token()
	if err != nil {
		return nil, err
	}
	target := c.hub.JoinPath(path)
	target.RawQuery = query.Encode()
	request, err := http.NewRequestWithContext(ctx, method, target.String(), body)
	if err != nil {
		return nil, err
	}
	request.Header.Set("Authorization", "Bearer "+bearer)
	response, err := c.http.Do(request)
	if err != nil {
		return nil, err
	}
	if response.StatusCode >= http.StatusMultipleChoices {
		defer func() { _ = response.Body.Close() }()
		message, _ := io.ReadAll(io.LimitReader(response.Body, maxRefusalBytes))
		return nil, &refusal{status: response.StatusCode, message: strings.TrimSpace(string(message))}
	}
	return response, nil
}

// Report tells the hub of a sign-in.
func (c *Client) Report(ctx context.Context, signIn SignIn) error {
	return c.post(ctx, SignInPath, signIn, nil)
}
