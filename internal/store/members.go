package store

import (
	"context"
	"strings"

	"github.com/google/uuid"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/address"
	"github.com/tierkeeper/tierkeeper/internal/rules"
)

// userRow is a row of users. One that is deleted and still has an owner belongs to a Blocked Member.
type userRow struct {
	ID        string
	Profile   userProfile
	Deleted   bool
	Owner     string
	ClusterID string
}

// userProfile is the part of a user that a Member declares.
type userProfile struct {
	Email       string `json:"email"`
	DisplayName string `json:"displayName,omitempty"`
	Title       string `json:"title,omitempty"`
	Deactivated bool   `json:"deactivated,omitempty"`
}

func profileOf(member *v1alpha1.Member) userProfile {
	return userProfile{address.Normalize(member.Spec.Email), member.Spec.DisplayName, member.Spec.Title, member.Spec.Deactivated}
}

const selectUsers = `SELECT id,
		jsonb_build_object('email', email, 'displayName', display_name, 'title', title, 'deactivated', deactivated_at IS NOT NULL),
		deleted_at IS NOT NULL, coalesce(object_name, ''), cluster_id
	FROM tierkeeper.users WHERE `

func findUser(ctx context.Context, t *txn, where string, args ...any) (*userRow, error) {
	return selectFirst[userRow](ctx, t, selectUsers+where+` ORDER BY deleted_at DESC NULLS FIRST LIMIT 1`, args...)
}

// RecordMember makes the rows agree with a Member.
func (r *Recorder) RecordMember(ctx context.Context, member *v1alpha1.Member) (Outcome, error) {
	var outcome Outcome
	err := r.write(ctx, func(ctx context.Context, t *txn) error {
		if err := r.requireIfLive(ctx, t, "", r.OperatorRequirement(nil)); err != nil {
			return err
		}
		former, err := formerIDs(ctx, t, member)
		if err != nil {
			return err
		}
		if id := strings.ToLower(member.Spec.ID); id != "" {
			// A new ID under an old name is someone new.
			if err := r.retireUser(ctx, t, member.Name, id, disown); err != nil {
				return err
			}
		}
		id, row, err := identifyUser(ctx, t, member)
		if err != nil {
			return err
		}
		if outcome, err = userConflict(ctx, t, member, id, row); err != nil {
			return err
		}
		if outcome.Conflict != nil {
			// The Member no longer declares its old address, so that address loses its access.
			return r.retireUser(ctx, t, member.Name, "", stayOwned)
		}
		outcome = Outcome{ID: id, Restored: row != nil && row.Deleted}
		changed := r.saveUser(t, id, row, member)
		loginsChanged, err := saveCredentials(ctx, t, id, member)
		if err != nil {
			return err
		}
		if err := r.applyLocks(ctx, t, member, id, former); err != nil || (!changed && !loginsChanged) {
			return err
		}
		if err := r.settle(ctx, t, `g.member = $1`, member.Name); err != nil {
			return err
		}
		return r.settle(ctx, t, `g.granted_by = $1 AND r.id IS NOT NULL AND r.granted_by IS DISTINCT FROM $2`, member.Name, id)
	})
	return outcome, err
}

// identifyUser picks a Member's ID, and returns the row that has it, if any.
func identifyUser(ctx context.Context, t *txn, member *v1alpha1.Member) (string, *userRow, error) {
	if id := strings.ToLower(member.Spec.ID); id != "" {
		row, err := findUser(ctx, t, `id = $1`, id)
		return id, row, err
	}
	row, err := findUser(ctx, t, `object_name = $1`, member.Name)
	if err == nil && row == nil {
		row, err = findUser(ctx, t, `email = $1 AND object_name IS NULL`, address.Normalize(member.Spec.Email))
	}
	if err != nil {
		return "", nil, err
	}
	if row != nil {
		return row.ID, row, nil
	}
	if member.Status.ID == "" {
		return uuid.NewString(), nil, nil
	}
	// Status remembers the ID when the database has lost it.
	taken, err := findUser(ctx, t, `id = $1`, member.Status.ID)
	if taken != nil {
		return uuid.NewString(), nil, nil
	}
	return member.Status.ID, nil, err
}

func userConflict(ctx context.Context, t *txn, member *v1alpha1.Member, id string, row *userRow) (Outcome, error) {
	if row != nil && row.Owner != "" && row.Owner != member.Name {
		return Outcome{Conflict: rules.IDInUse("Member", id, row.Owner), Holder: row.Owner}, nil
	}
	email := address.Normalize(member.Spec.Email)
	other, err := findUser(ctx, t, `email = $1 AND deleted_at IS NULL AND id <> $2`, email, id)
	if other == nil {
		return Outcome{}, err
	}
	return Outcome{Conflict: rules.EmailInUse(email, other.Owner), Holder: other.Owner}, nil
}

// saveUser writes the row if it differs from the object, and reports whether its meaning changed.
func (r *Recorder) saveUser(t *txn, id string, row *userRow, member *v1alpha1.Member) bool {
	profile := profileOf(member)
	if row != nil && !row.Deleted && row.Profile == profile {
		if row.ClusterID != r.ClusterID {
			t.queue(`UPDATE tierkeeper.users SET cluster_id = $2 WHERE id = $1`, id, r.ClusterID)
		}
		return false
	}
	t.queue(`INSERT INTO tierkeeper.users AS u (id, email, display_name, title, deactivated_at, object_name, cluster_id)
		VALUES ($1, $2, $3, $4, CASE WHEN $5 THEN $6::timestamptz END, $7, $8)
		ON CONFLICT (id) DO UPDATE SET email = $2, display_name = $3, title = $4, email_verified = u.email_verified AND u.email = $2,
			deactivated_at = CASE WHEN $5 THEN coalesce(u.deactivated_at, $6) END, object_name = $7, cluster_id = $8, deleted_at = NULL`,
		id, profile.Email, profile.DisplayName, profile.Title, profile.Deactivated, t.now, member.Name, r.ClusterID)

	entry := auditEntry{Action: userAction(row, profile), Target: "Member/" + member.Name, TargetID: id, After: profile}
	if row != nil {
		entry.Before = row.Profile
		if row.Profile.Email != profile.Email {
			t.queue(`UPDATE tierkeeper.credentials SET status = 'revoked' WHERE user_id = $1 AND NOT declared AND status <> 'revoked'`, id)
		}
		t.queue(`UPDATE tierkeeper.credentials SET status = 'active' WHERE user_id = $1 AND status = 'deactivated'`, id)
	}
	t.audit(entry)
	return true
}

func userAction(before *userRow, after userProfile) string {
	switch {
	case before == nil:
		return "member.created"
	case before.Deleted:
		return "member.restored"
	case after.Deactivated && !before.Profile.Deactivated:
		return "member.deactivated"
	case !after.Deactivated && before.Profile.Deactivated:
		return "member.reactivated"
	}
	return "member.updated"
}

// ReleaseMember records that a Member is gone, which deactivates the user and its credentials. The rows stay.
func (r *Recorder) ReleaseMember(ctx context.Context, name string) error {
	return r.write(ctx, func(ctx context.Context, t *txn) error { return r.retireUser(ctx, t, name, "", disown) })
}

// ownership says whether a retired user still belongs to its Member.
type ownership bool

const (
	disown ownership = false
	// stayOwned lets a Blocked Member get the same ID back.
	stayOwned ownership = true
)

// retireUser deactivates the user that the named Member owns, unless its ID is keep.
func (r *Recorder) retireUser(ctx context.Context, t *txn, name, keep string, owned ownership) error {
	row, err := findUser(ctx, t, `object_name = $1`, name)
	if err != nil || row == nil || row.ID == keep || (row.Deleted && owned == stayOwned) {
		return err
	}
	t.queue(`UPDATE tierkeeper.users SET deactivated_at = coalesce(deactivated_at, $2), deleted_at = $2,
		object_name = CASE WHEN $3 THEN object_name END WHERE id = $1`, row.ID, t.now, bool(owned))
	t.queue(`UPDATE tierkeeper.credentials SET status = 'deactivated' WHERE user_id = $1 AND status = 'active'`, row.ID)
	action := "member.deleted"
	if owned == stayOwned {
		action = "member.blocked"
	}
	t.audit(auditEntry{Action: action, Target: "Member/" + name, TargetID: row.ID, Before: row.Profile})
	return r.settle(ctx, t, `g.member = $1`, name)
}
