package controllers

import (
	"context"
	"errors"
	"time"

	"github.com/tierkeeper/tierkeeper/internal/projection"
	"github.com/tierkeeper/tierkeeper/internal/store"
)

// restoredRetry is how often a pass that waits for restored rows tries again. The end of the wait wakes it too.
const restoredRetry = 10 * time.Second

// fencedWorker keeps a worker from giving access by rows that a new leader or a restore has made out of date.
type fencedWorker struct {
	worker projection.Worker
	vendor store.Vendor
	rows   *store.Store
}

func (w fencedWorker) Remove(ctx context.Context, scope string) (again time.Duration, err error) {
	err = w.rows.RunPass(ctx, store.TargetKey{Vendor: w.vendor, Scope: scope}, false, func(ctx context.Context) (err error) {
		again, err = w.worker.Remove(ctx, scope)
		return err
	})
	return again, err
}

func (w fencedWorker) Converge(ctx context.Context, scope string, verify bool) (again time.Duration, err error) {
	err = w.rows.RunPass(ctx, store.TargetKey{Vendor: w.vendor, Scope: scope}, true, func(ctx context.Context) (err error) {
		again, err = w.worker.Converge(ctx, scope, verify)
		return err
	})
	if errors.Is(err, store.ErrRestored) {
		return restoredRetry, nil
	}
	return again, err
}
