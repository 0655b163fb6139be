package soak

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"

	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/wait"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/hack/sandbox"
)

// stampAnnotation numbers the writes, so that an object shows whether one took effect.
const stampAnnotation = "soak.example/write"

var errReplyLost = errors.New("the reply was lost")

// write creates, patches or deletes an object, and returns whether that took effect. A nil is an absence.
// After any error it asks the API server what happened, and leaves the answer in after.
func (r *run) write(before, after client.Object) bool {
	r.writes++
	stamp, target := strconv.Itoa(r.writes), before
	if after != nil {
		target = after
		annotations := map[string]string{stampAnnotation: stamp}
		for name, value := range after.GetAnnotations() {
			annotations[name] = value
		}
		after.SetAnnotations(annotations)
	}
	text := describe(target, after == nil)
	err := r.send(before, after)
	if err == nil && newDice(r.seed, uint64(r.writes)).oneIn(30) {
		err = errReplyLost
	}
	applied := err == nil
	if err != nil {
		target.SetAnnotations(nil)
		missing := r.kube.Get(r.Context(), client.ObjectKeyFromObject(target), target)
		r.must(client.IgnoreNotFound(missing))
		if applied = target.GetAnnotations()[stampAnnotation] == stamp; after == nil {
			applied = missing != nil || target.GetDeletionTimestamp() != nil
		}
		text += fmt.Sprintf(": applied %t after %.140v", applied, err)
	}
	r.note("  %s", text)

	var status apierrors.APIStatus
	switch {
	case errors.As(err, &status) && status.Status().Code < http.StatusInternalServerError && applied:
		r.Fatalf("a write that was refused took effect: %v", err)
	case !applied && (after == nil || apierrors.IsInvalid(err)):
		r.Fatalf("a write that should always pass did not: %v", err)
	case applied && after != nil:
		r.lastWritten, _ = after.(object)
	}
	return applied
}

// letCatchUp gives a running manager a while to record the last write. Always behind, it would see few of the versions.
func (r *run) letCatchUp() {
	if !r.box.Running(sandbox.Manager) || !r.box.Running(sandbox.Postgres) {
		return
	}
	obj := r.lastWritten
	err := wait.PollUntilContextTimeout(r.Context(), 15*time.Millisecond, 2*time.Second, false, func(context.Context) (bool, error) {
		err := r.kube.Get(r.Context(), client.ObjectKeyFromObject(obj), obj)
		return err != nil || obj.CommonStatus().ObservedGeneration == obj.GetGeneration(), client.IgnoreNotFound(err)
	})
	if !wait.Interrupted(err) {
		r.must(err)
	}
}

func (r *run) send(before, after client.Object) error {
	// Longer than the API server works on a request, so that none lands after it was given up.
	ctx, cancel := context.WithTimeout(r.Context(), 90*time.Second)
	defer cancel()
	switch {
	case before == nil:
		return r.kube.Create(ctx, after)
	case after == nil:
		return r.kube.Delete(ctx, before)
	}
	return r.kube.Patch(ctx, after, client.MergeFrom(before))
}

func describe(obj client.Object, deleted bool) string {
	if deleted {
		return "delete " + obj.GetName()
	}
	var fields struct{ Spec json.RawMessage }
	text, err := json.Marshal(obj)
	if err = errors.Join(err, json.Unmarshal(text, &fields)); err != nil {
		return err.Error()
	}
	return strings.TrimPrefix(client.ObjectKeyFromObject(obj).String(), "/") + " " + string(fields.Spec)
}

// declare makes an object be as given, or deletes it, and has the model follow if that took effect.
func declare[T any](r *run, l timeline[T], name string, value *T, render func(string, *T) client.Object) (written client.Object, applied bool) {
	var before client.Object
	if old := l.now(name); old != nil {
		before = render(name, old)
	}
	if value != nil {
		written = render(name, value)
	}
	sent := time.Now()
	if applied = r.write(before, written); applied {
		l.set(name, value, sent)
	}
	return written, applied
}

func (r *run) setTenant(name string, spec *v1alpha1.TenantSpec) bool {
	_, applied := declare(r, r.model.tenants, name, spec, func(name string, spec *v1alpha1.TenantSpec) client.Object {
		return &v1alpha1.Tenant{ObjectMeta: metav1.ObjectMeta{Name: name}, Spec: *spec.DeepCopy()}
	})
	return applied
}

func (r *run) setMember(name string, spec *v1alpha1.MemberSpec) bool {
	// An unlock counts only on the object that it was signed for, so a deletion may come before it is heeded.
	if spec == nil && r.model.locks.now(original(name)) == nil && r.liveMember(name).Status.Lock != nil {
		r.unlockInDoubt[original(name)] = true
	}
	_, applied := declare(r, r.model.members, name, spec, func(name string, spec *v1alpha1.MemberSpec) client.Object {
		return &v1alpha1.Member{ObjectMeta: metav1.ObjectMeta{Name: name}, Spec: *spec.DeepCopy()}
	})
	return applied
}

func (r *run) setGrant(key string, g *grant) bool {
	written, applied := declare(r, r.model.grants, key, g, func(key string, g *grant) client.Object {
		namespace, name, _ := strings.Cut(key, "/")
		return &v1alpha1.TierGrant{ObjectMeta: metav1.ObjectMeta{Namespace: namespace, Name: name}, Spec: *g.DeepCopy()}
	})
	if applied && g != nil {
		g.created = written.GetCreationTimestamp().Time
	}
	return applied
}

func (r *run) liveMember(name string) *v1alpha1.Member {
	member := &v1alpha1.Member{}
	r.must(r.kube.Get(r.Context(), client.ObjectKey{Name: name}, member))
	return member
}

// mark annotates a Member, and returns the value as admission left it.
func (r *run) mark(name, annotation, value string) (stored string, applied bool) {
	before := &v1alpha1.Member{ObjectMeta: metav1.ObjectMeta{Name: name}, Spec: *r.model.members.now(name)}
	after := before.DeepCopy()
	after.Annotations = map[string]string{annotation: value}
	applied = r.write(before, after)
	return after.Annotations[annotation], applied
}
