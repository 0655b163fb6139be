package plugin

import (
	"github.com/spf13/cobra"

	"github.com/tierkeeper/tierkeeper/internal/version"
)

func (s *session) versionCommand() *cobra.Command {
	command := &cobra.Command{
		Use:               "version",
		Short:             "Print the plugin's version",
		Long:              "Print the plugin's version. It needs no cluster; doctor shows the manager's.",
		Args:              cobra.NoArgs,
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	out := outputFlag(command)
	command.RunE = func(*cobra.Command, []string) error {
		return out.print(s.Out, map[string]string{"version": version.String()}, line("%s", version.String()))
	}
	return command
}
