package store

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/tierkeeper/tierkeeper/internal/credential"
)

// errMoved ends a listener whose database is no longer the one to use.
var errMoved = errors.New("the connection string now names another server or database")

// OpenFromEnvironment opens the database that DATABASE_URL or DATABASE_URL_FILE names. Its errors name that setting.
func OpenFromEnvironment(ctx context.Context) (*Store, error) {
	databaseURL, err := credential.FromEnvironment("DATABASE_URL")
	if err != nil {
		return nil, err
	}
	if databaseURL.Value() == "" {
		return nil, errors.New("DATABASE_URL or DATABASE_URL_FILE is required: postgres://user:password@host:5432/database")
	}
	s, err := open(ctx, databaseURL.Value)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", databaseURL.Setting, err)
	}
	if err := s.useDirectURL(); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

// useDirectURL sends sessions to DATABASE_DIRECT_URL or DATABASE_DIRECT_URL_FILE, if one is set.
func (s *Store) useDirectURL() error {
	directURL, err := credential.FromEnvironment("DATABASE_DIRECT_URL")
	if err != nil || directURL.Value() == "" {
		return err
	}
	first := directURL.Value()
	config, err := parseURL(first)
	if err != nil {
		return fmt.Errorf("%s: %w", directURL.Setting, err)
	}
	s.direct = &target{setting: directURL.Setting, url: directURL.Value, seen: first, config: config.ConnConfig, moved: s.target.moved}
	return nil
}

// target follows a connection string that may change.
//
// A new password is for new connections only. The open ones stay, so it does not matter whether
// the file or Postgres changes first.
type target struct {
	setting string
	url     func() string
	// moved is called when the string comes to name another server or database.
	moved func()

	mu     sync.Mutex
	seen   string
	config *pgx.ConnConfig
}

// current returns the settings for a new connection: those of the last string that was well-formed.
func (t *target) current() *pgx.ConnConfig {
	t.mu.Lock()
	defer t.mu.Unlock()
	if url := t.url(); url != t.seen {
		t.seen = url
		if parsed, err := parseURL(url); err != nil {
			slog.Warn("Keeping the last good credential", "setting", t.setting, "cause", err)
		} else {
			if !samePlace(t.config, parsed.ConnConfig) {
				t.moved()
			}
			t.config = parsed.ConnConfig
		}
	}
	return t.config.Copy()
}

func samePlace(a, b *pgx.ConnConfig) bool {
	return a.Host == b.Host && a.Port == b.Port && a.Database == b.Database
}

func parseURL(databaseURL string) (*pgxpool.Config, error) {
	config, err := pgxpool.ParseConfig(databaseURL)
	if err != nil {
		// The driver's error can quote the password.
		return nil, errors.New("not a Postgres connection string; write it as postgres://user:password@host:5432/database")
	}
	if config.ConnConfig.ConnectTimeout == 0 {
		config.ConnConfig.ConnectTimeout = connectTimeout
	}
	return config, nil
}
