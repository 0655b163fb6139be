package store

import (
	"errors"
	"strings"
	"testing"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/testenv/postgres"
)

const (
	responder = "responder@acme.example"
	otherID   = "6f1c1c3e-8a52-4f0b-9d57-2b1f0c7a9e10"
	peerOnly  = "peer@acme.example T4A acme"
)

var ownersLogin = []v1alpha1.Credential{{Provider: "auth0", ExternalID: "oidc|acme:1"}}

func memberCalled(name string) *v1alpha1.Member {
	return &v1alpha1.Member{ObjectMeta: metav1.ObjectMeta{Name: name}, Spec: memberSpec{Email: name + "@acme.example"}}
}

// withOwnerLocked seats an owner and a peer, locks the owner, and returns that lock.
func withOwnerLocked(t *testing.T) (*ledger, *LockState) {
	l := newLedger(t)
	l.tenant("acme", tenantSpec{})
	l.seat("owner", "peer")
	l.member("owner", memberSpec{Credentials: ownersLogin})
	return l, l.lock("owner", "first")
}

func (l *ledger) lock(name, mark string) *LockState {
	l.t.Helper()
	l.advance(time.Second)
	ok(l.t, l.RecordLock(l.t.Context(), memberCalled(name), mark, responder, "stolen laptop"))
	return l.lockOf(name)
}

func (l *ledger) lockOf(name string) *LockState {
	l.t.Helper()
	state, err := l.LockState(l.t.Context(), memberCalled(name))
	ok(l.t, err)
	return state
}

func (l *ledger) unlock(name, lockID, email string) error {
	return l.RecordUnlock(l.t.Context(), memberCalled(name), Unlock{LockID: lockID, Actor: "oidc:" + email, Email: email})
}

func (l *ledger) wantGiven(email string, times int) {
	l.t.Helper()
	same(l.t, "rows ever opened for "+email,
		len(l.column(`SELECT action FROM tierkeeper.audit_log WHERE action = 'grant.activated' AND after ->> 'email' = $1`, email)), times)
}

func TestLockFollowsThePerson(t *testing.T) {
	const newEmail = "new@acme.example"
	rename := func(l *ledger, spec memberSpec) {
		l.dropMember("owner")
		l.grant("again", userIn("acme", "again"))
		l.member("again", spec)
	}
	for name, escape := range map[string]func(*ledger){
		"a new grant":            func(l *ledger) { l.grant("more", operatorGrant("owner")) },
		"the same Member again":  func(l *ledger) { l.dropMember("owner"); l.member("owner", memberSpec{}) },
		"a new name":             func(l *ledger) { rename(l, memberSpec{Email: "Owner@acme.example"}) },
		"a new name and ID":      func(l *ledger) { rename(l, memberSpec{Email: "owner@acme.example", ID: otherID}) },
		"a new email":            func(l *ledger) { l.member("owner", memberSpec{Email: newEmail}) },
		"a new email and ID":     func(l *ledger) { l.member("owner", memberSpec{Email: newEmail, ID: otherID}) },
		"all new but the login":  func(l *ledger) { rename(l, memberSpec{Credentials: ownersLogin}) },
		"deactivating and again": func(l *ledger) { l.member("owner", memberSpec{Deactivated: true}); l.member("owner", memberSpec{}) },
		"a new email, then the old one for someone new": func(l *ledger) {
			l.member("owner", memberSpec{Email: newEmail})
			l.member("again", memberSpec{Email: "owner@acme.example"})
			l.grant("again", userIn("acme", "again"))
		},
		"a new email, then a new name and ID": func(l *ledger) {
			l.member("owner", memberSpec{Email: newEmail})
			rename(l, memberSpec{Email: newEmail, ID: otherID})
		},
		"a new name and ID, then a new email": func(l *ledger) {
			rename(l, memberSpec{Email: "owner@acme.example", ID: otherID})
			l.member("again", memberSpec{Email: newEmail, ID: otherID})
		},
	} {
		t.Run(name, func(t *testing.T) {
			l, _ := withOwnerLocked(t)
			escape(l)
			l.wantAccess(peerOnly)
			l.wantRows(`SELECT object_name FROM tierkeeper.tier_grants ORDER BY 1`, "owner", "peer")
			l.wantRows(`SELECT DISTINCT phase || ' ' || reason FROM tierkeeper.grant_objects WHERE user_id IS NOT NULL AND name <> 'peer'`, "Suspended MemberLocked")
		})
	}
}

func TestLockedLoginHoldsAnotherMemberOnlyWhileItLeadsThere(t *testing.T) {
	l, _ := withOwnerLocked(t)
	l.member("owner", memberSpec{})
	peer := l.member("peer", memberSpec{}).ID

	_, err := l.LinkAuth0Account(t.Context(), Login{UserID: peer, Subject: ownersLogin[0].ExternalID}, "peer@acme.example")
	ok(t, err)
	l.wantAccess()

	l.member("peer", memberSpec{Credentials: []v1alpha1.Credential{{Provider: "auth0", ExternalID: ownersLogin[0].ExternalID, Revoked: true}}})
	l.wantAccess(peerOnly)

	// Claiming an address that is in use does not spread the lock to its holder.
	l.member("owner", memberSpec{Email: "peer@acme.example"})
	l.wantAccess(peerOnly)
}

func TestUnlock(t *testing.T) {
	l, first := withOwnerLocked(t)
	peers := l.lock("peer", "first")
	l.member("owner", memberSpec{Email: "new@acme.example"})
	l.member("owner", memberSpec{})
	for _, tt := range []struct {
		name, lockID, email string
		want                error
	}{
		{"by themselves", first.ID, "Owner@acme.example", ErrOwnLock},
		{"under an address that they had meanwhile", first.ID, "new@acme.example", ErrOwnLock},
		{"by who knows whom", first.ID, "", ErrOwnLock},
		{"of no lock", "", responder, ErrNoSuchLock},
		{"of someone else's lock", peers.ID, responder, ErrNoSuchLock},
	} {
		if err := l.unlock("owner", tt.lockID, tt.email); !errors.Is(err, tt.want) {
			t.Errorf("an unlock %s: got %v, want %v", tt.name, err, tt.want)
		}
		l.wantAccess()
	}

	second := l.lock("owner", "second")
	ok(t, l.unlock("owner", first.ID, responder))
	same(t, "the lock that is left", l.lockOf("owner").ID, second.ID)
	same(t, "a replayed unlock", l.unlock("owner", first.ID, responder), ErrNoSuchLock)
	l.wantAccess()

	ok(t, l.unlock("owner", l.lock("owner", "third").ID, responder))
	for _, old := range []string{"first", "second", "third"} {
		same(t, "the lock from the old mark "+old, l.lock("owner", old), nil)
	}
	l.wantAccess("owner@acme.example T4A acme")
	l.wantRows(`SELECT DISTINCT action || ' ' || actor FROM tierkeeper.audit_log WHERE action LIKE '%locked' OR action = 'grant.ended' ORDER BY 1`,
		"grant.ended "+responder, "member.locked "+responder, "member.unlocked oidc:"+responder)
}

func TestLockUserNeedsNoManager(t *testing.T) {
	l := newLedger(t)
	l.tenant("acme", tenantSpec{})
	l.seat("owner")
	asHub := &ledger{t: t, url: postgres.AsRole(t, l.url, "hub"), clock: l.clock}
	ok(t, l.GrantHub(t.Context(), "hub"))
	id, hub, before := l.member("owner", memberSpec{}).ID, asHub.connect().Store, l.head()
	for _, unknown := range []string{otherID, "owner"} {
		_, err := hub.LockUser(t.Context(), unknown, responder, "")
		same(t, "a lock of "+unknown, err, ErrNoSuchUser)
	}

	lockID, err := hub.LockUser(t.Context(), id, responder, "\x00"+strings.Repeat("é", maxLockText))
	ok(t, err)
	l.wantAccess()
	_, update, err := l.ReadDirectory(t.Context(), before)
	ok(t, err)
	if len(update.People) != 1 || !update.People[0].Deactivated || len(update.People[0].Grants) > 0 {
		t.Errorf("the mirrors were sent %+v", update.People)
	}
	affected, _, err := l.AffectedSince(t.Context(), before)
	ok(t, err)
	same(t, "the manager's work", []any{affected.Members, affected.Locks}, []any{[]string{"owner"}, true})
	l.member("owner", memberSpec{})
	l.wantOpen()

	same(t, "their own unlock", hub.UnlockUser(t.Context(), id, Unlock{LockID: lockID, Email: "owner@acme.example"}), ErrOwnLock)
	ok(t, hub.UnlockUser(t.Context(), id, Unlock{LockID: lockID, Email: responder}))
	l.member("owner", memberSpec{})
	l.wantAccess("owner@acme.example T4A acme")
}

func TestLocksOutliveTheDatabase(t *testing.T) {
	l, _ := withOwnerLocked(t)
	ok(t, l.unlock("peer", l.lock("peer", "over").ID, responder))
	l.member("owner", memberSpec{Email: "new@acme.example"})
	ok(t, l.SyncLocks(t.Context(), nil))
	damaged := Lock{ID: "\x00", UserIDs: []string{"no ID"}, Emails: []string{"\x00"}, Logins: []string{"\x00"}}
	kept := append([]Lock{damaged}, l.RememberedLocks()...)

	t.Run("an empty one", func(t *testing.T) {
		l := newLedger(t)
		ok(t, l.RememberLocks(kept))
		l.tenant("acme", tenantSpec{})
		l.seat("new", "peer")
		l.lock("peer", "over")
		l.wantAccess(peerOnly)
		l.wantGiven("new@acme.example", 0)
		same(t, "who locked", l.lockOf("new").By, responder)
	})
	t.Run("an older one", func(t *testing.T) {
		l := newLedger(t)
		l.tenant("acme", tenantSpec{})
		l.seat("owner", "peer")
		l.lock("peer", "over")
		ok(t, l.RememberLocks(kept))
		_, err := l.LoadProjection(t.Context(), TargetKey{Vendor: Cloudflare, Scope: OperatorsScope})
		ok(t, err)
		l.wantAccess()
		l.member("peer", memberSpec{})
		l.wantAccess(peerOnly)
	})
}
