package store

import (
	"testing"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/rules"
)

const anotherID = "6f1c1c3e-8a52-4f0b-9d57-2b1f0c7a9e10"

var guarded = tenantSpec{ApprovalRequiredFor: []v1alpha1.Tier{v1alpha1.TierAdmin, v1alpha1.TierUser}}

func answerOf(state v1alpha1.ApprovalState, subject string) Answer {
	return Answer{v1alpha1.Decision{State: state, By: "approver"}, subject}
}

// decide answers a grant's present request, and returns the answer so that it can be tried again.
func (l *ledger) decide(key string, state v1alpha1.ApprovalState) Answer {
	l.t.Helper()
	record := l.state(key).Approval
	answer := answerOf(state, rules.GrantSubject(record.Request, record.Asked))
	l.submit(key, answer)
	return answer
}

func (l *ledger) submit(key string, answer Answer) {
	l.t.Helper()
	namespace, name := l.splitKey(key)
	ok(l.t, l.DecideGrant(l.t.Context(), namespace, name, answer))
}

func (l *ledger) requirement(slug string) *v1alpha1.ApprovalRequirement {
	l.t.Helper()
	requirement, err := l.ApprovalRequirement(l.t.Context(), slug)
	ok(l.t, err)
	return requirement
}

func (l *ledger) decideLifting(slug string, state v1alpha1.ApprovalState) Answer {
	l.t.Helper()
	requirement := l.requirement(slug)
	answer := answerOf(state, rules.LiftingSubject(requirement.Request, requirement.Lifting))
	ok(l.t, l.DecideLifting(l.t.Context(), slug, answer))
	return answer
}

// wantReason compares a grant's reason, and that it is in force exactly when it is granted.
func (l *ledger) wantReason(key, reason string) {
	l.t.Helper()
	if state := l.state(key); state.Verdict.Reason != reason || state.InForce != (reason == v1alpha1.ReasonGranted) {
		l.t.Errorf("%s is %+v and in force %t, want %s", key, state.Verdict, state.InForce, reason)
	}
}

// within runs a subtest on the same database.
func (l *ledger) within(t *testing.T, name string, test func(l *ledger)) {
	t.Run(name, func(t *testing.T) {
		l.t = t
		test(l)
	})
	l.t = t
}
