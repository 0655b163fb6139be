package plugin

import (
	"testing"
	"time"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
)

func TestResendIsDoneOnlyWithANewInvitation(t *testing.T) {
	replaced := func(s scene) { s.grant.Status.Invitation.SentAt = *s.in(time.Second) }
	for _, c := range []struct {
		name string
		edit func(scene)
		done bool
		code int
	}{
		{"acknowledged", func(scene) {}, false, exitYes},
		{"replaced", replaced, true, exitYes},
		{"replaced for an earlier request", func(s scene) { replaced(s); s.grant.Status.LastHandledResend = "earlier" }, false, exitYes},
		{"replaced with mail off", func(s scene) { replaced(s); s.says(v1alpha1.ConditionMailed, "False", v1alpha1.ReasonMailOff) }, false, exitNo},
		{"accepted meanwhile", func(s scene) {
			s.grant.Status.Invitation = nil
			s.says(v1alpha1.ConditionAuth0Synced, "True", v1alpha1.ReasonSynced)
		}, false, exitNo},
	} {
		var old *v1alpha1.Invitation
		v := newScene(func(s scene) {
			s.invited(time.Hour)
			s.grant.Status.Invitation.SentAt, s.grant.Status.LastHandledResend = *s.in(0), "ours"
			old = s.grant.Status.Invitation.DeepCopy()
			c.edit(s)
		})
		if done, err := resent(&v.grants[0], "ours", old); done != c.done || exitCode(err) != c.code {
			t.Errorf("%s: got %t, %v", c.name, done, err)
		}
	}
}
