package plugin

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/seal"
)

// lockResult is what lock and unlock print with --output.
type lockResult struct {
	Member string `json:"member"`
	Email  string `json:"email"`
	// Confirmed is false when the command did not wait. Phase and Lock may then be from before it.
	Confirmed bool           `json:"confirmed"`
	Phase     v1alpha1.Phase `json:"phase"`
	Lock      *v1alpha1.Lock `json:"lock,omitempty"`
}

func resultOfLock(member *v1alpha1.Member, confirmed bool) lockResult {
	return lockResult{member.Name, member.Spec.Email, confirmed, member.Status.Phase, member.Status.Lock}
}

func (s *session) lockCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "lock MEMBER --reason TEXT",
		Short: "End all of a person's access until unlock, whatever Git says",
		Long: "End all of a person's access until unlock, whatever Git says. MEMBER is a name or an email.\n\n" +
			"It exits with 0 once sidecars deny the person and both vendors have removed them.",
		Example:           `  kubectl tierkeeper lock owner@acme.example --reason "stolen laptop, ticket 4211"`,
		Args:              cobra.ExactArgs(1),
		ValidArgsFunction: firstArgument(s.completeMembers),
	}
	reason := command.Flags().String("reason", "", "Why, for the Member's status and the audit log (required)")
	timeout, out := timeoutFlag(command), outputFlag(command)
	command.RunE = func(command *cobra.Command, args []string) error {
		if strings.TrimSpace(*reason) == "" {
			return errors.New("--reason is required")
		}
		member, err := s.member(command.Context(), args[0])
		if err != nil {
			return err
		}
		if err := s.lock(command.Context(), member, *reason, *timeout); err != nil {
			return err
		}
		text := line("%s (%s) is locked, and no vendor holds them.", member.Name, member.Spec.Email)
		if *timeout <= 0 {
			text = line("The lock of %s is requested; its status.lock shows when it holds.", member.Name)
		}
		return out.print(s.Out, resultOfLock(member, *timeout > 0), text)
	}
	return command
}

// lock asks for a new lock even if status shows one, since that one may be about to end.
func (s *session) lock(ctx context.Context, member *v1alpha1.Member, reason string, timeout time.Duration) error {
	earlier := lockID(member)
	mark := seal.Mark{Action: "lock", Subject: rand.Text(), Reason: reason}
	if err := s.annotate(ctx, member, v1alpha1.LockAnnotation, mark.String()); err != nil {
		return err
	}
	if !signed(member, v1alpha1.LockAnnotation) {
		s.warn("admission did not see this lock. It counts, but its author is recorded as unknown")
	}
	var held bool
	var ready metav1.Condition
	err := s.await(ctx, member, timeout, "the lock to be complete", func() (bool, error) {
		held, ready = lockID(member) != "" && lockID(member) != earlier, conditionOf(member, v1alpha1.ConditionReady)
		if held && member.Status.Phase == v1alpha1.PhaseBlocked {
			return false, errors.New("this Member is Blocked, so its status cannot say when the vendors are done")
		}
		return held && ready.Status == metav1.ConditionTrue, nil
	})
	switch {
	case err == nil:
		return nil
	case held:
		return fmt.Errorf("%s is locked, but %w. %s", member.Name, err, ready.Message)
	case ready.Reason == v1alpha1.ReasonDatabaseUnavailable:
		return fmt.Errorf("the lock of %s has NOT taken effect: %w. %s", member.Name, err, ready.Message)
	}
	return fmt.Errorf("the lock of %s may NOT have taken effect: %w", member.Name, err)
}

func (s *session) unlockCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "unlock MEMBER",
		Short: "Let a locked person's grants count again",
		Long: "Let a locked person's grants count again. MEMBER is a name or an email.\n\n" +
			"It takes the RBAC verb unlock on the Member, and a person other than the locked one.",
		Example:           `  kubectl tierkeeper unlock owner@acme.example --reason "laptop wiped"`,
		Args:              cobra.ExactArgs(1),
		ValidArgsFunction: firstArgument(s.completeMembers),
	}
	reason := command.Flags().String("reason", "", "Why, for the audit log")
	timeout, out := timeoutFlag(command), outputFlag(command)
	command.RunE = func(command *cobra.Command, args []string) error {
		member, err := s.member(command.Context(), args[0])
		if err != nil {
			return err
		}
		if err := s.unlock(command.Context(), member, *reason, *timeout); err != nil {
			return err
		}
		text := line("%s (%s) is unlocked.", member.Name, member.Spec.Email)
		if *timeout <= 0 {
			text = line("The unlock of %s is requested; its status.lock goes when that is done.", member.Name)
		}
		return out.print(s.Out, resultOfLock(member, *timeout > 0), text)
	}
	return command
}

func (s *session) unlock(ctx context.Context, member *v1alpha1.Member, reason string, timeout time.Duration) error {
	id := lockID(member)
	if id == "" {
		return refused("%s is not locked", member.Name)
	}
	// The time makes a second attempt a new value, which admission then looks at.
	mark := seal.Mark{Action: "unlock", Subject: id, Reason: reason, At: s.now()}
	if err := s.annotate(ctx, member, v1alpha1.UnlockAnnotation, mark.String()); err != nil {
		return err
	}
	if !signed(member, v1alpha1.UnlockAnnotation) {
		return refused("%s stays locked: admission did not see the unlock, so it counts for nothing. Run it again when the manager's webhook is back", member.Name)
	}
	err := s.await(ctx, member, timeout, "the lock to end", func() (bool, error) { return lockID(member) != id, nil })
	switch lock := member.Status.Lock; {
	case err != nil:
		return fmt.Errorf("%w. %s", err, conditionOf(member, v1alpha1.ConditionReady).Message)
	case lock != nil && lock.ID != id:
		return refused("%s stays locked: %s has locked them too, because of %q", member.Name, lock.By, lock.Reason)
	}
	return nil
}

func lockID(member *v1alpha1.Member) string {
	if member.Status.Lock == nil {
		return ""
	}
	return member.Status.Lock.ID
}

// signed reports whether admission has put a signature on a Member's mark.
func signed(member *v1alpha1.Member, annotation string) bool {
	mark, _ := seal.ReadMark(member, annotation)
	return mark.Signature != ""
}
