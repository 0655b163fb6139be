package store

import (
	"context"
	"errors"
	"fmt"
	"io/fs"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/pressly/goose/v3"
)

// ErrSchemaNewer marks a database that a later release has migrated. It is also ErrUnusable.
var ErrSchemaNewer = fmt.Errorf("%w: its schema is newer than this program", ErrUnusable)

// knownSchema is the version of the last migration that this program has.
var knownSchema = lastMigration()

// The version is checked at the end of a transaction, since a migration can commit in the middle of one.
// A read checks outside its snapshot, which would hide that. Neither costs a round trip.
var (
	commitWrite = fmt.Sprintf(`SELECT tierkeeper.require_schema(%d); COMMIT`, knownSchema)
	commitRead  = fmt.Sprintf(`COMMIT; SELECT tierkeeper.require_schema(%d)`, knownSchema)
)

func lastMigration() (last int64) {
	// The pattern is well-formed, and goose refuses a file without a number.
	names, _ := fs.Glob(migrations, "migrations/*.sql")
	for _, name := range names {
		version, _ := goose.NumericComponent(name)
		last = max(last, version)
	}
	return last
}

// schemaVersion is 0 for a database that was never migrated. One that is newer than this program is an error.
func schemaVersion(ctx context.Context, conn *pgx.Conn) (version int64, err error) {
	const undefinedTable = "42P01"
	ctx, cancel := context.WithTimeout(ctx, connectTimeout)
	defer cancel()
	err = conn.QueryRow(ctx, `SELECT coalesce(max(version_id), 0) FROM tierkeeper.schema_migrations`).Scan(&version)
	if answer, ok := errors.AsType[*pgconn.PgError](err); ok && answer.Code == undefinedTable {
		return 0, nil
	}
	if version > knownSchema {
		return version, fmt.Errorf("%w, at version %d against %d; run a newer Tierkeeper", ErrSchemaNewer, version, knownSchema)
	}
	return version, err
}

// CheckUsable finds what would keep a program that does not migrate from ever following the database.
func (s *Store) CheckUsable(ctx context.Context) error {
	conn, err := s.connectDirect(ctx)
	if err != nil {
		return err
	}
	defer hangUp(ctx, conn)
	if _, err := schemaVersion(ctx, conn); err != nil {
		return err
	}
	_, err = s.Locate(ctx, 0)
	return err
}
