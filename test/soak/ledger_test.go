package soak

import (
	"errors"
	"fmt"
	"maps"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
)

// entry is a row of the audit log about a Tenant, a Member or a grant.
type entry struct {
	ID                       int64
	At                       time.Time
	Action, Target, TargetID string
	Before, After            string
	// Slug is the present one of the row's tenant.
	Slug string
	// Seats are a Tenant's after the change.
	Seats *int32
	// The rest describe a row of tier_grants.
	UserID, Email, Tier, EndReason string
}

// seating is a tenant's seats at a point in the log.
type seating struct {
	limit *int32
	// seated has the user IDs with an open T4A row, and keptUntil says how long one who left may take the seat up again.
	seated    map[string]bool
	keptUntil map[string]time.Time
	// carried is how many had a seat, or one kept for them, when the limit was last recorded.
	carried int
}

// ledger replays the audit log, which has every state that the rows were ever in.
type ledger struct {
	position int64
	head     string
	seats    map[string]*seating
	// latest has the last entry about each tenant, user and row of tier_grants.
	latest map[string]entry
	// endReasons says how each grant's last row ended.
	endReasons         map[string]string
	activations, locks int
}

// auditHolds checks the chain, and all that happened since the last checkpoint.
func (r *run) auditHolds() error {
	verify := exec.CommandContext(r.Context(), filepath.Join(*programs, "tierkeeper-hub"), "audit", "verify")
	if verify.Env = []string{"DATABASE_URL=" + r.box.DatabaseURL}; r.ledger.head != "" {
		verify.Args = append(verify.Args, "--head="+r.ledger.head)
	}
	var complaint strings.Builder
	verify.Stderr = &complaint
	head, err := verify.Output()
	if err != nil {
		return fmt.Errorf("the audit chain does not verify: %w: %s", err, &complaint)
	}
	r.ledger.head = strings.TrimSpace(string(head))

	rows, err := r.db.Query(r.Context(), `SELECT a.id, ts, action, target, coalesce(target_id, ''), coalesce(before::text, ''), coalesce(after::text, ''),
			coalesce(t.slug, ''), (after ->> 'seats')::int, coalesce(g.user_id::text, ''), coalesce(after ->> 'email', ''), coalesce(g.tier, ''), coalesce(g.end_reason, '')
		FROM tierkeeper.audit_log a LEFT JOIN tierkeeper.tenants t ON t.id = a.tenant_id LEFT JOIN tierkeeper.tier_grants g ON g.id::text = target_id
		WHERE a.id > $1 AND action ~ '^(tenant|member|grant)\.' AND action !~ 'entered|first_sign_in' ORDER BY a.id`, r.ledger.position)
	if err != nil {
		return err
	}
	entries, err := pgx.CollectRows(rows, pgx.RowToStructByPos[entry])
	if err != nil {
		return err
	}
	if err := r.replay(entries); err != nil {
		return err
	}
	if want := r.tookEffect["lock"]; r.ledger.locks != want {
		return fmt.Errorf("the audit log has %d locks, and there were %d", r.ledger.locks, want)
	}
	return r.rowsAre("the audit log, which must hold each opening and closing once,", `SELECT coalesce(g.id::text, a.target_id) FROM tierkeeper.tier_grants g
		FULL JOIN (SELECT target_id, count(*) FILTER (WHERE action = 'grant.activated') AS opened, count(*) FILTER (WHERE action = 'grant.ended') AS closed
			FROM tierkeeper.audit_log WHERE action IN ('grant.activated', 'grant.ended') GROUP BY 1) a ON a.target_id = g.id::text
		WHERE g.id IS NULL OR (a.opened, a.closed) IS DISTINCT FROM (1, (g.revoked_at IS NOT NULL)::int)`, nil)
}

func (r *run) replay(entries []entry) error {
	var fromQueue []entry
	for i, e := range entries {
		var err error
		switch e.Action {
		case "member.locked":
			r.ledger.locks++
		case "member.unlocked":
		case "grant.activated":
			var queued bool
			if queued, err = r.activated(e); queued {
				fromQueue = append(fromQueue, e)
			}
		case "grant.ended":
			err = r.ended(e)
		default:
			err = r.changed(e)
		}
		// The rows of one transaction share their time, and the order of a queue shows only at its end.
		if i+1 == len(entries) || !entries[i+1].At.Equal(e.At) {
			for _, started := range fromQueue {
				err = errors.Join(err, r.wasOldest(started))
			}
			fromQueue = nil
		}
		if err != nil {
			return fmt.Errorf("audit row %d, %s of %s at %s: %w", e.ID, e.Action, e.Target, e.At.Format(time.StampMilli), err)
		}
		r.ledger.position = e.ID
	}
	return nil
}

func (l *ledger) seating(slug string) *seating {
	if l.seats[original(slug)] == nil {
		l.seats[original(slug)] = &seating{seated: map[string]bool{}, keptUntil: map[string]time.Time{}}
	}
	return l.seats[original(slug)]
}

func (e entry) name() string {
	_, name, _ := strings.Cut(e.Target, "/")
	return name
}

var emailField = regexp.MustCompile(`"email": "[^"]*"`)

// own returns an image less what is not the target's own: a grant shows its Member's email, whose changes are the Member's rows.
func (e entry) own(image string) string {
	if strings.HasPrefix(e.Action, "grant.") {
		return emailField.ReplaceAllString(image, "")
	}
	return image
}

// changed checks that an entry carries on from the last one about the same thing, so that no change is missing or there twice.
func (r *run) changed(e entry) error {
	last, known := r.ledger.latest[e.TargetID]
	r.ledger.latest[e.TargetID] = e
	_, verb, _ := strings.Cut(e.Action, ".")
	gone := known && last.After == ""
	switch {
	case known == (verb == "created"),
		gone && verb != "restored" && (verb != "deleted" || last.Action != "member.blocked"),
		known && !gone && (verb == "restored" || e.own(e.Before) != e.own(last.After) || e.Before == e.After):
		return fmt.Errorf("a change is missing or repeated: %s to %s follows %s to %s", e.Before, e.After, last.Action, last.After)
	case !strings.HasPrefix(e.Action, "tenant.") || e.After == "":
		return nil
	}
	if !slices.ContainsFunc(r.model.tenants.until(e.name(), e.At), func(t *v1alpha1.TenantSpec) bool {
		return t != nil && (t.Seats == e.Seats || (t.Seats != nil && e.Seats != nil && *t.Seats == *e.Seats))
	}) {
		return fmt.Errorf("nobody declared the seats of %s", e.After)
	}
	s := r.ledger.seating(e.Slug)
	maps.DeleteFunc(s.keptUntil, func(_ string, until time.Time) bool { return until.Before(e.At) })
	s.limit, s.carried = e.Seats, len(s.seated)+len(s.keptUntil)
	return nil
}

// activated checks a row that opens, and reports whether it had to take its turn for a seat.
func (r *run) activated(e entry) (queued bool, err error) {
	r.ledger.activations++
	r.ledger.latest[e.TargetID] = e
	if held := (access{e.Email, original(e.Slug), v1alpha1.Tier(e.Tier)}); !r.model.granted(held, e.At, e.At) {
		return false, fmt.Errorf("never granted: %v", held)
	}
	if e.Tier != string(v1alpha1.TierUser) {
		return false, nil
	}
	s := r.ledger.seating(e.Slug)
	returning := !s.keptUntil[e.UserID].Before(e.At)
	delete(s.keptUntil, e.UserID)
	s.seated[e.UserID] = true
	// Lowering the limit evicts nobody, so one who only carries on may be over it.
	if s.limit != nil && len(s.seated) > int(*s.limit) && (!returning || len(s.seated) > s.carried) {
		return false, fmt.Errorf("seats exceeded: it takes seat %d of %d", len(s.seated), *s.limit)
	}
	// These go ahead of the queue: a grant whose tenant is back, and one that was passed on.
	ahead := []string{v1alpha1.ReasonTenantSuspended, v1alpha1.ReasonTenantNotFound, v1alpha1.ReasonEdited}
	return !returning && !slices.Contains(ahead, r.ledger.endReasons[e.name()]), nil
}

func (r *run) ended(e entry) error {
	r.ledger.endReasons[e.name()] = e.EndReason
	if e.Tier == string(v1alpha1.TierUser) {
		s := r.ledger.seating(e.Slug)
		delete(s.seated, e.UserID)
		s.keptUntil[e.UserID] = e.At
		if slices.Contains([]string{v1alpha1.ReasonDeleted, v1alpha1.ReasonMemberNotFound, v1alpha1.ReasonTenantNotFound}, e.EndReason) {
			s.keptUntil[e.UserID] = e.At.Add(renameGrace)
		}
	}
	if r.model.undisturbed(e.name(), e.At) != nil {
		return errors.New("access was lost that nobody took away")
	}
	return nil
}

// wasOldest checks that a grant did not get its seat ahead of an older one that has waited since the last checkpoint.
func (r *run) wasOldest(e entry) error {
	for key := range r.model.grants {
		waiter := r.model.undisturbed(key, e.At)
		if waiter == nil || waiter.Tier != v1alpha1.TierUser || original(waiter.Tenant) != original(e.Slug) ||
			r.ledger.seating(e.Slug).seated[r.ids[original(waiter.Member)]] {
			continue
		}
		if !slices.ContainsFunc(r.model.grants.until(e.name(), e.At), func(g *grant) bool { return g != nil && !g.created.After(waiter.created) }) {
			return fmt.Errorf("%s got a seat ahead of %s, which is older", e.name(), key)
		}
	}
	return nil
}
