package store

import (
	"context"
	"errors"
	"time"

	"github.com/google/uuid"
)

// How many invitations may be sent again in an hour. The audit log does the counting, so replicas share the limits.
const (
	ResendsPerPerson = 3
	ResendsPerTenant = 30
)

const actionResend = "auth0.invitation.resend_requested"

// Why an invitation is not sent again.
var (
	ErrUnknownInvitation = errors.New("there is no such invitation")
	ErrInvitationClosed  = errors.New("the invitation was accepted, withdrawn or replaced, or no grant backs it any more")
	ErrInvitationUnsent  = errors.New("the invitation has not been sent yet")
	ErrTooManyResends    = errors.New("too many invitations were sent again in the last hour")
)

// Resender is a person who asks for an invitation to be sent again, and what their login may reach.
type Resender struct {
	UserID, Email string
	RequestOrigin
	// AsOperator is true for a login that can be T3. Any other reaches only the tenant with TenantID, as its T4.
	AsOperator bool
	TenantID   string
}

// ResendInvitation is RequestResend for a person's request: it checks their grant and the limits, and wakes the
// manager's worker. An invitation out of their reach is ErrUnknownInvitation. Asking again before the worker has acted changes nothing.
func (s *Store) ResendInvitation(ctx context.Context, by Resender, id string) error {
	if !isRowID(id) {
		return ErrUnknownInvitation
	}
	return s.writeInTurn(ctx, s.turns.customers, func(ctx context.Context, t *txn) error {
		i, err := selectFirst[resendFacts](ctx, t, selectResendFacts, id, by.UserID, actionResend, t.now.Add(-time.Hour))
		switch {
		case err != nil:
			return err
		case i == nil || !i.reachedBy(by):
			return ErrUnknownInvitation
		case !i.Standing:
			return ErrInvitationClosed
		case !i.Sent:
			return ErrInvitationUnsent
		case i.Asked:
			return nil
		case i.ForPerson >= ResendsPerPerson || i.ForTenant >= ResendsPerTenant:
			return ErrTooManyResends
		}
		t.queue(`UPDATE tierkeeper.invitations SET resend = true WHERE id = $1`, id)
		// The trigger's entry would pass for the worker's own progress, which wakes no worker.
		t.queue(`INSERT INTO tierkeeper.changes (version, kind, scope, user_id) VALUES (tierkeeper.transaction_version(), 'resend', $1, $2)`, i.TenantID, i.UserID)
		t.origin = by.RequestOrigin
		t.audit(auditEntry{Actor: by.Email, Action: actionResend, TenantID: i.TenantID, Target: i.Email, TargetID: i.UserID})
		return nil
	})
}

type resendFacts struct {
	TenantID, UserID, Email string
	ByOperator, ByAdmin     bool
	// Standing is true for the person's latest invitation, while it is open or expired and a grant backs it.
	Standing, Sent, Asked bool
	ForPerson, ForTenant  int
}

func (f *resendFacts) reachedBy(by Resender) bool {
	return by.AsOperator && f.ByOperator || f.ByAdmin && by.TenantID == f.TenantID
}

const selectResendFacts = `SELECT i.scope, i.user_id::text, i.email,
		EXISTS (SELECT FROM tierkeeper.effective_grants WHERE user_id = $2 AND tier = 'T3'),
		EXISTS (SELECT FROM tierkeeper.effective_grants WHERE user_id = $2 AND tier = 'T4' AND tenant_id = i.tenant_id),
		i.status IN ('pending', 'expired')
			AND i.id = (SELECT id FROM tierkeeper.invitations WHERE (user_id, scope) = (i.user_id, i.scope) ORDER BY closed_at DESC NULLS FIRST LIMIT 1)
			AND EXISTS (SELECT FROM tierkeeper.wanted_roles w WHERE (w.vendor, w.scope, w.user_id, w.email) = ('Auth0', i.scope, i.user_id, i.email))
			AND NOT EXISTS (SELECT FROM tierkeeper.placements p WHERE (p.vendor, p.scope, p.user_id) = ('Auth0', i.scope, i.user_id) AND p.held <> '{}'),
		i.external_id <> '', i.resend, recent.for_person, recent.for_tenant
	FROM tierkeeper.invitations i,
	LATERAL (SELECT count(*) FILTER (WHERE target = i.email) AS for_person, count(*) AS for_tenant
		FROM tierkeeper.audit_log WHERE tenant_id = i.tenant_id AND action = $3 AND ts > $4) recent
	WHERE i.id = $1`

// isRowID reports whether text is a UUID as Postgres writes one. The library also reads forms that Postgres refuses.
func isRowID(text string) bool {
	id, err := uuid.Parse(text)
	return err == nil && id.String() == text
}
