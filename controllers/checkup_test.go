package controllers

import (
	"testing"
	"time"

	"github.com/tierkeeper/tierkeeper/internal/installation"
	"github.com/tierkeeper/tierkeeper/internal/store"
)

func TestCheckRemovals(t *testing.T) {
	now := time.Now()
	owed := func(ago time.Duration) []store.OwedRemoval {
		return []store.OwedRemoval{{TargetKey: store.TargetKey{Vendor: store.Auth0}, EndedAt: new(now.Add(-ago))}}
	}
	for _, c := range []struct {
		name    string
		backlog store.Backlog
		want    installation.Result
	}{
		{"none", store.Backlog{}, installation.OK},
		{"under way", store.Backlog{Owed: owed(time.Second)}, installation.Warning},
		{"another vendor fails", store.Backlog{Owed: owed(time.Second), Failing: []store.FailingTargets{{Vendor: store.Cloudflare}}}, installation.Warning},
		{"its vendor fails", store.Backlog{Owed: owed(time.Second), Failing: []store.FailingTargets{{Vendor: store.Auth0}}}, installation.Failed},
		{"overdue", store.Backlog{Owed: owed(time.Hour)}, installation.Failed},
		{"held", store.Backlog{Holds: []store.Hold{{Count: 12}}}, installation.Failed},
	} {
		if got := checkRemovals(c.backlog, now); got.Result != c.want {
			t.Errorf("%s: got %+v, want %s", c.name, got, c.want)
		}
	}
}
