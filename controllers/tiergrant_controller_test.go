package controllers

import (
	"testing"
	"time"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/store"
)

func TestAFirstStatusIsPutOffOnlyBrieflyAndNeverPastAnExpiry(t *testing.T) {
	now := time.Now()
	for _, c := range []struct {
		name          string
		since, expiry time.Time
		want          bool
	}{
		{"new", now, time.Time{}, true},
		{"expires tomorrow", now, now.Add(24 * time.Hour), true},
		{"expires soon", now, now.Add(5 * time.Second), false},
		{"has waited", now.Add(-firstStatusPatience), time.Time{}, false},
	} {
		p := newReport(&v1alpha1.TierGrant{})
		p.next = c.expiry
		setReady(p.object, waiting(v1alpha1.ReasonProgressing, "Waiting for Auth0."))
		if got := onlyAwaitsVendor(p, &store.GrantState{InForce: true, Since: &c.since}, now); got != c.want {
			t.Errorf("%s: put off is %t, want %t", c.name, got, c.want)
		}
	}
}
