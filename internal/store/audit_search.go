package store

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/tierkeeper/tierkeeper/internal/auditlog"
)

// endOfTime is later than every row.
var endOfTime = time.Date(9999, time.January, 1, 0, 0, 0, 0, time.UTC)

// AuditFilter selects rows of the audit log. An empty field selects all.
type AuditFilter struct {
	TenantID, Actor, Action, TargetID string
	// Since is inclusive and Until is not.
	Since, Until time.Time
	// After is the Next of the page before.
	After AuditCursor
	// Limit is auditlog.DefaultPage if zero, and auditlog.MaxPage at most.
	Limit int
}

// AuditCursor is a place in the audit log. The zero value is before the newest row.
type AuditCursor struct{ micros, id int64 }

// String returns what ParseAuditCursor reads, and "" for the zero value.
func (c AuditCursor) String() string {
	if c == (AuditCursor{}) {
		return ""
	}
	return fmt.Sprintf("%d-%d", c.micros, c.id)
}

// ParseAuditCursor reads a cursor that has been to a client.
func ParseAuditCursor(text string) (AuditCursor, error) {
	first, second, _ := strings.Cut(text, "-")
	micros, badTime := strconv.ParseInt(first, 10, 64)
	id, badID := strconv.ParseInt(second, 10, 64)
	if badTime != nil || badID != nil || id < 1 || micros > endOfTime.UnixMicro() {
		return AuditCursor{}, errors.New("pass on the cursor of the page before, unchanged")
	}
	return AuditCursor{micros, id}, nil
}

// SearchAudit returns one page, newest first, and the cursor of the next, which is zero after the last.
func (s *Store) SearchAudit(ctx context.Context, filter AuditFilter) (rows []auditlog.Row, next AuditCursor, err error) {
	limit := min(filter.Limit, auditlog.MaxPage)
	if limit <= 0 {
		limit = auditlog.DefaultPage
	}
	query, args := filter.query(limit + 1)
	err = s.read(ctx, func(ctx context.Context, tx pgx.Tx) error {
		// Without sorting, the only plan left is the index that was made for this filter.
		if _, err := tx.Exec(ctx, `SET LOCAL enable_sort = off; SET LOCAL enable_incremental_sort = off`); err != nil {
			return err
		}
		rows, err = selectAll[auditlog.Row](ctx, tx, query, args)
		return err
	})
	for i := range rows {
		rows[i].Time = rows[i].Time.UTC()
	}
	if len(rows) > limit {
		rows = rows[:limit]
		next = AuditCursor{rows[limit-1].Time.UnixMicro(), rows[limit-1].ID}
	}
	return rows, next, err
}

// query reads a page's worth of an index backwards from where the matches end, and then keeps those that match.
// Given equalities instead, Postgres walks the index on time for a value that it believes common, to the end if it is wrong.
func (f AuditFilter) query(limit int) (string, pgx.NamedArgs) {
	end := f.end()
	args := pgx.NamedArgs{"ts": time.UnixMicro(end.micros), "id": end.id - 1, "since": ceilMicro(f.Since), "limit": limit}
	var key []string
	matches := "ts >= @since"
	for _, c := range []struct{ column, value string }{{"tenant_id", f.TenantID}, {"actor", f.Actor}, {"action", f.Action}, {"target_id", f.TargetID}} {
		if c.value != "" {
			key, args[c.column] = append(key, c.column), c.value
			matches += " AND " + c.column + " = @" + c.column
		}
	}
	within := ""
	if f.TargetID != "" {
		// One target has few rows, so its index serves whatever else is asked.
		key, within = []string{"target_id"}, " AND "+strings.Replace(matches, "target_id =", "target_id >=", 1)
	}
	key = append(key, "ts", "id")
	order := strings.Join(key, " DESC, ") + " DESC"
	return `SELECT id, ts, actor, coalesce(impersonating_id::text, ''),
			coalesce((SELECT slug FROM tierkeeper.tenants t WHERE t.id = page.tenant_id), ''), coalesce(tenant_id::text, ''),
			action, target, coalesce(target_id, ''), before, after, coalesce(host(ip), ''), coalesce(user_agent, '')
		FROM (SELECT * FROM tierkeeper.audit_log WHERE (` + strings.Join(key, ", ") + `) <= (@` + strings.Join(key, ", @") + `)` + within + `
			ORDER BY ` + order + ` LIMIT @limit) page
		WHERE ` + matches + ` ORDER BY ` + order, args
}

// end is the place that every row of the page comes before.
func (f AuditFilter) end() AuditCursor {
	end := AuditCursor{micros: endOfTime.UnixMicro()}
	if !f.Until.IsZero() {
		end.micros = ceilMicro(f.Until).UnixMicro()
	}
	if f.After != (AuditCursor{}) && f.After.micros < end.micros {
		return f.After
	}
	return end
}

// ceilMicro rounds a bound up to Postgres's precision, which leaves the same rows on each side of it.
func ceilMicro(t time.Time) time.Time { return t.Add(time.Microsecond - 1).Truncate(time.Microsecond) }

// FindTenantID returns the ID of the tenant that has this slug or had it last, else of the one with this ID, else "".
func (s *Store) FindTenantID(ctx context.Context, slugOrID string) (string, error) {
	ctx, cancel := context.WithTimeout(ctx, transactionTimeout)
	defer cancel()
	ids, err := selectColumn[string](ctx, s.pool, `SELECT id::text FROM tierkeeper.tenants WHERE slug = $1 OR id::text = $1
		ORDER BY slug = $1 DESC, deleted_at DESC NULLS FIRST LIMIT 1`, slugOrID)
	if len(ids) == 0 {
		return "", err
	}
	return ids[0], nil
}
