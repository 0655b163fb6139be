package argocd

import (
	"net/http"
	"testing"

	"github.com/argoproj/gitops-engine/pkg/sync"
)

func TestSyncsKeepAnApprovalAndALock(t *testing.T) {
	c := newCustomer(t, "control")
	const person = "security@staff.example"
	for _, role := range []string{"approver", "unlocker"} {
		run(t, "kubectl", "create", "clusterrolebinding", c.named(role), "--clusterrole=tierkeeper-"+role+"-role", "--user="+person)
	}
	plugin := func(args ...string) {
		t.Helper()
		run(t, "kubectl-tierkeeper", append(args, "--as="+person, "--namespace="+adminNamespace, "--timeout=90s")...)
	}
	owner, seat := c.named("owner"), c.named("seat")
	// Self-heal is a sync of the same commit.
	resync := func(phase string, people ...string) {
		t.Helper()
		must(t, c.sync(sync.WithReplace(true)))
		c.await()
		run(t, "kubectl", "delete", "--namespace", adminNamespace, "tiergrant/"+seat, "member/"+owner)
		must(t, c.sync())
		c.await()
		equal(t, "the grant's phase", statusOf(c.object(seat), "phase"), phase)
		c.awaitAccess(people...)
	}

	c.commit(manifest("Tenant", c.slug, "signIn: [Auth0, CloudflareAccess], approvalRequiredFor: [T4A]"), c.member("owner", "owner"), c.seat("seat", "owner"))
	run(t, "kubectl", "wait", "--namespace", adminNamespace, "tiergrant/"+seat, "--for=jsonpath={.status.phase}=AwaitingApproval", "--timeout=90s")
	equal(t, "those seated before the approval", len(c.everSeated()), 0)
	plugin("approve", seat)
	c.await()
	token := c.signUp("owner")
	resync("Active", "owner")
	awaitCheck(t, token, http.StatusOK)

	plugin("lock", owner, "--reason=stolen laptop")
	const rows = "SELECT g.id FROM tierkeeper.tier_grants g JOIN tierkeeper.tenants t ON t.id = g.tenant_id WHERE t.slug = :slug ORDER BY 1"
	before := c.query(rows)
	c.await()
	resync("Suspended")
	awaitCheck(t, token, http.StatusForbidden)
	equal(t, "the grant's rows while locked", c.query(rows), before)

	plugin("unlock", owner)
	c.awaitAccess("owner")
	c.await()
	awaitCheck(t, token, http.StatusOK)
}
