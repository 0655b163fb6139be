package store

import (
	"cmp"
	"strings"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
)

const (
	// ManagedByLabel has the value SourceHub on what self-service writes.
	ManagedByLabel = "app.kubernetes.io/managed-by"
	// SourceHub is the source of an object that self-service wrote and nothing else has taken over.
	SourceHub = "tierkeeper-hub"

	maxSourceRunes = 200
)

// SourceOf says what manages an object, in words that follow "change it in". It is empty if the object's marks do not say.
func SourceOf(obj metav1.Object) string {
	labels, annotations := obj.GetLabels(), obj.GetAnnotations()
	tracked, _, _ := strings.Cut(annotations["argocd.argoproj.io/tracking-id"], ":")
	for _, mark := range []struct{ kind, namespace, name string }{
		{"Argo CD application", "", cmp.Or(tracked, labels["argocd.argoproj.io/instance"])},
		{"Flux Kustomization", labels["kustomize.toolkit.fluxcd.io/namespace"], labels["kustomize.toolkit.fluxcd.io/name"]},
		{"Flux HelmRelease", labels["helm.toolkit.fluxcd.io/namespace"], labels["helm.toolkit.fluxcd.io/name"]},
		{"Helm release", annotations["meta.helm.sh/release-namespace"], annotations["meta.helm.sh/release-name"]},
		{"application", "", labels["app.kubernetes.io/instance"]},
	} {
		if mark.name != "" {
			// An annotation may hold anything, and Postgres takes no NUL.
			name := []rune(strings.ReplaceAll(strings.TrimPrefix(mark.namespace+"/"+mark.name, "/"), "\x00", ""))
			return "the " + mark.kind + " " + string(name[:min(len(name), maxSourceRunes)])
		}
	}
	if labels[ManagedByLabel] == SourceHub {
		return SourceHub
	}
	return ""
}
