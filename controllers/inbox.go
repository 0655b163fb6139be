package controllers

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"k8s.io/client-go/util/workqueue"
	ctrl "sigs.k8s.io/controller-runtime"
	"sigs.k8s.io/controller-runtime/pkg/builder"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/controller"
	"sigs.k8s.io/controller-runtime/pkg/controller/controllerutil"
	"sigs.k8s.io/controller-runtime/pkg/controller/priorityqueue"
	"sigs.k8s.io/controller-runtime/pkg/event"
	"sigs.k8s.io/controller-runtime/pkg/handler"
	"sigs.k8s.io/controller-runtime/pkg/source"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
)

// The order in which a reconciler takes its work.
const (
	// priorityEnding is for edits and deletions, which may take access away.
	priorityEnding = 100
	// priorityClock is lower because a key keeps its priority when a resync wakes it early,
	// and sidecars end a grant on time by themselves.
	priorityClock  = 50
	priorityNew    = 0
	priorityStatus = -50
	priorityResync = handler.LowPriority
)

const (
	reconcilersPerKind = 3
	slowestRetry       = 5 * time.Second
)

type requestQueue = workqueue.TypedRateLimitingInterface[ctrl.Request]

// inbox is how work reaches one kind's reconciler, from its objects, the change log and the census.
type inbox struct {
	started chan struct{}
	queue   priorityqueue.PriorityQueue[ctrl.Request]

	mu sync.Mutex
	// blocked has the objects that wait for an email, ID or credential to come free.
	blocked map[client.ObjectKey]bool
	tally   *tally
}

func newInbox() *inbox {
	return &inbox{started: make(chan struct{}), blocked: map[client.ObjectKey]bool{}}
}

// controller starts building the controller for one of our kinds.
func (in *inbox) controller(mgr ctrl.Manager, name string, kind object) *builder.Builder {
	return in.fedController(mgr, name).Watches(kind, handler.Funcs{CreateFunc: in.onCreate, UpdateFunc: in.onUpdate, DeleteFunc: in.onDelete})
}

// fedController starts building a controller that the inbox feeds.
func (in *inbox) fedController(mgr ctrl.Manager, name string) *builder.Builder {
	return ctrl.NewControllerManagedBy(mgr).Named(name).
		WithOptions(controller.Options{
			MaxConcurrentReconciles: reconcilersPerKind,
			UsePriorityQueue:        new(true),
			RateLimiter:             workqueue.NewTypedItemExponentialFailureRateLimiter[ctrl.Request](staleRetry, slowestRetry),
		}).
		WatchesRawSource(source.Func(func(_ context.Context, queue requestQueue) error {
			in.queue, _ = queue.(priorityqueue.PriorityQueue[ctrl.Request])
			close(in.started)
			return nil
		}))
}

func (in *inbox) onCreate(ctx context.Context, e event.CreateEvent, _ requestQueue) {
	obj, _ := e.Object.(object)
	priority := priorityNew
	switch {
	case changedWhileAway(obj), lockUnheeded(obj):
		priority = priorityEnding
	case obj.CommonStatus().ObservedGeneration == obj.GetGeneration():
		priority = priorityResync
	}
	in.wake(ctx, priority, client.ObjectKeyFromObject(obj))
}

// changedWhileAway reports whether an object that was recorded before has since been edited, deleted or has expired.
func changedWhileAway(obj object) bool {
	if grant, ok := obj.(*v1alpha1.TierGrant); ok && overdue(grant, time.Now()) {
		return true
	}
	return obj.GetGeneration() > 1 && obj.CommonStatus().ObservedGeneration != obj.GetGeneration()
}

func (in *inbox) onUpdate(ctx context.Context, e event.UpdateEvent, _ requestQueue) {
	before, _ := e.ObjectOld.(object)
	after, _ := e.ObjectNew.(object)
	key := client.ObjectKeyFromObject(after)
	switch {
	case after.GetGeneration() != before.GetGeneration(), after.GetUID() != before.GetUID(), terminating(after), lockMark(after) != lockMark(before):
		in.wake(ctx, priorityEnding, key)
	case !controllerutil.ContainsFinalizer(after, v1alpha1.Finalizer),
		!maps.Equal(after.GetAnnotations(), before.GetAnnotations()),
		after.CommonStatus().ObservedGeneration < before.CommonStatus().ObservedGeneration:
		in.wake(ctx, priorityNew, key)
	}
}

func (in *inbox) onDelete(ctx context.Context, e event.DeleteEvent, _ requestQueue) {
	in.wake(ctx, priorityEnding, client.ObjectKeyFromObject(e.Object))
}

func (in *inbox) wake(ctx context.Context, priority int, keys ...client.ObjectKey) {
	in.wakeAfter(ctx, 0, priority, keys...)
}

func (in *inbox) wakeAfter(ctx context.Context, delay time.Duration, priority int, keys ...client.ObjectKey) {
	select {
	case <-ctx.Done():
		return
	case <-in.started:
	}
	requests := make([]ctrl.Request, len(keys))
	for i, key := range keys {
		requests[i].NamespacedName = key
	}
	in.queue.AddWithOpts(priorityqueue.AddOpts{After: delay, Priority: &priority}, requests...)
}

// backlog counts the objects that wait their turn.
func (in *inbox) backlog() int {
	select {
	case <-in.started:
		return in.queue.Len()
	default:
		return 0
	}
}

func (in *inbox) setBlocked(key client.ObjectKey, blocked bool) {
	in.mu.Lock()
	defer in.mu.Unlock()
	if blocked {
		in.blocked[key] = true
	} else {
		delete(in.blocked, key)
	}
}

func (in *inbox) wakeBlocked(ctx context.Context) {
	in.mu.Lock()
	keys := slices.Collect(maps.Keys(in.blocked))
	in.mu.Unlock()
	in.wake(ctx, priorityStatus, keys...)
}
