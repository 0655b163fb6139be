package store

import (
	"context"
	"slices"

	"github.com/tierkeeper/tierkeeper/internal/rules"
)

// Stranger is someone whom a vendor holds without a grant or a placement.
type Stranger struct {
	// Subject is what the vendor calls them, as in a Placement. Name is for people: an email.
	Subject, Name string
}

// Sighting is what a whole, successful read of a target showed.
type Sighting struct {
	Strangers []Stranger
	// SetSize counts everyone whom the target holds, strangers included.
	SetSize int
	// Keep is true when the spec says to leave strangers alone. They are then only counted.
	Keep bool
}

type strangerState string

const (
	strangerKept      strangerState = "kept"
	strangerHeld      strangerState = "held"
	strangerConfirmed strangerState = "confirmed"
)

// ReviewStrangers applies the brake to a sighting, and returns the strangers who may be removed now.
// Call it after every whole read, with no strangers too, and report removals in VendorUpdate.StrangersGone.
// Until every object has been recorded it returns none, since anyone may be about to get their grant back.
func (s *Store) ReviewStrangers(ctx context.Context, key TargetKey, sighting Sighting) ([]Stranger, error) {
	if !s.complete.Load() {
		return nil, nil
	}
	state := strangerState("")
	switch {
	case sighting.Keep:
		state = strangerKept
	case rules.TripsBrake(len(sighting.Strangers), sighting.SetSize):
		state = strangerHeld
	}
	return s.reviewStrangers(ctx, key, sighting.Strangers, state)
}

// selectEndedByName lists those whose access to a scope an object has ended. A vendor that still holds one, as it
// may when the database was lost with its placements, is not waited for by the brake.
const selectEndedByName = `SELECT u.email FROM tierkeeper.grant_objects g JOIN tierkeeper.users u ON u.id = g.user_id
	WHERE g.scope = $1 AND g.phase IN ('Revoked', 'Expired', 'Suspended')
		AND NOT EXISTS (SELECT FROM tierkeeper.tier_grants r WHERE (r.user_id, r.scope) = (g.user_id, g.scope) AND r.revoked_at IS NULL)`

// reviewStrangers stores who is present. Those not yet held or confirmed get the given state, or with none may go.
func (s *Store) reviewStrangers(ctx context.Context, key TargetKey, present []Stranger, state strangerState) (removable []Stranger, err error) {
	err = s.write(ctx, func(ctx context.Context, t *txn) error {
		before, err := loadStrangers(ctx, t, key)
		if err != nil {
			return err
		}
		var named, newlyHeld []string
		if len(present) > 0 && state != strangerKept {
			if named, err = selectColumn[string](ctx, t, selectEndedByName, key.Scope); err != nil {
				return err
			}
			slices.Sort(named)
		}
		for _, stranger := range present {
			was, next := before[stranger.Subject], state
			if _, asked := slices.BinarySearch(named, stranger.Name); asked {
				next = ""
			} else if state != strangerKept && (was == strangerHeld || was == strangerConfirmed) {
				// A hold that has shrunk is still the same hold.
				next = was
			}
			if next == "" || next == strangerConfirmed {
				removable = append(removable, stranger)
			}
			if next == "" {
				continue
			}
			delete(before, stranger.Subject)
			if next == was {
				continue
			}
			if next == strangerHeld {
				newlyHeld = append(newlyHeld, stranger.Name)
			}
			t.queue(`INSERT INTO tierkeeper.strangers (vendor, scope, subject, name, state) VALUES ($1, $2, $3, $4, $5)
				ON CONFLICT (vendor, scope, subject) DO UPDATE SET state = $5, nonce = DEFAULT`, key.Vendor, key.Scope, stranger.Subject, stranger.Name, next)
		}
		for subject := range before {
			t.queue(`DELETE FROM tierkeeper.strangers WHERE (vendor, scope, subject) = ($1, $2, $3)`, key.Vendor, key.Scope, subject)
		}
		if len(newlyHeld) > 0 {
			t.audit(auditEntry{Actor: actorSystem, Action: "brake.held", TenantID: tenantOf(key.Scope), Target: string(key.Vendor), After: newlyHeld})
		}
		return nil
	})
	return removable, err
}

func loadStrangers(ctx context.Context, t *txn, key TargetKey) (map[string]strangerState, error) {
	rows, err := selectAll[struct {
		Subject string
		State   strangerState
	}](ctx, t, `SELECT subject, state FROM tierkeeper.strangers WHERE (vendor, scope) = ($1, $2)`, key.Vendor, key.Scope)
	states := make(map[string]strangerState, len(rows))
	for _, row := range rows {
		states[row.Subject] = row.State
	}
	return states, err
}
