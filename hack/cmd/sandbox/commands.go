package main

import (
	"errors"
	"net/url"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tierkeeper/tierkeeper/hack/sandbox"
)

func outageCommand(action, short string) *cobra.Command {
	var names []string
	for _, component := range sandbox.Components() {
		names = append(names, string(component))
	}
	return &cobra.Command{
		Use:                   action + " " + strings.Join(names, "|"),
		Short:                 short,
		Args:                  exactly(1),
		DisableFlagsInUseLine: true,
		RunE: func(cmd *cobra.Command, args []string) error {
			return call(cmd, action, url.Values{"component": args})
		},
	}
}

func signupCommand() *cobra.Command {
	return &cobra.Command{
		Use:                   "signup EMAIL",
		Short:                 "Give a person a verified Auth0 account and accept their open invitations",
		Args:                  exactly(1),
		DisableFlagsInUseLine: true,
		RunE: func(cmd *cobra.Command, args []string) error {
			return call(cmd, "signup", url.Values{"email": args})
		},
	}
}

func consoleCommand() *cobra.Command {
	return &cobra.Command{
		Use:                   "console EMAIL",
		Short:                 "Print a link that opens the console as someone whom an Access policy includes",
		Args:                  exactly(1),
		DisableFlagsInUseLine: true,
		RunE: func(cmd *cobra.Command, args []string) error {
			return call(cmd, "console", url.Values{"email": args})
		},
	}
}

func tokenCommand() *cobra.Command {
	var tenant string
	auth0 := &cobra.Command{
		Use:                   "auth0 EMAIL --tenant SLUG",
		Short:                 "Print an Auth0 access token for a tenant's organization, making the account if need be",
		Args:                  exactly(1),
		DisableFlagsInUseLine: true,
		RunE: func(cmd *cobra.Command, args []string) error {
			if tenant == "" {
				return errors.New("--tenant is required: an Auth0 token is for one tenant's organization")
			}
			return call(cmd, "token/auth0", url.Values{"email": args, "tenant": {tenant}})
		},
	}
	auth0.Flags().StringVar(&tenant, "tenant", "", "name of the Tenant")

	access := &cobra.Command{
		Use:                   "access EMAIL",
		Short:                 "Print a Cloudflare Access token",
		Args:                  exactly(1),
		DisableFlagsInUseLine: true,
		RunE: func(cmd *cobra.Command, args []string) error {
			return call(cmd, "token/access", url.Values{"email": args})
		},
	}

	token := &cobra.Command{
		Use:   "token",
		Short: "Print a valid token, member or not, as one issued earlier would be",
		// Without this cobra would print help and succeed, and a script would take that for a token.
		RunE: func(*cobra.Command, []string) error {
			return errors.New("usage: " + auth0.UseLine() + ", or " + access.UseLine())
		},
	}
	token.AddCommand(auth0, access)
	return token
}

func listCommand(name, short string) *cobra.Command {
	return &cobra.Command{
		Use:                   name,
		Short:                 short,
		Args:                  exactly(0),
		DisableFlagsInUseLine: true,
		RunE:                  func(cmd *cobra.Command, _ []string) error { return call(cmd, name, nil) },
	}
}
