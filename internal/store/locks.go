package store

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/tierkeeper/tierkeeper/internal/address"
	"github.com/tierkeeper/tierkeeper/internal/seal"
)

// maxLockText is what a Member's status can show of a lock's reason or actor.
const maxLockText = 1024

// Why a lock or an unlock is refused.
var (
	ErrNoSuchUser = errors.New("there is no such user")
	ErrNoSuchLock = errors.New("that lock does not hold this person")
	ErrOwnLock    = errors.New("only someone known not to be the locked person can unlock them")
)

// Lock shuts one person out of everything until it is unlocked.
type Lock struct {
	ID string `json:"id"`
	// Mark is the digest of the annotation that asked for the lock, if one did.
	Mark string `json:"mark,omitempty"`
	// Member is the name that the person's Member had at first.
	Member string    `json:"member"`
	By     string    `json:"by"`
	At     time.Time `json:"at"`
	Reason string    `json:"reason,omitempty"`
	// UserIDs, Emails and Logins are all that the person has gone by since. A login is provider:externalID.
	UserIDs    []string   `json:"userIDs,omitempty"`
	Emails     []string   `json:"emails,omitempty"`
	Logins     []string   `json:"logins,omitempty"`
	UnlockedBy string     `json:"unlockedBy,omitempty"`
	UnlockedAt *time.Time `json:"unlockedAt,omitempty"`
}

// Unlock is a person's request to end one lock. Whoever passes it on vouches for who they are.
type Unlock struct {
	LockID string
	// Actor is for the audit log. Email is theirs, and must not be the locked person's.
	Actor, Email string
	Reason       string
}

// selectLocks reads the locks l that match where, the newest first.
func selectLocks(ctx context.Context, q querier, where string, args ...any) ([]Lock, error) {
	return selectAll[Lock](ctx, q, `SELECT id, mark, member, locked_by, locked_at, reason, user_ids::text[], emails, logins, unlocked_by, unlocked_at
		FROM tierkeeper.locks l WHERE `+where+` ORDER BY locked_at DESC, id`, args...)
}

// LockUser shuts a person out of effective_grants and the mirrors at once, and returns the lock's ID.
// The manager then suspends their grants and has the vendors remove them.
func (s *Store) LockUser(ctx context.Context, userID, actor, reason string) (lockID string, err error) {
	err = s.write(ctx, func(ctx context.Context, t *txn) error {
		lockID, err = t.lockUser(ctx, userID, actor, reason)
		return err
	})
	return lockID, err
}

// UnlockUser ends the named lock of a person, and their earlier ones.
// Grants that the manager has suspended meanwhile start when it has judged them again.
func (s *Store) UnlockUser(ctx context.Context, userID string, u Unlock) error {
	return s.write(ctx, func(ctx context.Context, t *txn) error { return t.unlockUser(ctx, userID, u) })
}

func (t *txn) lockUser(ctx context.Context, userID, actor, reason string) (lockID string, err error) {
	if uuid.Validate(userID) != nil {
		return "", ErrNoSuchUser
	}
	user, err := findUser(ctx, t, `id = $1`, userID)
	if user == nil {
		return "", cmp.Or(err, ErrNoSuchUser)
	}
	lockID = seal.Digest(uuid.NewString())
	return lockID, t.lock(ctx, Lock{ID: lockID, Member: user.Owner, By: actor, Reason: reason, UserIDs: []string{user.ID}})
}

func (t *txn) unlockUser(ctx context.Context, userID string, u Unlock) error {
	if uuid.Validate(userID) != nil {
		return ErrNoSuchUser
	}
	user, err := findUser(ctx, t, `id = $1`, userID)
	if user == nil {
		return cmp.Or(err, ErrNoSuchUser)
	}
	held, err := selectLocks(ctx, t, `l.id IN (SELECT lock_id FROM tierkeeper.locked_users WHERE user_id = $1)`, userID)
	if err != nil {
		return err
	}
	return t.unlock(ctx, held, user.Profile.Email, u)
}

func (t *txn) lock(ctx context.Context, l Lock) error {
	l.At, l.By, l.Reason = t.now, cmp.Or(lockText(l.By), actorUnknown), lockText(l.Reason)
	t.actor = l.By
	t.saveLock(l)
	t.auditLock("member.locked", l, l.By, l.Reason)
	return t.followLocks(ctx)
}

// unlock ends one of the locks that hold the person with this email, and the same person's locks before it.
func (t *txn) unlock(ctx context.Context, held []Lock, email string, u Unlock) error {
	i := slices.IndexFunc(held, func(l Lock) bool { return l.ID == u.LockID })
	if i < 0 {
		return ErrNoSuchLock
	}
	asker := address.Normalize(u.Email)
	if asker == "" || asker == email || slices.ContainsFunc(held, func(l Lock) bool { return slices.Contains(l.Emails, asker) }) {
		return ErrOwnLock
	}
	t.actor = cmp.Or(lockText(u.Actor), asker)
	for _, l := range held[i:] {
		if l.ID == u.LockID || overlap(l.UserIDs, held[i].UserIDs) {
			l.UnlockedBy, l.UnlockedAt = t.actor, &t.now
			t.saveLock(l)
			t.auditLock("member.unlocked", l, l.UnlockedBy, lockText(u.Reason))
		}
	}
	return t.followLocks(ctx)
}

func (t *txn) saveLock(l Lock) {
	t.queue(`INSERT INTO tierkeeper.locks (id, mark, member, locked_by, locked_at, reason, user_ids, emails, logins, unlocked_by, unlocked_at)
		VALUES ($1, $2, $3, $4, $5, $6, $7::text[]::uuid[], $8, $9, $10, $11)
		ON CONFLICT (id) DO UPDATE SET user_ids = excluded.user_ids, emails = $8, logins = $9, unlocked_by = $10, unlocked_at = $11`,
		l.ID, l.Mark, l.Member, l.By, l.At, l.Reason, union(l.UserIDs), union(l.Emails), union(l.Logins), l.UnlockedBy, l.UnlockedAt)
}

func (t *txn) auditLock(action string, l Lock, actor, reason string) {
	entry := auditEntry{Actor: actor, Action: action, Target: "Member/" + l.Member, After: struct {
		Lock   string `json:"lock"`
		Reason string `json:"reason,omitempty"`
	}{l.ID, reason}}
	if len(l.UserIDs) > 0 {
		entry.TargetID = l.UserIDs[0]
	}
	t.audit(entry)
}

// followLocks has each lock learn the IDs, emails and logins that its person has come to have, and flags the users.
func (t *txn) followLocks(ctx context.Context) error {
	if err := t.flush(ctx); err != nil {
		return err
	}
	// A new email can lead to another ID, and that to another email.
	for {
		grown, err := t.Exec(ctx, growLocks)
		if err != nil {
			return err
		}
		if grown.RowsAffected() == 0 {
			t.queue(flagLockedUsers)
			return t.flush(ctx)
		}
	}
}

const (
	growLocks = `UPDATE tierkeeper.locks l SET
			user_ids = ARRAY(SELECT DISTINCT unnest(l.user_ids || seen.user_ids)),
			emails = ARRAY(SELECT DISTINCT unnest(l.emails || seen.emails)),
			logins = ARRAY(SELECT DISTINCT unnest(l.logins || seen.logins))
		FROM (SELECT k.id, people.*, ARRAY(SELECT provider || ':' || external_id FROM tierkeeper.credentials
					WHERE user_id = ANY (people.user_ids) AND (declared OR status <> 'revoked')) AS logins
			FROM tierkeeper.locks k, LATERAL (SELECT array_agg(u.id) AS user_ids, array_agg(u.email) AS emails
				FROM tierkeeper.users u WHERE u.id = ANY (k.user_ids) OR u.email = ANY (k.emails)) people
			WHERE k.unlocked_at IS NULL) seen
		WHERE l.id = seen.id AND NOT (l.user_ids @> seen.user_ids AND l.emails @> seen.emails AND l.logins @> seen.logins)`

	flagLockedUsers = `WITH newest AS (SELECT DISTINCT ON (user_id) user_id, lock_id FROM tierkeeper.locked_users ORDER BY user_id, locked_at DESC, lock_id)
		UPDATE tierkeeper.users u SET lock_id = (SELECT lock_id FROM newest WHERE user_id = u.id)
		WHERE u.id = ANY (ARRAY(SELECT user_id FROM newest UNION SELECT id FROM tierkeeper.users WHERE lock_id IS NOT NULL))
			AND u.lock_id IS DISTINCT FROM (SELECT lock_id FROM newest WHERE user_id = u.id)`
)

// lockText makes any text fit for Postgres and for status, since no wording may keep a lock from working.
func lockText(text string) string {
	return strings.ReplaceAll(strings.ToValidUTF8(text[:min(len(text), maxLockText)], ""), "\x00", "")
}

// union is sorted, and never nil: the columns take no null.
func union(lists ...[]string) []string {
	return append([]string{}, slices.Compact(slices.Sorted(slices.Values(slices.Concat(lists...))))...)
}

func overlap(a, b []string) bool {
	return slices.ContainsFunc(a, func(value string) bool { return slices.Contains(b, value) })
}
