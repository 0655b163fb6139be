package controllers

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/equality"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	ctrl "sigs.k8s.io/controller-runtime"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
)

const (
	// staleRetry gives the cache time to catch up after a write conflict.
	staleRetry = 50 * time.Millisecond
	// prematureRetry is how long a status is put off at a time. A change in the rows brings it sooner.
	prematureRetry = 10 * time.Second
	// longestTimer keeps far-off expiries within what a timer can hold.
	longestTimer = 24 * time.Hour
	// maxEventNote is the API server's limit.
	maxEventNote = 1024
)

// report gathers what one pass has to say about an object.
type report struct {
	before, object object
	// news become events once the status that they describe is saved, so that none is sent twice.
	news []condition
	// next is when the clock alone will change something.
	next time.Time
	// premature is set for a status that is about to change, and not worth a write yet.
	premature bool
}

func newReport(obj object) *report {
	before, _ := obj.DeepCopyObject().(object)
	return &report{before: before, object: obj}
}

// announce adds an event.
func (p *report) announce(c condition) { p.news = append(p.news, c) }

// conclude sets the phase and Ready. own is the object's state before the vendors are considered.
func (p *report) conclude(phase v1alpha1.Phase, own, ready condition) {
	status := p.object.CommonStatus()
	status.Phase, status.ObservedGeneration = phase, p.object.GetGeneration()
	setReady(p.object, ready)

	reasonChanged := ready.reason != reasonOf(p.before, v1alpha1.ConditionReady)
	if own.reason != v1alpha1.ReasonProgressing && (phase != p.before.CommonStatus().Phase || (!own.ok && own == ready && reasonChanged)) {
		p.announce(own)
	}
	if ready != own && ready.alarming && !p.alreadySaid(ready) {
		p.announce(ready)
	}
}

func (p *report) alreadySaid(c condition) bool {
	ready := meta.FindStatusCondition(p.before.CommonStatus().Conditions, v1alpha1.ConditionReady)
	return ready != nil && ready.Reason == c.reason && ready.Message == c.message
}

// wakeAt asks for another pass no later than t.
func (p *report) wakeAt(t time.Time) {
	if p.next.IsZero() || t.Before(p.next) {
		p.next = t
	}
}

// deleted says that the object's access has ended, for as long as others' finalizers keep it around.
func (p *report) deleted(kind string) {
	c := settled(v1alpha1.ReasonDeleted, "This %s is being deleted, and the access that it gave has ended.", kind)
	phase := map[string]v1alpha1.Phase{
		kindTenant: v1alpha1.PhaseSuspended, kindMember: v1alpha1.PhaseDeactivated, kindTierGrant: v1alpha1.PhaseRevoked,
	}[kind]
	p.object.CommonStatus().Conditions = slices.DeleteFunc(p.object.CommonStatus().Conditions,
		func(c metav1.Condition) bool {
			return c.Type != v1alpha1.ConditionReady && c.Type != v1alpha1.ConditionActive
		})
	if kind == kindTierGrant {
		setCondition(p.object, v1alpha1.ConditionActive, condition{reason: c.reason, message: c.message})
	}
	p.conclude(phase, c, c)
}

// unrecorded says that the object asks for something that Postgres has not taken.
func (p *report) unrecorded() {
	c := waiting(v1alpha1.ReasonDatabaseUnavailable,
		"The latest change has NOT taken effect, because it could not be recorded in Postgres. It is tried again by itself; if this lasts, check the database.")
	c.alarming = true
	if !p.alreadySaid(c) {
		p.announce(c)
	}
	setReady(p.object, c)
}

// forced reports whether the reconcile annotation has a new value, and acknowledges it.
func (p *report) forced() bool {
	status, value := p.object.CommonStatus(), p.object.GetAnnotations()[v1alpha1.ReconcileAnnotation]
	if value == "" || value == status.LastHandledReconcile {
		return false
	}
	status.LastHandledReconcile = value
	return true
}

// publish is the one place where status is written. passErr is how the pass ended.
func (r *reconciler) publish(ctx context.Context, p *report, passErr error) (ctrl.Result, error) {
	if p.premature && passErr == nil {
		return ctrl.Result{RequeueAfter: prematureRetry, Priority: new(priorityStatus)}, nil
	}
	// A failure that leaves nothing undone is not worth rewriting every object's status for.
	if passErr != nil && (p.before.CommonStatus().ObservedGeneration != p.object.GetGeneration() || terminating(p.object) || lockUnheeded(p.object)) {
		p.unrecorded()
	}
	if !equality.Semantic.DeepEqual(p.before, p.object) {
		// Replaced whole, so that nothing unreadable stays behind in it.
		if err := r.Status().Update(ctx, p.object); err != nil {
			return retry(errors.Join(passErr, client.IgnoreNotFound(err)))
		}
	}
	for _, c := range p.news {
		r.emit(p.object, c)
	}
	if passErr != nil || p.next.IsZero() {
		return ctrl.Result{}, passErr
	}
	return ctrl.Result{RequeueAfter: min(max(time.Until(p.next), time.Millisecond), longestTimer), Priority: new(priorityClock)}, nil
}

func (r *reconciler) emit(obj client.Object, c condition) {
	eventType := corev1.EventTypeNormal
	if c.alarming {
		eventType = corev1.EventTypeWarning
	}
	r.events.Eventf(obj, nil, eventType, c.reason, "Reconcile", "%s", clip(c.message, maxEventNote))
}

// retry ends a pass whose write failed. A conflict only means that the cache was behind.
func retry(err error) (ctrl.Result, error) {
	if apierrors.IsConflict(err) {
		return ctrl.Result{RequeueAfter: staleRetry}, nil
	}
	return ctrl.Result{}, err
}

func clip(text string, limit int) string {
	if len(text) <= limit {
		return text
	}
	return strings.ToValidUTF8(text[:limit], "")
}

// statusTime rounds as the API server does, so that an unchanged time compares equal.
func statusTime(t *time.Time) *metav1.Time {
	if t == nil {
		return nil
	}
	return &metav1.Time{Time: t.Truncate(time.Second)}
}
