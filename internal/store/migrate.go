package store

import (
	"context"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/stdlib"
	"github.com/pressly/goose/v3"
	"github.com/pressly/goose/v3/lock"
)

//go:embed migrations/*.sql
var migrations embed.FS

const minimumServerVersion = 150000

// ErrUnusable marks a database that no amount of waiting will make fit for this program.
var ErrUnusable = errors.New("unusable database")

// Migrate brings the schema up to date and claims it for the named installation.
// Replicas may call it at the same time.
func (s *Store) Migrate(ctx context.Context, installation string) error {
	s.complete.Store(false)
	err := s.migrate(unfenced(ctx), installation)
	s.claimed.Store(err == nil)
	return err
}

// Refused reports whether Postgres answered and turned down the user, password, database name or privileges.
func Refused(err error) bool {
	answer, ok := errors.AsType[*pgconn.PgError](err)
	return ok && (strings.HasPrefix(answer.Code, "28") || answer.Code == "3D000" || answer.Code == "42501")
}

func (s *Store) migrate(ctx context.Context, installation string) error {
	if err := s.MigrateSchema(ctx); err != nil {
		return err
	}
	return s.claim(ctx, installation)
}

// MigrateSchema brings the schema up to date. One that already is takes no more than the right to read its version.
func (s *Store) MigrateSchema(ctx context.Context) error {
	conn, err := s.connectDirect(ctx)
	if err != nil {
		return err
	}
	defer hangUp(ctx, conn)
	version, err := schemaVersion(ctx, conn)
	if err == nil && version < knownSchema {
		if err = s.applyMigrations(ctx, conn); err == nil {
			// A later release may have had the lock first.
			_, err = schemaVersion(ctx, conn)
		}
	}
	if Refused(err) {
		return fmt.Errorf("%w; run tierkeeper-manager migrate as the owner, and name this role", err)
	}
	return err
}

func (s *Store) applyMigrations(ctx context.Context, conn *pgx.Conn) error {
	if err := createSchema(ctx, conn); err != nil {
		return err
	}
	provider, err := s.migrator()
	if err != nil {
		return err
	}
	defer func() { _ = provider.Close() }()
	if _, err := provider.Up(ctx); err != nil {
		return fmt.Errorf("migrate: %w", err)
	}
	return nil
}

func (s *Store) migrator() (*goose.Provider, error) {
	files, err := fs.Sub(migrations, "migrations")
	if err != nil {
		return nil, err
	}
	locker, err := lock.NewPostgresSessionLocker(lock.WithLockTimeout(1, 600))
	if err != nil {
		return nil, err
	}
	return goose.NewProvider(goose.DialectPostgres, stdlib.OpenDB(*s.direct.current()), files,
		goose.WithTableName("tierkeeper.schema_migrations"), goose.WithSessionLocker(locker))
}

// createSchema makes room for the migrations' own table. It asks first, because a role that was
// given the schema need not be allowed to create one.
func createSchema(ctx context.Context, conn *pgx.Conn) error {
	ctx, cancel := context.WithTimeout(ctx, transactionTimeout)
	defer cancel()
	begin := pgx.TxOptions{BeginQuery: `BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL idle_in_transaction_session_timeout = '10s';
		SELECT pg_advisory_xact_lock(hashtext('tierkeeper.write'))`}
	return pgx.BeginTxFunc(ctx, conn, begin, func(t pgx.Tx) error {
		var version int
		var exists bool
		err := t.QueryRow(ctx, `SELECT current_setting('server_version_num')::int, EXISTS (SELECT FROM pg_namespace WHERE nspname = 'tierkeeper')`).
			Scan(&version, &exists)
		if err != nil {
			return err
		}
		if version < minimumServerVersion {
			return fmt.Errorf("%w: it runs Postgres %d, and 15 or later is required", ErrUnusable, version/10000)
		}
		if !exists {
			_, err = t.Exec(ctx, `CREATE SCHEMA tierkeeper`)
		}
		return err
	})
}

func (s *Store) claim(ctx context.Context, installation string) error {
	return s.write(ctx, func(ctx context.Context, t *txn) error {
		owners, err := selectColumn[string](ctx, t, `SELECT name FROM tierkeeper.installation`)
		switch {
		case err != nil:
			return err
		case len(owners) == 0:
			t.queue(`INSERT INTO tierkeeper.installation (name) VALUES ($1)`, installation)
		case owners[0] != installation:
			return fmt.Errorf("%w: it belongs to the installation %q, and this one is %q; give each installation a database of its own",
				ErrUnusable, owners[0], installation)
		}
		return nil
	})
}
