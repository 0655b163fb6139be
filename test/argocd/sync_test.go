package argocd

import (
	"encoding/json"
	"maps"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/argoproj/gitops-engine/pkg/health"
	"github.com/argoproj/gitops-engine/pkg/sync"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
)

func TestOneSyncInTheWorstOrder(t *testing.T) {
	t.Parallel()
	vendorIDs := map[string]string{
		"ORGANIZATION": auth0[vendorObject](t, http.MethodPost, "organizations", `{"name": "z-acme"}`).ID,
		"POLICY": cloudflare(t, http.MethodPost, "policies",
			`{"name": "shared", "decision": "allow", "include": [{"email": {"email": "auditor@other.example"}}]}`).ID,
		"APPLICATION": cloudflare(t, http.MethodPost, "apps", `{"name": "acme", "type": "self_hosted", "domain": "acme.example"}`).ID,
	}
	files, err := filepath.Glob("testdata/directory/*.yaml")
	must(t, err)
	var manifests []string
	for _, file := range files {
		text, err := os.ReadFile(file)
		must(t, err)
		manifests = append(manifests, os.Expand(string(text), func(name string) string { return vendorIDs[name] }))
	}

	app := newApplication(t, "directory")
	app.commit(manifests...)
	app.await()

	phases, used := map[string]string{}, map[string]bool{}
	for key, object := range app.live() {
		phases[key.Name] = statusOf(object, "phase")
		equal(t, "generation of "+key.Name, object.GetGeneration(), 1)
		markFields(used, key.Kind, object.Object["spec"])
	}
	equal(t, "phases", phases, map[string]string{
		"a-active": "Active", "a-operator": "Active", "a-expired": "Expired", "a-revoked": "Revoked", "a-scheduled": "Scheduled",
		"a-suspended-member": "Suspended", "a-suspended-tenant": "Suspended",
		"m-owner": "Invited", "m-leaver": "Deactivated", "z-acme": "Active", "z-globex": "Suspended",
	})
	for _, kind := range kinds {
		var spec schemaNode
		must(t, json.Unmarshal([]byte(run(t, "kubectl", "get", "crd", strings.ToLower(kind)+"s."+group,
			"--output=jsonpath={.spec.versions[0].schema.openAPIV3Schema.properties.spec}")), &spec))
		if unused := slices.DeleteFunc(spec.fields(kind), func(field string) bool { return used[field] }); len(unused) > 0 {
			t.Errorf("add %v to testdata/directory, so that the diff covers every field", unused)
		}
	}

	// The manager owns no field that Git sets, so neither way of applying finds anything to change.
	must(t, app.sync(sync.WithServerSideApply(true), sync.WithServerSideApplyManager("argocd-controller")))
	app.await()
	for key, object := range app.live() {
		equal(t, "generation of "+key.Name+" after a server-side apply", object.GetGeneration(), 1)
	}
}

type schemaNode struct {
	Properties map[string]schemaNode
	Items      *schemaNode
}

func (s schemaNode) fields(path string) (all []string) {
	if s.Items != nil {
		return s.Items.fields(path)
	}
	for _, name := range slices.Sorted(maps.Keys(s.Properties)) {
		all = append(append(all, path+"."+name), s.Properties[name].fields(path+"."+name)...)
	}
	return all
}

func markFields(used map[string]bool, path string, value any) {
	used[path] = true
	switch value := value.(type) {
	case []any:
		for _, item := range value {
			markFields(used, path, item)
		}
	case map[string]any:
		for name, item := range value {
			markFields(used, path+"."+name, item)
		}
	}
}

func TestBlockedIsDegraded(t *testing.T) {
	c := newCustomer(t, "blocked")
	login := `credentials: [{provider: auth0, externalID: "auth0|contested"}]`
	unchanged := []string{c.member("owner", "owner", login), c.seat("seat", "owner", "roles: [engineer]")}
	good := append([]string{manifest("Tenant", c.slug, "roles: [{name: engineer}]"), c.member("guest", "guest")}, unchanged...)
	c.commit(good...)
	c.await()

	c.commit(append([]string{manifest("Tenant", c.slug, "auth0: {organizationID: org_absent0000000000}"), c.member("guest", "guest", login)}, unchanged...)...)
	causes := map[string]string{c.named("seat"): "engineer", c.named("guest"): "auth0|contested", c.slug: "org_absent0000000000"}
	c.await(slices.Collect(maps.Keys(causes))...)
	equal(t, "the grant's phase", statusOf(c.object(c.named("seat")), "phase"), "Blocked")
	for name, cause := range causes {
		got := healthOf(t, c.object(name))
		equal(t, "message of "+name, got.Message, readyMessage(c.object(name)))
		if !strings.Contains(got.Message, cause) {
			t.Errorf("the message of %s does not name %s: %s", name, cause, got.Message)
		}
	}

	c.commit(good...)
	c.await()
}

func TestUnsettledIsProgressing(t *testing.T) {
	c := newCustomer(t, "unsettled")
	c.commit(c.tenant(1), c.member("owner", "owner"), c.seat("seat", "owner"))
	c.await()

	// A dry run returns an object as it is before the manager has seen the change.
	for what, args := range map[string][]string{
		"an edited Tenant": {"patch", "tenant", c.slug, "--type=merge", `--patch={"spec": {"suspended": true}}`},
		"an edited Member": {"patch", "member", c.named("owner"), "--type=merge", `--patch={"spec": {"deactivated": true}}`},
		"an edited grant":  {"patch", "tiergrant", c.named("seat"), "--type=merge", `--patch={"spec": {"revoked": true}}`},
		"a new Member":     {"create", "--filename", writeFile(t, c.member("guest", "guest"))},
	} {
		var object unstructured.Unstructured
		must(t, object.UnmarshalJSON([]byte(run(t, "kubectl", append(args, "--namespace", c.namespace, "--dry-run=server", "--output=json")...))))
		equal(t, "health of "+what, healthOf(t, &object).Status, health.HealthStatusProgressing)
	}
}

func TestAwaitingApprovalIsSuspended(t *testing.T) {
	var grant unstructured.Unstructured
	must(t, grant.UnmarshalJSON([]byte(`{"apiVersion": "identity.tierkeeper.dev/v1alpha1", "kind": "TierGrant", "metadata": {"generation": 1},
		"status": {"observedGeneration": 1, "conditions": [{"type": "Ready", "status": "False", "reason": "AwaitingApproval"}]}}`)))
	equal(t, "health", healthOf(t, &grant).Status, health.HealthStatusSuspended)
}

func writeFile(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "manifest.yaml")
	must(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func healthOf(t *testing.T, object *unstructured.Unstructured) *health.HealthStatus {
	t.Helper()
	status, err := health.GetResourceHealth(object, argo.checks)
	must(t, err)
	return status
}

func readyMessage(object *unstructured.Unstructured) string {
	conditions, _, _ := unstructured.NestedSlice(object.Object, "status", "conditions")
	for _, item := range conditions {
		if condition, _ := item.(map[string]any); condition["type"] == "Ready" {
			message, _ := condition["message"].(string)
			return message
		}
	}
	return ""
}
