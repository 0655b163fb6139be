package main

import (
	"context"
	"crypto/rand"
	"fmt"
	"os"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	coordinationv1 "k8s.io/client-go/kubernetes/typed/coordination/v1"
	"k8s.io/client-go/rest"
	"k8s.io/client-go/tools/leaderelection/resourcelock"
)

const leaseName = "tierkeeper-manager"

// renewDeadline and retryPeriod keep the proportions of Kubernetes' own 15, 10 and 2 seconds.
func (o *options) renewDeadline() time.Duration { return o.leaseDuration * 2 / 3 }
func (o *options) retryPeriod() time.Duration   { return o.leaseDuration * 2 / 15 }

// newLease returns the lock to elect by. The library would make one, but keep this replica's identity to itself.
func (o *options) newLease(config *rest.Config) (*resourcelock.LeaseLock, error) {
	host, err := os.Hostname()
	if err != nil {
		return nil, err
	}
	config = rest.CopyConfig(config)
	// One request that hangs must not cost the Lease.
	config.Timeout = o.renewDeadline() / 2
	leases, err := coordinationv1.NewForConfig(config)
	if err != nil {
		return nil, fmt.Errorf("KUBECONFIG: %w", err)
	}
	return &resourcelock.LeaseLock{
		LeaseMeta: metav1.ObjectMeta{Namespace: o.namespace, Name: leaseName}, Client: leases,
		LockConfig: resourcelock.ResourceLockConfig{Identity: host + "_" + rand.Text()},
	}, nil
}

// holdsLease asks the API server whether this replica is the leader.
func (o *options) holdsLease(ctx context.Context) (bool, error) {
	if !o.leaderElect {
		return true, nil
	}
	lease, err := o.lease.Client.Leases(o.namespace).Get(ctx, leaseName, metav1.GetOptions{})
	if err != nil {
		return false, err
	}
	return lease.Spec.HolderIdentity != nil && *lease.Spec.HolderIdentity == o.lease.Identity(), nil
}
