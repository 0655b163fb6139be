package plugin

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/seal"
)

// decider is one run of approve or deny.
type decider struct {
	*session
	action string
	state  v1alpha1.ApprovalState

	tenant, reason, request string
	operators, dryRun       bool
	timeout                 *time.Duration
	out                     *output
}

func (s *session) approveCommand() *cobra.Command {
	d := &decider{session: s, action: v1alpha1.DecisionApprove, state: v1alpha1.ApprovalApproved}
	return d.command("Approve a grant, or turning approvals off")
}

func (s *session) denyCommand() *cobra.Command {
	d := &decider{session: s, action: v1alpha1.DecisionDeny, state: v1alpha1.ApprovalDenied}
	return d.command("Deny a grant, or turning approvals off")
}

func (d *decider) command(short string) *cobra.Command {
	command := &cobra.Command{
		Use:   d.action + " (GRANT | --tenant SLUG | --operators)",
		Short: short,
		Long: short + ".\n\nIt takes a person with the RBAC verbs approve and patch on the object. " +
			"The grantee, and whoever applied or changed the object, cannot approve.",
		Example: fmt.Sprintf("  kubectl tierkeeper %[1]s acme-owner-admin -n tierkeeper-system --dry-run\n"+
			"  kubectl tierkeeper %[1]s acme-owner-admin -n tierkeeper-system --reason 'ticket 4211'\n"+
			"  kubectl tierkeeper %[1]s --tenant acme", d.action),
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: firstArgument(d.completeGrants),
		RunE:              func(command *cobra.Command, args []string) error { return d.decide(command.Context(), args) },
	}
	flags := command.Flags()
	flags.StringVar(&d.tenant, "tenant", "", "Decide on lifting this Tenant's approvalRequiredFor")
	flags.BoolVar(&d.operators, "operators", false, "Decide on lifting the requirement for T3; -n is the manager's namespace")
	flags.StringVar(&d.reason, "reason", "", "Why, for status and the audit log")
	flags.BoolVar(&d.dryRun, "dry-run", false, "Only show what would be decided")
	flags.StringVar(&d.request, "request", "", "Decide only if this request, as --dry-run showed it, is still the one waiting")
	d.timeout, d.out = timeoutFlag(command), outputFlag(command)
	completeFlag(command, "tenant", d.completeTenants)
	return command
}

func (d *decider) decide(ctx context.Context, args []string) error {
	q, err := d.question(ctx, args)
	switch {
	case err != nil:
		return err
	case d.request != "" && d.request != q.Request:
		return refused("the request %s is no longer the one waiting; look at the new one with --dry-run", d.request)
	case d.dryRun:
		return d.out.print(d.Out, q, q.String())
	}
	if d.out.format == "" {
		if _, err := io.WriteString(d.Out, q.String()); err != nil {
			return err
		}
	}
	// The time makes a second attempt differ from one that went unsigned, so that admission looks at it.
	mark := seal.Mark{Action: d.action, Subject: q.subject, Reason: d.reason, At: d.now()}
	if err := d.annotate(ctx, q.object, v1alpha1.DecisionAnnotation, mark.String()); err != nil {
		return err
	}
	stored, _ := seal.ReadMark(q.object, v1alpha1.DecisionAnnotation)
	if stored.Signature == "" || stored.Subject != mark.Subject || stored.Action != mark.Action {
		return refused("the webhook did not sign the decision, so it counts for nothing; run kubectl tierkeeper doctor, and decide again once the manager is up")
	}
	if *d.timeout <= 0 {
		return d.out.print(d.Out, q, line("The decision is stored, for the manager to record."))
	}
	err = d.await(ctx, q.object, *d.timeout, "the manager to record the decision", func() (bool, error) {
		request, state := q.progress()
		if request != q.Request && state != d.state {
			return false, refused("the request changed before the decision was recorded; look at it again with --dry-run")
		}
		return request != q.Request, nil
	})
	if err != nil {
		return err
	}
	q.State, q.By = d.state, stored.By
	return d.out.print(d.Out, q, line("%s by %s.", q.State, q.By)+q.consequence())
}

func (d *decider) question(ctx context.Context, args []string) (*question, error) {
	switch grant, tenant := len(args) == 1, d.tenant != ""; {
	case grant && !tenant && !d.operators:
		return d.grantQuestion(ctx, args[0])
	case tenant && !grant && !d.operators:
		return d.tenantQuestion(ctx)
	case d.operators && !grant && !tenant:
		return d.operatorsQuestion(ctx)
	}
	return nil, errors.New("name exactly one of a grant, --tenant SLUG and --operators")
}
