package plugin

import (
	"testing"

	corev1 "k8s.io/api/core/v1"

	"github.com/tierkeeper/tierkeeper/internal/installation"
)

func TestAChangedHoldIsNotTakenForAReleasedOne(t *testing.T) {
	for _, c := range []struct {
		name, holds string
		done        bool
		code        int
	}{
		{"released", "", true, exitYes},
		{"only another is left", `[{"code":"b","where":"Auth0","tenant":"globex"}]`, true, exitYes},
		{"not yet", `[{"code":"a","where":"Auth0","tenant":"acme"}]`, false, exitYes},
		{"changed", `[{"code":"b","where":"Auth0","tenant":"acme"}]`, false, exitNo},
	} {
		status := &corev1.ConfigMap{Data: map[string]string{installation.KeyHolds: c.holds}}
		if done, err := released(installation.Hold{Code: "a", Where: "Auth0", Tenant: "acme"}, status); done != c.done || exitCode(err) != c.code {
			t.Errorf("%s: got %t, %v", c.name, done, err)
		}
	}
}
