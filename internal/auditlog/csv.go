package auditlog

import (
	"encoding/csv"
	"io"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"
)

var columns = []string{"id", "ts", "actor", "impersonating_id", "tenant", "tenant_id", "action", "target", "target_id", "before", "after", "ip", "user_agent"}

// WriteCSV writes a heading and the rows, with no cell that a spreadsheet would run as a formula.
func WriteCSV(w io.Writer, rows []Row) error {
	out := csv.NewWriter(w)
	if err := out.Write(columns); err != nil {
		return err
	}
	for _, r := range rows {
		cells := []string{
			strconv.FormatInt(r.ID, 10), r.Time.Format(time.RFC3339Nano), r.Actor, r.ImpersonatingID, r.Tenant, r.TenantID,
			r.Action, r.Target, r.TargetID, string(r.Before), string(r.After), r.IP, r.UserAgent,
		}
		for i, cell := range cells {
			cells[i] = asText(cell)
		}
		if err := out.Write(cells); err != nil {
			return err
		}
	}
	out.Flush()
	return out.Error()
}

// asText puts an apostrophe before a cell that could start a formula. Spreadsheets skip leading space,
// and some take the full-width signs for the plain ones.
func asText(cell string) string {
	first, _ := utf8.DecodeRuneInString(cell)
	if strings.ContainsRune("=+-@＝＋－＠", first) || unicode.IsSpace(first) || !unicode.IsPrint(first) {
		return "'" + cell
	}
	return cell
}
