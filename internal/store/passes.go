package store

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"
)

// lateCallGrace is how long a vendor is given to carry out a call that was cut off.
const lateCallGrace = 3 * time.Second

// ErrRestored ends a pass that could give access, while the rows may name people who have lost theirs.
var ErrRestored = errors.New("the rows may be out of date until every object has been recorded again")

// vendorPass is what one pass may have sent to its vendor. A worker saves before each call.
type vendorPass struct {
	key   TargetKey
	adds  bool
	saved bool
	// placements is by user ID and subject, and invitations, which are those not yet confirmed, by ID.
	placements  map[[2]string]Placement
	invitations map[string]Invitation
}

type vendorPassKey struct{}

// passOf returns the pass over a target that ctx belongs to, or nil.
func passOf(ctx context.Context, key TargetKey) *vendorPass {
	if p, _ := ctx.Value(vendorPassKey{}).(*vendorPass); p != nil && p.key == key {
		return p
	}
	return nil
}

// RunPass runs a worker's pass over a target; adds is false for one that only takes access away.
//
// No fence stops a call that is already on its way to a vendor. So if another manager has taken over
// meanwhile, whom the pass may have sent is written down again, and the new leader removes those without a grant.
func (s *Store) RunPass(ctx context.Context, key TargetKey, adds bool, run func(context.Context) error) error {
	s.leader.passes.RLock()
	defer s.leader.passes.RUnlock()
	p := &vendorPass{key: key, adds: adds, placements: map[[2]string]Placement{}, invitations: map[string]Invitation{}}
	err := run(context.WithValue(ctx, vendorPassKey{}, p))
	if err != nil && p.saved && s.handOver(ctx, p) {
		// The new leader's removal may have overtaken the call.
		<-time.After(lateCallGrace)
		s.handOver(ctx, p)
	}
	return err
}

// AwaitPasses returns once the passes under way have ended. Their contexts must have been cancelled.
func (s *Store) AwaitPasses() {
	s.leader.passes.Lock()
	defer s.leader.passes.Unlock()
}

// admitPass fails for a manager that no longer leads, and for a pass that adds while the rows are in doubt.
// It reports whether they are.
func (s *Store) admitPass(ctx context.Context, tx pgx.Tx, key TargetKey) (restored bool, err error) {
	p, term := passOf(ctx, key), s.leader.term.Load()
	if p == nil || term == 0 {
		return false, nil
	}
	if err := tx.QueryRow(ctx, `SELECT tierkeeper.rows_restored() FROM tierkeeper.require_term($1)`, term).Scan(&restored); err != nil {
		return false, s.leader.heed(err)
	}
	// What answers after an outage may be a restored database, and only Lead finds that out.
	if restored = restored || !s.leader.following.Load(); restored && p.adds {
		return true, ErrRestored
	}
	return restored, nil
}

// noteRead keeps the entries of a policy, since each write to one sends them all.
func (p *vendorPass) noteRead(placements []Placement) {
	if p != nil && p.key.Vendor == Cloudflare {
		p.notePlacements(placements)
	}
}

func (p *vendorPass) noteSaved(update VendorUpdate, invitations ...Invitation) {
	if p == nil {
		return
	}
	p.saved = true
	p.notePlacements(update.Put)
	for _, invitation := range invitations {
		if invitation.ExternalID == "" {
			p.invitations[invitation.ID] = invitation
		}
	}
}

// noteCommitted forgets the invitations that the rows now know Auth0's ID of. One whose
// confirmation was fenced out must still be handed over.
func (p *vendorPass) noteCommitted(invitations []Invitation) {
	for _, invitation := range invitations {
		if p != nil && invitation.ExternalID != "" {
			delete(p.invitations, invitation.ID)
		}
	}
}

func (p *vendorPass) notePlacements(placements []Placement) {
	for _, placement := range placements {
		if len(placement.Sent) > 0 {
			placement.Sent = slices.Clone(placement.Sent)
			p.placements[[2]string{placement.UserID, placement.Subject}] = placement
		}
	}
}

// handOver reports whether the term has ended. It is the one write of a deposed leader, and can only cause removals.
func (s *Store) handOver(ctx context.Context, p *vendorPass) (deposed bool) {
	ctx, cancel := context.WithTimeout(unfenced(context.WithoutCancel(ctx)), 2*connectTimeout)
	defer cancel()
	err := s.pool.QueryRow(ctx, `SELECT term <> $1 FROM tierkeeper.installation`, s.leader.term.Load()).Scan(&deposed)
	if err != nil || !deposed {
		return false
	}
	err = s.write(ctx, func(_ context.Context, t *txn) error {
		for _, placement := range p.placements {
			oweAgain(t, p.key, placement)
		}
		for _, i := range p.invitations {
			// Without an external ID, the worker looks for it by its address.
			t.queue(`INSERT INTO tierkeeper.invitations (id, user_id, tenant_id, email, roles, status, created_at, expires_at)
				SELECT gen_random_uuid(), u.id, t.id, $3, $4, 'pending', $5, $6 FROM tierkeeper.users u, tierkeeper.tenants t
				WHERE u.id = $1 AND t.id = $2 AND NOT EXISTS (SELECT FROM tierkeeper.wanted_roles w
					WHERE (w.vendor, w.scope, w.user_id, w.email) = ('Auth0', t.id::text, u.id, $3))
				ON CONFLICT DO NOTHING`, i.UserID, p.key.Scope, i.Email, i.Roles, i.CreatedAt, i.ExpiresAt)
		}
		return nil
	})
	if err != nil {
		slog.Error("Could not tell the new leader of a call that may land late; its sweep will find it", "vendor", p.key.Vendor, "scope", p.key.Scope, "cause", err)
	}
	return true
}

// oweAgain notes as sent those of a placement's roles that no grant backs any more.
func oweAgain(t *txn, key TargetKey, p Placement) {
	t.queue(`WITH owed AS (
			INSERT INTO tierkeeper.placements AS p (vendor, scope, user_id, subject, email, sent)
			SELECT $1, $2, u.id, $4, $5, array_agg(r.role) FROM tierkeeper.users u, unnest($6::text[]) r (role)
			WHERE u.id = $3 AND (
				NOT EXISTS (SELECT FROM tierkeeper.wanted_roles w WHERE (w.vendor, w.scope, w.user_id, w.email, w.role) = ($1, $2, u.id, $5, r.role))
				OR $1 = 'Auth0' AND NOT EXISTS (SELECT FROM tierkeeper.credentials c
					WHERE (c.provider, c.external_id, c.user_id, c.status) = ('auth0', $4, u.id, 'active')))
			GROUP BY u.id
			ON CONFLICT (vendor, scope, user_id, subject) DO UPDATE
				SET sent = ARRAY(SELECT DISTINCT role COLLATE "C" FROM unnest(p.sent || excluded.sent) role ORDER BY 1)
			RETURNING email)
		UPDATE tierkeeper.vendor_targets t SET notes = t.notes #- ARRAY['removed', owed.email] FROM owed
		WHERE (t.vendor, t.scope) = ($1, $2) AND t.notes -> 'removed' ? owed.email`,
		key.Vendor, key.Scope, p.UserID, p.Subject, p.Email, p.Sent)
}
