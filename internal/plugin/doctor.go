package plugin

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/installation"
)

func (s *session) doctorCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "doctor",
		Short: "Check the installation, from the CRDs to the vendors",
		Long: "Check the CRDs, the webhooks, the manager, the database, the hub, the vendors' credentials and the removals that are owed.\n" +
			"--namespace is the manager's, " + usualNamespace + " by default.\n\n" +
			"Exits with 1 if a check failed, and otherwise with 2 if one could not be made.",
		Args:              cobra.NoArgs,
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	timeout := command.Flags().Duration("timeout", 30*time.Second, "How long the manager has to answer")
	out := outputFlag(command)
	command.RunE = func(command *cobra.Command, _ []string) error {
		if *timeout <= 0 {
			return errors.New("--timeout must be more than 0: only a fresh answer shows that the manager is alive")
		}
		kube, err := s.client()
		if err != nil {
			return err
		}
		ctx, namespace := command.Context(), s.managerNamespace()
		var cluster []installation.Check
		var group sync.WaitGroup
		group.Go(func() {
			cluster = slices.Concat([]installation.Check{checkCRDs(ctx, kube), checkWebhook(ctx, kube), checkWitness(ctx, kube)}, checkHubPods(ctx, kube, namespace))
		})
		manager := s.askManager(ctx, namespace, *timeout)
		group.Wait()
		d := diagnose(slices.Concat(cluster, manager))
		return cmp.Or(out.print(s.Out, d, d.String()), d.exit())
	}
	return command
}

// askManager has the manager check what only it can reach. An earlier answer never counts.
func (s *session) askManager(ctx context.Context, namespace string, timeout time.Duration) []installation.Check {
	const name = "manager"
	unanswered := func(why installation.Check) []installation.Check {
		checks := []installation.Check{why}
		for _, name := range []string{"database", "hub", "removals", "vendor sync", "Auth0", "Cloudflare"} {
			checks = append(checks, installation.Unknown.Of(name, "Only the manager can check this."))
		}
		return checks
	}
	status, err := s.statusConfigMap(ctx, namespace)
	if err == nil {
		err = s.annotate(ctx, status, v1alpha1.CheckupAnnotation, rand.Text())
	}
	if err != nil {
		return unanswered(installation.Unknown.Of(name, "Could not ask it: %v", err))
	}
	var checkup installation.Checkup
	var answered bool
	earlier := status.Data[installation.KeyCheckup]
	err = s.await(ctx, status, timeout, "the manager", func() (bool, error) {
		checkup, _ = installation.Read[installation.Checkup](status.Data, installation.KeyCheckup)
		// Someone else's later request is as fresh as ours.
		answered = status.Data[installation.KeyCheckup] != earlier && checkup.Request == status.Annotations[v1alpha1.CheckupAnnotation]
		return answered, nil
	})
	switch {
	case answered:
		return append([]installation.Check{installation.OK.Of(name, "Version %s answered.", checkup.Version)}, checkup.Checks...)
	case errors.Is(err, errTimedOut):
		return unanswered(installation.Failed.Of(name,
			"No answer in %s. Unless it is older than this plugin, no change takes effect, revocations included. Check its pods and their log.", timeout))
	}
	return unanswered(installation.Unknown.Of(name, "Could not read its answer: %v", err))
}

// diagnosis is doctor's result.
type diagnosis struct {
	// Result is the worst of the checks'.
	Result installation.Result  `json:"result"`
	Checks []installation.Check `json:"checks"`
}

func diagnose(checks []installation.Check) diagnosis {
	for _, result := range []installation.Result{installation.Failed, installation.Unknown, installation.Warning} {
		if slices.ContainsFunc(checks, func(c installation.Check) bool { return c.Result == result }) {
			return diagnosis{result, checks}
		}
	}
	return diagnosis{installation.OK, checks}
}

func (d diagnosis) exit() error {
	return map[installation.Result]error{installation.Failed: errNo, installation.Unknown: errUnknown}[d.Result]
}

func (d diagnosis) String() string {
	rows := table{{"CHECK", "RESULT", "DETAIL"}}
	for _, c := range d.Checks {
		rows.add(c.Name, string(c.Result), c.Detail)
	}
	return rows.String()
}
