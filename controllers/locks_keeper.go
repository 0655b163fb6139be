package controllers

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/fields"
	ctrl "sigs.k8s.io/controller-runtime"
	"sigs.k8s.io/controller-runtime/pkg/cache"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/handler"
	"sigs.k8s.io/controller-runtime/pkg/source"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/seal"
	"github.com/tierkeeper/tierkeeper/internal/store"
)

// +kubebuilder:rbac:groups="",resources=configmaps,resourceNames=tierkeeper-locks,verbs=get;list;watch;update,namespace=system

// lockKeeper keeps the locks in a ConfigMap as well as in Postgres, and restores either from the other.
type lockKeeper struct {
	writer client.Writer
	live   client.Reader
	name   client.ObjectKey
	rows   *store.Recorder
	key    seal.Key
	inbox  *inbox

	mu     sync.Mutex
	loaded bool
}

// keptLock is one value in the ConfigMap.
type keptLock struct {
	store.Lock
	Signature string `json:"signature"`
}

func newLockKeeper(mgr ctrl.Manager, options Options) *lockKeeper {
	return &lockKeeper{
		writer: mgr.GetClient(), live: mgr.GetAPIReader(), rows: options.Recorder, key: options.Key, inbox: newInbox(),
		name: client.ObjectKey{Namespace: options.Namespace, Name: v1alpha1.LocksConfigMap},
	}
}

func (k *lockKeeper) setup(mgr ctrl.Manager) error {
	// RBAC lets a watch name one ConfigMap, and the manager's cache has used that on another.
	watch, err := cache.New(mgr.GetConfig(), cache.Options{
		HTTPClient: mgr.GetHTTPClient(), Scheme: mgr.GetScheme(), Mapper: mgr.GetRESTMapper(),
		DefaultNamespaces:    map[string]cache.Config{k.name.Namespace: {}},
		DefaultFieldSelector: fields.OneTermEqualSelector("metadata.name", k.name.Name),
	})
	if err != nil {
		return err
	}
	changes := source.Kind(watch, &corev1.ConfigMap{}, &handler.TypedEnqueueRequestForObject[*corev1.ConfigMap]{})
	return errors.Join(mgr.Add(watch), k.inbox.fedController(mgr, "locks").WatchesRawSource(changes).Complete(k))
}

// Reconcile makes the ConfigMap and the rows agree.
func (k *lockKeeper) Reconcile(ctx context.Context, _ ctrl.Request) (ctrl.Result, error) {
	return retry(k.save(ctx))
}

func (k *lockKeeper) wake(ctx context.Context) { k.inbox.wake(ctx, priorityEnding, k.name) }

// load hands the kept locks to the store, once. It must come before anything is recorded.
func (k *lockKeeper) load(ctx context.Context) error {
	k.mu.Lock()
	defer k.mu.Unlock()
	_, _, err := k.read(ctx)
	return err
}

// save returns once the ConfigMap and the rows have each other's locks.
func (k *lockKeeper) save(ctx context.Context) error {
	// The term is taken after load, which needs the mutex. If there is none, SyncLocks says so.
	_ = k.rows.AwaitTerm(ctx)
	k.mu.Lock()
	defer k.mu.Unlock()
	kept, locks, err := k.read(ctx)
	if err != nil {
		return err
	}
	err = k.rows.SyncLocks(ctx, locks)
	if err != nil && kept.ResourceVersion != "" {
		return err
	}
	// While Postgres is away, a ConfigMap that was deleted is made again from memory.
	return errors.Join(err, k.write(ctx, kept, k.rows.RememberedLocks()))
}

func (k *lockKeeper) read(ctx context.Context) (*corev1.ConfigMap, []store.Lock, error) {
	kept := &corev1.ConfigMap{ObjectMeta: metav1.ObjectMeta{Namespace: k.name.Namespace, Name: k.name.Name}}
	if err := k.live.Get(ctx, k.name, kept); client.IgnoreNotFound(err) != nil {
		return nil, nil, fmt.Errorf("read the ConfigMap %s: %w", k.name, err)
	}
	var locks []store.Lock
	for _, id := range slices.Sorted(maps.Keys(kept.Data)) {
		var entry keptLock
		if err := json.Unmarshal([]byte(kept.Data[id]), &entry); err != nil || entry.ID == "" {
			ctrl.LoggerFrom(ctx).Info("Dropping an entry that is no lock", "configMap", k.name, "key", id)
			continue
		}
		// Whoever can write the ConfigMap may lock with it, but not unlock, nor name someone else.
		if !k.key.Check(v1alpha1.LocksConfigMap, entry.Lock, entry.Signature) {
			entry.By, entry.UnlockedBy, entry.UnlockedAt = seal.Unknown, "", nil
		}
		locks = append(locks, entry.Lock)
	}
	if !k.loaded {
		if err := k.rows.RememberLocks(locks); err != nil {
			return nil, nil, err
		}
		k.loaded = true
	}
	return kept, locks, nil
}

func (k *lockKeeper) write(ctx context.Context, kept *corev1.ConfigMap, locks []store.Lock) (err error) {
	data := make(map[string]string, len(locks))
	for _, lock := range locks {
		value, err := json.Marshal(keptLock{lock, k.key.Sign(v1alpha1.LocksConfigMap, lock)})
		if err != nil {
			return err
		}
		data[lock.ID] = string(value)
	}
	if maps.Equal(data, kept.Data) {
		return nil
	}
	if kept.Data = data; kept.ResourceVersion == "" {
		err = k.writer.Create(ctx, kept)
	} else {
		err = k.writer.Update(ctx, kept)
	}
	if err != nil {
		return fmt.Errorf("write the ConfigMap %s: %w", k.name, err)
	}
	return nil
}
