package seal

import (
	"testing"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
)

func TestDeletingAgainNamesNobodyElse(t *testing.T) {
	now, deletions := time.Now(), NewDeletions()
	seen, unseen := &metav1.ObjectMeta{UID: "seen"}, &metav1.ObjectMeta{UID: "unseen"}
	deletions.Saw(seen, "deleter", now)
	for obj, want := range map[*metav1.ObjectMeta]string{seen: "deleter", unseen: Unknown} {
		obj.DeletionTimestamp = &metav1.Time{Time: now}
		deletions.Saw(obj, "latecomer", now.Add(time.Second))
		if got := deletions.By(obj); got != want {
			t.Errorf("%s: got %q, want %q", obj.UID, got, want)
		}
	}
}
