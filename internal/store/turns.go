package store

import "context"

// turn lets one caller of a kind at a time use the database. However many come, a revocation
// then waits for one of them at most, at the writers' lock and at the pool.
type turn chan struct{}

// turns are those of the work that people outside the platform's team can ask for.
type turns struct {
	// customers is for their writes, except removals, which must not queue behind the rest.
	customers, removals turn
	// cookies is for looking up what a browser sent, before anyone is identified.
	cookies turn
}

func newTurns() turns {
	return turns{customers: make(turn, 1), removals: make(turn, 1), cookies: make(turn, 1)}
}

// run waits for the turn. From then on a caller's leaving does not end the work, since a cancelled query costs its connection.
func (t turn) run(ctx context.Context, work func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, transactionTimeout)
	defer cancel()
	select {
	case t <- struct{}{}:
		defer func() { <-t }()
	case <-ctx.Done():
		return ctx.Err()
	}
	deadline, _ := ctx.Deadline()
	ctx, cancelWork := context.WithDeadline(context.WithoutCancel(ctx), deadline)
	defer cancelWork()
	return work(ctx)
}

// writeInTurn is write, once it is the caller's turn.
func (s *Store) writeInTurn(ctx context.Context, t turn, change func(context.Context, *txn) error) error {
	return t.run(ctx, func(ctx context.Context) error { return s.write(ctx, change) })
}
