package store

import (
	"testing"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
)

func TestSourceOf(t *testing.T) {
	type marks = map[string]string
	for _, c := range []struct {
		labels, annotations marks
		want                string
	}{
		{nil, nil, ""},
		{marks{ManagedByLabel: SourceHub}, nil, SourceHub},
		{marks{ManagedByLabel: SourceHub}, marks{"argocd.argoproj.io/tracking-id": "access:group/TierGrant:team/x"}, "the Argo CD application access"},
		{marks{"kustomize.toolkit.fluxcd.io/name": "access", "kustomize.toolkit.fluxcd.io/namespace": "flux"}, nil, "the Flux Kustomization flux/access"},
		{nil, marks{"meta.helm.sh/release-name": "acc\x00ess"}, "the Helm release access"},
	} {
		if got := SourceOf(&metav1.ObjectMeta{Labels: c.labels, Annotations: c.annotations}); got != c.want {
			t.Errorf("%v %v: got %q, want %q", c.labels, c.annotations, got, c.want)
		}
	}
}
