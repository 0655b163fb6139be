package plugin

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/google/uuid"
	"github.com/spf13/cobra"
)

const impersonationsPath = "/v1/impersonations"

type impersonationRequest struct {
	Email  string `json:"email"`
	Tenant string `json:"tenant"`
	Reason string `json:"reason"`
}

type impersonation struct {
	ID        string    `json:"id"`
	Token     string    `json:"token"`
	ExpiresAt time.Time `json:"expiresAt"`
}

func (s *session) impersonateCommand() *cobra.Command {
	var hub hubFlags
	var request impersonationRequest
	command := &cobra.Command{
		Use:   "impersonate EMAIL --tenant SLUG --reason TEXT",
		Short: "Get a token with someone's rights in one tenant, for 15 minutes",
		Long: "Get a token with someone's rights in one tenant, for 15 minutes. It takes T3 and your Cloudflare Access token.\n\n" +
			"Only the token goes to standard output. Everything done with it is audited under your name.",
		Example:           `  token=$(kubectl tierkeeper impersonate owner@acme.example --tenant acme --reason "ticket 4711")`,
		Args:              cobra.ExactArgs(1),
		ValidArgsFunction: firstArgument(s.completeEmails),
	}
	hub.addFlags(command.PersistentFlags())
	command.Flags().StringVar(&request.Tenant, "tenant", "", "The tenant in which to act (required)")
	command.Flags().StringVar(&request.Reason, "reason", "", "Why, for the audit log (required)")
	completeFlag(command, "tenant", s.completeTenants)
	out := outputFlag(command)
	command.RunE = func(command *cobra.Command, args []string) error {
		if request.Email = args[0]; request.Tenant == "" || request.Reason == "" {
			return errors.New("--tenant and --reason are required")
		}
		client, err := hub.connect()
		if err != nil {
			return err
		}
		var started impersonation
		if err := client.call(command.Context(), http.MethodPost, impersonationsPath, nil, request, &started); err != nil {
			return hubVerdict(err)
		}
		if started.Token == "" {
			return errors.New("the answer holds no token; check --hub-url")
		}
		_, _ = io.WriteString(s.ErrOut, line("Impersonating %s in %s until %s. To end it: kubectl tierkeeper impersonate end %s",
			request.Email, request.Tenant, started.ExpiresAt.Format(time.RFC3339), started.ID))
		return out.print(s.Out, started, line("%s", started.Token))
	}
	command.AddCommand(s.endImpersonationCommand(&hub))
	return command
}

func (s *session) endImpersonationCommand(hub *hubFlags) *cobra.Command {
	command := &cobra.Command{
		Use:               "end ID",
		Short:             "End an impersonation now, yours or another operator's",
		Args:              cobra.ExactArgs(1),
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	out := outputFlag(command)
	command.RunE = func(command *cobra.Command, args []string) error {
		id, err := uuid.Parse(args[0])
		if err != nil {
			// The argument is not quoted: it may be the token.
			return errors.New("that is not an impersonation's ID; give the UUID that impersonate printed, which is the audit log's target ID")
		}
		client, err := hub.connect()
		if err != nil {
			return err
		}
		if err := client.call(command.Context(), http.MethodDelete, impersonationsPath+"/"+id.String(), nil, nil, nil); err != nil {
			return hubVerdict(fmt.Errorf("the impersonation may still be in force: %w", err))
		}
		return out.print(s.Out, struct {
			ID    string `json:"id"`
			Ended bool   `json:"ended"`
		}{id.String(), true}, line("Impersonation %s has ended.", id))
	}
	return command
}
