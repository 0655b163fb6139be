// Command sandbox runs Tierkeeper on this machine, with simulators in place of Auth0 and Cloudflare.
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	command, err := rootCommand().ExecuteContextC(ctx)
	stop()
	if err == nil {
		return
	}
	if command.Name() == superviseName {
		fmt.Fprintln(os.Stderr, err) // `up` reports it as its own
	} else {
		fmt.Fprintln(os.Stderr, "sandbox:", err)
	}
	os.Exit(1)
}

func rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "sandbox",
		Short: "Run Tierkeeper on this machine",
		Long: `Run Tierkeeper on this machine, on loopback ports, with no Docker and no account.

Kubernetes, Postgres and Tierkeeper are real. Auth0 and Cloudflare are simulated.
State lives in $SANDBOX_DIR (default .sandbox).`,
		SilenceErrors:     true,
		SilenceUsage:      true,
		CompletionOptions: cobra.CompletionOptions{DisableDefaultCmd: true},
	}
	root.AddCommand(
		upCommand(),
		downCommand(),
		superviseCommand(),
		outageCommand("stop", "Shut a component down in good order; its state and ports stay"),
		outageCommand("kill", "End a component as a crash would; its state and ports stay"),
		outageCommand("start", "Start a component again, and wait until it is ready"),
		signupCommand(),
		tokenCommand(),
		consoleCommand(),
		listCommand("calls", "Print each request to a vendor as a line of JSON"),
		listCommand("mail", "Print each mail as a line of JSON"),
	)
	return root
}

// exactly is cobra.ExactArgs with an error that shows the usage.
func exactly(n int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) != n {
			return fmt.Errorf("usage: %s", cmd.UseLine())
		}
		return nil
	}
}
