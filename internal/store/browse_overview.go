package store

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"
)

const (
	// overviewRows is how many rows the overview shows of each kind.
	overviewRows = 5
	// visitGap is how long someone must stay away for their return to be a new visit.
	visitGap = 30 * time.Minute
)

// Overview is what stands out in one tenant, or in all.
type Overview struct {
	Tenants, SeatsUsed int
	// Seats is the limit, when the overview is of one tenant that has one.
	Seats                                *int
	Expiring, Approvals, OpenInvitations int

	// The first few of each: grants by their expiry, and approvals by their age.
	FirstExpiring, FirstApprovals []ListedGrant  `db:"-"`
	FirstOwed                     []ShownRemoval `db:"-"`
	// Owed counts each person once for each organization or policy.
	Owed int `db:"-"`
}

// ShownRemoval is a person whom a vendor may still hold and should not.
type ShownRemoval struct {
	Vendor, UserID, Email string
	// Tenant is empty for the operators' policy.
	Tenant string
	// Total counts all that are owed.
	Total int
}

// Overview reads the overview of what is in sight.
func (s *Store) Overview(ctx context.Context, sight Sight) (overview *Overview, err error) {
	tenant, scope := `id = @tenant`, `scope = @scope`
	if sight.everywhere() {
		tenant, scope = `true`, `true`
	}
	const awaiting = listedPhase + ` = 'AwaitingApproval'`
	args := s.grantListing(sight).with("soon", s.now().Add(ExpiringWithin)).with("limit", overviewRows).args
	first := func(condition, order string) string {
		return `SELECT '', '', ` + listedGrantColumns + ` FROM tierkeeper.grant_objects g ` + listedGrantJoins +
			` WHERE ` + sight.grants() + ` AND ` + condition + ` ORDER BY ` + order + `, g.name LIMIT @limit`
	}
	err = s.browse(ctx, func(ctx context.Context, tx pgx.Tx) error {
		overview, err = selectFirst[Overview](ctx, tx, `SELECT
			(SELECT count(*) FROM tierkeeper.tenants WHERE deleted_at IS NULL AND `+tenant+`),
			(SELECT count(*) FROM tierkeeper.tier_grants WHERE revoked_at IS NULL AND tier = 'T4A' AND `+scope+`),
			(SELECT (spec ->> 'seats')::int FROM tierkeeper.tenants WHERE id = @tenant),
			(SELECT count(*) FROM tierkeeper.tier_grants WHERE revoked_at IS NULL AND expires_at > @now AND expires_at <= @soon AND `+scope+`),
			(SELECT count(*) FROM tierkeeper.grant_objects g WHERE `+awaiting+` AND `+sight.grants()+`),
			(SELECT count(*) FROM tierkeeper.invitations i WHERE `+invitationOpen+` AND `+scope+`)`, args)
		if err != nil {
			return err
		}
		if overview.FirstExpiring, err = selectAll[ListedGrant](ctx, tx, first(grantExpiring, `r.expires_at`), args); err != nil {
			return err
		}
		if overview.FirstApprovals, err = selectAll[ListedGrant](ctx, tx, first(awaiting, `g.created_at`), args); err != nil {
			return err
		}
		overview.FirstOwed, err = selectAll[ShownRemoval](ctx, tx, `SELECT vendor, user_id, email,
				coalesce((SELECT slug FROM tierkeeper.tenants t WHERE t.id = nullif(o.scope, 'operators')::uuid), ''), count(*) OVER ()
			FROM (SELECT vendor, scope, user_id, min(email) AS email FROM tierkeeper.owed_removals WHERE `+scope+` GROUP BY 1, 2, 3) o
			ORDER BY email, vendor, scope LIMIT @limit`, args)
		if len(overview.FirstOwed) > 0 {
			overview.Owed = overview.FirstOwed[0].Total
		}
		return err
	})
	return overview, err
}

// NoteVisit records that someone has the overview of a sight open. It returns when their previous visit ended, or nil on the first.
func (s *Store) NoteVisit(ctx context.Context, userID string, sight Sight) (previous *time.Time, err error) {
	ctx, cancel := context.WithTimeout(ctx, transactionTimeout)
	defer cancel()
	// This concerns nobody's access, so it does not wait for the writers' lock.
	now := s.now()
	err = s.pool.QueryRow(ctx, `INSERT INTO tierkeeper.overview_visits AS v (user_id, scope, seen_at) VALUES ($1, $2, $3)
		ON CONFLICT (user_id, scope) DO UPDATE SET seen_at = $3, previous_at = CASE WHEN v.seen_at < $4 THEN v.seen_at ELSE v.previous_at END
		RETURNING previous_at`, userID, sight.TenantID, now, now.Add(-visitGap)).Scan(&previous)
	return previous, err
}
