package store

import (
	"context"
	"errors"
	"testing"

	"github.com/google/uuid"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
)

var errLeading = errors.New("leading")

// lead takes a term, runs during under it, and returns why it could not.
func lead(r *Recorder, c Candidacy, elected bool, during func()) error {
	c.Installation, c.HoldsLease = "test", func(context.Context) (bool, error) { return elected, nil }
	err := r.Lead(context.Background(), c, func(context.Context) error { during(); return errLeading })
	if errors.Is(err, errLeading) {
		return nil
	}
	return err
}

func TestOldLeaderPutsNothingBack(t *testing.T) {
	l := newLedger(t)
	old := l.connect()
	ok(t, lead(old, Candidacy{}, true, func() {}))
	l.member("oncall", memberSpec{})
	stale := l.declare("g", operatorGrant("oncall"))
	ok(t, old.RecordGrant(t.Context(), stale))
	l.wantOpen("g")

	ok(t, lead(l.Recorder, Candidacy{}, true, func() {}))
	l.dropGrant("g")
	if err := old.RecordGrant(t.Context(), stale); err == nil {
		t.Error("the old leader recorded a grant")
	}
	if err := lead(old, Candidacy{}, false, func() {}); !errors.Is(err, ErrDeposed) {
		t.Errorf("on connecting again, the old leader got %v", err)
	}
	l.wantOpen()
	l.grant("h", operatorGrant("oncall"))
	l.wantOpen("h")
}

func TestRestoredRowsGiveNothingUntilRecordedAgain(t *testing.T) {
	for name, restore := range map[string]func(*ledger) Candidacy{
		"from a dump":        func(l *ledger) Candidacy { l.exec(`REFRESH MATERIALIZED VIEW tierkeeper.origin`); return Candidacy{} },
		"to a point in time": func(l *ledger) Candidacy { return Candidacy{Seen: l.head() + 1} },
	} {
		t.Run(name, func(t *testing.T) {
			l, by := supportDesk(t)
			key := TargetKey{Cloudflare, OperatorsScope}
			_, err := l.impersonate(by, "owner", "acme")
			ok(t, err)
			recordAll := func() {
				began, err := l.BeginPass(t.Context())
				ok(t, errors.Join(err, l.FinishPass(t.Context(), began)))
			}
			want := func(waiting bool) {
				t.Helper()
				position, err := l.Locate(t.Context(), 0)
				ok(t, err)
				same(t, "a new mirror waits", !position.Supersedes, waiting)
				load := func(ctx context.Context) error { _, err := l.LoadProjection(ctx, key); return err }
				same(t, "additions wait", errors.Is(l.RunPass(t.Context(), key, true, load), ErrRestored), waiting)
				ok(t, l.RunPass(t.Context(), key, false, load))
			}
			recordAll()
			ok(t, lead(l.Recorder, Candidacy{Seen: l.head()}, true, func() { want(false) }))
			same(t, "impersonations after a mere change of leader", l.mirroredImpersonations(), 1)
			ok(t, lead(l.Recorder, restore(l), true, func() { want(true); recordAll(); want(false) }))
			same(t, "impersonations after the restore", l.mirroredImpersonations(), 0)
			l.wantRows(`SELECT after ->> 'endReason' FROM tierkeeper.audit_log WHERE action = 'impersonation.ended'`, "DatabaseRestored")
		})
	}
}

func TestGrantIDComesBackFromStatusOnce(t *testing.T) {
	l, id := newLedger(t), uuid.NewString()
	for _, name := range []string{"first", "copy"} {
		g := l.declare(name, operatorGrant(name))
		g.Status.ID, g.Status.Phase = id, v1alpha1.PhaseActive
		ok(t, l.RecordGrant(t.Context(), g))
	}
	l.member("copy", memberSpec{})
	l.member("first", memberSpec{})
	l.member("first", memberSpec{Deactivated: true})
	l.member("first", memberSpec{})
	l.wantOpen("copy", "first")
	same(t, "rows with the ID", l.column(`SELECT object_name FROM tierkeeper.tier_grants WHERE id = $1`, id), []string{"first"})
}

func TestAnInvitationWhoseConfirmationIsFencedOutIsHandedOver(t *testing.T) {
	l := newLedger(t)
	acme := TargetKey{Auth0, l.tenant("acme", tenantSpec{}).ID}
	invitation := Invitation{
		ID: "6f1c1c3e-8a52-4f0b-9d57-2b1f0c7a9e10", UserID: l.member("a", memberSpec{}).ID, Email: "a@acme.example",
		Roles: []string{"T4A"}, Status: InvitationPending, CreatedAt: l.clock, ExpiresAt: l.clock.AddDate(0, 0, 2),
	}
	l.exec(`UPDATE tierkeeper.installation SET term = 1`)
	l.leader.term.Store(1)
	err := l.RunPass(t.Context(), acme, true, func(ctx context.Context) error {
		ok(t, l.UpdateAuth0(ctx, acme.Scope, Auth0Update{Invitations: []Invitation{invitation}}))
		// A new leader finds nothing at Auth0, and then the call lands and is answered.
		l.exec(`UPDATE tierkeeper.installation SET term = 2`)
		l.exec(`DELETE FROM tierkeeper.invitations`)
		invitation.ExternalID = "uinv_1"
		return l.UpdateAuth0(ctx, acme.Scope, Auth0Update{Invitations: []Invitation{invitation}})
	})
	same(t, "the confirmation is refused", err != nil, true)
	l.wantRows(`SELECT email FROM tierkeeper.owed_removals`, "a@acme.example")
}
