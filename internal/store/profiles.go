package store

import (
	"context"
	"errors"
	"slices"

	"github.com/jackc/pgx/v5"

	"github.com/tierkeeper/tierkeeper/internal/profile"
)

// ErrNotInForce refuses a change to a profile whose owner holds no grant in force in its scope.
var ErrNotInForce = errors.New("the owner holds no grant in force there")

// ProfileKey names a profile. TenantID is empty for the one that an operator has among operators.
type ProfileKey struct{ UserID, TenantID string }

func (k ProfileKey) scope() string {
	if k.TenantID == "" {
		return "operators"
	}
	return k.TenantID
}

// ProfileChange is a profile as its owner wants it.
type ProfileChange struct {
	ProfileKey
	RequestOrigin
	// Profile's HasPhoto is not read. The photo stays unless there is a NewPhoto, or RemovePhoto is set.
	Profile     profile.Profile
	NewPhoto    []byte
	RemovePhoto bool
}

const profileColumns = `p.name, p.title, p.bio, p.location, p.organisation, p.links, p.photo IS NOT NULL, p.public`

func readProfile(ctx context.Context, q querier, key ProfileKey) (profile.Profile, error) {
	found, err := selectFirst[profile.Profile](ctx, q, `SELECT `+profileColumns+` FROM tierkeeper.profiles p
		WHERE p.user_id = $1 AND p.scope = $2`, key.UserID, key.scope())
	if found == nil {
		return profile.Profile{}, err
	}
	return *found, nil
}

// Profile returns a profile with its internal fields. One that was never saved is empty.
func (s *Store) Profile(ctx context.Context, key ProfileKey) (found profile.Profile, err error) {
	err = s.read(ctx, func(ctx context.Context, tx pgx.Tx) error {
		found, err = readProfile(ctx, tx, key)
		return err
	})
	return found, err
}

// TenantProfile is a profile and where it belongs. The tenant's fields are empty for an operator's own.
type TenantProfile struct {
	TenantID, Slug, Tenant string
	profile.Profile
}

// ProfilesOf returns a person's profiles in every scope. The caller decides which of them its viewer may see.
func (s *Store) ProfilesOf(ctx context.Context, userID string) (found []TenantProfile, err error) {
	err = s.read(ctx, func(ctx context.Context, tx pgx.Tx) error {
		found, err = selectAll[TenantProfile](ctx, tx, `SELECT coalesce(t.id::text, ''), coalesce(t.slug, ''), coalesce(t.display_name, ''), `+profileColumns+`
			FROM tierkeeper.profiles p LEFT JOIN tierkeeper.tenants t ON t.id = nullif(p.scope, 'operators')::uuid
			WHERE p.user_id = $1 AND t.deleted_at IS NULL ORDER BY 2`, userID)
		return err
	})
	return found, err
}

// ProfilePhoto returns a profile's photo, public or not, or nil.
func (s *Store) ProfilePhoto(ctx context.Context, key ProfileKey) ([]byte, error) {
	return s.photo(ctx, `SELECT photo FROM tierkeeper.profiles WHERE user_id = $1 AND scope = $2`, key.UserID, key.scope())
}

func (s *Store) photo(ctx context.Context, sql string, args ...any) (photo []byte, err error) {
	err = s.read(ctx, func(ctx context.Context, tx pgx.Tx) error {
		found, err := selectColumn[[]byte](ctx, tx, sql, args...)
		if len(found) > 0 {
			photo = found[0]
		}
		return err
	})
	return photo, err
}

// profileAudit names fields and never quotes them, since nothing can be erased from the log.
type profileAudit struct {
	Changed      []string `json:"changed"`
	Public       []string `json:"public"`
	ForwardedFor string   `json:"forwardedFor,omitempty"`
}

// SaveProfile stores and audits a change that has no Problems, as its owner's doing.
func (s *Store) SaveProfile(ctx context.Context, change ProfileChange) error {
	return s.writeInTurn(ctx, s.turns.customers, func(ctx context.Context, t *txn) error {
		owner, err := selectFirst[struct{ Email string }](ctx, t, `SELECT email FROM tierkeeper.effective_grants
			WHERE user_id = $1 AND scope = $2 LIMIT 1`, change.UserID, change.scope())
		if err != nil {
			return err
		}
		if owner == nil {
			return ErrNotInForce
		}
		before, err := readProfile(ctx, t, change.ProfileKey)
		if err != nil {
			return err
		}
		after := change.Profile
		after.HasPhoto = change.NewPhoto != nil || before.HasPhoto && !change.RemovePhoto
		after = after.Publishing(after.Public)
		changed := slices.DeleteFunc(profile.Fields(), func(field string) bool {
			if field == profile.Photo {
				return change.NewPhoto == nil && before.HasPhoto == after.HasPhoto
			}
			return before.Text(field) == after.Text(field)
		})
		if len(changed) == 0 && slices.Equal(before.Public, after.Public) {
			return nil
		}
		t.queue(`INSERT INTO tierkeeper.profiles AS p (user_id, scope, name, title, bio, location, organisation, links, public, updated_at, photo)
			VALUES ($1, $2, $3, $4, $5, $6, $7, coalesce($8::text[], '{}'), $9, $10, $11)
			ON CONFLICT (user_id, scope) DO UPDATE SET name = $3, title = $4, bio = $5, location = $6, organisation = $7,
				links = excluded.links, public = $9, updated_at = $10, photo = CASE WHEN $12 THEN coalesce($11, p.photo) END`,
			change.UserID, change.scope(), after.Name, after.Title, after.Bio, after.Location, after.Organisation,
			after.Links, after.Public, t.now, change.NewPhoto, after.HasPhoto)
		t.audit(auditEntry{
			Actor: owner.Email, Action: "profile.updated", TenantID: change.TenantID, Target: owner.Email, TargetID: change.UserID,
			After: profileAudit{Changed: changed, Public: after.Public, ForwardedFor: change.ForwardedFor}, IP: change.IP, UserAgent: change.UserAgent,
		})
		return nil
	})
}
