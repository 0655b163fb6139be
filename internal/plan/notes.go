package plan

import (
	"fmt"
	"slices"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/rules"
)

func notes(before, after *world, kept int, o Options) []string {
	all := []string{}
	note := func(format string, args ...any) { all = append(all, fmt.Sprintf(format, args...)) }
	if o.Offline {
		note("Compared with files, not with a cluster: their grants are taken as approved, and locks are not known.")
	}
	if kept > 0 {
		note("Objects that the files lack and that are taken to stay, since pruning does not reach them: %d.", kept)
	}
	for _, g := range before.grants {
		unentitled := g.verdict.Reason == v1alpha1.ReasonNamespaceNotAllowed
		switch {
		case o.Offline && g.verdict.Reason == v1alpha1.ReasonSeatLimitReached:
			note("Tenant %s has more grants than seats, and only the cluster knows who holds them.", g.Spec.Tenant)
		case o.Offline && g.verdict.Phase == v1alpha1.PhasePending:
			note("Some grants name a Member or Tenant that the files lack. They are shown as not in force, though they may be.")
		case o.Offline && unentitled:
			note("Grants in namespace %s are taken to lack authority. If it is an admin namespace, list it in --admin-namespaces.", g.Namespace)
		case o.Offline:
		case unentitled && g.rank == holder, g.verdict.Allows() && g.shownReason() == v1alpha1.ReasonNamespaceNotAllowed:
			note("The cluster judges the authority of namespace %s otherwise than this plan does. Check --admin-namespaces.", g.Namespace)
		case g.Status.ObservedGeneration != g.Generation || g.verdict.Allows() != (g.rank == holder):
			note("The status of some grants is not yet what the rules make of them. The plan starts from where they will settle.")
		}
	}
	for name, tenant := range after.tenants {
		if lifted := set(rules.Without(before.gated[name], tenant.Spec.ApprovalRequiredFor)); len(lifted) > 0 {
			note("Tenant %s needs approvals for %s until their lifting is approved. Then every grant that waits or was denied starts.", name, rules.Join(lifted, ", "))
		}
	}
	slices.Sort(all)
	return slices.Compact(all)
}
