package plugin

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/address"
)

// completionLimit keeps a cluster that does not answer from freezing the shell.
const completionLimit = 5 * time.Second

func completeFlag(command *cobra.Command, flag string, complete cobra.CompletionFunc) {
	// It fails only for a flag that the command does not have.
	cobra.CheckErr(command.RegisterFlagCompletionFunc(flag, complete))
}

// firstArgument completes only a command's first argument.
func firstArgument(complete cobra.CompletionFunc) cobra.CompletionFunc {
	return func(command *cobra.Command, args []string, prefix string) ([]string, cobra.ShellCompDirective) {
		if len(args) > 0 {
			return nil, cobra.ShellCompDirectiveNoFileComp
		}
		return complete(command, args, prefix)
	}
}

func (s *session) completeMembers(command *cobra.Command, _ []string, prefix string) ([]string, cobra.ShellCompDirective) {
	var members v1alpha1.MemberList
	s.listQuickly(command, &members)
	return matching(members.Items, prefix, func(m v1alpha1.Member) string { return m.Name })
}

func (s *session) completeEmails(command *cobra.Command, _ []string, prefix string) ([]string, cobra.ShellCompDirective) {
	var members v1alpha1.MemberList
	s.listQuickly(command, &members)
	return matching(members.Items, prefix, func(m v1alpha1.Member) string { return address.Normalize(m.Spec.Email) })
}

func (s *session) completeTenants(command *cobra.Command, _ []string, prefix string) ([]string, cobra.ShellCompDirective) {
	var tenants v1alpha1.TenantList
	s.listQuickly(command, &tenants)
	return matching(tenants.Items, prefix, func(t v1alpha1.Tenant) string { return t.Name })
}

func (s *session) completeGrants(command *cobra.Command, _ []string, prefix string) ([]string, cobra.ShellCompDirective) {
	var grants v1alpha1.TierGrantList
	if namespace, err := s.namespace(); err == nil {
		s.listQuickly(command, &grants, client.InNamespace(namespace))
	}
	return matching(grants.Items, prefix, func(g v1alpha1.TierGrant) string { return g.Name })
}

// listQuickly leaves the list empty on failure: a shell has nowhere to show an error.
func (s *session) listQuickly(command *cobra.Command, list client.ObjectList, options ...client.ListOption) {
	if *s.flags.Timeout == "0" {
		*s.flags.Timeout = completionLimit.String()
	}
	ctx, cancel := context.WithTimeout(command.Context(), completionLimit)
	defer cancel()
	_ = s.list(ctx, list, options...)
}

func matching[T any](items []T, prefix string, word func(T) string) (words []string, _ cobra.ShellCompDirective) {
	for _, item := range items {
		if w := word(item); strings.HasPrefix(w, prefix) {
			words = append(words, w)
		}
	}
	slices.Sort(words)
	return slices.Compact(words), cobra.ShellCompDirectiveNoFileComp
}
