package store

import (
	"context"
	"errors"
	"fmt"

	"github.com/jackc/pgx/v5"
)

// Default privileges cover the tables of later migrations, whoever runs those as the owner.
const (
	readPrivileges = `
		REVOKE ALL ON ALL TABLES IN SCHEMA tierkeeper FROM %[1]s;
		REVOKE ALL ON SCHEMA tierkeeper FROM %[1]s;
		ALTER DEFAULT PRIVILEGES IN SCHEMA tierkeeper REVOKE ALL ON TABLES FROM %[1]s;
		GRANT USAGE ON SCHEMA tierkeeper TO %[1]s;
		GRANT SELECT ON ALL TABLES IN SCHEMA tierkeeper TO %[1]s;
		GRANT USAGE ON ALL SEQUENCES IN SCHEMA tierkeeper TO %[1]s;
		ALTER DEFAULT PRIVILEGES IN SCHEMA tierkeeper GRANT SELECT ON TABLES TO %[1]s;
		ALTER DEFAULT PRIVILEGES IN SCHEMA tierkeeper GRANT USAGE ON SEQUENCES TO %[1]s;`

	managerPrivileges = readPrivileges + `
		GRANT INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA tierkeeper TO %[1]s;
		ALTER DEFAULT PRIVILEGES IN SCHEMA tierkeeper GRANT INSERT, UPDATE, DELETE ON TABLES TO %[1]s;
		REVOKE UPDATE, DELETE ON tierkeeper.audit_log FROM %[1]s;
		REVOKE INSERT, UPDATE, DELETE ON tierkeeper.schema_migrations FROM %[1]s`

	// The hub writes only what is named here, so that a new table never lets it give a grant by oversight.
	// The outbox holds invitation links.
	hubPrivileges = readPrivileges + `
		REVOKE SELECT ON tierkeeper.outbox FROM %[1]s;
		GRANT INSERT ON tierkeeper.audit_log, tierkeeper.changes TO %[1]s;
		GRANT INSERT, UPDATE ON tierkeeper.self_service_people, tierkeeper.self_service_departures TO %[1]s;
		GRANT INSERT, DELETE ON tierkeeper.audit_receipts TO %[1]s;
		GRANT INSERT, DELETE ON tierkeeper.console_sessions, tierkeeper.console_views TO %[1]s;
		GRANT INSERT, UPDATE ON tierkeeper.overview_visits TO %[1]s;
		GRANT INSERT, UPDATE ON tierkeeper.profiles, tierkeeper.time_zones TO %[1]s;
		GRANT UPDATE (display_name, title, email_verified, first_seen_at, last_seen_at, lock_id) ON tierkeeper.users TO %[1]s;
		GRANT INSERT, UPDATE (user_id, status, declared, last_used_at) ON tierkeeper.credentials TO %[1]s;
		GRANT UPDATE (resend) ON tierkeeper.invitations TO %[1]s;
		GRANT INSERT, UPDATE (used_at, ended_at, end_reason) ON tierkeeper.impersonation_tokens TO %[1]s;
		GRANT INSERT, UPDATE (user_ids, emails, logins, unlocked_by, unlocked_at) ON tierkeeper.locks TO %[1]s`
)

// GrantManager gives an existing role what a manager needs, and takes away what else it had in the schema.
func (s *Store) GrantManager(ctx context.Context, role string) error {
	return s.grantRole(ctx, role, managerPrivileges)
}

// GrantHub is GrantManager for a hub.
func (s *Store) GrantHub(ctx context.Context, role string) error {
	return s.grantRole(ctx, role, hubPrivileges)
}

func (s *Store) grantRole(ctx context.Context, role, privileges string) error {
	return s.write(ctx, func(ctx context.Context, t *txn) error {
		// A role may take on any role that it is a member of. In Postgres 15, one that creates roles can join any.
		found, err := selectFirst[struct{ Mighty, Owned bool }](ctx, t, `SELECT EXISTS (
				SELECT FROM pg_roles other WHERE pg_has_role(r.oid, other.oid, 'MEMBER') AND (
					other.rolsuper OR other.rolcreaterole OR other.oid IN (c.relowner, n.nspowner, d.datdba)
					OR other.rolname IN ('pg_write_server_files', 'pg_execute_server_program')
					OR other.oid <> r.oid AND has_table_privilege(other.oid, c.oid, 'UPDATE, DELETE, TRUNCATE, TRIGGER'))),
				pg_has_role(c.relowner, 'USAGE')
			FROM pg_roles r, pg_database d, pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
			WHERE r.rolname::text = $1 AND d.datname = current_database() AND c.oid = 'tierkeeper.audit_log'::regclass`, role)
		switch {
		case err != nil:
			return err
		case found == nil:
			return fmt.Errorf("there is no role %q; create it first, with LOGIN", role)
		case !found.Owned:
			// Postgres would only warn, and grant nothing.
			return errors.New("only the schema's owner can give privileges; put the owner in DATABASE_URL")
		case found.Mighty:
			return fmt.Errorf("the role %q could alter the audit log whatever it is given; use one that owns nothing here, "+
				"is no superuser, cannot create roles, and is a member of no such role", role)
		}
		_, err = t.Exec(ctx, fmt.Sprintf(privileges, pgx.Identifier{role}.Sanitize()))
		return err
	})
}
