package e2e

import (
	"fmt"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	rbacv1 "k8s.io/api/rbac/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/hack/sandbox"
	"github.com/tierkeeper/tierkeeper/internal/seal"
	"github.com/tierkeeper/tierkeeper/internal/testenv/await"
)

// mayOnMembers lets users read and patch Members, and use further verbs on them.
func (w *world) mayOnMembers(name string, verbs []string, users ...string) {
	w.Helper()
	binding := &rbacv1.ClusterRoleBinding{ObjectMeta: metav1.ObjectMeta{Name: name}, RoleRef: rbacv1.RoleRef{Kind: "ClusterRole", Name: name}}
	for _, user := range users {
		binding.Subjects = append(binding.Subjects, rbacv1.Subject{Kind: "User", Name: user})
	}
	w.create(binding, &rbacv1.ClusterRole{ObjectMeta: binding.ObjectMeta, Rules: []rbacv1.PolicyRule{{
		APIGroups: []string{v1alpha1.GroupVersion.Group}, Resources: []string{"members"}, Verbs: append(verbs, "get", "list", "patch"),
	}}})
	await.Until(w, "the role to count", func() error {
		return w.Kubectl(w.Context(), "auth", "can-i", "patch", "members", "--as="+users[0]).Run()
	})
}

func (w *world) tryMark(obj client.Object, annotation, value string) error {
	return w.tryPatch(obj, fmt.Sprintf(`{"metadata":{"annotations":{%q:%q}}}`, annotation, value))
}

func locksConfigMap() *corev1.ConfigMap {
	return &corev1.ConfigMap{ObjectMeta: metav1.ObjectMeta{Namespace: sandbox.Namespace, Name: v1alpha1.LocksConfigMap}}
}

func (w *world) lockIsCopied(id string) {
	w.Helper()
	await.Until(w, "the lock to be in the ConfigMap", func() error {
		kept := locksConfigMap()
		if err := w.kube.Get(w.Context(), client.ObjectKeyFromObject(kept), kept); err != nil || kept.Data[id] != "" {
			return err
		}
		return fmt.Errorf("it has %v", kept.Data)
	})
}

func TestLocks(t *testing.T) {
	w := inCommon(t)
	const responder, colleague, robot = "responder@staff.example", "colleague@staff.example", "system:serviceaccount:argocd:locks"
	email := emailOf("locked")
	w.mayOnMembers("locks-unlock", []string{v1alpha1.VerbUnlock}, responder, robot, email)
	w.mayOnMembers("locks-patch", nil, colleague)
	_, grants := w.staffed("locks", "locked")
	logins := w.accessLogin("locked")
	w.allowed(logins, "")

	w.contains(w.plugin(responder, 1, "unlock", "locked").text(), "not locked")
	w.contains(w.plugin(colleague, 2, "lock", "locked").text(), "--reason")
	w.plugin(colleague, 0, "lock", email, "--reason", "stolen laptop")
	if org, _ := w.Auth0.Organization("locks"); len(org.Members) > 0 {
		w.Errorf("lock returned while Auth0 still has %v", org.Members)
	}
	w.policy("sandbox-tenant-locks")
	w.sessionsRevoked(email)
	w.denied(logins, "", "MemberDeactivated")
	ready(w, grants[0], v1alpha1.PhaseSuspended)
	first := ready(w, member("locked"), v1alpha1.PhaseLocked)
	w.contains(first.Status.Lock.By+" "+first.Status.Lock.Reason, colleague+" stolen laptop")

	w.contains(w.plugin(colleague, 1, "unlock", "locked").text(), "RBAC verb unlock")
	w.contains(w.plugin(robot, 1, "unlock", "locked").text(), "only a person")
	w.contains(w.plugin(email, 1, "unlock", "locked").text(), "themselves")

	// Git declares the person again, under another name and ID, and the copy is deleted too.
	w.must(w.kube.Delete(w.Context(), locksConfigMap()))
	w.remove(member("locked"))
	again, regrant := member("locked-again"), grant("locked-again", "T4A", "locks")
	again.Spec = v1alpha1.MemberSpec{Email: email, ID: "0b0c7a52-51f4-4d0e-8a36-7c1d2e3f4a5b"}
	w.create(again, regrant)
	ready(w, again, v1alpha1.PhaseLocked)
	ready(w, regrant, v1alpha1.PhaseSuspended)
	w.lockIsCopied(first.Status.Lock.ID)

	w.plugin(responder, 0, "unlock", email)
	w.allowed(logins, "")
	w.must(w.tryMark(again, v1alpha1.LockAnnotation, first.Annotations[v1alpha1.LockAnnotation]))
	w.force(again)
	w.effective("locks", email+" T4A")

	// The unlock is still on the Member, and does nothing to a later lock, which any text makes.
	w.must(w.tryMark(again, v1alpha1.LockAnnotation, "by hand"))
	ready(w, again, v1alpha1.PhaseLocked)
	stale := seal.Mark{Action: "unlock", Subject: first.Status.Lock.ID}.String()
	out, _ := w.Kubectl(w.Context(), "--as="+responder, "annotate", "--overwrite", "member", again.Name, v1alpha1.UnlockAnnotation+"="+stale).CombinedOutput()
	w.contains(string(out), "does not name the lock")
	w.force(again)
	w.effective("locks")
	w.selects(`SELECT action || ' ' || actor FROM tierkeeper.audit_log WHERE action LIKE 'member.%locked' AND target LIKE $1`, "Member/locked%",
		"member.locked "+colleague, "member.unlocked "+responder, "member.locked unknown")
}

func lockWhilePostgresIsDown(w *world) {
	w.staffed("waits", "waits")
	login := w.accessLogin("waits")
	w.allowed(login, "")
	w.must(w.Kill(sandbox.Postgres))

	w.contains(w.plugin("", 2, "lock", "waits", "--reason", "phished", "--timeout=1s").stderr, "NOT")
	w.contains(w.event(member("waits"), v1alpha1.ReasonDatabaseUnavailable), "NOT taken effect")
	// The annotation is all there is of the lock, and its Member is pruned.
	w.must(w.kube.Delete(w.Context(), member("waits")))

	w.must(w.Start(w.Context(), sandbox.Postgres))
	await.Until(w, "the Member to be declared again", func() error { return w.kube.Create(w.Context(), member("waits")) })
	w.contains(ready(w, member("waits"), v1alpha1.PhaseLocked).Status.Lock.Reason, "phished")
	w.denied(login, "", "MemberDeactivated")
}

func lockThatCannotBeCopied(w *world) {
	w.staffed("uncopied", "uncopied")
	kept := locksConfigMap()
	w.must(w.tryPatch(kept, `{"immutable":true}`))

	w.contains(w.plugin("", 0, "lock", "uncopied", "--reason", "phished", "--timeout=0").stdout, "requested")
	w.contains(notReady(w, member("uncopied"), v1alpha1.PhaseLocked, v1alpha1.ReasonLockNotCopied), "might not survive", "immutable")
	w.effective("uncopied")

	w.must(w.kube.Delete(w.Context(), kept))
	w.lockIsCopied(ready(w, member("uncopied"), v1alpha1.PhaseLocked).Status.Lock.ID)
}

// locksThroughLosses empties the database, so it goes last in its sandbox.
func locksThroughLosses(w *world) {
	w.staffed("lost", "lost", "lost-kept", "lost-unseen")
	w.must(w.Kill(sandbox.Cloudflare))
	w.plugin("", 0, "lock", "lost", "--reason", "stolen laptop", "--timeout=0")
	notReady(w, member("lost"), v1alpha1.PhaseLocked, v1alpha1.ReasonRemovalPending)
	w.must(w.Start(w.Context(), sandbox.Cloudflare))
	lock := ready(w, member("lost"), v1alpha1.PhaseLocked).Status.Lock
	w.remove(member("lost"))
	w.create(member("lost"))
	ready(w, member("lost"), v1alpha1.PhaseLocked)

	w.must(w.Stop(sandbox.Manager))
	w.contains(w.plugin("", 2, "lock", "lost-unseen", "--reason", "phished", "--timeout=1s").text(), "unknown", "may NOT have taken effect")
	w.contains(w.plugin("", 1, "unlock", "lost").text(), "admission did not see")
	kept := locksConfigMap()
	w.must(w.kube.Get(w.Context(), client.ObjectKeyFromObject(kept), kept))
	kept.Data[lock.ID] = `{"unlockedAt":"2026-01-01T00:00:00Z",` + kept.Data[lock.ID][1:]
	kept.Data["junk"] = "no lock"
	w.must(w.kube.Update(w.Context(), kept))
	_, err := w.db.Exec(w.Context(), `BEGIN; LOCK tierkeeper.changes; DROP SCHEMA tierkeeper CASCADE; COMMIT`)
	w.must(err)

	w.must(w.Start(w.Context(), sandbox.Manager))
	w.selects(`SELECT name || ' ' || reason FROM tierkeeper.grant_objects WHERE tenant = $1`, "lost",
		"lost-t4a-lost MemberLocked", "lost-kept-t4a-lost Granted", "lost-unseen-t4a-lost MemberLocked")
	w.selects(`SELECT object_name FROM tierkeeper.tier_grants WHERE object_name LIKE $1`, "lost-%", "lost-kept-t4a-lost")
	awaitStatus(w, member("lost"), "to say that the unlock is ignored", func(live *v1alpha1.Member) bool {
		return live.Status.Lock != nil && strings.Contains(conditionOf(live, v1alpha1.ConditionReady).Message, "did not sign")
	})
	if by := ready(w, member("lost-unseen"), v1alpha1.PhaseLocked).Status.Lock.By; by != seal.Unknown {
		w.Errorf("a lock that admission did not see is by %q", by)
	}
}
