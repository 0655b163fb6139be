package store

import (
	"cmp"
	"context"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
)

// MemberState is what the rows say about one Member.
type MemberState struct {
	FirstSignIn *time.Time
	// Access has the first tenants in which the person holds a tier, as many as status can show.
	Access    []v1alpha1.Access
	Providers []string
	// Logins has the Auth0 subjects that are linked and not revoked.
	Logins []string
	// Scopes has every scope in which the person has ever held a tier.
	Scopes []string
	// Owed is true while a vendor may still give the person access that they have lost.
	Owed bool

	// Declared has the credentials that the Member lists, less those that another Member declared first.
	Declared []v1alpha1.Credential `db:"-"`
	// unlocked is the user's row, unless a lock holds them.
	unlocked *userRow
}

// MemberState reads the state of a recorded Member.
func (s *Store) MemberState(ctx context.Context, id string) (state *MemberState, err error) {
	var declared []v1alpha1.Credential
	var row *userRow
	err = s.glance(ctx, func(batch *pgx.Batch) {
		queueAll(batch, &declared, selectDeclaredCredentials, id)
		queueFirst(batch, &row, selectUsers+`id = $1 AND lock_id IS NULL`, id)
		queueFirst(batch, &state, `SELECT
			(SELECT first_seen_at FROM tierkeeper.users WHERE id = $1),
			(SELECT jsonb_agg(access) FROM (SELECT tenant, array_agg(tier ORDER BY tier) AS tiers FROM tierkeeper.effective_grants
				WHERE user_id = $1 GROUP BY tenant ORDER BY tenant NULLS FIRST LIMIT 100) access),
			ARRAY(SELECT DISTINCT provider FROM tierkeeper.credentials WHERE user_id = $1 AND status = 'active' ORDER BY 1 LIMIT 64),
			(SELECT array_agg(external_id ORDER BY external_id) FILTER (WHERE provider = 'auth0') FROM tierkeeper.credentials
				WHERE user_id = $1 AND status = 'active'),
			ARRAY(SELECT DISTINCT scope FROM tierkeeper.tier_grants WHERE user_id = $1),
			EXISTS (SELECT FROM tierkeeper.owed_removals WHERE user_id = $1)`, id)
	})
	if err != nil {
		return nil, err
	}
	state.Declared, state.unlocked = declared, row
	return state, nil
}

// MemberStands reports whether a Member is recorded just as it is declared, with no lock or credential to look after.
// Recording it again would then do nothing.
func (r *Recorder) MemberStands(state *MemberState, member *v1alpha1.Member) bool {
	row := state.unlocked
	return row != nil && *row == userRow{ID: cmp.Or(strings.ToLower(member.Spec.ID), row.ID), Profile: profileOf(member), Owner: member.Name, ClusterID: r.ClusterID} &&
		len(state.Declared)+len(member.Spec.Credentials) == 0
}
