package console

import (
	"bytes"
	"encoding/json"
	"net/http"
	"strconv"
	"time"

	"github.com/tierkeeper/tierkeeper/internal/auditlog"
	"github.com/tierkeeper/tierkeeper/internal/store"
)

// recentAuditRows is how much of the log other pages show.
const recentAuditRows = 10

// commonActions are suggested in the filter, which takes any.
var commonActions = []string{
	"grant.activated", "grant.approved", "grant.denied", "grant.ended", "grant.updated", "drift.repaired",
	"impersonation.checked", "impersonation.ended", "impersonation.started",
	"member.created", "member.deactivated", "member.first_sign_in", "member.locked", "member.unlocked",
	"tenant.created", "tenant.entered", "tenant.suspended", "tenant.updated",
}

// auditPage is the data of audit.html.
type auditPage struct {
	store.ListPage[auditlog.Row]
	listForm
	Actions []string
}

// auditRowPage is the data of audit-row.html.
type auditRowPage struct {
	*auditlog.Row
	Object *clusterObject
	// Impersonated is nil if nobody was, or if that person is out of sight.
	Impersonated          *store.ShownPerson
	BeforeText, AfterText string
}

func (c *Console) listAudit(v *visit) error {
	filter, err := readAuditFilter(v)
	if err != nil {
		return err
	}
	sight, err := c.listSight(v)
	if err != nil {
		return err
	}
	rows, err := c.store.ListAudit(v.R.Context(), sight, filter)
	if err != nil {
		return err
	}
	return c.render(v, http.StatusOK, "audit", "Audit", auditPage{rows, listForm{AskTenant: v.seesAllTenants()}, commonActions})
}

func readAuditFilter(v *visit) (filter store.AuditFilter, err error) {
	filter = store.AuditFilter{Actor: v.queryValue("actor"), Action: v.queryValue("action"), TargetID: v.queryValue("target"), Limit: store.ListPageSize}
	if filter.Since, err = readDay(v, "from", 0); err != nil {
		return filter, err
	}
	if filter.Until, err = readDay(v, "to", 1); err != nil {
		return filter, err
	}
	if !filter.Until.IsZero() && !filter.Until.After(filter.Since) {
		return filter, badFilter("to", "it is before the first day")
	}
	if after := v.queryValue("after"); after != "" {
		if filter.After, err = store.ParseAuditCursor(after); err != nil {
			return filter, errStaleCursor
		}
	}
	return filter, nil
}

// readDay returns the midnight, in the viewer's zone, that is so many days after a filter's date begins. It is zero if none is given.
func readDay(v *visit, name string, daysLater int) (time.Time, error) {
	text := v.queryValue(name)
	if text == "" {
		return time.Time{}, nil
	}
	day, err := time.ParseInLocation(time.DateOnly, text, v.Viewer.Location)
	if err != nil {
		return day, badFilter(name, "write a date such as 2027-01-04")
	}
	return day.AddDate(0, 0, daysLater), nil
}

func (c *Console) showAuditRow(v *visit) error {
	id, err := strconv.ParseInt(v.R.PathValue("id"), 10, 64)
	if err != nil {
		return errNotFound
	}
	row, err := orNotFound(c.store.ShowAuditRow(v.R.Context(), v.sight(), id))
	if err != nil {
		return err
	}
	data := auditRowPage{Row: row, Object: auditedObject(row.Action, row.Target), BeforeText: indentJSON(row.Before), AfterText: indentJSON(row.After)}
	if data.Impersonated, err = c.store.ShowPerson(v.R.Context(), v.sight(), row.ImpersonatingID); err != nil {
		return err
	}
	return c.render(v, http.StatusOK, "audit-row", row.Action, data)
}

func indentJSON(raw json.RawMessage) string {
	var text bytes.Buffer
	if json.Indent(&text, raw, "", "  ") != nil {
		return string(raw)
	}
	return text.String()
}
