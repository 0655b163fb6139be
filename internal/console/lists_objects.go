package console

import (
	"strings"

	"k8s.io/apimachinery/pkg/util/validation"
)

// clusterObject is the Kubernetes object behind a page.
type clusterObject struct{ Kind, Namespace, Name string }

// Command shows the object. The group is spelt out, since other operators have a Tenant or a Member too.
func (o *clusterObject) Command() string {
	command := "kubectl describe " + strings.ToLower(o.Kind) + "s.identity.tierkeeper.dev " + o.Name
	if o.Namespace != "" {
		command += " -n " + o.Namespace
	}
	return command
}

func grantObject(namespace, name string) *clusterObject {
	return &clusterObject{Kind: "TierGrant", Namespace: namespace, Name: name}
}

// auditedObject returns the object that an audit row's target names, or nil.
// A workload chooses its own target, and the command will be pasted into a shell, so only valid names pass.
func auditedObject(action, target string) *clusterObject {
	parts := strings.Split(target, "/")
	for _, name := range parts[1:] {
		if len(validation.IsDNS1123Subdomain(name)) > 0 {
			return nil
		}
	}
	switch kind := parts[0]; {
	case strings.HasPrefix(action, "workload."):
		return nil
	case len(parts) == 2 && (kind == "Tenant" || kind == "Member"):
		return &clusterObject{Kind: kind, Name: parts[1]}
	case len(parts) == 3 && kind == "TierGrant":
		return grantObject(parts[1], parts[2])
	}
	return nil
}
