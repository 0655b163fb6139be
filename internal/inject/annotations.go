package inject

import (
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	corev1 "k8s.io/api/core/v1"

	"github.com/tierkeeper/tierkeeper/internal/directory"
	"github.com/tierkeeper/tierkeeper/internal/sidecar"
)

const (
	domain = "tierkeeper.dev"
	prefix = "identity." + domain + "/"

	// Label asks for the sidecar when its value is Enabled.
	Label = prefix + "sidecar"
	// Enabled is that value.
	Enabled = "enabled"
	// hubCAAnnotation carries the hub's CA into the pod, whose namespace has no Secret of ours. It also marks a pod as injected.
	hubCAAnnotation = prefix + "hub-ca"
)

// settings are the names of the annotations that a pod may set.
var settings = []string{"audience", "tenant", "require-tier", "require-capability", "require-scope", "require-access-reason", "deny-impersonation", "port", "health-port", "grpc-port"}

// accessTag is the form of a Cloudflare Access application's audience.
var accessTag = regexp.MustCompile(`^[0-9a-f]{64}$`)

// wishes is what a pod's annotations ask for.
type wishes struct {
	auth0Audiences, accessAudiences []string
	// requirements are flags of the sidecar.
	requirements               []string
	port, healthPort, grpcPort int32
}

// readWishes is strict and reports every problem, because a typo must not leave a requirement out.
func readWishes(pod *corev1.Pod) (wishes, error) {
	w := wishes{port: 4180, healthPort: 4181}
	var problems []error
	for _, key := range slices.Sorted(maps.Keys(pod.Annotations)) {
		if owner, _, _ := strings.Cut(strings.ToLower(key), "/"); key == hubCAAnnotation || !strings.HasSuffix("."+owner, "."+domain) {
			continue
		}
		if err := w.set(strings.TrimPrefix(key, prefix), pod.Annotations[key]); err != nil {
			problems = append(problems, fmt.Errorf("annotation %s: %w", key, err))
		}
	}
	for _, name := range settings {
		if _, labelled := pod.Labels[prefix+name]; labelled && pod.Annotations[prefix+name] == "" {
			problems = append(problems, fmt.Errorf("label %s: it has no effect as a label; make it an annotation", prefix+name))
		}
	}
	return w, errors.Join(problems...)
}

func (w *wishes) set(name, value string) (err error) {
	switch name {
	case "audience":
		return w.setAudiences(value)
	case "port":
		return parsePort(value, &w.port)
	case "health-port":
		return parsePort(value, &w.healthPort)
	case "grpc-port":
		return parsePort(value, &w.grpcPort)
	case "tenant":
		err = sidecar.ValidateSlug(value)
	case "require-tier":
		_, err = directory.ParseTiers(value)
	case "require-capability", "require-scope":
		err = sidecar.ValidateName(value)
	case "require-access-reason", "deny-impersonation":
		if value != "true" && value != "false" {
			err = errors.New(`write "true" or "false"`)
		}
	default:
		return fmt.Errorf("it is unknown; use %s with one of %s", prefix, strings.Join(settings, ", "))
	}
	w.requirements = append(w.requirements, "--"+name+"="+value)
	return err
}

func (w *wishes) setAudiences(list string) error {
	for audience := range strings.SplitSeq(list, ",") {
		switch audience = strings.TrimSpace(audience); {
		case sidecar.ValidateName(audience) != nil:
			return errors.New("write Auth0 API identifiers or Access AUD tags, with commas between them")
		case accessTag.MatchString(audience):
			w.accessAudiences = append(w.accessAudiences, audience)
		default:
			w.auth0Audiences = append(w.auth0Audiences, audience)
		}
	}
	return nil
}

func parsePort(text string, port *int32) error {
	number, err := strconv.ParseUint(text, 10, 16)
	if err != nil || number < 1024 {
		return errors.New("write a port from 1024 to 65535")
	}
	*port = int32(number)
	return nil
}
