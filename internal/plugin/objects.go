package plugin

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/apimachinery/pkg/util/wait"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/address"
)

const pollInterval = 200 * time.Millisecond

var errTimedOut = errors.New("timed out")

// object is a Tenant, Member or TierGrant.
type object interface {
	client.Object
	CommonStatus() *v1alpha1.CommonStatus
}

// get reads one object. That it does not exist is an answer, and exits with exitNo.
func (s *session) get(ctx context.Context, key client.ObjectKey, obj client.Object) error {
	kube, err := s.client()
	if err != nil {
		return err
	}
	if err = kube.Get(ctx, key, obj); apierrors.IsNotFound(err) {
		return refused("%w", err)
	}
	return err
}

func (s *session) list(ctx context.Context, list client.ObjectList, options ...client.ListOption) error {
	kube, err := s.client()
	if err != nil {
		return err
	}
	return kube.List(ctx, list, options...)
}

// grant reads the TierGrant called NAME, in the session's namespace, or NAMESPACE/NAME.
func (s *session) grant(ctx context.Context, name string) (_ *v1alpha1.TierGrant, err error) {
	key := client.ObjectKey{Name: name}
	if namespace, name, qualified := strings.Cut(name, "/"); qualified {
		key = client.ObjectKey{Namespace: namespace, Name: name}
	} else if key.Namespace, err = s.namespace(); err != nil {
		return nil, err
	}
	grant := &v1alpha1.TierGrant{}
	return grant, s.get(ctx, key, grant)
}

// member reads the Member with that name or email.
func (s *session) member(ctx context.Context, nameOrEmail string) (*v1alpha1.Member, error) {
	if !strings.Contains(nameOrEmail, "@") {
		member := &v1alpha1.Member{}
		return member, s.get(ctx, client.ObjectKey{Name: nameOrEmail}, member)
	}
	var members v1alpha1.MemberList
	if err := s.list(ctx, &members); err != nil {
		return nil, err
	}
	if member := holderOf(nameOrEmail, members.Items); member != nil {
		return member, nil
	}
	return nil, refused("no Member has the email %s", nameOrEmail)
}

// holderOf returns the Member with an email. Of several, all but one are blocked.
func holderOf(email string, members []v1alpha1.Member) (holder *v1alpha1.Member) {
	for i := range members {
		same := address.Normalize(members[i].Spec.Email) == address.Normalize(email)
		if same && (holder == nil || holder.Status.Phase == v1alpha1.PhaseBlocked) {
			holder = &members[i]
		}
	}
	return holder
}

// annotate sets one annotation and leaves in obj what the API server stored.
// With client.MergeFromWithOptimisticLock, it fails if the object has changed since it was read.
func (s *session) annotate(ctx context.Context, obj client.Object, annotation, value string, options ...client.MergeFromOption) error {
	kube, err := s.client()
	if err != nil {
		return err
	}
	var merge client.MergeFromOptions
	for _, option := range options {
		option.ApplyToMergeFrom(&merge)
	}
	patch := metav1.PartialObjectMetadata{ObjectMeta: metav1.ObjectMeta{UID: obj.GetUID(), Annotations: map[string]string{annotation: value}}}
	if merge.OptimisticLock {
		patch.ResourceVersion = obj.GetResourceVersion()
	}
	data, err := json.Marshal(patch)
	if err != nil {
		return err
	}
	// Decoding keeps the entries that a map has, and admission may have dropped some.
	obj.SetAnnotations(nil)
	err = kube.Patch(ctx, obj, client.RawPatch(types.MergePatchType, data))
	if apierrors.IsForbidden(err) || apierrors.IsInvalid(err) || apierrors.IsConflict(err) || apierrors.IsNotFound(err) {
		return refused("%w", err)
	}
	return err
}

// timeoutFlag gives a command --timeout, for await.
func timeoutFlag(command *cobra.Command) *time.Duration {
	return command.Flags().Duration("timeout", 30*time.Second, "How long to wait for the manager to act; 0 does not wait")
}

// await reads obj afresh until done says so or fails. With no timeout it returns at once.
func (s *session) await(ctx context.Context, obj client.Object, timeout time.Duration, what string, done func() (bool, error)) error {
	if timeout <= 0 {
		return nil
	}
	key := client.ObjectKeyFromObject(obj)
	err := wait.PollUntilContextTimeout(ctx, pollInterval, timeout, true, func(ctx context.Context) (bool, error) {
		if err := s.get(ctx, key, obj); err != nil {
			return false, err
		}
		return done()
	})
	if errors.Is(err, context.DeadlineExceeded) {
		return fmt.Errorf("the request is stored, but %w after %s of waiting for %s; run kubectl tierkeeper doctor", errTimedOut, timeout, what)
	}
	return err
}

// current reports whether an object's status describes its present spec.
func current(obj object) bool { return obj.CommonStatus().ObservedGeneration == obj.GetGeneration() }

// conditionOf returns a condition, which is empty if the object does not have it.
func conditionOf(obj object, conditionType string) metav1.Condition {
	if c := meta.FindStatusCondition(obj.CommonStatus().Conditions, conditionType); c != nil {
		return *c
	}
	return metav1.Condition{}
}
