package feed

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"strings"
	"time"

	"github.com/tierkeeper/tierkeeper/internal/token"
)

const (
	// ChecksPath takes a POST of one Checks.
	ChecksPath = "/v1/impersonated-checks"
	// MaxChecks is the size of the largest batch.
	MaxChecks = 200
	// ActionsPath takes a POST of one Action, and answers with a Receipt.
	ActionsPath = "/v1/workload-actions"
)

// ErrTooMany marks an action that was not stored because its workload is over its rate.
var ErrTooMany = errors.New("too many actions; try again in a second")

// Origin is where a request came from.
type Origin struct {
	// IP is the peer's address, and ForwardedFor the client's as a header stated it, which nothing proves.
	IP           string `json:"ip,omitempty"`
	ForwardedFor string `json:"forwardedFor,omitempty"`
	UserAgent    string `json:"userAgent,omitempty"`
}

// Clean keeps what Postgres can store: one bad header must not cost a batch its place in the log.
func (o Origin) Clean() Origin {
	address := func(text string) string {
		ip, err := netip.ParseAddr(strings.TrimSpace(text))
		if err != nil {
			return ""
		}
		return ip.Unmap().WithZone("").String()
	}
	return Origin{IP: address(o.IP), ForwardedFor: address(o.ForwardedFor), UserAgent: Note(o.UserAgent)}
}

// Checks is a batch of checks made with one impersonation token. It names nobody: the hub knows whose the token is.
type Checks struct {
	// ID is a UUID, and the same each time that the batch is sent.
	ID     string  `json:"id"`
	Token  string  `json:"token"`
	Checks []Check `json:"checks"`
}

// Check is one answer to an impersonated request.
type Check struct {
	At time.Time `json:"at"`
	// Route is the sidecar's own. Request is the method and path that the gateway asked about, if it said.
	Route   string `json:"route"`
	Request string `json:"request,omitempty"`
	// Denial is the reason, and empty for an allow.
	Denial string `json:"denial,omitempty"`
	Origin
}

// Allowed reports whether the request was let in.
func (c Check) Allowed() bool { return c.Denial == "" }

// Action is what a workload did for a caller. The hub verifies the caller's token again.
type Action struct {
	Rail  token.Rail `json:"rail"`
	Token string     `json:"token"`
	// Tenant is the slug of the tenant that the caller entered, if any.
	Tenant string `json:"tenant,omitempty"`
	Deed
	Origin
}

// Receipt names the row that was stored.
type Receipt struct {
	ID     int64  `json:"id"`
	Action string `json:"action"`
}

// ReportChecks hands over a batch. Sending it again does no harm.
func (c *Client) ReportChecks(ctx context.Context, batch Checks) error {
	return c.post(ctx, ChecksPath, batch, nil)
}

// ReportAction returns once the action's row is stored.
func (c *Client) ReportAction(ctx context.Context, action Action) (receipt Receipt, err error) {
	err = c.post(ctx, ActionsPath, action, &receipt)
	return receipt, err
}

// post sends a report, and reads the hub's answer unless that is nil.
func (c *Client) post(ctx context.Context, path string, report, answer any) error {
	ctx, cancel := context.WithTimeout(ctx, reportTimeout)
	defer cancel()
	body, err := json.Marshal(report)
	if err != nil {
		return err
	}
	response, err := c.call(ctx, http.MethodPost, path, nil, bytes.NewReader(body))
	switch {
	case refusedWith(err, http.StatusUnprocessableEntity), refusedWith(err, http.StatusForbidden):
		return fmt.Errorf("%w: %w", ErrRejected, err)
	case refusedWith(err, http.StatusTooManyRequests):
		return ErrTooMany
	case err != nil:
		return err
	}
	defer func() { _ = response.Body.Close() }()
	if answer == nil {
		return nil
	}
	return json.NewDecoder(io.LimitReader(response.Body, maxRefusalBytes)).Decode(answer)
}
