package store

import (
	"fmt"
	"testing"
)

func strangersNumbered(n int) []Stranger {
	strangers := make([]Stranger, n)
	for i := range strangers {
		email := fmt.Sprintf("stranger%02d@other.example", i)
		strangers[i] = Stranger{Subject: email, Name: email}
	}
	return strangers
}

var operatorsPolicy = TargetKey{Vendor: Cloudflare, Scope: OperatorsScope}

func (l *ledger) recordEverything() {
	l.t.Helper()
	began, err := l.BeginPass(l.t.Context())
	ok(l.t, err)
	ok(l.t, l.FinishPass(l.t.Context(), began))
}

// removable returns how many of so many strangers, in a set of that size, may be removed.
func (l *ledger) removable(strangers, setSize int) int {
	l.t.Helper()
	removable, err := l.ReviewStrangers(l.t.Context(), operatorsPolicy, Sighting{Strangers: strangersNumbered(strangers), SetSize: setSize})
	ok(l.t, err)
	return len(removable)
}

func (l *ledger) holds() []Hold {
	l.t.Helper()
	state, err := l.InstallationState(l.t.Context())
	ok(l.t, err)
	return state.Holds
}

func (l *ledger) confirm(code string) bool {
	l.t.Helper()
	hold, err := l.ConfirmHold(l.t.Context(), code)
	ok(l.t, err)
	return hold != nil
}

func TestBrakeThresholds(t *testing.T) {
	l := newLedger(t)
	l.recordEverything()
	for _, tt := range []struct{ strangers, setSize, want int }{
		{10, 11, 10}, {11, 55, 11}, {11, 54, 0}, {1, 1, 0}, {3, 3, 0}, {1, 2, 1},
	} {
		same(t, fmt.Sprintf("removable of %d in %d", tt.strangers, tt.setSize), l.removable(tt.strangers, tt.setSize), tt.want)
		l.removable(0, 0)
	}
}

func TestNoStrangerGoesBeforeEveryObjectIsRecorded(t *testing.T) {
	l := newLedger(t)
	same(t, "before the first pass", l.removable(1, 100), 0)
	l.recordEverything()
	same(t, "after it", l.removable(1, 100), 1)

	began, err := l.BeginPass(t.Context())
	ok(t, err)
	ok(t, l.DoubtRows(t.Context()))
	ok(t, l.FinishPass(t.Context(), began))
	same(t, "after a pass that began before an outage", l.removable(1, 100), 0)
}

func TestOnlyItsCodeReleasesAHold(t *testing.T) {
	l := newLedger(t)
	l.recordEverything()
	l.removable(30, 40)
	first := l.holds()[0]
	same(t, "held", first.Count, 30)

	same(t, "removable from a hold that shrank", l.removable(2, 40), 0)
	same(t, "the code of the larger set confirms", l.confirm(first.Code), false)
	code := l.holds()[0].Code
	same(t, "its own code confirms", l.confirm(code), true)
	same(t, "removable once confirmed", l.removable(2, 40), 2)

	ok(t, l.UpdateVendor(t.Context(), operatorsPolicy, VendorUpdate{StrangersGone: []string{"stranger00@other.example", "stranger01@other.example"}}))
	same(t, "removable when the same two are all that is left", l.removable(2, 2), 0)
	same(t, "the old code confirms again", l.confirm(code), false)
	l.wantRows(`SELECT action FROM tierkeeper.audit_log ORDER BY id`, "brake.held", "brake.confirmed", "brake.held")
}

func TestBrakeDoesNotHoldSomeoneRevokedByName(t *testing.T) {
	l := newLedger(t)
	l.recordEverything()
	same(t, "removable while the whole policy is strange", l.removable(3, 3), 0)

	l.member("revoked", memberSpec{Email: strangersNumbered(1)[0].Name})
	revoked := operatorGrant("revoked")
	revoked.Revoked = true
	l.grant("revoked", revoked)
	same(t, "removable once a grant names one", l.removable(3, 3), 1)
	l.wantRows(`SELECT name FROM tierkeeper.strangers WHERE state = 'held' ORDER BY 1`, "stranger01@other.example", "stranger02@other.example")
}
