package store

import (
	"context"
	"slices"

	"github.com/google/uuid"
	"k8s.io/apimachinery/pkg/api/equality"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/rules"
)

// Requirement is what the cluster says about the tiers that need approval in one tenant, or about T3.
type Requirement struct {
	Declared []v1alpha1.Tier
	// By is whoever declared them, if that is known.
	By string
	// Shown is what status last showed. It counts only if the database has lost it, and lifts nothing.
	Shown *v1alpha1.ApprovalRequirement
	// carried are the tiers that needed approval under the tenant's previous name.
	carried []v1alpha1.Tier
}

// RequirementOf returns what a Tenant says.
func RequirementOf(tenant *v1alpha1.Tenant, by string) Requirement {
	return Requirement{Declared: tenant.Spec.ApprovalRequiredFor, By: by, Shown: tenant.Status.Approval}
}

// OperatorRequirement returns what the settings and the status ConfigMap say about T3.
func (r *Recorder) OperatorRequirement(shown *v1alpha1.ApprovalRequirement) Requirement {
	said := Requirement{By: actorUnknown, Shown: shown}
	if r.Rules.OperatorsNeedApproval {
		said.Declared = []v1alpha1.Tier{v1alpha1.TierOperator}
	}
	return said
}

// RecordOperatorRequirement makes the rows agree with the setting for T3.
func (r *Recorder) RecordOperatorRequirement(ctx context.Context, shown *v1alpha1.ApprovalRequirement) error {
	return r.write(ctx, func(ctx context.Context, t *txn) error { return r.require(ctx, t, "", r.OperatorRequirement(shown)) })
}

// ApprovalRequirement returns the requirement in force for a slug, or for T3 if that is empty. It is nil if there is none.
func (s *Store) ApprovalRequirement(ctx context.Context, slug string) (*v1alpha1.ApprovalRequirement, error) {
	current, err := latestRequirement(ctx, s.pool, slug)
	if len(current.RequiredFor) == 0 {
		return nil, err
	}
	return &current, err
}

func latestRequirement(ctx context.Context, q querier, slug string) (v1alpha1.ApprovalRequirement, error) {
	found, err := selectColumn[v1alpha1.ApprovalRequirement](ctx, q, `SELECT state FROM tierkeeper.approval_requirements WHERE latest AND tenant = $1`, slug)
	if len(found) == 0 {
		return v1alpha1.ApprovalRequirement{}, err
	}
	return found[0], err
}

// DecideLifting approves or denies the lifting of a requirement. An answer to anything but its present request changes nothing.
func (r *Recorder) DecideLifting(ctx context.Context, slug string, answer Answer) error {
	return r.write(ctx, func(ctx context.Context, t *txn) error {
		current, err := latestRequirement(ctx, t, slug)
		if err != nil || len(current.Lifting) == 0 || answer.Subject != rules.LiftingSubject(current.Request, current.Lifting) {
			return err
		}
		next, action := current, "requirement.lifting_denied"
		next.Denial = &answer.Decision
		if answer.State == v1alpha1.ApprovalApproved {
			next, action = v1alpha1.ApprovalRequirement{RequiredFor: rules.Without(current.RequiredFor, current.Lifting)}, "requirement.lifted"
		}
		t.actor = answer.By
		if err := saveRequirement(ctx, t, slug, next, auditEntry{Action: action, Before: current, After: answer.Decision}); err != nil {
			return err
		}
		return r.settleTiers(ctx, t, slug, current.Lifting)
	})
}

// requireOfTenant is require for a Tenant whose ID had the row before, which may be nil.
// Applications know a tenant by its ID too, so a new name must not shed the requirement.
func (r *Recorder) requireOfTenant(ctx context.Context, t *txn, tenant *v1alpha1.Tenant, before *Tenant) error {
	said := RequirementOf(tenant, t.actor)
	if before != nil && before.Slug != tenant.Name {
		previous, err := latestRequirement(ctx, t, before.Slug)
		if err != nil {
			return err
		}
		said.carried = previous.RequiredFor
	}
	return r.require(ctx, t, tenant.Name, said)
}

// requireIfLive is require for a change to another object, which must not get ahead of the requirement.
// It costs nothing where there is none. A Tenant that has no row yet brings its requirement along.
func (r *Recorder) requireIfLive(ctx context.Context, t *txn, slug string, said Requirement) error {
	if len(said.Declared) == 0 && said.Shown == nil {
		return nil
	}
	if slug != "" {
		if row, err := liveTenant(ctx, t, slug); row == nil {
			return err
		}
	}
	return r.require(ctx, t, slug, said)
}

// require adds the tiers that are declared to a requirement, and marks those that no longer are as lifting.
func (r *Recorder) require(ctx context.Context, t *txn, slug string, said Requirement) error {
	if err := t.flush(ctx); err != nil {
		return err
	}
	current, err := latestRequirement(ctx, t, slug)
	if err != nil {
		return err
	}
	lost, err := lostTiers(ctx, t, slug, said.Shown)
	if err != nil {
		return err
	}
	next := current
	next.RequiredFor = slices.Compact(slices.Sorted(slices.Values(slices.Concat(current.RequiredFor, said.Declared, said.carried, lost))))
	if next.Lifting = rules.Without(next.RequiredFor, said.Declared); !slices.Equal(next.Lifting, current.Lifting) {
		next.Denial = nil
	}
	if equality.Semantic.DeepEqual(next, current) {
		return nil
	}
	next.Request = ""
	if err := saveRequirement(ctx, t, slug, next, auditEntry{Actor: said.By, Action: "requirement.changed", Before: current, After: next}); err != nil {
		return err
	}
	added := rules.Without(next.RequiredFor, current.RequiredFor)
	// What was in force under this name was given in another tenant than the one that carried its tiers here.
	if err := letStand(ctx, t, slug, rules.Without(added, said.carried)); err != nil {
		return err
	}
	return r.settleTiers(ctx, t, slug, added)
}

// lostTiers returns the tiers of a requirement that status shows and the database has never held.
func lostTiers(ctx context.Context, t *txn, slug string, shown *v1alpha1.ApprovalRequirement) ([]v1alpha1.Tier, error) {
	if shown == nil || uuid.Validate(shown.Request) != nil {
		return nil, nil
	}
	tiers := []v1alpha1.Tier{v1alpha1.TierAdmin, v1alpha1.TierUser}
	if slug == "" {
		tiers = []v1alpha1.Tier{v1alpha1.TierOperator}
	}
	tiers = slices.DeleteFunc(tiers, func(tier v1alpha1.Tier) bool { return !slices.Contains(shown.RequiredFor, tier) })
	tag, err := t.Exec(ctx, `INSERT INTO tierkeeper.approval_requirements (id, tenant, latest, state) VALUES ($1, $2, false, $3) ON CONFLICT (id) DO NOTHING`,
		shown.Request, slug, v1alpha1.ApprovalRequirement{RequiredFor: tiers, Request: shown.Request})
	if tag.RowsAffected() == 0 {
		return nil, err
	}
	return tiers, err
}

func saveRequirement(ctx context.Context, t *txn, slug string, next v1alpha1.ApprovalRequirement, entry auditEntry) error {
	next.Request = uuid.NewString()
	t.queue(`UPDATE tierkeeper.approval_requirements SET latest = false WHERE latest AND tenant = $1`, slug)
	t.queue(`INSERT INTO tierkeeper.approval_requirements (id, tenant, latest, state) VALUES ($1, $2, true, $3)`, next.Request, slug, next)

	tenant, err := liveTenant(ctx, t, slug)
	if entry.Target = "Tenant/" + slug; slug == "" {
		entry.Target = string(v1alpha1.TierOperator)
	}
	if tenant != nil {
		entry.TenantID, entry.TargetID = tenant.ID, tenant.ID
	}
	t.audit(entry)
	return err
}

// ofTiers matches the grants of the slug $1, which is empty for T3, in the tiers $2.
const ofTiers = `(g.tenant = $1 OR ($1 = '' AND g.tenant IS NULL)) AND g.tier = ANY ($2)`

func (r *Recorder) settleTiers(ctx context.Context, t *txn, slug string, tiers []v1alpha1.Tier) error {
	if len(tiers) == 0 {
		return nil
	}
	return r.settle(ctx, t, ofTiers, slug, tiers)
}

// letStand approves the present terms of the grants that are in force, or were when their tenant went off.
// One that has a record already got it back from its receipt, and that says what was decided.
func letStand(ctx context.Context, t *txn, slug string, tiers []v1alpha1.Tier) error {
	grants, err := loadGrants(ctx, t, ofTiers+` AND (r.id IS NOT NULL OR g.resuming) AND a.id IS NULL`, slug, tiers)
	for i := range grants {
		g := &grants[i]
		if g.UserID == "" || g.Scope == "" {
			continue
		}
		ruling := &Ruling{
			Decision: v1alpha1.Decision{State: v1alpha1.ApprovalStanding, At: &metav1.Time{Time: t.now}},
			Terms:    g.terms(), UserID: g.UserID, Scope: g.Scope,
		}
		saveRecord(t, g, ApprovalRecord{Asked: ruling.Terms, Approval: ruling})
		t.audit(g.approvalEntry("approval.standing", actorSystem, nil, ruling))
	}
	return err
}
