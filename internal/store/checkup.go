package store

import (
	"context"
	"errors"

	"github.com/jackc/pgx/v5"
)

// hubListener is the application_name of a hub's listening connection, once that hub has read the directory.
const hubListener = "tierkeeper-hub following"

// CheckWritable reports whether a change could be recorded now. It takes the writers' lock and changes nothing.
func (s *Store) CheckWritable(ctx context.Context) error {
	return s.write(ctx, func(ctx context.Context, t *txn) error {
		if _, err := t.Exec(ctx, `UPDATE tierkeeper.tier_grants SET revoked_at = revoked_at WHERE false`); err != nil {
			return err
		}
		if !s.claimed.Load() {
			return errors.New("the schema has not been migrated yet")
		}
		return nil
	})
}

// HubsFollowing counts the hubs that follow this database. One that is frozen or cut off soon stops counting,
// unless it has a role of its own, whose times Postgres hides from ours.
func (s *Store) HubsFollowing(ctx context.Context) (hubs int, err error) {
	err = s.read(ctx, func(ctx context.Context, tx pgx.Tx) error {
		return tx.QueryRow(ctx, `SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND application_name = $1
			AND coalesce(state_change > now() - $2::interval, true)`, hubListener, 5*listenInterval).Scan(&hubs)
	})
	return hubs, err
}
