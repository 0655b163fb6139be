package plugin

import (
	"crypto/rand"
	"errors"
	"time"

	"github.com/spf13/cobra"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
)

func (s *session) inviteCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "invite",
		Short: "Act on invitations",
		Args:  cobra.NoArgs,
		RunE:  func(*cobra.Command, []string) error { return errors.New("name what to do: invite resend GRANT") },
	}
	command.AddCommand(s.inviteResendCommand())
	return command
}

func (s *session) inviteResendCommand() *cobra.Command {
	command := &cobra.Command{
		Use:               "resend GRANT",
		Short:             "Replace a grant's open or expired invitation, or send its unsent welcome",
		Example:           "  kubectl tierkeeper invite resend owner-t4 -n acme",
		Args:              cobra.ExactArgs(1),
		ValidArgsFunction: firstArgument(s.completeGrants),
	}
	timeout, out := timeoutFlag(command), outputFlag(command)
	command.RunE = func(command *cobra.Command, args []string) error {
		ctx := command.Context()
		grant, err := s.grant(ctx, args[0])
		if err != nil {
			return err
		}
		old, request := grant.Status.Invitation.DeepCopy(), rand.Text()
		if old == nil && conditionOf(grant, v1alpha1.ConditionMailed).Reason == "" {
			return refused("TierGrant %s has no open invitation and no unsent mail. %s", grant.Name, conditionOf(grant, v1alpha1.ConditionReady).Message)
		}
		if old != nil {
			// Status counts in seconds, and could not tell two invitations of the same second apart.
			<-time.After(min(old.SentAt.Add(time.Second).Sub(s.now()), time.Second))
		}
		if err := s.annotate(ctx, grant, v1alpha1.ResendAnnotation, request); err != nil {
			return err
		}
		result := resendResult{Grant: grant.Namespace + "/" + grant.Name, Email: grant.Status.Email}
		err = s.await(ctx, grant, *timeout, "the mail to be replaced", func() (done bool, err error) {
			result.Done, err = resent(grant, request, old)
			return result.Done, err
		})
		if err != nil {
			return err
		}
		if result.Done {
			result.Invitation = grant.Status.Invitation
		}
		return out.print(s.Out, result, result.String())
	}
	return command
}

type resendResult struct {
	Grant string `json:"grant"`
	Email string `json:"email"`
	// Done is false when the command did not wait.
	Done       bool                 `json:"done"`
	Invitation *v1alpha1.Invitation `json:"invitation,omitempty"`
}

func (r resendResult) String() string {
	switch {
	case !r.Done:
		return line("Asked for a new mail to %s.", r.Email)
	case r.Invitation == nil:
		return line("The welcome to %s is on its way.", r.Email)
	}
	return line("%s has a new invitation, good until %s. The old link no longer works.", r.Email, timestamp(r.Invitation.ExpiresAt.Time))
}

// resent reports whether a request has replaced the invitation old, or with none has queued the welcome.
func resent(grant *v1alpha1.TierGrant, request string, old *v1alpha1.Invitation) (bool, error) {
	mailed, invitation := conditionOf(grant, v1alpha1.ConditionMailed), grant.Status.Invitation
	queued := mailed.Reason == "" || mailed.Reason == v1alpha1.ReasonMailWaiting
	switch {
	case grant.Status.LastHandledResend != request:
		return false, nil
	case old == nil:
		// The status that acknowledges the request may still show the earlier failure.
		return queued, nil
	case invitation == nil && (grant.Status.Phase != v1alpha1.PhaseActive || conditionOf(grant, v1alpha1.ConditionAuth0Synced).Reason == v1alpha1.ReasonSynced):
		return false, refused("no invitation is needed any more. %s", conditionOf(grant, v1alpha1.ConditionReady).Message)
	case invitation == nil || !invitation.SentAt.After(old.SentAt.Time):
		return false, nil
	case !queued:
		return false, refused("the invitation was replaced, but not mailed. %s", mailed.Message)
	}
	return true, nil
}
