package chart

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"sigs.k8s.io/yaml"
)

func TestBadValuesAreNamed(t *testing.T) {
	for _, c := range []struct{ set, want string }{
		{"installation=", "installation is required"},
		{"installation=Production", "/installation"},
		{"installation=eu-tenant", "installation must not have tenant"},
		{"installationConfigMap=settings", "installation and installationConfigMap are both set"},
		{"database.urlSecret.name=", "database.urlSecret.name is required"},
		{"database.url=postgres://db.example", "'url' not allowed"},
		{"replicaCount=3", "'replicaCount' not allowed"},
		{"manager.replicas=0", "/manager/replicas"},
		{"hub.resources.limits.memory=lots", "/hub/resources/limits/memory"},
		{`hub.podLabels.app\.kubernetes\.io/component=manager`, "hub.podLabels must not set"},
		{"adminNamespaces={access},selfService.namespace=access", "selfService.namespace must not be an admin namespace"},
		{"selfService.invitationsPerHour=0", "/selfService/invitationsPerHour"},
		{"sweepInterval=0s", "/sweepInterval"},
		{"database.ownerURLSecret.name=owner", "database.managerRole is required"},
		{"database.hubRole=hub", "database.hubURLSecret.name is required"},
		{"certificates.source=vault", "/certificates/source"},
		{"auth0.url=https://login.acme.example", "auth0.clientSecret.name is required when auth0.url is set"},
		{"auth0.clientID=management", "auth0.url is required when auth0.clientID is set"},
		{"auth0.rateShare=2", "/auth0/rateShare"},
		{"cloudflare.accountID=abc", "cloudflare.apiTokenSecret.name is required"},
		{"mail.smtp.address=smtp.acme.example:587", "mail.from is required"},
		{"mail.smtp.username=access", "mail.smtp.passwordSecret.name is required"},
		{"rails.auth0.issuers={https://login.acme.example/}", "rails.auth0.audiences is required"},
		{"rails.access.issuers={http://access.acme.example}", "/rails/access/issuers/0"},
		{"sidecar.inject=false,sidecar.grpcAddress=127.0.0.1:4182", "sidecar.inject is required"},
		{"sidecar.grpcAddress=0.0.0.0:4182", "/sidecar/grpcAddress"},
		{"sidecar.grpcAddress=127.0.0.1:4180", "sidecar.grpcAddress needs a port"},
		{"networkPolicy.feedFrom[0].podSelector.matchLabels.a=b", "networkPolicy.enabled is required"},
		{"mirror.allTenants[0].kind=ServiceAccount,mirror.allTenants[0].name=edge", "/mirror/allTenants/0"},
	} {
		t.Run(c.set, func(t *testing.T) {
			t.Parallel()
			if _, err := output(template(t, "--values", minimal, "--set", c.set)); err == nil || !strings.Contains(err.Error(), c.want) {
				t.Errorf("got %v, want an error with %q", err, c.want)
			}
		})
	}
}

// values is a tree of chart values, whose shape is what is under test.
type values = map[string]any

func readValues(t *testing.T, path string) (tree values) {
	t.Helper()
	if err := yaml.Unmarshal(read(t, path), &tree); err != nil {
		t.Fatal(err)
	}
	return tree
}

// leaves returns the defaults by dotted path.
func leaves(prefix string, tree values) values {
	found := values{}
	for key, value := range tree {
		if branch, ok := value.(values); ok && len(branch) > 0 {
			for path, leaf := range leaves(prefix+key+".", branch) {
				found[path] = leaf
			}
		} else {
			found[prefix+key] = value
		}
	}
	return found
}

func TestEveryValueChangesTheOutput(t *testing.T) {
	plain, full := run(t, template(t, "--values", minimal)), run(t, template(t, "--values", everything))
	for path, byDefault := range leaves("", readValues(t, chart+"/values.yaml")) {
		t.Run(path, func(t *testing.T) {
			t.Parallel()
			var before, after string
			switch on, isSwitch := byDefault.(bool); {
			case isSwitch:
				before, after = plain, run(t, template(t, "--values", minimal, "--set", fmt.Sprintf("%s=%t", path, !on)))
			case path == "installationConfigMap":
				before = run(t, template(t, "--values", minimal, "--set=installation=,installationConfigMap=one"))
				after = run(t, template(t, "--values", minimal, "--set=installation=,installationConfigMap=another"))
			default:
				before, after = full, renderChanged(t, strings.Split(path, "."), byDefault)
			}
			if before == after {
				t.Error("changing it changes nothing")
			}
		})
	}
}

// renderChanged renders everything with one value back at its default or, if others require it, lengthened.
func renderChanged(t *testing.T, path []string, byDefault any) string {
	t.Helper()
	tree := readValues(t, everything)
	given, found, err := unstructured.NestedFieldCopy(tree, path...)
	if !found {
		t.Fatalf("%s does not set it: %v", everything, err)
	}
	candidates := []any{byDefault}
	switch given := given.(type) {
	case string:
		candidates = append(candidates, given+"0")
	case []any:
		candidates = append(candidates, append(given, given...))
	}
	for _, candidate := range candidates {
		if err := unstructured.SetNestedField(tree, candidate, path...); err != nil {
			t.Fatal(err)
		}
		encoded, err := json.Marshal(tree)
		if err != nil {
			t.Fatal(err)
		}
		cmd := template(t, "--values=-")
		cmd.Stdin = strings.NewReader(string(encoded))
		if rendered, err := output(cmd); err == nil {
			return rendered
		}
	}
	t.Fatalf("none of %v renders", candidates)
	return ""
}
