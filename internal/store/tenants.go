package store

import (
	"cmp"
	"context"
	"encoding/json"
	"strings"

	"github.com/google/uuid"
	"k8s.io/apimachinery/pkg/api/equality"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/rules"
)

// Tenant is a row of tenants.
type Tenant struct {
	ID          string
	Slug        string
	DisplayName string
	Spec        v1alpha1.TenantSpec
	// Revision goes up with every change to the row.
	Revision  int64
	Deleted   bool
	ClusterID string
}

const selectTenants = `SELECT id, slug, display_name, spec, revision, deleted_at IS NOT NULL, cluster_id FROM tierkeeper.tenants `

func liveTenant(ctx context.Context, q querier, slug string) (*Tenant, error) {
	return selectFirst[Tenant](ctx, q, selectTenants+`WHERE slug = $1 AND deleted_at IS NULL`, slug)
}

func tenantByID(ctx context.Context, q querier, id string) (*Tenant, error) {
	return selectFirst[Tenant](ctx, q, selectTenants+`WHERE id = $1`, nullable(id))
}

// RecordTenant makes the rows agree with a Tenant.
func (r *Recorder) RecordTenant(ctx context.Context, tenant *v1alpha1.Tenant) (Outcome, error) {
	var outcome Outcome
	var unsettled []grantKey
	err := r.write(ctx, func(ctx context.Context, t *txn) error {
		if id := strings.ToLower(tenant.Spec.ID); id != "" {
			// A new ID under an old name is a new tenant.
			if err := r.retireTenant(ctx, t, tenant.Name, id); err != nil {
				return err
			}
		}
		id, row, err := identifyTenant(ctx, t, tenant)
		if err != nil {
			return err
		}
		if row != nil && !row.Deleted && row.Slug != tenant.Name {
			outcome = Outcome{Conflict: rules.IDInUse("Tenant", id, row.Slug), Holder: row.Slug}
			return nil
		}
		outcome = Outcome{ID: id, Restored: row != nil && row.Deleted}
		changed := r.saveTenant(t, id, row, tenant)
		if err := saveConfig(ctx, t, id, tenant); err != nil {
			return err
		}
		if err := r.requireOfTenant(ctx, t, tenant, row); err != nil {
			return err
		}
		if !changed {
			// A seat that was held for a rename may have come free.
			t.actor = actorSystem
			return r.admit(ctx, t, id)
		}
		r.presumeOrganization(t, id, row, tenant)
		switch {
		case row != nil && !row.Deleted && rules.SameVerdicts(row.Spec, tenant.Spec):
			// There may be more seats.
			return r.admit(ctx, t, id)
		case tenant.Spec.Suspended:
			unsettled, err = r.beginSuspension(ctx, t, id, tenant.Name)
			return err
		}
		return r.settle(ctx, t, `g.tenant = $1`, tenant.Name)
	})
	if err != nil {
		return outcome, err
	}
	return outcome, r.finishSuspension(ctx, unsettled)
}

// identifyTenant picks a Tenant's ID, and returns the row that has it, if any.
func identifyTenant(ctx context.Context, t *txn, tenant *v1alpha1.Tenant) (string, *Tenant, error) {
	if id := strings.ToLower(tenant.Spec.ID); id != "" {
		row, err := tenantByID(ctx, t, id)
		return id, row, err
	}
	row, err := selectFirst[Tenant](ctx, t, selectTenants+`WHERE slug = $1 ORDER BY deleted_at DESC NULLS FIRST LIMIT 1`, tenant.Name)
	if err != nil {
		return "", nil, err
	}
	if row != nil {
		return row.ID, row, nil
	}
	// Status remembers the ID when the database has lost it.
	taken, err := tenantByID(ctx, t, tenant.Status.ID)
	if tenant.Status.ID != "" && taken == nil {
		return tenant.Status.ID, nil, err
	}
	return uuid.NewString(), nil, err
}

// saveTenant writes the row if it differs from the object, and reports whether its meaning changed.
func (r *Recorder) saveTenant(t *txn, id string, row *Tenant, tenant *v1alpha1.Tenant) bool {
	// The config has a column of its own, so that one which cannot be stored holds nothing else up.
	spec := tenant.Spec
	spec.Config = nil
	if row != nil && !row.Deleted && equality.Semantic.DeepEqual(row.Spec, spec) {
		if row.ClusterID != r.ClusterID {
			t.queue(`UPDATE tierkeeper.tenants SET cluster_id = $2 WHERE id = $1`, id, r.ClusterID)
		}
		return false
	}
	t.queue(`INSERT INTO tierkeeper.tenants AS t (id, slug, display_name, suspended_at, sign_in, spec, cluster_id)
		VALUES ($1, $2, $3, CASE WHEN $4 THEN $5::timestamptz END, $6, $7, $8)
		ON CONFLICT (id) DO UPDATE SET slug = $2, display_name = $3, suspended_at = CASE WHEN $4 THEN coalesce(t.suspended_at, $5) END,
			sign_in = $6, spec = $7, cluster_id = $8, deleted_at = NULL, held_until = NULL, revision = t.revision + 1`,
		id, tenant.Name, cmp.Or(tenant.Spec.DisplayName, tenant.Name), tenant.Spec.Suspended, t.now,
		spec.SignInMethods(), spec, r.ClusterID)
	saveAllowlist(t, id, spec.MagicLinkAllowlist)

	entry := auditEntry{Action: tenantAction(row, &tenant.Spec), TenantID: id, Target: "Tenant/" + tenant.Name, TargetID: id, After: spec}
	if row != nil {
		entry.Before = row.Spec
	}
	t.audit(entry)
	return true
}

func saveAllowlist(t *txn, id string, entries []string) {
	t.queue(`DELETE FROM tierkeeper.magic_link_allowlist WHERE tenant_id = $1`, id)
	t.queue(`INSERT INTO tierkeeper.magic_link_allowlist (tenant_id, value)
		SELECT DISTINCT $1::uuid, lower(unnest($2::text[]) COLLATE "C")`, id, entries)
}

// saveConfig leaves the comparing to Postgres, which spells JSON its own way. An invalid config changes nothing.
func saveConfig(ctx context.Context, t *txn, id string, tenant *v1alpha1.Tenant) error {
	config, invalid := rules.Config(&tenant.Spec)
	if err := t.flush(ctx); err != nil || invalid != nil {
		return err
	}
	replaced, err := selectColumn[json.RawMessage](ctx, t, `UPDATE tierkeeper.tenants t SET config = $2 FROM tierkeeper.tenants before
		WHERE t.id = $1 AND before.id = $1 AND t.config <> $2 RETURNING before.config`, id, config)
	for _, before := range replaced {
		t.audit(auditEntry{Action: "tenant.configured", TenantID: id, Target: "Tenant/" + tenant.Name, TargetID: id, Before: before, After: config})
	}
	return err
}

func tenantAction(before *Tenant, after *v1alpha1.TenantSpec) string {
	switch {
	case before == nil:
		return "tenant.created"
	case before.Deleted:
		return "tenant.restored"
	case after.Suspended && !before.Spec.Suspended:
		return "tenant.suspended"
	case !after.Suspended && before.Spec.Suspended:
		return "tenant.resumed"
	}
	return "tenant.updated"
}

// ReleaseTenant records that a Tenant is gone, which ends all access to it. The row stays.
func (r *Recorder) ReleaseTenant(ctx context.Context, name string) error {
	return r.write(ctx, func(ctx context.Context, t *txn) error { return r.retireTenant(ctx, t, name, "") })
}

// retireTenant marks the live tenant of that name as deleted, unless its ID is keep.
func (r *Recorder) retireTenant(ctx context.Context, t *txn, name, keep string) error {
	row, err := liveTenant(ctx, t, name)
	if err != nil || row == nil || row.ID == keep {
		return err
	}
	t.queue(`UPDATE tierkeeper.tenants SET deleted_at = $2, held_until = $3, revision = revision + 1 WHERE id = $1`,
		row.ID, t.now, t.now.Add(r.RenameGrace))
	saveAllowlist(t, row.ID, nil)
	t.audit(auditEntry{Action: "tenant.deleted", TenantID: row.ID, Target: "Tenant/" + name, TargetID: row.ID, Before: row.Spec})
	return r.settle(ctx, t, `g.tenant = $1`, name)
}
