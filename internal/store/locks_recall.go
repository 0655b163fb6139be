package store

import (
	"cmp"
	"context"
	"encoding/json"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/tierkeeper/tierkeeper/internal/seal"
)

// keptUnlocks is how many ended locks are kept outside the database. The mark of an older one
// locks again if the database is lost.
const keptUnlocks = 300

// lockMemory is the locks that the database must have, whatever has happened to it.
type lockMemory struct {
	locks  []Lock
	digest string
}

func newLockMemory(locks []Lock) (*lockMemory, error) {
	text, err := json.Marshal(locks)
	return &lockMemory{locks, seal.Digest(string(text))}, err
}

// RememberLocks hands over locks that were kept elsewhere. From then on no object is recorded, and
// no vendor's work is read, in a database that lacks them. The caller vouches for those that are unlocked.
func (s *Store) RememberLocks(locks []Lock) error {
	memory, err := newLockMemory(slices.Concat(s.RememberedLocks(), locks))
	if err == nil {
		s.locks.Store(memory)
	}
	return err
}

// RememberedLocks returns the locks to keep elsewhere, as of the last SyncLocks. They must not be changed.
func (s *Store) RememberedLocks() []Lock {
	if memory := s.locks.Load(); memory != nil {
		return memory.locks
	}
	return nil
}

// SyncLocks gives the database the locks that it lacks, of those remembered and of kept, and remembers those that it has.
func (r *Recorder) SyncLocks(ctx context.Context, kept []Lock) error {
	return r.write(ctx, func(ctx context.Context, t *txn) error {
		if err := t.restoreLocks(ctx, slices.Concat(r.RememberedLocks(), kept)); err != nil {
			return err
		}
		locks, err := selectLocks(ctx, t, `l.unlocked_at IS NULL OR l.id IN (
			SELECT id FROM tierkeeper.locks WHERE unlocked_at IS NOT NULL ORDER BY unlocked_at DESC, id LIMIT $1)`, keptUnlocks)
		if err != nil || len(locks) == 0 {
			return err
		}
		memory, err := newLockMemory(locks)
		if err == nil {
			// Under the writers' lock, so that an older reading cannot replace a newer one.
			r.locks.Store(memory)
			t.noteLocks(memory)
		}
		return err
	})
}

// RecallLocks puts the remembered locks back into a database that has lost them.
func (s *Store) RecallLocks(ctx context.Context) error {
	if missing, err := s.missingLocks(ctx, s.pool); missing == nil {
		return err
	}
	return s.write(ctx, s.recallLocks)
}

func (s *Store) recallLocks(ctx context.Context, t *txn) error {
	missing, err := s.missingLocks(ctx, t)
	if missing == nil {
		return err
	}
	t.noteLocks(missing)
	return t.restoreLocks(ctx, missing.locks)
}

// missingLocks returns the remembered locks, unless the database is known to have them.
func (s *Store) missingLocks(ctx context.Context, q querier) (*lockMemory, error) {
	memory := s.locks.Load()
	if memory == nil || len(memory.locks) == 0 {
		return nil, nil
	}
	var has bool
	err := q.QueryRow(ctx, `SELECT EXISTS (SELECT FROM tierkeeper.installation WHERE locks_digest = $1)`, memory.digest).Scan(&has)
	if err != nil || has {
		return nil, err
	}
	return memory, nil
}

func (t *txn) noteLocks(memory *lockMemory) {
	t.queue(`UPDATE tierkeeper.installation SET locks_digest = $1 WHERE locks_digest <> $1`, memory.digest)
}

// restoreLocks adds what kept knows to the rows. It takes nothing from a lock, and opens none that has ended.
func (t *txn) restoreLocks(ctx context.Context, kept []Lock) error {
	if len(kept) == 0 {
		return nil
	}
	stored, err := selectLocks(ctx, t, `true`)
	if err != nil {
		return err
	}
	byID := make(map[string]Lock, len(stored))
	for _, l := range stored {
		byID[l.ID] = l
	}
	for _, l := range kept {
		l = l.storable(t.now)
		before, known := byID[l.ID]
		if known {
			if l = before.with(l); before.UnlockedAt != nil || (l.UnlockedAt == nil && l.size() == before.size()) {
				continue
			}
		}
		byID[l.ID] = l
		t.saveLock(l)
		switch {
		case !known && l.UnlockedAt == nil:
			t.auditLock("member.lock_restored", l, actorSystem, l.Reason)
		case known && l.UnlockedAt != nil:
			t.auditLock("member.unlock_restored", l, actorSystem, "")
		}
	}
	return t.followLocks(ctx)
}

// with adds what another copy of the same lock knows.
func (l Lock) with(other Lock) Lock {
	l.UserIDs, l.Emails, l.Logins = union(l.UserIDs, other.UserIDs), union(l.Emails, other.Emails), union(l.Logins, other.Logins)
	l.UnlockedBy, l.UnlockedAt = other.UnlockedBy, other.UnlockedAt
	return l
}

func (l Lock) size() int { return len(l.UserIDs) + len(l.Emails) + len(l.Logins) }

// storable mends a damaged copy, which would otherwise fail every write, revocations too.
func (l Lock) storable(now time.Time) Lock {
	if l.ID == "" || len(l.ID) > 64 || strings.Trim(l.ID, "0123456789abcdef") != "" {
		l.ID = seal.Digest(l.ID)
	}
	l.Mark, l.Member, l.By, l.Reason = lockText(l.Mark), lockText(l.Member), cmp.Or(lockText(l.By), actorUnknown), lockText(l.Reason)
	if l.At.Before(time.Unix(0, 0)) || l.At.After(now) {
		l.At = now
	}
	var ids []string
	for _, text := range l.UserIDs {
		if id, err := uuid.Parse(text); err == nil {
			ids = append(ids, id.String())
		}
	}
	hasNUL := func(text string) bool { return strings.ContainsRune(text, 0) }
	l.UserIDs = ids
	l.Emails = slices.DeleteFunc(slices.Clone(l.Emails), func(email string) bool { return email != lockText(email) })
	l.Logins = slices.DeleteFunc(slices.Clone(l.Logins), hasNUL)
	return l
}
