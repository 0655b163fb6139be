package sandbox

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"

	admissionv1 "k8s.io/api/admissionregistration/v1"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/util/yaml"

	"github.com/tierkeeper/tierkeeper/hack/sandbox/process"
)

// Kubectl returns a kubectl command that acts as the cluster's administrator.
func (s *Sandbox) Kubectl(ctx context.Context, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, s.checkout.kubectl(), args...)
	// A home of its own keeps kubectl from the user's preferences and cache.
	cmd.Env = append(os.Environ(), "KUBECONFIG="+s.Kubeconfig(), "HOME="+s.statePath(), "KUBECACHEDIR="+s.statePath("kubectl"))
	return cmd
}

func (s *Sandbox) kubectl(ctx context.Context, stdin io.Reader, args ...string) ([]byte, error) {
	var stderr bytes.Buffer
	cmd := s.Kubectl(ctx, args...)
	cmd.Stdin, cmd.Stderr = stdin, &stderr
	stdout, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("kubectl %s: %w\n%s", strings.Join(args, " "), err, bytes.TrimSpace(stderr.Bytes()))
	}
	return stdout, nil
}

// install applies config/default, less what the sandbox stands in for: pods, their Services and cert-manager.
func (s *Sandbox) install(ctx context.Context) error {
	if s.webhookAddress == "" {
		if err := s.reserve(&s.webhookAddress); err != nil {
			return err
		}
	}
	rendered, err := s.kubectl(ctx, nil, "kustomize", s.checkout.path("config", "default"))
	if err != nil {
		return err
	}
	var wanted bytes.Buffer
	decoder := yaml.NewYAMLToJSONDecoder(bytes.NewReader(rendered))
	for {
		object := &unstructured.Unstructured{}
		if err := decoder.Decode(object); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return fmt.Errorf("reading config/default: %w", err)
		}
		switch object.GetKind() {
		case "Deployment", "Service", "Certificate", "Issuer":
			continue
		case "ValidatingWebhookConfiguration", "MutatingWebhookConfiguration":
			if err := s.pointAtManager(object); err != nil {
				return fmt.Errorf("webhook configuration %s: %w", object.GetName(), err)
			}
		}
		if err := unstructured.UnstructuredJSONScheme.Encode(object, &wanted); err != nil {
			return err
		}
	}
	if _, err := s.kubectl(ctx, &wanted, "apply", "--server-side", "--filename=-"); err != nil {
		return err
	}
	selfService := s.checkout.path("config", "selfservice")
	if _, err := s.kubectl(ctx, nil, "apply", "--server-side", "--filename="+selfService+"/namespace.yaml", "--filename="+selfService+"/access.yaml"); err != nil {
		return err
	}
	_, err = s.kubectl(ctx, nil, "wait", "--for=condition=Established", "--timeout=2m", "--all", "customresourcedefinitions")
	return err
}

// pointAtManager replaces each webhook's Service with the manager's loopback URL.
func (s *Sandbox) pointAtManager(object *unstructured.Unstructured) error {
	webhooks, _, err := unstructured.NestedSlice(object.Object, "webhooks")
	if err != nil {
		return err
	}
	for i, item := range webhooks {
		webhook, _ := item.(map[string]any)
		path, found, _ := unstructured.NestedString(webhook, "clientConfig", "service", "path")
		if !found {
			return fmt.Errorf("webhook %d names no Service and path", i)
		}
		webhook["clientConfig"], err = runtime.DefaultUnstructuredConverter.ToUnstructured(&admissionv1.WebhookClientConfig{
			URL:      new("https://" + s.webhookAddress + path),
			CABundle: s.Config.CAData,
		})
		if err != nil {
			return err
		}
	}
	return unstructured.SetNestedSlice(object.Object, webhooks, "webhooks")
}

func (s *Sandbox) applySamples(ctx context.Context) error {
	samples := s.checkout.path("config", "samples")
	if _, err := s.kubectl(ctx, nil, "apply", "--kustomize", samples); err != nil {
		return err
	}
	_, err := s.kubectl(ctx, nil, "wait", "--for=condition=Ready", "--timeout=2m", "--all", "--all-namespaces", "tiergrants,members,tenants")
	if err != nil {
		return fmt.Errorf("the samples did not become Ready: %w\n%s", err, process.Tail(s.LogPath(Manager)))
	}
	return nil
}
