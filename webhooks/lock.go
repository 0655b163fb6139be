package webhooks

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/address"
	"github.com/tierkeeper/tierkeeper/internal/seal"
)

// checkUnlock admits an unlock of the lock that a Member shows, by another person who holds the verb.
func (w *witness) checkUnlock(ctx context.Context, s sighting, mark seal.Mark) error {
	// The stored object, since a request can claim any status, and change the email in the same breath.
	member, ok := s.old.(*v1alpha1.Member)
	if !ok {
		return errors.New("only a Member can be unlocked")
	}
	email, err := w.person(ctx, s, v1alpha1.VerbUnlock)
	if err != nil {
		return err
	}
	switch lock := member.Status.Lock; {
	case lock == nil:
		// Signed now, it would lie in wait for a lock to come.
		return fmt.Errorf("the Member %q is not locked", member.Name)
	case mark.Subject != lock.ID:
		return fmt.Errorf("the unlock does not name the lock that Member %q has now, %s. Read its status.lock, and unlock again if you mean to", member.Name, lock.ID)
	case email == address.Normalize(member.Spec.Email) || slices.Contains(lock.Emails, email):
		return fmt.Errorf("nobody can unlock themselves, and %s is the locked person. Ask someone else who holds the verb unlock", email)
	}
	return nil
}
