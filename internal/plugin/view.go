package plugin

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/installation"
)

// view is what the user may see of the cluster at one moment. who and explain are pure functions of it.
type view struct {
	now time.Time
	// members and tenants are nil when the user may not list them.
	members map[string]*v1alpha1.Member
	tenants map[string]*v1alpha1.Tenant
	grants  []v1alpha1.TierGrant
	// gaps say why there may be access that grants does not show.
	gaps []string
}

func managerNamespaceFlag(command *cobra.Command) *string {
	return command.Flags().String("manager-namespace", usualNamespace, "The namespace in which the manager runs")
}

// look reads as much as RBAC allows, and notes what it does not.
func (s *session) look(ctx context.Context, managerNamespace string) (*view, error) {
	v := &view{now: s.now()}
	// Grants come first, so that the specs they are compared with are no older than their status.
	if err := s.lookAtGrants(ctx, v); err != nil {
		return nil, err
	}
	var members v1alpha1.MemberList
	if err := s.list(ctx, &members); err == nil {
		v.members = byName(members.Items)
	} else if !apierrors.IsForbidden(err) {
		return nil, err
	}
	var tenants v1alpha1.TenantList
	if err := s.list(ctx, &tenants); err == nil {
		v.tenants = byName(tenants.Items)
	} else if !apierrors.IsForbidden(err) {
		return nil, err
	}
	holds, _, err := s.holds(ctx, managerNamespace)
	if err != nil {
		s.warn("access that the brake keeps for missing objects, if any, is left out: %v", err)
	}
	if slices.ContainsFunc(holds, func(h installation.Hold) bool { return h.Where == installation.InCluster }) {
		v.gaps = append(v.gaps, "The brake keeps the access of objects that this cluster does not have. Run kubectl tierkeeper brake.")
	}
	return v, nil
}

func (s *session) lookAtGrants(ctx context.Context, v *view) error {
	var grants v1alpha1.TierGrantList
	err := s.list(ctx, &grants)
	if apierrors.IsForbidden(err) {
		var namespace string
		if namespace, err = s.namespace(); err == nil {
			err = s.list(ctx, &grants, client.InNamespace(namespace))
		}
		v.gaps = append(v.gaps, fmt.Sprintf("You may not list TierGrants in all namespaces, so only those in %s were read.", namespace))
	}
	slices.SortFunc(grants.Items, func(a, b v1alpha1.TierGrant) int {
		return cmp.Or(cmp.Compare(a.Namespace, b.Namespace), cmp.Compare(a.Name, b.Name))
	})
	v.grants = grants.Items
	return err
}

func byName[T any, P interface {
	*T
	client.Object
}](items []T) map[string]P {
	named := make(map[string]P, len(items))
	for i := range items {
		named[P(&items[i]).GetName()] = &items[i]
	}
	return named
}

// reaches reports whether access in one tenant, or as T3 in none, lets its holder into another. No tenant means any.
func reaches(heldIn, tenant string) bool { return tenant == "" || heldIn == "" || heldIn == tenant }

// holding is one tier that one Member holds.
type holding struct {
	member, tenant string
	tier           v1alpha1.Tier
}

// recorded returns the holdings that the grants' status accounts for.
func (v *view) recorded() map[holding]bool {
	recorded := map[holding]bool{}
	for _, grant := range v.grants {
		if grant.Status.Phase == v1alpha1.PhaseActive {
			recorded[holding{grant.Spec.Member, grant.Spec.Tenant, grant.Spec.Tier}] = true
		}
	}
	return recorded
}

// unaccounted returns what a Member's status says it holds through no grant in view: one that is hidden,
// is missing, or was edited and not yet recorded.
func unaccounted(member *v1alpha1.Member, tenant string, recorded map[holding]bool) (held []holding) {
	for _, access := range member.Status.Access {
		for _, tier := range access.Tiers {
			if h := (holding{member.Name, access.Tenant, tier}); reaches(h.tenant, tenant) && !recorded[h] {
				held = append(held, h)
			}
		}
	}
	return held
}

func timestamp(t time.Time) string { return t.UTC().Format(time.RFC3339) }
