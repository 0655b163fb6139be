package plugin

import (
	"cmp"
	"context"
	"fmt"

	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
)

// usualNamespace is where the manager runs unless it was installed elsewhere.
const usualNamespace = "tierkeeper-system"

// managerNamespace is for the commands that are about the installation, in which --namespace is the manager's.
func (s *session) managerNamespace() string { return cmp.Or(*s.flags.Namespace, usualNamespace) }

// statusConfigMap reads the manager's ConfigMap. Its absence is not an answer: the namespace may be the wrong one.
func (s *session) statusConfigMap(ctx context.Context, namespace string) (*corev1.ConfigMap, error) {
	status := &corev1.ConfigMap{}
	err := s.get(ctx, client.ObjectKey{Namespace: namespace, Name: v1alpha1.StatusConfigMap}, status)
	if apierrors.IsNotFound(err) {
		err = fmt.Errorf("namespace %s has no ConfigMap %s: the manager runs in another, or has never reached its database", namespace, v1alpha1.StatusConfigMap)
	}
	return status, err
}
