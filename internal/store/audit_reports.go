package store

import (
	"context"
	"crypto/ed25519"
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/google/uuid"

	"github.com/tierkeeper/tierkeeper/internal/feed"
)

const (
	// workloadPrefix begins the action of every workload's row, and of none of ours.
	workloadPrefix = "workload."
	// receiptLifetime is far longer than a sidecar goes on resending one batch.
	receiptLifetime = 30 * 24 * time.Hour
)

// ImpersonationKey returns the key that verifies an impersonation's token, ended or not, and its tenant's slug.
func (s *Store) ImpersonationKey(ctx context.Context, id string) (key ed25519.PublicKey, slug string, err error) {
	parsed, err := uuid.Parse(id)
	if err != nil {
		return nil, "", ErrUnknownImpersonation
	}
	ctx, cancel := context.WithTimeout(ctx, transactionTimeout)
	defer cancel()
	found, err := selectFirst[struct {
		Key  []byte
		Slug string
	}](ctx, s.pool, `SELECT i.public_key, t.slug
		FROM tierkeeper.impersonation_tokens i JOIN tierkeeper.tenants t ON t.id = i.tenant_id WHERE i.id = $1`, parsed.String())
	switch {
	case err != nil:
		return nil, "", err
	case found == nil:
		return nil, "", ErrUnknownImpersonation
	}
	return found.Key, found.Slug, nil
}

// CheckBatch is checks made with one impersonation's token.
type CheckBatch struct {
	ID, ImpersonationID string
	// ReportedBy is the ServiceAccount on whose word the checks are recorded.
	ReportedBy string
	Checks     []feed.Check
}

type checkAudit struct {
	Allowed      bool      `json:"allowed"`
	Denial       string    `json:"denial,omitempty"`
	At           time.Time `json:"at"`
	Route        string    `json:"route"`
	Request      string    `json:"request,omitempty"`
	Reason       string    `json:"reason"`
	ReportedBy   string    `json:"reportedBy"`
	ForwardedFor string    `json:"forwardedFor,omitempty"`
}

// RecordChecks writes a row for each check under the operator's name, unless it has seen the batch before.
func (s *Store) RecordChecks(ctx context.Context, batch CheckBatch) error {
	return s.write(ctx, func(ctx context.Context, t *txn) error {
		receipt, err := t.Exec(ctx, `INSERT INTO tierkeeper.audit_receipts VALUES ($1, $2) ON CONFLICT DO NOTHING`, batch.ID, t.now)
		if err != nil || receipt.RowsAffected() == 0 {
			return err
		}
		t.queue(`DELETE FROM tierkeeper.audit_receipts WHERE batch_id = ANY (ARRAY(
			SELECT batch_id FROM tierkeeper.audit_receipts WHERE received_at < $1 ORDER BY received_at LIMIT 100))`, t.now.Add(-receiptLifetime))

		found, err := readImpersonation(ctx, t, batch.ImpersonationID)
		switch {
		case err != nil:
			return err
		case found == nil:
			return ErrUnknownImpersonation
		}
		for _, check := range batch.Checks {
			entry := found.auditEntry("impersonation.checked")
			entry.IP, entry.UserAgent = check.IP, check.UserAgent
			entry.After = checkAudit{
				Allowed: check.Allowed(), Denial: check.Denial, At: check.At.UTC(), Route: check.Route, Request: check.Request,
				Reason: found.Reason, ReportedBy: batch.ReportedBy, ForwardedFor: check.ForwardedFor,
			}
			t.audit(entry)
		}
		if first := slices.IndexFunc(batch.Checks, feed.Check.Allowed); first >= 0 {
			// A sidecar's clock cannot place a use before the start, or in the future.
			at := slices.MaxFunc([]time.Time{batch.Checks[first].At, found.CreatedAt}, time.Time.Compare)
			_, err = t.useImpersonation(ctx, found.ID, slices.MinFunc([]time.Time{at, t.now}, time.Time.Compare))
		}
		return err
	})
}

// WorkloadAction is what a workload did for a caller whose token the hub has verified.
type WorkloadAction struct {
	// Actor is the caller's address, or that of the operator who impersonates the user ImpersonatingID.
	Actor, ImpersonatingID, TenantID string
	// ServiceAccount is the workload's Kubernetes username.
	ServiceAccount string
	feed.Deed
	feed.Origin
}

// RecordWorkloadAction writes a row that cannot be taken for one of ours: its action has a prefix, and it has no target ID.
func (s *Store) RecordWorkloadAction(ctx context.Context, a WorkloadAction) (receipt feed.Receipt, err error) {
	receipt.Action = workloadPrefix + a.Action
	err = s.write(ctx, func(ctx context.Context, t *txn) error {
		t.audit(auditEntry{
			Actor: a.Actor, ImpersonatingID: a.ImpersonatingID, TenantID: a.TenantID, Action: receipt.Action, Target: a.Target,
			IP: a.IP, UserAgent: a.UserAgent,
			After: struct {
				Workload     string          `json:"workload"`
				Detail       json.RawMessage `json:"detail,omitempty"`
				ForwardedFor string          `json:"forwardedFor,omitempty"`
			}{a.ServiceAccount, a.Detail, a.ForwardedFor},
		})
		if err := t.flush(ctx); err != nil {
			return fmt.Errorf("store a workload's action: %w", err)
		}
		return t.QueryRow(ctx, `SELECT max(id) FROM tierkeeper.audit_log`).Scan(&receipt.ID)
	})
	return receipt, err
}
