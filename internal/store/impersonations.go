package store

import (
	"context"
	"crypto/ed25519"
	"errors"
	"time"

	"github.com/google/uuid"
)

// maxImpersonation is how long an impersonation lasts unless something ends it. The table refuses a longer one.
const maxImpersonation = 15 * time.Minute

// Why an impersonation cannot be started or ended.
var (
	ErrNotOperator          = errors.New("the caller holds no T3 grant in force")
	ErrUnknownTenant        = errors.New("there is no such tenant")
	ErrUnknownTarget        = errors.New("no member has that address")
	ErrTargetIsOperator     = errors.New("the target holds T3")
	ErrTargetHasNoGrant     = errors.New("the target holds no grant in force in that tenant")
	ErrUnknownImpersonation = errors.New("there is no such impersonation")
)

// Impersonation is an operator's leave to act as someone else in one tenant.
type Impersonation struct {
	ID                        string
	OperatorID, OperatorEmail string
	TargetID, TargetEmail     string
	// Tenant is the slug of TenantID.
	TenantID, Tenant     string
	Reason               string
	CreatedAt, ExpiresAt time.Time
	// EndedAt is nil until the end is recorded, which for an expiry is a moment after ExpiresAt.
	EndedAt *time.Time
}

// Operator is a person who asks as T3.
type Operator struct {
	UserID, Email string
	RequestOrigin
}

// RequestOrigin is where a request came from.
type RequestOrigin struct {
	IP, UserAgent string
	// ForwardedFor is the client's address as a proxy stated it, which nothing proves.
	ForwardedFor string
}

// ImpersonationRequest asks to act as the person with a normalized address, in the tenant with a slug.
type ImpersonationRequest struct {
	Email, Tenant, Reason string
	// Key will verify the token.
	Key ed25519.PublicKey
}

func (i *Impersonation) auditEntry(action string) auditEntry {
	return auditEntry{Actor: i.OperatorEmail, ImpersonatingID: i.TargetID, Action: action, TenantID: i.TenantID, Target: i.TargetEmail, TargetID: i.ID}
}

// impersonationFacts is what the rows say about a request. A field is empty for what does not exist.
type impersonationFacts struct {
	TenantID, TargetID string
	TargetIsOperator   bool
	// Tiers is a comma list of those that the target holds in the tenant.
	Tiers string
}

func (f impersonationFacts) obstacle() error {
	switch {
	case f.TenantID == "":
		return ErrUnknownTenant
	case f.TargetID == "":
		return ErrUnknownTarget
	case f.TargetIsOperator:
		return ErrTargetIsOperator
	case f.Tiers == "":
		return ErrTargetHasNoGrant
	}
	return nil
}

// StartImpersonation records and audits an impersonation, if the grants allow it at this very commit.
func (s *Store) StartImpersonation(ctx context.Context, by Operator, request ImpersonationRequest) (started Impersonation, err error) {
	err = s.write(ctx, func(ctx context.Context, t *txn) error {
		if err := t.requireOperator(ctx, by); err != nil {
			return err
		}
		facts, err := selectFirst[impersonationFacts](ctx, t, `SELECT coalesce(t.id::text, ''), coalesce(u.id::text, ''),
				EXISTS (SELECT FROM tierkeeper.effective_grants WHERE user_id = u.id AND tier = 'T3'),
				(SELECT coalesce(string_agg(tier, ',' ORDER BY tier), '') FROM tierkeeper.effective_grants WHERE user_id = u.id AND tenant_id = t.id)
			FROM (SELECT) request
			LEFT JOIN tierkeeper.users u ON u.email = $1 AND u.deleted_at IS NULL
			LEFT JOIN tierkeeper.tenants t ON t.slug = $2 AND t.deleted_at IS NULL`, request.Email, request.Tenant)
		if err != nil {
			return err
		}
		if err := facts.obstacle(); err != nil {
			return err
		}
		started = Impersonation{
			ID: uuid.NewString(), OperatorID: by.UserID, OperatorEmail: by.Email, TargetID: facts.TargetID, TargetEmail: request.Email,
			TenantID: facts.TenantID, Tenant: request.Tenant, Reason: request.Reason,
			// A token states its expiry in whole seconds.
			CreatedAt: t.now, ExpiresAt: t.now.Add(maxImpersonation).Truncate(time.Second).UTC(),
		}
		t.queue(`INSERT INTO tierkeeper.impersonation_tokens
				(id, actor_id, actor_email, target_id, target_email, tenant_id, tier, reason, created_at, expires_at, public_key)
			VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11)`,
			started.ID, by.UserID, by.Email, facts.TargetID, request.Email, facts.TenantID, facts.Tiers, request.Reason,
			started.CreatedAt, started.ExpiresAt, []byte(request.Key))

		entry := started.auditEntry("impersonation.started")
		entry.IP, entry.UserAgent = by.IP, by.UserAgent
		entry.After = struct {
			Tier         string    `json:"tier"`
			Reason       string    `json:"reason"`
			ExpiresAt    time.Time `json:"expiresAt"`
			ForwardedFor string    `json:"forwardedFor,omitempty"`
		}{facts.Tiers, request.Reason, started.ExpiresAt, by.ForwardedFor}
		t.audit(entry)
		return nil
	})
	return started, err
}

// EndImpersonation ends anyone's impersonation. Ending it again changes nothing.
func (s *Store) EndImpersonation(ctx context.Context, by Operator, id string) error {
	return s.write(ctx, func(ctx context.Context, t *txn) error {
		if err := t.requireOperator(ctx, by); err != nil {
			return err
		}
		found, err := readImpersonation(ctx, t, id)
		if err != nil {
			return err
		}
		if found == nil {
			return ErrUnknownImpersonation
		}
		t.queue(`SELECT tierkeeper.end_impersonation($1, $2, 'Ended', $3, $4::text::inet, $5, $6)`,
			found.ID, t.now, by.Email, nullable(by.IP), nullable(by.UserAgent), nullable(by.ForwardedFor))
		return nil
	})
}

// EndExpiredImpersonations records the end of those whose time has run out. With none, it takes no lock.
func (s *Store) EndExpiredImpersonations(ctx context.Context) error {
	const expired = ` FROM tierkeeper.impersonation_tokens WHERE ended_at IS NULL AND expires_at <= $1`
	ctx, cancel := context.WithTimeout(ctx, transactionTimeout)
	defer cancel()
	var due bool
	if err := s.pool.QueryRow(ctx, `SELECT EXISTS (SELECT`+expired+`)`, s.now()).Scan(&due); err != nil || !due {
		return err
	}
	return s.write(ctx, func(_ context.Context, t *txn) error {
		t.queue(`SELECT tierkeeper.end_impersonation(id, $1, 'Expired')`+expired, t.now)
		return nil
	})
}

// Impersonation returns the one with this ID, ended or not, or nil.
func (s *Store) Impersonation(ctx context.Context, id string) (*Impersonation, error) {
	ctx, cancel := context.WithTimeout(ctx, transactionTimeout)
	defer cancel()
	return readImpersonation(ctx, s.pool, id)
}

// useImpersonation notes the earliest use of an impersonation and returns it, ended or not, or nil.
func (t *txn) useImpersonation(ctx context.Context, id string, at time.Time) (*Impersonation, error) {
	found, err := readImpersonation(ctx, t, id)
	if found != nil {
		t.queue(`UPDATE tierkeeper.impersonation_tokens SET used_at = $2 WHERE id = $1 AND (used_at IS NULL OR used_at > $2)`, found.ID, at)
	}
	return found, err
}

const selectImpersonations = `SELECT i.id::text, i.actor_id::text, i.actor_email, i.target_id::text, i.target_email,
		i.tenant_id::text, t.slug, i.reason, i.created_at, i.expires_at, i.ended_at
	FROM tierkeeper.impersonation_tokens i JOIN tierkeeper.tenants t ON t.id = i.tenant_id `

func readImpersonation(ctx context.Context, q querier, id string) (*Impersonation, error) {
	if uuid.Validate(id) != nil {
		return nil, nil
	}
	return selectFirst[Impersonation](ctx, q, selectImpersonations+`WHERE i.id = $1`, uuid.MustParse(id).String())
}

// requireOperator asks the rows, since the mirror that let the caller in may be behind them.
func (t *txn) requireOperator(ctx context.Context, by Operator) error {
	var holds bool
	err := t.QueryRow(ctx, `SELECT EXISTS (SELECT FROM tierkeeper.effective_grants WHERE user_id = $1 AND email = $2 AND tier = 'T3')`,
		by.UserID, by.Email).Scan(&holds)
	if err == nil && !holds {
		return ErrNotOperator
	}
	return err
}
