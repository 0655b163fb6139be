package plugin

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	corev1 "k8s.io/api/core/v1"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/installation"
)

func (s *session) brakeCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "brake",
		Short: "Show the removals that the brake holds",
		Long: "Show the removals that the brake holds. --namespace is the manager's, " + usualNamespace + " by default.\n\n" +
			"Exits with 1 if it holds any.",
		Args: cobra.NoArgs,
	}
	out := outputFlag(command)
	command.RunE = func(command *cobra.Command, _ []string) error {
		holds, _, err := s.holds(command.Context(), s.managerNamespace())
		if err != nil {
			return err
		}
		result := struct {
			Holds []installation.Hold `json:"holds"`
		}{append([]installation.Hold{}, holds...)}
		if err := out.print(s.Out, result, describeHolds(holds, s.managerNamespace())); err != nil || len(holds) == 0 {
			return err
		}
		return errNo
	}
	command.AddCommand(s.brakeConfirmCommand())
	return command
}

func (s *session) brakeConfirmCommand() *cobra.Command {
	command := &cobra.Command{
		Use:               "confirm CODE",
		Short:             "Let the removals held under a code go ahead",
		Args:              cobra.ExactArgs(1),
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	timeout, out := timeoutFlag(command), outputFlag(command)
	command.RunE = func(command *cobra.Command, args []string) error {
		ctx, code := command.Context(), args[0]
		holds, status, err := s.holds(ctx, s.managerNamespace())
		if err != nil {
			return err
		}
		i := slices.IndexFunc(holds, func(h installation.Hold) bool { return h.Code == code })
		if i < 0 {
			return refused("the brake holds nothing under the code %s; a code changes with its set, so run kubectl tierkeeper brake again", code)
		}
		if err := s.annotate(ctx, status, v1alpha1.ConfirmAnnotation, code); err != nil {
			return err
		}
		err = s.await(ctx, status, *timeout, "the manager to release the removals", func() (bool, error) { return released(holds[i], status) })
		if err != nil {
			return err
		}
		return out.print(s.Out, holds[i], line("Confirmed the removals held under %s: %d.", code, holds[i].Count))
	}
	return command
}

// released tells a hold that was let go from one that changed first, and so is still held under another code.
func released(hold installation.Hold, status *corev1.ConfigMap) (bool, error) {
	holds, err := installation.Read[[]installation.Hold](status.Data, installation.KeyHolds)
	i := slices.IndexFunc(holds, func(h installation.Hold) bool { return h.Where == hold.Where && h.Tenant == hold.Tenant })
	if i >= 0 && holds[i].Code != hold.Code {
		return false, refused("the set has changed, and the brake now holds %d there; run kubectl tierkeeper brake again", holds[i].Count)
	}
	return i < 0, err
}

func (s *session) holds(ctx context.Context, namespace string) ([]installation.Hold, *corev1.ConfigMap, error) {
	status, err := s.statusConfigMap(ctx, namespace)
	if err != nil {
		return nil, nil, err
	}
	holds, err := installation.Read[[]installation.Hold](status.Data, installation.KeyHolds)
	if err == nil && len(holds) == 0 && status.Data["heldRemovals"] != "" {
		err = errors.New("the manager is older than this plugin; read heldRemovals in the ConfigMap " + v1alpha1.StatusConfigMap)
	}
	return holds, status, err
}

func describeHolds(holds []installation.Hold, namespace string) string {
	if len(holds) == 0 {
		return "The brake holds nothing.\n"
	}
	rows := table{{"CODE", "WHERE", "TENANT", "COUNT", "EXAMPLES"}}
	for _, hold := range holds {
		rows.add(hold.Code, hold.Where, hold.Tenant, strconv.Itoa(hold.Count), strings.Join(hold.Examples, ", "))
	}
	return rows.String() + "\n" + line("Apply the missing objects, or remove these: kubectl tierkeeper brake confirm CODE -n %s", namespace)
}
