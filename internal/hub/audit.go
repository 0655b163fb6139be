package hub

import (
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tierkeeper/tierkeeper/internal/auditlog"
	"github.com/tierkeeper/tierkeeper/internal/decision"
	"github.com/tierkeeper/tierkeeper/internal/feed"
	"github.com/tierkeeper/tierkeeper/internal/sidecar"
	"github.com/tierkeeper/tierkeeper/internal/store"
)

var (
	noSuchAuditTenant = &decision.Denial{Status: http.StatusNotFound, Reason: decision.TenantNotFound, Message: "No tenant has ever had that name or ID."}
	auditUnreadable   = &decision.Denial{
		Status: http.StatusServiceUnavailable, Reason: decision.AuditUnavailable, Message: "The audit log cannot be read now; the hub's log says why.",
	}
)

// auditQuery is what a reader asked for.
type auditQuery struct {
	store.AuditFilter
	tenant string
	csv    bool
}

func (h *Hub) serveAudit(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	q, invalid := readAuditQuery(r)
	// An operator enters no tenant by reading its rows, and may read those of one that is gone.
	if !h.callers.IsOperator(r) {
		requirement := "tier=T4"
		if q.tenant != "" {
			requirement += "&tenant=" + q.tenant
		}
		pass, ok := h.callers.Admit(w, r, requirement)
		if !ok {
			return
		}
		if pass.Tenant != nil {
			q.TenantID = pass.Tenant.ID
		}
	}
	if invalid != nil {
		writeDenial(w, &decision.Denial{Status: http.StatusBadRequest, Reason: decision.InvalidRequest, Message: "The query is not valid: " + invalid.Error() + "."})
		return
	}

	var page auditlog.Page
	var next store.AuditCursor
	var err error
	if q.tenant != "" && q.TenantID == "" {
		if q.TenantID, err = h.store.FindTenantID(r.Context(), q.tenant); err == nil && q.TenantID == "" {
			writeDenial(w, noSuchAuditTenant)
			return
		}
	}
	if err == nil {
		page.Items, next, err = h.store.SearchAudit(r.Context(), q.AuditFilter)
	}
	if err != nil {
		slog.Warn("Cannot search the audit log", "error", err)
		writeDenial(w, auditUnreadable)
		return
	}
	page.Next = next.String()
	writeAuditPage(w, r, page, q.csv)
}

func writeAuditPage(w http.ResponseWriter, r *http.Request, page auditlog.Page, csv bool) {
	if page.Next != "" {
		query := r.URL.Query()
		query.Set("cursor", page.Next)
		w.Header().Set("Link", "<"+auditlog.Path+"?"+query.Encode()+`>; rel="next"`)
	}
	if !csv {
		writeJSON(w, http.StatusOK, page)
		return
	}
	w.Header().Set("Content-Type", "text/csv; charset=utf-8")
	w.Header().Set("Content-Disposition", `attachment; filename="audit.csv"`)
	// An error here means that the caller has left.
	_ = auditlog.WriteCSV(w, page.Items)
}

// readAuditQuery is strict, because a filter that is ignored would pass for an answer.
func readAuditQuery(r *http.Request) (q auditQuery, err error) {
	q.csv = strings.HasPrefix(r.Header.Get("Accept"), "text/csv")
	values, err := url.ParseQuery(r.URL.RawQuery)
	if err != nil {
		return q, errors.New("it is not URL-encoded")
	}
	for _, name := range slices.Sorted(maps.Keys(values)) {
		switch value := values.Get(name); {
		case len(values[name]) > 1:
			err = errors.New("give it once")
		case value == "" || feed.Note(value) != strings.TrimSpace(value):
			err = fmt.Errorf("give it one line of 1 to %d bytes, or leave it out", feed.MaxNoteBytes)
		default:
			err = q.set(name, value)
		}
		if err != nil {
			return q, fmt.Errorf("%.20q: %w", name, err)
		}
	}
	if !q.Until.IsZero() && q.Until.Before(q.Since) {
		return q, errors.New("until is before since")
	}
	return q, nil
}

func (q *auditQuery) set(name, value string) (err error) {
	switch name {
	case "actor":
		q.Actor = value
	case "action":
		q.Action = value
	case "targetID":
		q.TargetID = value
	case "tenant":
		if err = sidecar.ValidateSlug(value); err == nil {
			q.tenant = value
		}
	case "since":
		q.Since, err = parseAuditTime(value)
	case "until":
		q.Until, err = parseAuditTime(value)
	case "cursor":
		q.After, err = store.ParseAuditCursor(value)
	case "limit":
		if q.Limit, err = strconv.Atoi(value); err != nil || q.Limit < 1 || q.Limit > auditlog.MaxPage {
			return fmt.Errorf("write a number from 1 to %d", auditlog.MaxPage)
		}
	case "format":
		if q.csv = value == "csv"; !q.csv && value != "json" {
			return errors.New("write json or csv")
		}
	default:
		return errors.New("it is unknown; use actor, tenant, action, targetID, since, until, limit, cursor and format")
	}
	return err
}

func parseAuditTime(text string) (time.Time, error) {
	t, err := time.Parse(time.RFC3339, text)
	if err != nil || t.IsZero() {
		return t, errors.New("write a time such as 2027-01-04T09:00:00Z, with a + as %2B")
	}
	return t, nil
}
