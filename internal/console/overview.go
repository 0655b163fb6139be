package console

import (
	"cmp"
	"net/http"
	"time"

	"github.com/tierkeeper/tierkeeper/internal/auditlog"
	"github.com/tierkeeper/tierkeeper/internal/store"
)

// overviewPage is the data of overview.html.
type overviewPage struct {
	*store.Overview
	Lead                 string
	Operator, Everywhere bool
	// LastVisit is nil on the first, and Changes then has the latest of all.
	LastVisit *time.Time
	Changes   store.ListPage[auditlog.Row]
}

// SeatLimit is empty where there is none.
func (p overviewPage) SeatLimit() string {
	if p.Seats == nil {
		return ""
	}
	return "of " + groupDigits(*p.Seats)
}

func (c *Console) showOverview(v *visit) error {
	if !v.Viewer.Admin() {
		return v.redirect("/home", "")
	}
	ctx := v.R.Context()
	overview, err := c.store.Overview(ctx, v.sight())
	if err != nil {
		return err
	}
	data := overviewPage{Overview: overview, Lead: "All tenants.", Operator: v.Viewer.Operator, Everywhere: v.seesAllTenants()}
	if tenant := v.Viewer.Tenant; tenant != nil {
		data.Lead = cmp.Or(tenant.DisplayName, tenant.Slug)
	}
	// Looking through someone's eyes is not their visit.
	if v.Viewer.CanWrite() {
		if data.LastVisit, err = c.store.NoteVisit(ctx, v.Viewer.Person.ID, v.sight()); err != nil {
			return err
		}
	}
	changes := store.AuditFilter{Limit: recentAuditRows}
	if data.LastVisit != nil {
		changes.Since = *data.LastVisit
	}
	if data.Changes, err = c.store.ListAudit(ctx, v.sight(), changes); err != nil {
		return err
	}
	return c.render(v, http.StatusOK, "overview", "Overview", data)
}
