package store

import (
	"context"
	"encoding/json"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/problem"
)

// Vendor is a service that the rows are projected to. It goes by the sign-in method that it serves.
type Vendor = v1alpha1.SignInMethod

// The vendors.
const (
	Auth0      = v1alpha1.SignInAuth0
	Cloudflare = v1alpha1.SignInCloudflareAccess
)

// TargetKey names one Auth0 organization or Access policy.
type TargetKey struct {
	Vendor Vendor
	Scope  string
}

// Target is what is known of an organization or policy.
type Target struct {
	// RemoteID is empty until the vendor's object has been made or found.
	RemoteID string
	// Connections names the connections that are enabled for an organization.
	Connections []string
	// Revision is that of the tenant which the vendor's object was last made to match.
	Revision int64
	// Notes is what the worker must remember between passes, in a form of its own.
	Notes json.RawMessage
}

// Person is someone whom a vendor should hold.
type Person struct {
	UserID      string
	Email       string
	DisplayName string
	// Roles is sorted.
	Roles []string
}

// Placement is one person's entry at a vendor. Save it with the new roles in Sent before calling the
// vendor, and move them to Held afterwards; take roles out only after the vendor has.
type Placement struct {
	UserID string `json:"userID"`
	// Subject is what the vendor calls the person. It is empty when the placement only carries a Problem.
	Subject string `json:"subject"`
	Email   string `json:"email"`
	// Sent may be at the vendor. Held is known to be.
	Sent []string `json:"-"`
	Held []string `json:"roles"`
	// Problem says why this one person could not be placed.
	Problem *problem.Problem `json:"-"`
}

// Projection is what a target should hold and what it is known to hold, at one instant.
type Projection struct {
	Target
	// Tenant is nil for the operators.
	Tenant     *Tenant
	People     []Person
	Placements []Placement
	// HeldUntil has, by user ID, those whose access ended so recently that it may be a rename.
	// The empty ID stands for the tenant itself.
	HeldUntil map[string]time.Time
	// Restored is true while People and Placements may name someone who has since lost access.
	Restored bool
	// Presumed is true while sidecars go by the organization that the Tenant's status showed. Saving a Target ends that.
	Presumed bool
}

// Wanted reports whether the vendor should have an object for this scope at all.
func (p *Projection) Wanted(vendor Vendor) bool {
	if p.Tenant == nil {
		return vendor == Cloudflare
	}
	return !p.Tenant.Deleted && p.Tenant.Spec.SignsInWith(vendor)
}

// LoadProjection reads everything that a worker needs for one pass.
func (s *Store) LoadProjection(ctx context.Context, key TargetKey) (*Projection, error) {
	if err := s.RecallLocks(ctx); err != nil {
		return nil, err
	}
	var p *Projection
	err := s.read(ctx, func(ctx context.Context, tx pgx.Tx) (err error) {
		p, err = s.loadProjection(ctx, tx, key)
		return err
	})
	return p, err
}

func (s *Store) loadProjection(ctx context.Context, tx pgx.Tx, key TargetKey) (*Projection, error) {
	restored, err := s.admitPass(ctx, tx, key)
	if err != nil {
		return nil, err
	}
	p := &Projection{HeldUntil: map[string]time.Time{}, Restored: restored}
	var target *struct {
		Target
		Presumed bool
	}
	var holds []struct {
		UserID string
		Until  time.Time
	}
	batch, tenantID := &pgx.Batch{}, nullable(tenantOf(key.Scope))
	queueFirst(batch, &target, `SELECT remote_id, connections, revision, notes, presumed_id IS NOT NULL
		FROM tierkeeper.vendor_targets WHERE (vendor, scope) = ($1, $2)`, key.Vendor, key.Scope)
	queueFirst(batch, &p.Tenant, selectTenants+`WHERE id = $1`, tenantID)
	queueAll(batch, &p.People, `SELECT u.id, u.email, u.display_name, array_agg(DISTINCT w.role COLLATE "C" ORDER BY w.role COLLATE "C")
		FROM tierkeeper.wanted_roles w JOIN tierkeeper.users u ON u.id = w.user_id
		WHERE (w.vendor, w.scope) = ($1, $2) GROUP BY u.id ORDER BY u.email`, key.Vendor, key.Scope)
	queueAll(batch, &p.Placements, `SELECT user_id, subject, email, sent, held, problem
		FROM tierkeeper.placements WHERE (vendor, scope) = ($1, $2) ORDER BY email, subject`, key.Vendor, key.Scope)
	queueAll(batch, &holds, `SELECT user_id::text, max(held_until) FROM tierkeeper.tier_grants WHERE scope = $1 AND held_until > $2 GROUP BY user_id
		UNION ALL SELECT '', held_until FROM tierkeeper.tenants WHERE id = $3 AND held_until > $2`, key.Scope, s.now(), tenantID)
	if err := tx.SendBatch(ctx, batch).Close(); err != nil {
		return nil, err
	}
	if target != nil {
		p.Target, p.Presumed = target.Target, target.Presumed
	}
	if key.Scope != OperatorsScope && p.Tenant == nil {
		// A restored database may not have the tenant yet, and nil would mean the operators.
		p.Tenant = &Tenant{ID: key.Scope, Deleted: true}
	}
	passOf(ctx, key).noteRead(p.Placements)
	for _, hold := range holds {
		p.HeldUntil[hold.UserID] = hold.Until
	}
	return p, nil
}

// Targets lists every organization and policy that should exist or has existed.
func (s *Store) Targets(ctx context.Context) ([]TargetKey, error) {
	return selectAll[TargetKey](ctx, s.pool, `SELECT vendor, scope FROM tierkeeper.vendor_targets
		UNION SELECT unnest(array_remove(sign_in, 'Tailscale')), id::text FROM tierkeeper.tenants WHERE deleted_at IS NULL
		UNION SELECT 'CloudflareAccess', 'operators'`)
}

// RemoteIDs returns, by scope, the IDs of the organizations or policies that are known at a vendor.
func (s *Store) RemoteIDs(ctx context.Context, vendor Vendor) (ids map[string]string, err error) {
	err = s.pool.QueryRow(ctx, `SELECT coalesce(jsonb_object_agg(scope, remote_id), '{}')
		FROM tierkeeper.vendor_targets WHERE vendor = $1 AND remote_id <> ''`, vendor).Scan(&ids)
	return ids, err
}

// TargetsOwedRemovals lists the targets that may still hold someone who has lost access.
func (s *Store) TargetsOwedRemovals(ctx context.Context) ([]TargetKey, error) {
	return selectAll[TargetKey](ctx, s.pool, `SELECT DISTINCT vendor, scope FROM tierkeeper.owed_removals`)
}
