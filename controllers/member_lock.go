package controllers

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/seal"
	"github.com/tierkeeper/tierkeeper/internal/store"
)

// maxLockEmails is how many addresses status can show.
const maxLockEmails = 100

func lockMark(obj client.Object) string { return obj.GetAnnotations()[v1alpha1.LockAnnotation] }

// lockUnheeded reports whether a Member has a lock mark that its status does not answer for.
func lockUnheeded(obj client.Object) bool {
	member, ok := obj.(*v1alpha1.Member)
	return ok && lockMark(member) != "" && seal.Digest(lockMark(member)) != member.Status.LastHandledLock
}

// recordLock acts on a Member's lock mark. Any value locks, so that neither a typo nor a webhook that is down
// leaves someone in; but only admission's signature says who asked.
func (r *reconciler) recordLock(ctx context.Context, obj client.Object) error {
	member, ok := obj.(*v1alpha1.Member)
	if !ok || lockMark(member) == "" {
		return nil
	}
	mark, readable := seal.ReadMark(member, v1alpha1.LockAnnotation)
	if !readable {
		mark.Reason = lockMark(member)
	}
	signed, _ := r.key.Verified(member, v1alpha1.LockAnnotation)
	return r.rows.RecordLock(ctx, member, lockMark(member), signed.By, mark.Reason)
}

// recordUnlock acts on an unlock that admission signed. refused is true if its author is the locked person after all.
func (r *MemberReconciler) recordUnlock(ctx context.Context, member *v1alpha1.Member) (refused bool, err error) {
	mark, signed := r.key.Verified(member, v1alpha1.UnlockAnnotation)
	if !signed {
		return false, nil
	}
	err = r.rows.RecordUnlock(ctx, member, store.Unlock{LockID: mark.Subject, Actor: mark.By, Email: r.emailOf(mark.By), Reason: mark.Reason})
	if errors.Is(err, store.ErrNoSuchLock) || errors.Is(err, store.ErrOwnLock) {
		return errors.Is(err, store.ErrOwnLock), nil
	}
	return false, err
}

// followLock records a Member's unlock, and puts in its status the lock that holds the person, if any.
// It returns what Ready has to say about that lock.
func (r *MemberReconciler) followLock(ctx context.Context, p *report, member *v1alpha1.Member) (*lockFinding, error) {
	refused, err := r.recordUnlock(ctx, member)
	if err != nil {
		return nil, err
	}
	lock, err := r.rows.LockState(ctx, member)
	if err != nil {
		return nil, err
	}
	if member.Status.LastHandledLock = ""; lockMark(member) != "" {
		member.Status.LastHandledLock = seal.Digest(lockMark(member))
	}
	if lock == nil {
		if member.Status.Lock != nil {
			member.Status.Lock = nil
			p.announce(settled(v1alpha1.ReasonUnlocked, "The person is no longer locked, and their grants count again."))
		}
		return nil, nil
	}
	emails := slices.Sorted(slices.Values(lock.Emails))
	member.Status.Lock = &v1alpha1.Lock{ID: lock.ID, By: lock.By, At: *statusTime(&lock.At), Reason: lock.Reason, Emails: emails[:min(len(emails), maxLockEmails)]}

	own := settled(v1alpha1.ReasonMemberLocked, "Locked by %s at %s: %q. The person has no access until someone else runs kubectl tierkeeper unlock %s.",
		lock.By, lock.At.UTC().Format(time.RFC3339), lock.Reason, member.Name)
	own.message += r.ignoredUnlock(member, refused)
	finding := &lockFinding{own: own, ready: own}
	if err := r.locks.save(ctx); err != nil {
		finding.ready = waiting(v1alpha1.ReasonLockNotCopied,
			"The person is locked, but the lock might not survive a loss of the database: %v. It is tried again by itself.", err)
		finding.ready.alarming = true
		p.wakeAt(time.Now().Add(unsettledRetry))
	}
	if lock.Owed {
		finding.ready = waiting(v1alpha1.ReasonRemovalPending,
			"The person is locked and sidecars already deny them, but a vendor has not removed them or their sessions yet. Their grants say which, and why.")
		// What is owed under an ID that the person had before wakes no Member.
		p.wakeAt(time.Now().Add(slowestRetry))
	}
	return finding, nil
}

// lockFinding is a locked Member's state before and after the vendors are considered.
type lockFinding struct{ own, ready condition }

// ignoredUnlock explains a mark that names the present lock and has not ended it.
func (r *MemberReconciler) ignoredUnlock(member *v1alpha1.Member, refused bool) string {
	mark, _ := seal.ReadMark(member, v1alpha1.UnlockAnnotation)
	switch {
	case mark.Subject != member.Status.Lock.ID:
		return ""
	case refused:
		return fmt.Sprintf(" The unlock by %s is refused: %v.", mark.By, store.ErrOwnLock)
	}
	return " An unlock that admission did not sign is ignored."
}
