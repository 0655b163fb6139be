package importer

import (
	"database/sql"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

const boardSchema = "CREATE TABLE board_members(email TEXT, role TEXT, status TEXT);\n"

func sqliteSample(t *testing.T, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// sqliteFile runs a script in a new database, which stays open until the test ends.
func sqliteFile(t *testing.T, script string) (string, *sql.DB) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "old.db")
	db, err := sql.Open("sqlite", path)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = db.Close() })
	if _, err := db.ExecContext(t.Context(), "PRAGMA journal_mode = WAL;"+script); err != nil {
		t.Fatal(err)
	}
	return path, db
}

func TestDumpRefusals(t *testing.T) {
	dir := t.TempDir()
	t.Chdir(dir)
	const endless = "WITH RECURSIVE n(i) AS (VALUES(1) UNION ALL SELECT i+1 FROM n) SELECT i, i, i FROM n;"
	for name, c := range map[string]struct{ dump, want string }{
		"attach":            {"ATTACH 'made.db' AS other;", "line 2: a statement that starts with ATTACH is refused"},
		"attach, disguised": {"/* ' */ -- '\n;aTTach/**/'made.db' AS other;", "line 3: a statement that starts with ATTACH"},
		"vacuum":            {"VACUUM INTO 'made.db';", "VACUUM is refused"},
		"extension":         {"INSERT INTO board_members VALUES(load_extension('./none'), 1, 1);", "load_extension is refused"},
		"extension default": {`CREATE TABLE t(a DEFAULT ("load_extension"('./none')));`, "load_extension is refused"},
		"pragma":            {"PRAGMA temp_store_directory = '.';", "PRAGMA temp_store_directory is refused"},
		"schema edit":       {"INSERT INTO sqlite_schema VALUES('table', 't', 't', 0, '');", "may not be modified"},
		"virtual table":     {"CREATE VIRTUAL TABLE t USING fts5(a);", "a virtual table is refused"},
		"temporary table":   {"CREATE TABLE temp.t(a);", "a temporary table is refused"},
		"recursive query":   {endless, "WITH is refused"},
		"recursive insert":  {"INSERT INTO board_members " + endless, "a query (SELECT) is refused"},
		"recursive values":  {"INSERT INTO board_members VALUES((WITH n(i) AS (VALUES(1) UNION ALL VALUES(1 IN n)) VALUES(1 IN n)), 1, 1);", "a query"},
		"table from query":  {"CREATE TABLE t AS " + endless, "a query (SELECT) is refused"},
		"trigger": {"CREATE TRIGGER again AFTER INSERT ON board_members BEGIN INSERT INTO board_members VALUES(1, 1, 1); END;\n" +
			"INSERT INTO board_members VALUES(1, 1, 1);", "line 3: an INSERT that would run the trigger of line 2"},
		"view":           {"DROP TABLE board_members; CREATE VIEW board_members AS " + endless, "board_members is a view"},
		"huge value":     {"INSERT INTO board_members VALUES(zeroblob(1e9), 1, 1);", "the function zeroblob is refused"},
		"huge default":   {"CREATE TABLE t(a, b DEFAULT '" + strings.Repeat("x", 1e5) + "'); INSERT INTO t(a) VALUES(1)" + strings.Repeat(",(1)", 300) + ";", "grows far beyond"},
		"open quote":     {"INSERT INTO board_members VALUES('a", "line 2: a quote or comment never ends"},
		"no commit":      {"BEGIN TRANSACTION;", "line 2: BEGIN has no COMMIT"},
		"failed dump":    {"BEGIN; ROLLBACK; -- due to errors", "a dump that failed"},
		"no table":       {"DROP TABLE board_members; CREATE TABLE people(a);", "no table board_members; the tables are [people]"},
		"no column":      {"DROP TABLE board_members; CREATE TABLE board_members(email);", "no column role or status"},
		"syntax":         {"\nINSERT INTO board_members VALUES(;", "line 3: "},
		"half statement": {"INSERT INTO board_members VALUES(1, 1, 1)", "cut short"},
	} {
		t.Run(name, func(t *testing.T) {
			_, err := readBoard(t.Context(), File{Name: "old.sql", Data: []byte(boardSchema + c.dump)}, Options{})
			if err == nil || !strings.Contains(err.Error(), c.want) {
				t.Errorf("got %v, want an error with %q", err, c.want)
			}
			if made, err := os.ReadDir(dir); err != nil || len(made) > 0 {
				t.Errorf("the dump made %v (%v)", made, err)
			}
		})
	}
}

// accessIn lists a Source's grants in force as "email tenant tier".
func accessIn(s *Source) []string {
	var lines []string
	for _, g := range s.Grants {
		p := slices.IndexFunc(s.People, func(p Person) bool { return p.Key == g.Person })
		if p < 0 {
			continue
		}
		tenant, ended := "-", g.Revoked || s.People[p].Deactivated
		if i := slices.IndexFunc(s.Tenants, func(t Tenant) bool { return t.Key == g.Tenant }); i >= 0 {
			tenant, ended = s.Tenants[i].Slug, ended || s.Tenants[i].Suspended
		}
		if !ended {
			lines = append(lines, fmt.Sprintf("%s %s %s", strings.ToLower(s.People[p].Email), tenant, g.Tier))
		}
	}
	return lines
}

func TestSQLiteSamplesInEveryForm(t *testing.T) {
	for preset, remarks := range map[string][]string{
		"rails": {`line 27: user_tenant_roles row 8: the role "L9" is not known`, "row 9: L2 is T3 only without a tenant", "active_users: is a view"},
		"workspace": {`"L2" gives no grant`, "admin_sessions: the table confers nothing (rows: 1)", "orgs: the table confers nothing",
			`"former.example" is not active`, `"wide.example" does not fit the type email`},
		"board": {`board_members row 7: the status "pending"`},
	} {
		dumps, _ := filepath.Glob(filepath.Join("testdata", preset, "*.sql"))
		want := strings.Split(strings.TrimSpace(string(sqliteSample(t, filepath.Join("testdata", preset, "effective.txt")))), "\n")
		slices.Sort(want)
		for _, form := range []string{"dump", "UTF-16", "database"} {
			t.Run(preset+" "+form, func(t *testing.T) {
				var got []string
				var said string
				for _, dump := range dumps {
					source, err := Presets[preset](t.Context(), sqliteForm(t, dump, form), Options{})
					if err != nil {
						t.Fatal(err)
					}
					got = append(got, accessIn(source)...)
					for _, skip := range source.Skips {
						said += fmt.Sprintf("%s: %s\n", skip.Origin, skip.Text)
					}
				}
				if slices.Sort(got); !slices.Equal(slices.Compact(got), want) {
					t.Errorf("got %q, want %q", got, want)
				}
				for _, remark := range remarks {
					if form == "database" {
						remark = strings.TrimPrefix(remark, "line 27")
					}
					if !strings.Contains(said, remark) {
						t.Errorf("the skips lack %q:\n%s", remark, said)
					}
				}
			})
		}
	}
}

func sqliteForm(t *testing.T, dump, form string) File {
	t.Helper()
	data := sqliteSample(t, dump)
	switch form {
	case "UTF-16":
		wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(string(data), "\n", "\r\n"))
		if err != nil {
			t.Fatal(err)
		}
		return File{Name: dump, Data: []byte(wide)}
	case "database":
		path, db := sqliteFile(t, string(data))
		if err := db.Close(); err != nil {
			t.Fatal(err)
		}
		return File{Name: path, Data: sqliteSample(t, path)}
	}
	return File{Name: dump, Data: data}
}

func TestDatabaseFileIsWholeAndUntouched(t *testing.T) {
	path, db := sqliteFile(t, boardSchema+"INSERT INTO board_members VALUES('chair@acme.example', 'L2', 'revoked');")
	read := func() (*Source, error) {
		return readBoard(t.Context(), File{Name: path, Data: sqliteSample(t, path)}, Options{})
	}
	if _, err := read(); err == nil || !strings.Contains(err.Error(), "old.db-wal may hold changes") {
		t.Errorf("with a WAL file: got %v", err)
	}
	if err := db.Close(); err != nil {
		t.Fatal(err)
	}
	before := sqliteSample(t, path)
	if source, err := read(); err != nil || len(source.Grants) != 1 || !source.Grants[0].Revoked {
		t.Errorf("got %+v, %v, want one revoked grant", source, err)
	}
	if beside, _ := os.ReadDir(filepath.Dir(path)); len(beside) != 1 || !slices.Equal(before, sqliteSample(t, path)) {
		t.Errorf("the database changed, or has files beside it: %v", beside)
	}
	if _, err := readBoard(t.Context(), File{Name: path, Data: before[:len(before)/2]}, Options{}); err == nil || !strings.Contains(err.Error(), "damaged or cut short") {
		t.Errorf("with half of the file: got %v", err)
	}
}

func TestAnyRevokedAtRevokes(t *testing.T) {
	for value, noted := range map[string]bool{"1700000000": false, "'2024-01-02 03:04:05'": false, "'2999-01-02T03:04:05Z'": false, "''": true, "0": true, "'yes'": true} {
		dump := "CREATE TABLE users(id, email); CREATE TABLE operator_roles(user_id, revoked_at DATETIME); INSERT INTO operator_roles VALUES(1, " + value + ");"
		source, err := readWorkspace(t.Context(), File{Data: []byte(dump)}, Options{})
		if err != nil || !source.Grants[0].Revoked || (len(source.Notes) > 0) != noted {
			t.Errorf("revoked_at %s: got %+v, %v", value, source, err)
		}
	}
}

func TestWorkspaceLoginsAndAllowlist(t *testing.T) {
	source, err := readWorkspace(t.Context(), sqliteForm(t, "testdata/workspace/app.sql", "dump"), Options{})
	if err != nil {
		t.Fatal(err)
	}
	var got []string
	for _, c := range source.Credentials {
		got = append(got, c.Person+" "+c.Provider+" "+c.ExternalID)
	}
	for _, allowed := range source.Allowlist {
		got = append(got, allowed.Value)
	}
	if want := []string{"usr_2 passkey d29ya3NwYWNl", "usr_3 passkey AP_-", "guest@partner.example", "studio.example"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

// BenchmarkDump shows whether the time for a row stays the same as a dump grows.
func BenchmarkDump(b *testing.B) {
	for _, rows := range []int{10_000, 100_000} {
		dump := []byte(boardSchema)
		for i := range rows {
			dump = fmt.Appendf(dump, "INSERT INTO board_members VALUES('member%d@acme.example','L2','active');\n", i)
		}
		b.Run(fmt.Sprint(rows), func(b *testing.B) {
			for b.Loop() {
				if _, err := readBoard(b.Context(), File{Data: dump}, Options{}); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
