package soak

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"
	"k8s.io/apimachinery/pkg/api/meta"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
)

// holdings are the grants in force, by key.
type holdings map[string]holding

type holding struct {
	*grant
	email string
}

// entitlement is what one address holds in one tenant.
type entitlement struct{ tiers, roles, scopes []string }

func (h holdings) of(email, tenant string) (e entitlement, held bool) {
	for _, g := range h {
		if g.email == email && g.Tenant == tenant {
			e.tiers, e.scopes = append(e.tiers, string(g.Tier)), append(e.scopes, g.Scopes...)
			for _, role := range g.Roles {
				e.roles = append(e.roles, string(role))
			}
		}
	}
	return e, e.tiers != nil
}

func (h holdings) seatsUsed(tenant string) (used int32) {
	for _, g := range h {
		if g.Tenant == tenant && g.Tier == v1alpha1.TierUser {
			used++
		}
	}
	return used
}

// list writes a set as the sidecar's headers do.
func list[T ~string](values []T) string {
	var texts []string
	for _, value := range slices.Compact(slices.Sorted(slices.Values(values))) {
		texts = append(texts, string(value))
	}
	return cmp.Or(strings.Join(texts, ","), "-")
}

// differ returns an error unless got and want have the same items, as often each.
func differ(what string, got, want []string) error {
	var lacks []string
	extra := slices.Clone(got)
	for _, item := range want {
		if i := slices.Index(extra, item); i >= 0 {
			extra = slices.Delete(extra, i, i+1)
		} else {
			lacks = append(lacks, item)
		}
	}
	var errs []error
	if len(extra) > 0 {
		errs = append(errs, fmt.Errorf("%s should not have %q", what, extra))
	}
	if len(lacks) > 0 {
		errs = append(errs, fmt.Errorf("%s should have %q", what, lacks))
	}
	return errors.Join(errs...)
}

func (r *run) query(sql string) ([]string, error) {
	rows, err := r.db.Query(r.Context(), sql)
	if err != nil {
		return nil, err
	}
	return pgx.CollectRows(rows, pgx.RowTo[string])
}

func (r *run) rowsAre(what, sql string, want []string) error {
	got, err := r.query(sql)
	if err != nil {
		return err
	}
	return differ(what, got, want)
}

// agrees returns the grants in force once everything agrees with the model.
func (r *run) agrees() (holdings, error) {
	if err := r.membersAgree(); err != nil {
		return nil, err
	}
	inForce, err := r.chosen()
	if err != nil {
		return nil, err
	}
	if err := errors.Join(r.rowsAgree(inForce), r.tenantsAgree(inForce), r.grantsAgree(inForce), r.auth0Agrees(inForce), r.cloudflareAgrees(inForce)); err != nil {
		return nil, err
	}
	return inForce, r.sidecarAgrees(inForce)
}

// chosen reads which grants the product has put in force, and checks that the model allows that choice: only grants
// without objection, one for each access, and none left waiting beside a free seat. The ledger judges who got a seat when.
func (r *run) chosen() (holdings, error) {
	keys, err := r.query(`SELECT object_namespace || '/' || object_name FROM tierkeeper.tier_grants WHERE revoked_at IS NULL`)
	if err != nil {
		return nil, err
	}
	inForce, held := holdings{}, map[access]bool{}
	for _, key := range keys {
		g := r.model.grants.now(key)
		if g == nil || len(r.model.objectionsNow(g)) > 0 || held[r.model.accessOf(g)] {
			return nil, fmt.Errorf("the grant %s has an open row that it should not have", key)
		}
		inForce[key], held[r.model.accessOf(g)] = holding{g, r.model.accessOf(g).email}, true
	}
	for _, key := range r.model.grants.names() {
		g := r.model.grants.now(key)
		if len(r.model.objectionsNow(g)) > 0 || held[r.model.accessOf(g)] {
			continue
		}
		if t := r.model.tenants.now(g.Tenant); g.Tier != v1alpha1.TierUser || t.Seats == nil || inForce.seatsUsed(g.Tenant) < *t.Seats {
			return nil, fmt.Errorf("the grant %s has no open row, and nothing is in its way", key)
		}
	}
	return inForce, nil
}

func (r *run) rowsAgree(inForce holdings) error {
	var grants, tenants, users []string
	for _, g := range inForce {
		grants = append(grants, strings.Join([]string{g.email, cmp.Or(g.Tenant, "-"), string(g.Tier), list(g.Roles), list(g.Scopes)}, " "))
	}
	for _, name := range r.model.tenants.names() {
		tenants = append(tenants, fmt.Sprintf("%s %s %t", r.ids[original(name)], name, r.model.tenants.now(name).Suspended))
	}
	for _, name := range r.model.members.names() {
		m := r.model.members.now(name)
		users = append(users, fmt.Sprintf("%s %s %t %s", r.ids[original(name)], m.Email, m.Deactivated, m.Title))
	}
	return errors.Join(
		r.rowsAre("effective_grants", `SELECT concat_ws(' ', email, coalesce(tenant, '-'), tier, coalesce(nullif(array_to_string(roles, ','), ''), '-'),
			coalesce(nullif(array_to_string(scopes, ','), ''), '-')) FROM tierkeeper.effective_grants`, grants),
		r.rowsAre("tenants", `SELECT concat_ws(' ', id, slug, (suspended_at IS NOT NULL)::text) FROM tierkeeper.tenants WHERE deleted_at IS NULL`, tenants),
		r.rowsAre("users", `SELECT concat_ws(' ', id, email, (deactivated_at IS NOT NULL)::text, title) FROM tierkeeper.users WHERE deleted_at IS NULL`, users),
	)
}

type object interface {
	client.Object
	CommonStatus() *v1alpha1.CommonStatus
}

// shows checks that an object's status is current, has one of the phases, and is Ready unless the phase rules that out.
func shows(obj object, phases ...v1alpha1.Phase) error {
	status := obj.CommonStatus()
	ready := status.Phase != v1alpha1.PhasePending && status.Phase != v1alpha1.PhaseBlocked
	if obj.GetDeletionTimestamp() != nil || status.ObservedGeneration != obj.GetGeneration() || !slices.Contains(phases, status.Phase) ||
		meta.IsStatusConditionTrue(status.Conditions, v1alpha1.ConditionReady) != ready {
		return fmt.Errorf("the object %s should be %v; at generation %d of %d it is %s, with %v", obj.GetName(), phases,
			status.ObservedGeneration, obj.GetGeneration(), status.Phase, meta.FindStatusCondition(status.Conditions, v1alpha1.ConditionReady))
	}
	return nil
}

// keepsID checks that a tenant or person has the ID that they were declared or first seen with.
func (r *run) keepsID(obj object) error {
	name, id := original(obj.GetName()), obj.CommonStatus().ID
	if r.ids[name] = cmp.Or(r.ids[name], id); r.ids[name] != id {
		return fmt.Errorf("the object %s has the ID %q, and had %s", obj.GetName(), id, r.ids[name])
	}
	return nil
}

func (r *run) membersAgree() error {
	var members v1alpha1.MemberList
	errs := []error{r.kube.List(r.Context(), &members)}
	var names []string
	for _, member := range members.Items {
		names = append(names, member.Name)
		spec, person := r.model.members.now(member.Name), original(member.Name)
		if spec == nil {
			continue
		}
		if r.unlockInDoubt[person] {
			// Either outcome is right, and all else must follow from the one that status shows.
			r.model.locks.set(person, nil, r.pausedAt)
			if shown := member.Status.Lock; shown != nil {
				r.model.locks.set(person, &shown.Reason, r.pausedAt)
			}
		}
		phases := []v1alpha1.Phase{v1alpha1.PhaseInvited, v1alpha1.PhaseActive}
		if r.model.locks.now(person) != nil {
			phases = []v1alpha1.Phase{v1alpha1.PhaseLocked}
		} else if spec.Deactivated {
			phases = []v1alpha1.Phase{v1alpha1.PhaseDeactivated}
		}
		errs = append(errs, shows(&member, phases...), r.keepsID(&member))
	}
	return errors.Join(append(errs, differ("the cluster", names, r.model.members.names()))...)
}

func (r *run) tenantsAgree(inForce holdings) error {
	var tenants v1alpha1.TenantList
	errs := []error{r.kube.List(r.Context(), &tenants)}
	var got, want []string
	for _, tenant := range tenants.Items {
		phase := v1alpha1.PhaseActive
		if tenant.Spec.Suspended {
			phase = v1alpha1.PhaseSuspended
		}
		errs = append(errs, shows(&tenant, phase), r.keepsID(&tenant))
		got = append(got, fmt.Sprintf("%s: %d seats used, %d removals owed", tenant.Name, *cmp.Or(tenant.Status.SeatsUsed, new(int32(-1))), tenant.Status.RemovalsOwed))
	}
	for _, name := range r.model.tenants.names() {
		want = append(want, fmt.Sprintf("%s: %d seats used, 0 removals owed", name, inForce.seatsUsed(name)))
	}
	return errors.Join(append(errs, differ("the cluster", got, want))...)
}

func (r *run) grantsAgree(inForce holdings) error {
	var grants v1alpha1.TierGrantList
	errs := []error{r.kube.List(r.Context(), &grants)}
	var keys []string
	for _, live := range grants.Items {
		key := client.ObjectKeyFromObject(&live).String()
		keys = append(keys, key)
		g := r.model.grants.now(key)
		if g == nil {
			continue
		}
		phases := r.model.objectionsNow(g)
		if _, active := inForce[key]; active {
			phases = []v1alpha1.Phase{v1alpha1.PhaseActive}
		} else if len(phases) == 0 {
			phases = []v1alpha1.Phase{v1alpha1.PhaseBlocked}
		}
		errs = append(errs, shows(&live, phases...))
	}
	return errors.Join(append(errs, differ("the cluster", keys, r.model.grants.names()))...)
}
