package plugin

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/tierkeeper/tierkeeper/internal/auditlog"
)

// auditSearch is the flags of the audit command.
type auditSearch struct {
	hub                             hubFlags
	actor, tenant, action, targetID string
	since, until                    string
	limit                           int
}

func (s *session) auditCommand() *cobra.Command {
	var search auditSearch
	command := &cobra.Command{
		Use:   "audit",
		Short: "Search the audit log, newest first",
		Long:  "Search the audit log through the hub, newest first. An operator sees every row, and a tenant's administrator those of the tenant.",
		Example: "  kubectl tierkeeper audit --tenant acme --since 24h\n" +
			"  kubectl tierkeeper audit --actor oncall@platform.example --limit 0 -o csv > audit.csv",
		Args: cobra.NoArgs,
	}
	flags := command.Flags()
	search.hub.addFlags(flags)
	flags.StringVar(&search.actor, "actor", "", "Only what this address or Kubernetes user did")
	flags.StringVar(&search.tenant, "tenant", "", "Only rows of this tenant")
	flags.StringVar(&search.action, "action", "", "Only this action, such as grant.ended")
	flags.StringVar(&search.targetID, "target-id", "", "Only rows about the member, grant, tenant or impersonation with this ID")
	flags.StringVar(&search.since, "since", "", "Only from this time on: 2027-01-04T09:00:00Z, a date in UTC, or an age such as 24h")
	flags.StringVar(&search.until, "until", "", "Only before this time, written as for --since")
	flags.IntVar(&search.limit, "limit", auditlog.DefaultPage, "The most rows to show; 0 for all")
	completeFlag(command, "tenant", s.completeTenants)
	out := outputFlag(command, "csv")

	command.RunE = func(command *cobra.Command, _ []string) error {
		// A script's unset variable must not widen an export to every tenant.
		for _, name := range []string{"actor", "tenant", "action", "target-id", "since", "until"} {
			if filter := flags.Lookup(name); filter.Changed && filter.Value.String() == "" {
				return fmt.Errorf("--%s is empty; give it a value, or leave it out", name)
			}
		}
		rows, more, err := search.run(command.Context(), s.now())
		if err != nil {
			return hubVerdict(err)
		}
		if more {
			s.warn("there are more rows than these %d; raise --limit, or set it to 0", len(rows))
		}
		if out.format == "csv" {
			return auditlog.WriteCSV(s.Out, rows)
		}
		return out.print(s.Out, auditlog.Page{Items: rows}, auditTable(rows))
	}
	return command
}

// run follows pages up to the limit, and reports whether it left rows out.
func (a *auditSearch) run(ctx context.Context, now time.Time) (rows []auditlog.Row, more bool, err error) {
	query, err := a.query(now)
	if err != nil {
		return nil, false, err
	}
	hub, err := a.hub.connect()
	if err != nil {
		return nil, false, err
	}
	for rows = []auditlog.Row{}; ; {
		size := auditlog.MaxPage
		if a.limit > 0 {
			size = min(size, a.limit-len(rows))
		}
		query.Set("limit", strconv.Itoa(size))
		var page auditlog.Page
		if err := hub.call(ctx, http.MethodGet, auditlog.Path, query, nil, &page); err != nil {
			return nil, false, err
		}
		if page.Items == nil || page.Next != "" && page.Next == query.Get("cursor") {
			return nil, false, errors.New("the answer is not the next page of the audit log; check --hub-url")
		}
		if rows = append(rows, page.Items...); page.Next == "" || a.limit > 0 && len(rows) >= a.limit {
			return rows, page.Next != "", nil
		}
		query.Set("cursor", page.Next)
	}
}

func (a *auditSearch) query(now time.Time) (url.Values, error) {
	if a.limit < 0 {
		return nil, errors.New("--limit must be a number of rows, or 0 for all")
	}
	query := url.Values{}
	for name, value := range map[string]string{"actor": a.actor, "tenant": a.tenant, "action": a.action, "targetID": a.targetID} {
		if value != "" {
			query.Set(name, value)
		}
	}
	for name, text := range map[string]string{"since": a.since, "until": a.until} {
		if text == "" {
			continue
		}
		moment, ok := parseMoment(text, now)
		if !ok {
			return nil, fmt.Errorf("--%s must be a time such as 2027-01-04T09:00:00Z, a date, or an age such as 24h", name)
		}
		query.Set(name, moment.UTC().Format(time.RFC3339Nano))
	}
	return query, nil
}

func parseMoment(text string, now time.Time) (time.Time, bool) {
	for _, layout := range []string{time.RFC3339, time.DateOnly} {
		if moment, err := time.Parse(layout, text); err == nil {
			return moment, true
		}
	}
	age, err := time.ParseDuration(text)
	return now.Add(-age), err == nil && age >= 0
}

func auditTable(rows []auditlog.Row) string {
	t := table{{"TIME", "ACTOR", "TENANT", "ACTION", "TARGET"}}
	for _, row := range rows {
		t.add(row.Time.Format(time.RFC3339), row.Actor, row.Tenant, row.Action, row.Target)
	}
	return t.String()
}
