package store

import (
	"context"
	"slices"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/tierkeeper/tierkeeper/internal/problem"
)

// gauge reads a number inside each transaction, just after it begins and just before it commits,
// and adds up the differences. Other work on the server cannot disturb it.
type gauge struct {
	t     testing.TB
	query string
	total int64
}

type beginKey struct{}

func (l *ledger) gauge(query string) *gauge {
	g, config := &gauge{t: l.t, query: query}, l.pool.Config()
	config.ConnConfig.Tracer, config.MaxConns = g, 1
	pool, err := pgxpool.NewWithConfig(l.t.Context(), config)
	ok(l.t, err)
	l.pool.Close()
	l.pool = pool
	return g
}

func (g *gauge) during(work func()) int64 {
	g.total = 0
	work()
	return g.total
}

func (g *gauge) read(ctx context.Context, conn *pgx.Conn) (n int64) {
	ok(g.t, conn.QueryRow(ctx, g.query).Scan(&n))
	return n
}

func (g *gauge) TraceQueryStart(ctx context.Context, conn *pgx.Conn, data pgx.TraceQueryStartData) context.Context {
	if strings.Contains(strings.ToLower(data.SQL), "commit") && !strings.HasPrefix(data.SQL, "BEGIN") {
		g.total += g.read(ctx, conn)
	}
	return context.WithValue(ctx, beginKey{}, strings.HasPrefix(strings.ToLower(data.SQL), "begin"))
}

func (g *gauge) TraceQueryEnd(ctx context.Context, conn *pgx.Conn, _ pgx.TraceQueryEndData) {
	if ctx.Value(beginKey{}) == true {
		g.total -= g.read(ctx, conn)
	}
}

// TraceBatchStart puts the readings into a batch that is a whole transaction.
func (g *gauge) TraceBatchStart(ctx context.Context, _ *pgx.Conn, data pgx.TraceBatchStartData) context.Context {
	reading := func(sign int64) *pgx.QueuedQuery {
		query := &pgx.QueuedQuery{SQL: g.query}
		query.QueryRow(func(row pgx.Row) error {
			var n int64
			err := row.Scan(&n)
			g.total += sign * n
			return err
		})
		return query
	}
	queries := data.Batch.QueuedQueries
	if commit := slices.IndexFunc(queries, func(q *pgx.QueuedQuery) bool { return q.SQL == "COMMIT" }); commit >= 0 {
		data.Batch.QueuedQueries = slices.Insert(slices.Insert(queries, commit, reading(1)), 1, reading(-1))
	}
	return ctx
}

func (*gauge) TraceBatchQuery(context.Context, *pgx.Conn, pgx.TraceBatchQueryData) {}
func (*gauge) TraceBatchEnd(context.Context, *pgx.Conn, pgx.TraceBatchEndData)     {}

func TestChangesAreAuditedAndRepeatsWriteNothing(t *testing.T) {
	l := newLedger(t)
	writes := l.gauge(`SELECT count(pg_current_xact_id_if_assigned())`)
	tenant := func(spec tenantSpec) func() { return func() { l.tenant("acme", spec) } }
	member := func(name string, spec memberSpec) func() { return func() { l.member(name, spec) } }
	grant := func(key string, spec grantSpec) func() { return func() { l.grant(key, spec) } }
	explained := userIn("acme", "a")
	explained.Reason, explained.ExpiresAt = "ticket", l.in(1e12)
	operators := TargetKey{Cloudflare, OperatorsScope}
	placed := []Placement{{Subject: "s", Sent: []string{"T3"}}}

	for i, step := range []struct {
		do   func()
		want string
	}{
		{tenant(tenantSpec{}), "tenant.created"},
		{tenant(seatLimit(1)), "tenant.updated"},
		{grant("a", userIn("acme", "a")), ""},
		{member("a", memberSpec{}), "member.created grant.activated"},
		{grant("a", explained), "grant.updated"},
		{grant("duplicate", userIn("acme", "a")), ""},
		{func() { l.dropGrant("duplicate") }, ""},
		{member("a", memberSpec{Title: "Owner"}), "member.updated"},
		{member("a", memberSpec{Deactivated: true}), "member.deactivated grant.ended"},
		{member("a", declaring("x", false)), "member.reactivated credential.declared grant.activated"},
		{member("b", declaring("x", false)), "member.created"},
		{grant("seatless", userIn("acme", "b")), ""},
		{member("b", memberSpec{Email: "a@acme.example"}), "member.blocked"},
		{member("a", declaring("x", true)), "credential.revoked"},
		{member("a", memberSpec{}), "credential.removed"},
		{tenant(tenantSpec{Suspended: true}), "tenant.suspended grant.ended"},
		{tenant(tenantSpec{}), "tenant.resumed grant.activated"},
		{func() { l.dropTenant("acme") }, "tenant.deleted grant.ended"},
		{tenant(tenantSpec{}), "tenant.restored grant.activated"},
		{func() { l.dropMember("a") }, "member.deleted grant.ended"},
		{func() { placed[0].UserID = l.member("a", memberSpec{}).ID }, "member.restored grant.activated"},
		{func() { l.dropGrant("a") }, "grant.ended"},
		{func() { ok(t, l.UpdateVendor(t.Context(), operators, VendorUpdate{Target: &Target{}, Put: placed})) }, ""},
		{func() { ok(t, l.UpdateVendor(t.Context(), operators, VendorUpdate{Drop: placed})) }, ""},
		{func() { ok(t, l.SetVendorProblem(t.Context(), operators, problem.Passing("RateLimited", "Later."))) }, ""},
		{func() { ok(t, l.SetVendorProblem(t.Context(), operators, nil)) }, ""},
	} {
		const actions = `SELECT action FROM tierkeeper.audit_log ORDER BY id`
		before := len(l.column(actions))
		first, repeat := writes.during(step.do), writes.during(step.do)
		if got := l.column(actions)[before:]; !slices.Equal(got, strings.Fields(step.want)) || first != 1 || repeat != 0 {
			t.Errorf("step %d: audited %q in %d writing transactions and %d on repeat, want %q, 1 and 0", i, got, first, repeat, step.want)
		}
	}
}

func TestNoChangeWithoutItsAuditRow(t *testing.T) {
	l := newLedger(t)
	l.member("owner", memberSpec{})
	l.exec(`ALTER TABLE tierkeeper.audit_log ADD CHECK (action <> 'grant.activated')`)
	if err := l.RecordGrant(t.Context(), l.declare("g", operatorGrant("owner"))); err == nil {
		t.Error("the failure was not reported")
	}
	l.wantOpen()
}

func TestAuditLogIsAppendOnly(t *testing.T) {
	l := newLedger(t)
	l.tenant("acme", tenantSpec{})
	for _, sql := range []string{`UPDATE tierkeeper.audit_log SET actor = 'x'`, `DELETE FROM tierkeeper.audit_log`, `TRUNCATE tierkeeper.audit_log`} {
		if _, err := l.pool.Exec(t.Context(), sql); err == nil || !strings.Contains(err.Error(), "append-only") {
			t.Errorf("%s: got %v", sql, err)
		}
	}
	l.wantRows(`SELECT actor || ' ' || target FROM tierkeeper.audit_log`, "unknown Tenant/acme")
}
