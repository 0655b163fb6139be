package e2e

import (
	"errors"
	"net/http"
	"strings"
	"syscall"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/hack/sandbox"
	"github.com/tierkeeper/tierkeeper/hack/simulators/traffic"
	"github.com/tierkeeper/tierkeeper/internal/testenv/await"
)

const secondManager sandbox.Component = "second-manager"

func twoManagers(w *world) {
	_, grants := w.staffed("pair", "pair-revoked", "pair-deleted", "pair-listed")
	w.must(w.StartManager(w.Context(), secondManager, "--leader-elect-lease-duration=12s"))

	w.must(w.Kill(sandbox.Manager))
	w.patch(grants[0], `{"revoked":true}`)
	w.denied(w.accessLogin("pair-revoked"), "", "NoGrant")
	ready(w, grants[0], v1alpha1.PhaseRevoked)

	// Admission is with the first manager, which is now the standby.
	w.must(w.Start(w.Context(), sandbox.Manager))
	w.remove(grants[1])
	w.selects(`SELECT actor FROM tierkeeper.audit_log WHERE action = 'deletion.admitted' AND target LIKE '%/' || $1`, grants[1].Name, "admin")
	w.policy("sandbox-tenant-pair", emailOf("pair-listed"))

	frozenLeader(w, grants[2])
}

// frozenLeader has three calls of the old leader land after the new one has removed everyone whom they name.
// That leaves the vendors with nobody else, so the brake would hold them if they passed for strangers.
func frozenLeader(w *world, listed *v1alpha1.TierGrant) {
	inviting := tenant("pair-inviting", v1alpha1.TenantSpec{})
	w.create(inviting)
	ready(w, inviting, v1alpha1.PhaseActive)
	calls := []*traffic.Delay{
		w.CloudflareTap.DelayNext(traffic.Match(http.MethodPut, "/policies/")),
		w.Auth0Tap.DelayNext(func(r *http.Request) bool {
			return r.Method == http.MethodPost && strings.HasSuffix(r.URL.Path, "/members")
		}),
		w.Auth0Tap.DelayNext(traffic.Match(http.MethodPost, "/invitations")),
	}
	w.signup("pair-joining")
	grants := []*v1alpha1.TierGrant{listed, grant("pair-joining", "T4A", "pair"), grant("pair-invited", "T4A", "pair-inviting")}
	w.create(member("pair-joining"), member("pair-invited"), grants[1], grants[2])
	for _, call := range calls {
		w.Cleanup(call.Deliver)
		await.Until(w, "the leader's call to be on its way", func() error {
			if !call.Caught() {
				return errors.New("it has not come")
			}
			return nil
		})
	}
	w.must(w.Signal(secondManager, syscall.SIGSTOP))

	for _, g := range grants {
		w.patch(g, `{"revoked":true}`)
	}
	for _, g := range grants {
		ready(w, g, v1alpha1.PhaseRevoked)
	}
	out := w.logins("pair", "pair-listed", "pair-joining")
	await.Until(w, "the sidecar to deny them", w.lets(false, w.SidecarURL, out))
	defer w.throughout("the sidecar lets nobody back in", w.lets(false, w.SidecarURL, out))()
	for _, call := range calls {
		call.Deliver()
	}
	w.policy("sandbox-tenant-pair", emailOf("pair-listed"), emailOf("pair-joining"))
	w.organization("pair", emailOf("pair-joining"))
	w.organization("pair-inviting", emailOf("pair-invited")+" invited tierkeeper:T4A")

	w.must(w.Signal(secondManager, syscall.SIGCONT))
	await.Until(w, "the old leader to exit", func() error {
		if w.Running(secondManager) {
			return errors.New("it runs")
		}
		return nil
	})
	w.policy("sandbox-tenant-pair")
	w.organization("pair")
	w.organization("pair-inviting")
	for _, g := range grants {
		w.selects(`SELECT end_reason FROM tierkeeper.tier_grants WHERE object_name = $1`, g.Name, v1alpha1.ReasonRevoked)
	}
}
