package seal

import (
	"sync"
	"time"

	"github.com/maypok86/otter/v2"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
)

const (
	// deletionDelay is the longest that may lie between admitting a deletion and its timestamp, clock skew included.
	deletionDelay = 15 * time.Second
	maxDeletions  = 50_000
)

// Deletions remembers whom this process admitted a deletion for, since a deletion cannot carry an annotation.
type Deletions struct {
	mu   sync.Mutex
	seen *otter.Cache[types.UID, deletion]
}

type deletion struct {
	user string
	at   time.Time
}

// NewDeletions returns an empty memory.
func NewDeletions() *Deletions {
	return &Deletions{seen: otter.Must(&otter.Options[types.UID, deletion]{
		MaximumSize: maxDeletions, ExpiryCalculator: otter.ExpiryWriting[types.UID, deletion](time.Hour),
	})}
}

// Saw notes that a user asked to delete an object. Asking again once it is terminating changes nothing, and is not noted.
func (d *Deletions) Saw(obj metav1.Object, user string, now time.Time) {
	if obj.GetDeletionTimestamp() != nil {
		return
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	// A later webhook may refuse either request, so two people at once leave it open who did it.
	if earlier, ok := d.seen.GetIfPresent(obj.GetUID()); ok && earlier.user != user && now.Sub(earlier.at) < deletionDelay {
		user = Unknown
	}
	d.seen.Set(obj.GetUID(), deletion{user, now})
}

// By returns who deleted a terminating object, or Unknown.
func (d *Deletions) By(obj metav1.Object) string {
	if d == nil || obj.GetDeletionTimestamp() == nil {
		return Unknown
	}
	if seen, ok := d.seen.GetIfPresent(obj.GetUID()); ok && obj.GetDeletionTimestamp().Sub(seen.at).Abs() < deletionDelay {
		return seen.user
	}
	return Unknown
}
