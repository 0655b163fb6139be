package plugin

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"
	"k8s.io/apimachinery/pkg/labels"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/manifest"
	"github.com/tierkeeper/tierkeeper/internal/plan"
)

// planRun is the flags of plan.
type planRun struct {
	*session
	files                                *manifestFlags
	against                              []string
	prune, operatorApproval              bool
	selector, conflicts, statusNamespace string
}

func (s *session) planCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "plan -f PATH [--against PATH]",
		Short: "Say who would gain and lose access if these files were applied",
		Long: "Say who would gain and lose access if these files were applied. It changes nothing.\n\n" +
			"An object that the files lack counts as deleted. --selector and --namespace narrow that, and --prune=false turns it off.\n\n" +
			"Exit codes: 0 for no change, 1 for changes, 2 for an error.",
		Args: cobra.NoArgs,
	}
	r, flags := &planRun{session: s, files: addManifestFlags(command)}, command.Flags()
	flags.StringArrayVar(&r.against, "against", nil, "Compare with this file or directory, and not with the cluster; may be repeated")
	flags.BoolVar(&r.prune, "prune", true, "Count objects that the files lack as deleted")
	flags.StringVarP(&r.selector, "selector", "l", "", "Count only the cluster's objects with these labels as deleted")
	flags.StringVar(&r.conflicts, "admission-conflicts", "deny", "The installation's setting for objects that conflict: deny or warn")
	flags.BoolVar(&r.operatorApproval, "require-t3-approval", false, "Whether T3 needs approval (default: as the cluster says, and false with --against)")
	flags.StringVar(&r.statusNamespace, "manager-namespace", usualNamespace, "The namespace of the ConfigMap that says whether T3 needs approval")
	command.MarkFlagsMutuallyExclusive("against", "selector")
	out := outputFlag(command, "markdown")
	command.RunE = func(command *cobra.Command, _ []string) error {
		p, err := r.plan(command.Context(), flags.Changed("require-t3-approval"))
		if err != nil {
			return err
		}
		text := p.Text()
		if out.format == "markdown" {
			text = p.Markdown(plan.CommentLimit)
		}
		if err := out.print(s.Out, p, text); err != nil || !p.Changed {
			return err
		}
		return errNo
	}
	return command
}

func (r *planRun) plan(ctx context.Context, operatorApprovalGiven bool) (*plan.Plan, error) {
	selector, err := labels.Parse(r.selector)
	switch {
	case err != nil:
		return nil, fmt.Errorf("--selector: %w", err)
	case r.conflicts != "deny" && r.conflicts != "warn":
		return nil, fmt.Errorf("--admission-conflicts %q must be deny or warn", r.conflicts)
	case slices.Contains(r.against, "-") && slices.Contains(r.files.paths, "-"):
		return nil, errors.New("only one of -f and --against can be standard input")
	}
	loading, err := r.manifestOptions(r.files)
	if err != nil {
		return nil, err
	}
	declared, err := r.load(r.files.paths, loading)
	if err != nil {
		return nil, err
	}
	options := plan.Options{
		Rules: loading.Rules, AdmitConflicts: r.conflicts == "warn", Offline: len(r.against) > 0, Now: r.now(),
		Prune: plan.Scope{Off: !r.prune, Namespace: *r.flags.Namespace, Selector: selector},
	}
	options.Rules.OperatorsNeedApproval = r.operatorApproval

	var present plan.Objects
	if options.Offline {
		present, err = r.load(r.against, loading)
	} else if present, err = r.cluster(ctx); err == nil && !operatorApprovalGiven && (hasOperator(present) || hasOperator(declared)) {
		options.Rules.OperatorsNeedApproval, err = r.operatorsNeedApproval(ctx)
	}
	if err != nil {
		return nil, err
	}
	return plan.Make(present, declared, options), nil
}

// load refuses files with errors, since an object that cannot be read would show as deleted.
func (r *planRun) load(paths []string, options manifest.Options) (objects plan.Objects, err error) {
	set, err := manifest.Load(paths, options)
	if err != nil {
		return objects, err
	}
	if findings := set.Errors(); len(findings) > 0 {
		for _, finding := range findings {
			_, _ = fmt.Fprint(r.ErrOut, line("%s", finding))
		}
		return objects, errors.New("no plan can be made from files with errors")
	}
	if set.Objects == 0 {
		r.warn("There is no Tenant, Member or TierGrant in %q.", paths)
	}
	return plan.Objects{Tenants: declaredObjects(set.Tenants), Members: declaredObjects(set.Members), Grants: declaredObjects(set.Grants)}, nil
}

func declaredObjects[T any](declared []manifest.Declared[*T]) []T {
	objects := make([]T, len(declared))
	for i := range declared {
		objects[i] = *declared[i].Object
	}
	return objects
}

// cluster reads everything or nothing: a grant in any namespace may hold a seat, or keep up access that another gives up.
func (r *planRun) cluster(ctx context.Context) (plan.Objects, error) {
	tenants, members, grants := &v1alpha1.TenantList{}, &v1alpha1.MemberList{}, &v1alpha1.TierGrantList{}
	for _, list := range []client.ObjectList{tenants, members, grants} {
		if err := r.list(ctx, list); err != nil {
			return plan.Objects{}, fmt.Errorf("a plan needs to list all Tenants, Members and TierGrants, in every namespace, or else --against: %w", err)
		}
	}
	return plan.Objects{Tenants: tenants.Items, Members: members.Items, Grants: grants.Items}, nil
}

func hasOperator(objects plan.Objects) bool {
	return slices.ContainsFunc(objects.Grants, func(g v1alpha1.TierGrant) bool { return g.Spec.Tier == v1alpha1.TierOperator })
}

func (r *planRun) operatorsNeedApproval(ctx context.Context) (bool, error) {
	status, err := r.statusConfigMap(ctx, r.statusNamespace)
	if err != nil {
		return false, fmt.Errorf("cannot tell whether T3 needs approval; set --manager-namespace, or --require-t3-approval to true or false: %w", err)
	}
	requirement := v1alpha1.OperatorApproval(status.Data)
	return requirement != nil && slices.Contains(requirement.RequiredFor, v1alpha1.TierOperator), nil
}
