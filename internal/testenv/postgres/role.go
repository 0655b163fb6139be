package postgres

import (
	"errors"
	"fmt"
	"net/url"
	"testing"

	"github.com/jackc/pgx/v5"
)

// AsRole turns a superuser's URL into that of a role without privileges, which it creates if need be.
func AsRole(t testing.TB, databaseURL, name string) string {
	t.Helper()
	u, err := url.Parse(databaseURL)
	if err != nil {
		t.Fatal(err)
	}
	conn, err := pgx.Connect(t.Context(), databaseURL)
	if err != nil {
		t.Fatal(err)
	}
	password, _ := u.User.Password()
	_, err = conn.Exec(t.Context(), fmt.Sprintf(`DO $$ BEGIN CREATE ROLE %s LOGIN PASSWORD '%s';
		EXCEPTION WHEN duplicate_object OR unique_violation THEN END $$`, name, password))
	if err := errors.Join(err, conn.Close(t.Context())); err != nil {
		t.Fatalf("creating the role %s: %v", name, err)
	}
	u.User = url.UserPassword(name, password)
	return u.String()
}
