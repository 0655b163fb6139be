package store

import (
	"context"

	"github.com/jackc/pgx/v5"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/address"
	"github.com/tierkeeper/tierkeeper/internal/seal"
)

// LockState is the newest lock that holds a Member's person.
type LockState struct {
	Lock
	// Owed is true while a vendor may still hold the person, or a session of theirs, under any of their IDs.
	Owed bool
}

// RecordLock locks a Member's person, unless this mark has locked them before. It needs no row of
// the Member, so it can go first. mark is any text that tells one request from another.
func (r *Recorder) RecordLock(ctx context.Context, member *v1alpha1.Member, mark, actor, reason string) error {
	return r.write(ctx, func(ctx context.Context, t *txn) error {
		ids, err := formerIDs(ctx, t, member)
		if err != nil {
			return err
		}
		email := address.Normalize(member.Spec.Email)
		// The same mark gives the same ID in any database, so its unlock still names it after a loss.
		l := Lock{ID: seal.Digest(mark + " " + email), Mark: seal.Digest(mark), Member: member.Name, By: actor, Reason: reason, UserIDs: ids, Emails: []string{email}}
		known, err := selectLocks(ctx, t, `l.id = $1 OR l.mark = $2 AND (l.user_ids::text[] && $3 OR $4 = ANY (l.emails))`, l.ID, l.Mark, ids, email)
		if err != nil || len(known) > 0 {
			return err
		}
		if err := t.lock(ctx, l); err != nil {
			return err
		}
		return r.settleLocked(ctx, t, member.Name)
	})
}

// RecordUnlock ends the named lock of a Member's person, as UnlockUser does. The caller has verified the mark.
func (r *Recorder) RecordUnlock(ctx context.Context, member *v1alpha1.Member, u Unlock) error {
	return r.write(ctx, func(ctx context.Context, t *txn) error {
		held, err := locksOf(ctx, t, member)
		if err != nil {
			return err
		}
		if err := t.unlock(ctx, held, address.Normalize(member.Spec.Email), u); err != nil {
			return err
		}
		return r.settleLocked(ctx, t, member.Name)
	})
}

// LockState reads the lock that holds a Member's person, even a Blocked Member's. It returns nil if none does.
func (s *Store) LockState(ctx context.Context, member *v1alpha1.Member) (state *LockState, err error) {
	err = s.read(ctx, func(ctx context.Context, tx pgx.Tx) error {
		held, err := locksOf(ctx, tx, member)
		if err != nil || len(held) == 0 {
			return err
		}
		state = &LockState{Lock: held[0]}
		return tx.QueryRow(ctx, `SELECT EXISTS (SELECT FROM tierkeeper.locked_users k, LATERAL (
			SELECT FROM tierkeeper.owed_removals WHERE user_id = k.user_id OFFSET 0) owed WHERE k.lock_id = $1)`, state.ID).Scan(&state.Owed)
	})
	return state, err
}

func locksOf(ctx context.Context, q querier, member *v1alpha1.Member) ([]Lock, error) {
	return selectLocks(ctx, q, `l.unlocked_at IS NULL AND ($2 = ANY (l.emails) OR l.id IN (
		SELECT lock_id FROM tierkeeper.locked_users WHERE user_id = (SELECT id FROM tierkeeper.users WHERE object_name = $1)))`,
		member.Name, address.Normalize(member.Spec.Email))
}

// formerIDs returns the IDs that a Member has had until now: that of its row, or the one that its status
// remembers for a database that has lost the row.
func formerIDs(ctx context.Context, t *txn, member *v1alpha1.Member) ([]string, error) {
	return selectColumn[string](ctx, t, `SELECT id::text FROM tierkeeper.users WHERE object_name = $1
		UNION SELECT $2::uuid::text WHERE $2::uuid IS NOT NULL
			AND NOT EXISTS (SELECT FROM tierkeeper.users WHERE id = $2::uuid AND object_name <> $1)`, member.Name, nullable(member.Status.ID))
}

// applyLocks brings the locks to bear on a Member that has just been saved under id, before its grants are judged.
func (r *Recorder) applyLocks(ctx context.Context, t *txn, member *v1alpha1.Member, id string, former []string) error {
	if err := t.flush(ctx); err != nil {
		return err
	}
	var concerned bool
	err := t.QueryRow(ctx, `SELECT EXISTS (SELECT FROM tierkeeper.locks WHERE unlocked_at IS NULL AND (user_ids::text[] && $2 OR $3 = ANY (emails)))
		OR EXISTS (SELECT FROM tierkeeper.locked_users WHERE user_id = $1)
		OR EXISTS (SELECT FROM tierkeeper.users WHERE id = $1 AND lock_id IS NOT NULL)
		OR EXISTS (SELECT FROM tierkeeper.grant_objects WHERE member = $4 AND reason = $5)`,
		id, former, address.Normalize(member.Spec.Email), member.Name, v1alpha1.ReasonMemberLocked).Scan(&concerned)
	if err != nil || !concerned {
		return err
	}
	// One edit can change both the ID and the email, and only the object then links the two.
	t.queue(`UPDATE tierkeeper.locks SET user_ids = user_ids || $1::uuid
		WHERE unlocked_at IS NULL AND user_ids::text[] && $2 AND $1::uuid <> ALL (user_ids)`, id, former)
	if err := t.followLocks(ctx); err != nil {
		return err
	}
	return r.settleLocked(ctx, t, member.Name)
}

// settleLocked judges the grants of a Member that a lock holds, or has let go.
func (r *Recorder) settleLocked(ctx context.Context, t *txn, member string) error {
	return r.settle(ctx, t, `g.member = $1 AND (u.lock_id IS NOT NULL OR g.reason = $2)`, member, v1alpha1.ReasonMemberLocked)
}
