package hub

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/google/uuid"
	"github.com/maypok86/otter/v2"
	"golang.org/x/time/rate"

	"github.com/tierkeeper/tierkeeper/internal/decision"
	"github.com/tierkeeper/tierkeeper/internal/feed"
	"github.com/tierkeeper/tierkeeper/internal/sidecar"
	"github.com/tierkeeper/tierkeeper/internal/store"
	"github.com/tierkeeper/tierkeeper/internal/token"
)

const (
	// maxReportBytes holds a full batch even if JSON escapes every byte of it.
	maxReportBytes = 2 << 20
	readTimeout    = 10 * time.Second
	// The pods of one ServiceAccount share this rate of workloads' rows, at each replica of the hub.
	actionsPerSecond   = 100
	actionBurst        = 200
	rememberedAccounts = 10_000
	// An operator may start this many impersonations at once, and then one a second, at each replica.
	impersonationBurst = 30
	// hubReporter stands for a ServiceAccount in the checks that the hub made itself.
	hubReporter = "tierkeeper-hub"
)

// intake bounds what sidecars' records can take from the database.
type intake struct {
	// turn lets one report at a time wait for the writers' lock, so that a revocation never queues behind many.
	turn  chan struct{}
	rates *otter.Cache[string, *rate.Limiter]
}

func newIntake() intake {
	return intake{turn: make(chan struct{}, 1), rates: otter.Must(&otter.Options[string, *rate.Limiter]{MaximumSize: rememberedAccounts})}
}

func (i intake) inTurn(ctx context.Context, write func() error) error {
	select {
	case i.turn <- struct{}{}:
		defer func() { <-i.turn }()
		return write()
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (i intake) allowsAction(account string) bool {
	limit, _ := i.rates.SetIfAbsent(account, rate.NewLimiter(actionsPerSecond, actionBurst))
	return limit.Allow()
}

func (i intake) allowsImpersonation(operatorID string) bool {
	limit, _ := i.rates.SetIfAbsent("impersonations by "+operatorID, rate.NewLimiter(1, impersonationBurst))
	return limit.Allow()
}

// readReport authenticates a sidecar and decodes what it sent.
func (h *Hub) readReport(w http.ResponseWriter, r *http.Request, report any) (*client, error) {
	if !h.Ready() {
		return nil, errNotLoaded
	}
	if err := http.NewResponseController(w).SetReadDeadline(time.Now().Add(readTimeout)); err != nil {
		return nil, err
	}
	c, err := h.gate.authenticate(r.Context(), sidecar.BearerToken(r))
	if err != nil {
		return nil, err
	}
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxReportBytes))
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); err != nil && !tooLarge {
		// The sidecar must send it again, which it would not do after a rejection.
		return nil, fmt.Errorf("read a report: %w", err)
	}
	if err != nil || json.Unmarshal(body, report) != nil {
		return nil, fmt.Errorf("%w: the body takes more than 2 MiB, or is not what this route takes", feed.ErrRejected)
	}
	return c, nil
}

// requireMirror returns nil if a sidecar may mirror the tenant, or every tenant for an empty slug.
func (h *Hub) requireMirror(ctx context.Context, c *client, slug string) error {
	_, err := h.gate.authorize(ctx, c, func() []string { return []string{slug} })
	if errors.Is(err, errForbidden) {
		return fmt.Errorf("%w: %s may not mirror the caller's tenant, or all tenants for a caller who entered none", feed.ErrRejected, c.Username)
	}
	return err
}

func (h *Hub) serveChecks(w http.ResponseWriter, r *http.Request) {
	var checks feed.Checks
	c, err := h.readReport(w, r, &checks)
	if err == nil {
		err = h.recordChecks(r.Context(), c, checks)
	}
	if err != nil {
		refuse(w, err)
		return
	}
	w.WriteHeader(http.StatusNoContent)
}

// recordChecks takes the people and the tenant from the row that the token's signature leads to. The client is nil for the hub itself.
func (h *Hub) recordChecks(ctx context.Context, c *client, checks feed.Checks) error {
	batchID, err := uuid.Parse(checks.ID)
	if err != nil || len(checks.Checks) == 0 || len(checks.Checks) > feed.MaxChecks {
		return fmt.Errorf("%w: a batch has a UUID and 1 to %d checks", feed.ErrRejected, feed.MaxChecks)
	}
	id, slug, err := h.proveImpersonation(ctx, checks.Token)
	if err != nil {
		return err
	}
	batch := store.CheckBatch{ID: batchID.String(), ImpersonationID: id, ReportedBy: hubReporter}
	if c != nil {
		if err := h.requireMirror(ctx, c, slug); err != nil {
			return err
		}
		batch.ReportedBy = c.Username
	}
	for _, check := range checks.Checks {
		batch.Checks = append(batch.Checks, feed.Check{
			At: check.At, Route: feed.Note(check.Route), Request: feed.Note(check.Request), Denial: feed.Note(check.Denial), Origin: check.Clean(),
		})
	}
	return h.intake.inTurn(ctx, func() error { return h.store.RecordChecks(ctx, batch) })
}

// proveImpersonation ignores the token's end: checks arrive late, and those made with a dead token count too.
func (h *Hub) proveImpersonation(ctx context.Context, raw string) (id, slug string, err error) {
	notOurs := fmt.Errorf("%w: the hub did not issue that token", feed.ErrRejected)
	unverified, err := token.ReadImpersonation(raw, time.Time{})
	if err != nil {
		return "", "", notOurs
	}
	key, slug, err := h.store.ImpersonationKey(ctx, unverified.Claims.ID)
	if err != nil && !errors.Is(err, store.ErrUnknownImpersonation) {
		return "", "", err
	}
	if _, err := unverified.Verify(key); err != nil {
		return "", "", notOurs
	}
	return unverified.Claims.ID, slug, nil
}

func (h *Hub) serveAction(w http.ResponseWriter, r *http.Request) {
	var action feed.Action
	var receipt feed.Receipt
	c, err := h.readReport(w, r, &action)
	if err == nil {
		receipt, err = h.recordAction(r.Context(), c, action)
	}
	if err != nil {
		refuse(w, err)
		return
	}
	writeJSON(w, http.StatusCreated, receipt)
}

// recordAction judges the caller's token again, so a workload can name only someone whose token it holds.
func (h *Hub) recordAction(ctx context.Context, c *client, action feed.Action) (receipt feed.Receipt, err error) {
	if !h.intake.allowsAction(c.Username) {
		return receipt, feed.ErrTooMany
	}
	deed, err := action.Checked()
	if err != nil {
		return receipt, fmt.Errorf("%w: %w", feed.ErrRejected, err)
	}
	if action.Tenant != "" && sidecar.ValidateSlug(action.Tenant) != nil {
		return receipt, fmt.Errorf("%w: the tenant is not a Tenant's name", feed.ErrRejected)
	}
	if err := h.requireMirror(ctx, c, action.Tenant); err != nil {
		return receipt, err
	}
	request := decision.Request{BearerToken: action.Token, Require: decision.Requirement{Tenant: action.Tenant}}
	if action.Rail == token.Access {
		request.AccessToken, request.BearerToken = action.Token, ""
	}
	pass, denial := h.decider.Decide(ctx, request)
	switch {
	case denial == nil:
	case denial.Status == http.StatusServiceUnavailable:
		return receipt, fmt.Errorf("judge a workload's caller: %s", denial.Reason)
	default:
		return receipt, fmt.Errorf("%w: it denies the caller's token as %s; it needs the rail flags of all its sidecars", feed.ErrRejected, denial.Reason)
	}

	row := store.WorkloadAction{Actor: pass.Person.Email, ServiceAccount: c.Username, Deed: deed, Origin: action.Clean()}
	if pass.Impersonation != nil {
		row.Actor, row.ImpersonatingID = pass.Impersonation.OperatorEmail, pass.Person.ID
	}
	if pass.Tenant != nil {
		row.TenantID = pass.Tenant.ID
	}
	err = h.intake.inTurn(ctx, func() (err error) {
		receipt, err = h.store.RecordWorkloadAction(ctx, row)
		return err
	})
	return receipt, err
}
