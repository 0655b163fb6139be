package importer

import (
	"bytes"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"modernc.org/sqlite"
	sqlitelib "modernc.org/sqlite/lib"
)

const (
	sqliteMagic = "SQLite format 3\x00"
	// maxSQLiteRow is twice the largest row that Cloudflare D1 holds.
	maxSQLiteRow = 4 << 20
	// maxSQLiteTime ends a source whose defaults or generated columns compute without end.
	maxSQLiteTime = 5 * time.Minute
)

// database is a SQLite source, copied into memory. SQLite itself never opens a file.
type database struct {
	pool *sql.DB
	conn *sql.Conn
	// source takes the count of rows and what is said about them.
	source *Source
	// used holds the tables that the preset has read.
	used []string
	// maxBytes bounds what a source may grow to, stored or read.
	maxBytes int
	// lines holds the line of a dump at which each row's statement starts.
	lines map[rowKey]int
	// tables holds the names of the plain tables, in lower case and in order.
	tables []string
	// unreadable says what a name is if it is no plain table.
	unreadable map[string]string
}

type rowKey struct {
	table string
	rowID int64
}

// readSQLite has a preset read the tables that it knows, and accounts for all the others.
func readSQLite(ctx context.Context, file File, options Options, preset func(context.Context, *database, Options) error) (*Source, error) {
	ctx, cancel := context.WithTimeout(ctx, maxSQLiteTime)
	defer cancel()
	source := &Source{Name: file.Name}
	d, err := openDatabase(ctx, file, options, source)
	if err != nil {
		return nil, err
	}
	defer d.close()
	if err := preset(ctx, d, options); err != nil {
		return nil, err
	}
	for _, table := range d.tables {
		if slices.Contains(d.used, table) {
			continue
		}
		rows, err := d.count(ctx, table)
		if err != nil {
			return nil, err
		}
		if source.Rows += rows; rows > 0 {
			source.Skip(d.origin(table), "the table confers nothing (rows: %d)", rows)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(d.unreadable)) {
		source.Skip(d.origin(name), "is %s, which is never run", d.unreadable[name])
	}
	return source, nil
}

func (d *database) origin(table string) Origin {
	return Origin{File: d.source.Name, Table: table}
}

// openDatabase loads a database file or a dump. The caller closes it.
func openDatabase(ctx context.Context, file File, options Options, source *Source) (_ *database, err error) {
	d := &database{source: source, maxBytes: 16<<20 + 16*len(file.Data), lines: map[rowKey]int{}, unreadable: map[string]string{}}
	if d.pool, err = sql.Open("sqlite", ":memory:?_defensive=1&_pragma=temp_store(memory)&_pragma=trusted_schema(off)"); err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			d.close()
		}
	}()
	if d.conn, err = d.pool.Conn(ctx); err != nil {
		return nil, err
	}
	if _, err = sqlite.Limit(d.conn, sqlitelib.SQLITE_LIMIT_LENGTH, maxSQLiteRow); err != nil {
		return nil, err
	}
	if bytes.HasPrefix(file.Data, []byte(sqliteMagic)) {
		err = d.loadFile(file.Name, file.Data)
	} else {
		var dump string
		if dump, err = file.Text(options, source); err == nil {
			err = d.loadDump(ctx, dump)
		}
	}
	if err != nil {
		return nil, err
	}
	if err = d.listTables(ctx); err != nil {
		return nil, explainSQLite(ctx, err)
	}
	return d, nil
}

func (d *database) close() {
	// Nothing is written, so closing can lose nothing.
	if d.conn != nil {
		_ = d.conn.Close()
	}
	_ = d.pool.Close()
}

func (d *database) loadFile(path string, content []byte) error {
	if err := refusePendingWrites(path); err != nil {
		return err
	}
	const headerSize, writeVersion, readVersion = 100, 18, 19
	if len(content) < headerSize {
		return errors.New("the database is cut short")
	}
	// A database in memory cannot be in WAL mode, which these two bytes ask for.
	image := bytes.Clone(content)
	image[writeVersion], image[readVersion] = 1, 1
	return d.conn.Raw(func(driverConn any) error {
		conn, ok := driverConn.(interface{ Deserialize([]byte) error })
		if !ok {
			return errors.New("the SQLite driver cannot load a database into memory")
		}
		return conn.Deserialize(image)
	})
}

// refusePendingWrites refuses a database that is not whole without its log, where the newest revocations would be.
func refusePendingWrites(path string) error {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	for _, log := range []string{path + "-wal", path + "-journal"} {
		file, err := os.Open(log)
		if errors.Is(err, fs.ErrNotExist) {
			continue
		}
		if err != nil {
			return err
		}
		// A log that is done with is empty or starts with zeros.
		var header [8]byte
		_, err = file.Read(header[:])
		_ = file.Close()
		if err != nil && !errors.Is(err, io.EOF) {
			return err
		}
		if header != [8]byte{} {
			return fmt.Errorf("%s may hold changes, revocations too, that the database file lacks; import the output of: sqlite3 %s .dump", log, path)
		}
	}
	return nil
}

func (d *database) listTables(ctx context.Context) error {
	rows, err := d.conn.QueryContext(ctx, `SELECT lower(name), type = 'view', coalesce(rootpage, 0) = 0
		FROM sqlite_schema WHERE type IN ('table', 'view') ORDER BY 1`)
	if err != nil {
		return err
	}
	defer func() { _ = rows.Close() }()
	for rows.Next() {
		var name string
		var view, virtual bool
		switch err := rows.Scan(&name, &view, &virtual); {
		case err != nil:
			return err
		case view:
			d.unreadable[name] = "a view"
		case virtual:
			d.unreadable[name] = "a virtual table"
		case !strings.HasPrefix(name, "sqlite_"):
			d.tables = append(d.tables, name)
		}
	}
	return rows.Err()
}

var errGrowth = errors.New("the data grows far beyond the size of the file, or has a row over 4 MiB")

// explainSQLite puts the limits that a source ran into in the user's terms.
func explainSQLite(ctx context.Context, err error) error {
	if err != nil && errors.Is(ctx.Err(), context.DeadlineExceeded) {
		return fmt.Errorf("reading it took over %s", maxSQLiteTime)
	}
	if failure, ok := errors.AsType[*sqlite.Error](err); ok {
		switch failure.Code() {
		case sqlitelib.SQLITE_FULL, sqlitelib.SQLITE_TOOBIG:
			return errGrowth
		case sqlitelib.SQLITE_CORRUPT, sqlitelib.SQLITE_NOTADB:
			return fmt.Errorf("the database is damaged or cut short: %w", err)
		}
	}
	return err
}
