package sandbox

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"syscall"
)

// StartManager starts a further replica of the manager, with args after the first one's. Admission stays with the first.
// Its name then works with Stop, Kill, Start, Signal and LogPath.
func (s *Sandbox) StartManager(ctx context.Context, name Component, args ...string) error {
	first, err := s.child(Manager)
	if err != nil {
		return err
	}
	var webhooks, health, metrics string
	if err := s.reserve(&webhooks, &health, &metrics); err != nil {
		return err
	}
	first.mu.Lock()
	spec := first.spec
	first.mu.Unlock()
	spec.Args = slices.Concat(spec.Args, []string{"--webhook-address=" + webhooks, "--health-address=" + health, "--metrics-address=" + metrics}, args)
	spec.Ready = s.readyGiven("http://"+health, Postgres)
	return s.runChild(ctx, name, spec)
}

// Signal sends a signal to a running program, such as SIGSTOP to freeze it and SIGCONT to let it go on.
func (s *Sandbox) Signal(c Component, signal syscall.Signal) error {
	program, err := s.child(c)
	if err != nil {
		return err
	}
	return program.current().Signal(signal)
}

// RebuildCluster replaces the cluster with a new one that has Tierkeeper installed and none of its objects.
// Postgres, the vendors and the sidecar run on, as a workload elsewhere would.
func (s *Sandbox) RebuildCluster(ctx context.Context) error {
	for _, c := range []Component{Manager, Hub, controllerManager, apiServer, etcd} {
		if err := s.Kill(c); err != nil {
			return err
		}
	}
	if err := os.RemoveAll(s.statePath("etcd")); err != nil {
		return err
	}
	start := func(c Component) func(context.Context) error {
		return func(ctx context.Context) error { return s.Start(ctx, c) }
	}
	for _, step := range []func(context.Context) error{
		start(etcd), start(apiServer), s.install, s.renewTokens, together(start(controllerManager), start(Manager), start(Hub)),
	} {
		if err := step(ctx); err != nil {
			return err
		}
	}
	return nil
}

// renewTokens is for ServiceAccounts that were made anew, which the old tokens do not name.
func (s *Sandbox) renewTokens(ctx context.Context) error {
	_, managerErr := s.serverEnv(ctx, Manager)
	_, hubErr := s.serverEnv(ctx, Hub)
	token, err := s.ServiceAccountToken(ctx, Namespace, serviceAccount(Sidecar), hubAudience)
	if err := errors.Join(managerErr, hubErr, err); err != nil {
		return err
	}
	return os.WriteFile(s.statePath(string(Sidecar)+".token"), []byte(token), 0o600)
}

func (s *Sandbox) child(c Component) (*child, error) {
	server, err := s.server(c)
	if err != nil {
		return nil, err
	}
	program, isProgram := server.(*child)
	if !isProgram {
		return nil, fmt.Errorf("%s is not a program of its own", c)
	}
	return program, nil
}
