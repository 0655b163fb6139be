// Package plugin holds the commands of kubectl tierkeeper, one to a file.
package plugin

import (
	"context"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"
	"k8s.io/cli-runtime/pkg/genericiooptions"

	"github.com/tierkeeper/tierkeeper/internal/version"
)

// completer is the name under which kubectl looks for the program that completes this plugin.
const completer = "kubectl_complete-tierkeeper"

// Run runs a command line, which begins with the program's name, and returns its exit code.
func Run(ctx context.Context, commandLine []string, streams genericiooptions.IOStreams) int {
	return newSession(streams).run(ctx, commandLine)
}

func (s *session) run(ctx context.Context, commandLine []string) int {
	args := commandLine[1:]
	if strings.TrimSuffix(filepath.Base(commandLine[0]), ".exe") == completer {
		args = append([]string{cobra.ShellCompRequestCmd}, args...)
	}
	root := s.root()
	root.SetArgs(args)
	err := root.ExecuteContext(ctx)
	if err != nil && err.Error() != "" {
		_, _ = fmt.Fprintln(s.ErrOut, "error:", plain(err.Error()))
	}
	return exitCode(err)
}

func (s *session) root() *cobra.Command {
	root := &cobra.Command{
		Use:   "kubectl-tierkeeper",
		Short: "See and control who has access",
		Long: "See and control who has access.\n\n" +
			"Exit codes: 0 for yes or done; 1 for no, refused or a problem found; 2 for could not tell or bad usage.",
		Annotations:   map[string]string{cobra.CommandDisplayNameAnnotation: "kubectl tierkeeper"},
		Version:       version.String(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetVersionTemplate("{{.Version}}\n")
	root.SetIn(s.In)
	root.SetOut(s.Out)
	root.SetErr(s.ErrOut)
	s.flags.AddFlags(root.PersistentFlags())
	root.AddCommand(
		s.approveCommand(),
		s.denyCommand(),
		s.impersonateCommand(),
		s.lockCommand(),
		s.unlockCommand(),
		s.auditCommand(),
		s.whoCommand(),
		s.explainCommand(),
		s.inviteCommand(),
		s.importCommand(),
		s.brakeCommand(),
		s.validateCommand(),
		s.planCommand(),
		s.doctorCommand(),
		s.versionCommand(),
	)
	return root
}
