package importer

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"modernc.org/sqlite"
	sqlitelib "modernc.org/sqlite/lib"
)

// dumpFunctions are the functions with which dumps and seed files spell a value.
var dumpFunctions = []string{
	"char", "replace", "unistr", "unhex", "lower", "upper", "trim", "json", "json_object", "json_array",
	"date", "datetime", "strftime", "unixepoch", "current_timestamp", "current_date", "current_time",
}

// dumpLoader runs the tables and rows of a dump in a database in memory, and nothing else of it.
// Each statement is judged by its words first, then by SQLite's authorizer as it is compiled.
type dumpLoader struct {
	db      *database
	current statement
	// refusal is why the authorizer denied the current statement.
	refusal error
	// open is the line of a BEGIN that awaits its COMMIT.
	open int
	// insertTriggers holds the line of a trigger that would act on new rows, by table.
	insertTriggers map[string]int
}

// loadDump fills the database from SQL text.
func (d *database) loadDump(ctx context.Context, dump string) error {
	if strings.ContainsRune(dump, 0) {
		return errors.New("is neither a SQLite database nor SQL text")
	}
	setup := fmt.Sprintf(`PRAGMA page_size = 4096; PRAGMA max_page_count = %d; PRAGMA foreign_keys = OFF;
		PRAGMA ignore_check_constraints = ON; BEGIN`, d.maxBytes/4096)
	if _, err := d.conn.ExecContext(ctx, setup); err != nil {
		return err
	}
	loader := &dumpLoader{db: d, insertTriggers: map[string]int{}}
	if err := d.watch(loader.authorize, loader.recordLine); err != nil {
		return err
	}
	for next, err := range statements(dump) {
		if err != nil {
			return err
		}
		loader.current = next
		if err := loader.run(ctx); err != nil {
			return fmt.Errorf("line %d: %w", next.line, err)
		}
	}
	if loader.open > 0 {
		return fmt.Errorf("line %d: BEGIN has no COMMIT; the file may have been cut short", loader.open)
	}
	return d.watch(nil, nil)
}

// watch installs the authorizer and the hook that sees each new row. Nil removes them.
func (d *database) watch(authorize sqlite.AuthorizerFn, changed sqlite.PreUpdateHookFn) error {
	return d.conn.Raw(func(driverConn any) error {
		conn, ok := driverConn.(interface {
			sqlite.AuthorizerRegisterer
			RegisterPreUpdateHook(sqlite.PreUpdateHookFn)
		})
		if !ok {
			return errors.New("the SQLite driver cannot confine a dump")
		}
		conn.RegisterPreUpdateHook(changed)
		return conn.RegisterAuthorizer(authorize)
	})
}

func (l *dumpLoader) run(ctx context.Context) error {
	wanted, err := l.judge(&l.current)
	if err != nil || !wanted {
		return err
	}
	_, err = l.db.conn.ExecContext(ctx, l.current.text)
	if l.refusal != nil {
		return l.refusal
	}
	return explainSQLite(ctx, err)
}

// judge says whether a statement is run, passed over or refused.
func (l *dumpLoader) judge(s *statement) (run bool, err error) {
	switch {
	case s.startsWith("BEGIN"):
		l.open = s.line
	case s.startsWith("COMMIT"), s.startsWith("END"):
		l.open = 0
	case s.startsWith("ROLLBACK"):
		return false, errors.New("ROLLBACK marks a dump that failed; export the database again")
	case s.startsWith("PRAGMA", "FOREIGN_KEYS"), s.startsWith("PRAGMA", "DEFER_FOREIGN_KEYS"), s.startsWith("ANALYZE"), s.creates("INDEX"):
	case s.startsWith("PRAGMA"):
		return false, notInADump("PRAGMA " + strings.ToLower(s.after("PRAGMA")))
	case s.creates("VIEW"):
		name := s.after("VIEW")
		if name == "IF" {
			name = s.after("EXISTS")
		}
		l.db.unreadable[strings.ToLower(name)] = "a view"
	case s.creates("TRIGGER"):
		if s.after("INSERT") == "ON" {
			l.insertTriggers[s.after("ON")] = s.line
		}
	case s.creates("VIRTUAL"):
		return false, notInADump("a virtual table")
	case s.startsWith("DELETE", "FROM") && s.after("FROM") == "SQLITE_SEQUENCE":
	case s.startsWith("INSERT"), s.startsWith("REPLACE"):
		table := s.after("INTO")
		if table == "SQLITE_SEQUENCE" || strings.HasPrefix(table, "SQLITE_STAT") {
			return false, nil
		}
		if line, found := l.insertTriggers[table]; found {
			return false, notInADump(fmt.Sprintf("an INSERT that would run the trigger of line %d", line))
		}
		return true, onlyValues(s)
	case s.startsWith("CREATE", "TABLE"), s.startsWith("DROP", "TABLE"):
		return true, onlyValues(s)
	case len(s.keywords) == 0:
		return false, errors.New("this is not SQL")
	default:
		return false, notInADump(fmt.Sprintf("a statement that starts with %.30s", s.keywords[0]))
	}
	return false, nil
}

// onlyValues refuses a statement that computes its rows or names an extension, even in a default that is never used.
func onlyValues(s *statement) error {
	switch {
	case slices.Contains(s.words, "LOAD_EXTENSION"):
		return notInADump("the function load_extension")
	case slices.Contains(s.keywords, "SELECT"):
		return notInADump("a query (SELECT)")
	case slices.Contains(s.keywords, "WITH") && !s.creates("TABLE"):
		return notInADump("a query (WITH)")
	}
	return nil
}

func notInADump(what string) error {
	return fmt.Errorf("%s is refused: a dump may only create tables and insert values; take it out, or give the database file", what)
}

func (l *dumpLoader) authorize(action sqlite.AuthorizerActionCode, _, function, schema, _ string) sqlite.AuthorizerReturnCode {
	// The limit on size holds only for the main schema.
	if schema == "temp" {
		l.refusal = notInADump("a temporary table")
		return sqlite.AuthorizerDeny
	}
	switch action {
	case sqlite.AuthCreateTable, sqlite.AuthCreateIndex, sqlite.AuthDropTable,
		sqlite.AuthInsert, sqlite.AuthUpdate, sqlite.AuthDelete, sqlite.AuthRead, sqlite.AuthSelect:
		return sqlite.AuthorizerOK
	case sqlite.AuthFunction:
		// A table's CHECK may name any function: it is never run.
		if l.current.creates("TABLE") || slices.Contains(dumpFunctions, strings.ToLower(function)) {
			return sqlite.AuthorizerOK
		}
		l.refusal = notInADump("the function " + function)
	default:
		l.refusal = notInADump("this statement")
	}
	return sqlite.AuthorizerDeny
}

func (l *dumpLoader) recordLine(change sqlite.SQLitePreUpdateData) {
	if change.Op == sqlitelib.SQLITE_INSERT {
		l.db.lines[rowKey{strings.ToLower(change.TableName), change.NewRowID}] = l.current.line
	}
}
