package importer

import (
	"context"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/google/uuid"
)

// bookkeepingColumns say nothing about access, so the summary does not list them as unread.
var bookkeepingColumns = []string{"id", "created_at", "updated_at", "granted_at"}

// tableShape is what a preset reads of a table.
type tableShape struct {
	name               string
	required, optional []string
}

func (t tableShape) reads(column string) bool {
	return slices.Contains(t.required, column) || slices.Contains(t.optional, column)
}

// plainColumn matches a name that can stand in a query without quotes.
var plainColumn = regexp.MustCompile(`^[a-z][a-z_]*$`)

// tableRow is one row of a table.
type tableRow struct {
	at      Origin
	columns []string
	values  []any
}

func (d *database) has(table string) bool {
	return slices.Contains(d.tables, table) || d.unreadable[table] != ""
}

// each visits a table's rows in the order in which they are stored.
func (d *database) each(ctx context.Context, shape tableShape, visit func(tableRow)) error {
	d.used = append(d.used, shape.name)
	columns, hasRowID, err := d.columns(ctx, shape)
	if err != nil {
		return explainSQLite(ctx, err)
	}
	rowID := "0"
	if hasRowID {
		rowID = "_rowid_"
	}
	// The plus sign keeps the driver from reading text in a DATETIME column as a time of its own.
	query := fmt.Sprintf("SELECT %s, +%s FROM %s NOT INDEXED", rowID, strings.Join(columns, ", +"), shape.name)
	rows, err := d.conn.QueryContext(ctx, query)
	if err != nil {
		return explainSQLite(ctx, err)
	}
	defer func() { _ = rows.Close() }()

	key, size := rowKey{table: shape.name}, 0
	for number := 1; rows.Next(); number++ {
		if d.source.Rows++; d.source.Rows > MaxRows {
			return errTooManyRows
		}
		row := tableRow{at: d.origin(shape.name), columns: columns, values: make([]any, len(columns))}
		row.at.Line = number
		targets := []any{&key.rowID}
		for i := range row.values {
			targets = append(targets, &row.values[i])
		}
		if err := rows.Scan(targets...); err != nil {
			return err
		}
		for _, column := range columns {
			size += 1 + len(row.raw(column))
		}
		if size > d.maxBytes {
			return errGrowth
		}
		if hasRowID {
			row.at.DumpLine = d.lines[key]
		}
		if !slices.ContainsFunc(columns, func(column string) bool {
			return !shape.reads(column) && d.source.skipIfEnded(row.at, column, row.text(column))
		}) {
			visit(row)
		}
	}
	return explainSQLite(ctx, rows.Err())
}

// columns returns those of a shape's columns that the table has and others that can end access, or names what is missing.
func (d *database) columns(ctx context.Context, shape tableShape) (columns []string, hasRowID bool, err error) {
	if !slices.Contains(d.tables, shape.name) {
		if what := d.unreadable[shape.name]; what != "" {
			return nil, false, fmt.Errorf("%s is %s, which is never run; export its rows as a table", shape.name, what)
		}
		return nil, false, fmt.Errorf("there is no table %s; the tables are [%s]", shape.name, strings.Join(d.tables, ", "))
	}
	var names string
	err = d.conn.QueryRowContext(ctx, `SELECT (SELECT group_concat(lower(name), ', ') FROM pragma_table_xinfo(?1)),
		(SELECT NOT wr FROM pragma_table_list(?1))`, shape.name).Scan(&names, &hasRowID)
	if err != nil {
		return nil, false, err
	}
	present := strings.Split(names, ", ")
	absent := func(column string) bool { return !slices.Contains(present, column) }
	missing := slices.DeleteFunc(slices.Clone(shape.required), func(column string) bool { return !absent(column) })
	if len(missing) > 0 {
		return nil, false, fmt.Errorf("table %s has no column %s; its columns are [%s]", shape.name, strings.Join(missing, " or "), names)
	}
	columns = slices.DeleteFunc(slices.Concat(shape.required, shape.optional), absent)
	unread := slices.DeleteFunc(slices.Clone(present), func(column string) bool {
		return slices.Contains(columns, column) || slices.Contains(bookkeepingColumns, column)
	})
	if len(unread) > 0 {
		d.source.Note(d.origin(shape.name), "these columns are not read: %s", strings.Join(unread, ", "))
	}
	for _, column := range unread {
		if canEnd(column) && plainColumn.MatchString(column) {
			columns = append(columns, column)
		}
	}
	return columns, hasRowID, nil
}

func (d *database) count(ctx context.Context, table string) (rows int, err error) {
	err = d.conn.QueryRowContext(ctx, `SELECT count(*) FROM "`+strings.ReplaceAll(table, `"`, `""`)+`"`).Scan(&rows)
	return rows, explainSQLite(ctx, err)
}

func (r tableRow) value(column string) any {
	if i := slices.Index(r.columns, column); i >= 0 {
		return r.values[i]
	}
	return nil
}

// raw returns a cell as it is stored. NULL and an absent column are empty, and 7, 7.0 and '7' are the same.
func (r tableRow) raw(column string) string {
	switch value := r.value(column).(type) {
	case string:
		return value
	case []byte:
		return string(value)
	case int64:
		return strconv.FormatInt(value, 10)
	case float64:
		return strconv.FormatFloat(value, 'f', -1, 64)
	}
	return ""
}

func (r tableRow) text(column string) string {
	return strings.TrimSpace(r.raw(column))
}

// binary returns a cell that is a blob and does not spell text.
func (r tableRow) binary(column string) (blob []byte, ok bool) {
	blob, ok = r.value(column).([]byte)
	return blob, ok && (!utf8.Valid(blob) || strings.ContainsFunc(string(blob), unicode.IsControl))
}

// id returns a key or a reference. A UUID is the same in either case, and as 16 bytes.
func (r tableRow) id(column string) string {
	if blob, ok := r.binary(column); ok {
		if id, err := uuid.FromBytes(blob); err == nil {
			return id.String()
		}
		return fmt.Sprintf("%x", blob)
	}
	text := r.text(column)
	if len(text) == len(uuid.Nil.String()) && uuid.Validate(text) == nil {
		return strings.ToLower(text)
	}
	return text
}

// happened reports whether a column such as revoked_at is set. Any value counts, as it does for
// the query "revoked_at IS NULL", so that no odd spelling of a time restores access.
func (s *Source) happened(r tableRow, column string) bool {
	if r.value(column) == nil {
		return false
	}
	if text := r.text(column); !isSQLiteTime(text) {
		s.Note(r.at, "%s is %.40q, which is not a time; it counts as set, since only NULL means never", column, text)
	}
	return true
}

// isSQLiteTime reports whether text is Unix seconds or starts as SQLite's date text does.
func isSQLiteTime(text string) bool {
	if seconds, err := strconv.ParseFloat(text, 64); err == nil {
		return seconds > 0
	}
	_, err := time.Parse(time.DateOnly, text[:min(len(text), len(time.DateOnly))])
	return err == nil
}
