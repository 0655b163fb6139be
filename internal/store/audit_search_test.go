package store

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/tierkeeper/tierkeeper/internal/auditlog"
)

var logStart = time.Date(2020, time.January, 1, 0, 0, 0, 0, time.UTC)

func sampleTenantID(n int) string { return fmt.Sprintf("00000000-0000-0000-0000-%012d", n) }

// fillAuditLog writes unchained rows, three to a second. The actor "even" and the action "odd" are common and never meet,
// the tenant 0 and the action "old" are common in the older half alone, and 150 rows are rare in everything.
func (l *ledger) fillAuditLog(rows int) {
	_, err := l.pool.Exec(l.t.Context(), fmt.Sprintf(`ALTER TABLE tierkeeper.audit_log DISABLE TRIGGER chain;
		INSERT INTO tierkeeper.audit_log (id, ts, actor, action, tenant_id, target, target_id, hash)
		SELECT n, timestamptz '2020-01-01Z' + n / 3 * interval '1s',
			CASE WHEN rare THEN 'rare' WHEN n %% 2 = 0 THEN 'even' ELSE 'person-' || n %% 37 END,
			CASE WHEN rare THEN 'rare' WHEN n %% 2 = 1 THEN 'odd' WHEN old THEN 'old' ELSE 'new' END,
			('00000000-0000-0000-0000-' || lpad((CASE WHEN rare THEN 99 WHEN old THEN 0 ELSE nullif(n %% 7, 0) END)::text, 12, '0'))::uuid,
			'thing', CASE WHEN rare THEN 'rare' WHEN n %% 5 > 0 THEN (n / 20)::text END, ''
		FROM generate_series(1, %[1]d) n, LATERAL (SELECT n %% (%[1]d / 150) = 0 AS rare, n < %[1]d / 2 AS old) kind;
		ANALYZE tierkeeper.audit_log`, rows))
	ok(l.t, err)
}

func sampleAuditFilters() map[string]AuditFilter {
	rare := sampleTenantID(99)
	return map[string]AuditFilter{
		"none":                   {},
		"common-actor":           {Actor: "even"},
		"rare-actor":             {Actor: "rare"},
		"absent-actor":           {Actor: "absent"},
		"old-action":             {Action: "old"},
		"old-tenant":             {TenantID: sampleTenantID(0)},
		"rare-tenant":            {TenantID: rare},
		"tenant-and-actor":       {TenantID: sampleTenantID(1), Actor: "even"},
		"actor-never-action":     {Actor: "even", Action: "odd"},
		"tenant-never-action":    {TenantID: sampleTenantID(0), Action: "new"},
		"all-three":              {TenantID: rare, Actor: "rare", Action: "rare"},
		"target":                 {TargetID: "rare"},
		"target-and-action":      {TargetID: "7", Action: "odd"},
		"target-in-wrong-tenant": {TargetID: "rare", TenantID: sampleTenantID(1)},
		"old-window":             {Actor: "even", Since: logStart.Add(10 * time.Second), Until: logStart.Add(100 * time.Second)},
		"between-microseconds":   {Since: logStart.Add(time.Second + 1), Until: logStart.Add(3*time.Second + 1)},
	}
}

func TestSearchAuditPagesThroughExactlyTheMatches(t *testing.T) {
	l := newLedger(t)
	l.fillAuditLog(450)
	all, _, err := l.SearchAudit(t.Context(), AuditFilter{Limit: auditlog.MaxPage})
	ok(t, err)
	same(t, "the newest of all rows, and their number", []int{int(all[0].ID), len(all)}, []int{450, 450})
	is := func(wanted, value string) bool { return wanted == "" || wanted == value }

	for name, filter := range sampleAuditFilters() {
		var got, want []int64
		for _, r := range all {
			if is(filter.TenantID, r.TenantID) && is(filter.Actor, r.Actor) && is(filter.Action, r.Action) && is(filter.TargetID, r.TargetID) &&
				!r.Time.Before(filter.Since) && (filter.Until.IsZero() || r.Time.Before(filter.Until)) {
				want = append(want, r.ID)
			}
		}
		for filter.Limit = 25; ; {
			rows, next, err := l.SearchAudit(t.Context(), filter)
			ok(t, err)
			for _, r := range rows {
				got = append(got, r.ID)
			}
			if next.String() == "" {
				break
			}
			filter.After, err = ParseAuditCursor(next.String())
			ok(t, err)
		}
		same(t, name, got, want)
	}
}

// BenchmarkAuditSearch reports, for each filter, the median time of a page at a million rows over that at ten thousand.
func BenchmarkAuditSearch(b *testing.B) {
	logs := []*ledger{newLedger(b), newLedger(b)}
	logs[0].fillAuditLog(10_000)
	logs[1].fillAuditLog(1_000_000)
	for name, filter := range sampleAuditFilters() {
		b.Run(name, func(b *testing.B) {
			var times [2][]float64
			for b.Loop() {
				for i, l := range logs {
					began := time.Now()
					_, _, err := l.SearchAudit(b.Context(), filter)
					ok(b, err)
					times[i] = append(times[i], time.Since(began).Seconds()*1000)
				}
			}
			small, large := slices.Sorted(slices.Values(times[0]))[b.N/2], slices.Sorted(slices.Values(times[1]))[b.N/2]
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(small, "ms@10k")
			b.ReportMetric(large, "ms@1M")
			b.ReportMetric(large/small, "ratio")
		})
	}
}
