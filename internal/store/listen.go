package store

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/jackc/pgx/v5"
	"golang.org/x/time/rate"
)

const (
	// listenInterval is how long a listener waits in silence before it checks that the connection is alive.
	listenInterval = 2 * time.Second
	// After wakeBurst wake-ups in a row they come an interval apart, so that one serves many commits of an import.
	// The hub's is short, since it adds to the time of a revocation.
	wakeBurst       = 25
	wakeInterval    = 50 * time.Millisecond
	hubWakeInterval = 10 * time.Millisecond
)

// Listen calls wake once it is listening, after every commit that changed something, and every few
// seconds while the connection proves alive. It returns when ctx ends, the connection is lost or wake fails.
// A wake-up carries no data: read the change log.
func (s *Store) Listen(ctx context.Context, wake func(context.Context) error) error {
	return s.listen(ctx, "", wake)
}

// ListenAsHub is Listen for a hub, which HubsFollowing counts once wake has succeeded.
func (s *Store) ListenAsHub(ctx context.Context, wake func(context.Context) error) error {
	return s.listen(ctx, hubListener, wake)
}

func (s *Store) listen(ctx context.Context, name string, wake func(context.Context) error) error {
	conn, err := s.connectDirect(ctx)
	if err != nil {
		return err
	}
	defer hangUp(ctx, conn)

	err = bounded(ctx, connectTimeout, func(ctx context.Context) error {
		_, err := conn.Exec(ctx, `LISTEN tierkeeper_changes`)
		return err
	})
	pace := rate.NewLimiter(rate.Every(wakeInterval), wakeBurst)
	if name == hubListener {
		pace.SetLimit(rate.Every(hubWakeInterval))
	}
	for err == nil {
		// Asking for the settings is what notices a move, and a pool with idle connections does not ask.
		s.direct.current()
		if s.target.current(); s.moved.Swap(false) {
			return errMoved
		}
		if err = wake(ctx); err == nil && name != "" {
			err = bounded(ctx, connectTimeout, func(ctx context.Context) error {
				_, err := conn.Exec(ctx, `SELECT set_config('application_name', $1, false)`, name)
				return err
			})
			name = ""
		}
		if err == nil {
			err = cmp.Or(pace.Wait(ctx), awaitChange(ctx, conn))
		}
	}
	if errors.Is(err, context.DeadlineExceeded) {
		// What silenced one connection has likely silenced the pool's, and each would take a timeout to find out.
		s.pool.Reset()
	} else if _, cause := schemaVersion(ctx, conn); errors.Is(cause, ErrSchemaNewer) {
		// Whatever failed, this is why.
		return cause
	}
	return err
}

func awaitChange(ctx context.Context, conn *pgx.Conn) error {
	notified := func(ctx context.Context) error {
		_, err := conn.WaitForNotification(ctx)
		return err
	}
	err := bounded(ctx, listenInterval, notified)
	if err != nil && !errors.Is(err, context.DeadlineExceeded) {
		return err
	}
	// The ping finds a half-open connection, and pulls in the notifications that have piled up,
	// so that one wake-up serves them all.
	if err := bounded(ctx, connectTimeout, conn.Ping); err != nil {
		return err
	}
	ended, cancel := context.WithCancel(ctx)
	cancel()
	for notified(ended) == nil {
		continue
	}
	return nil
}

func bounded(ctx context.Context, limit time.Duration, do func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	return do(ctx)
}
