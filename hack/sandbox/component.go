package sandbox

import (
	"context"
	"fmt"
	"net/http"
	"sync"
	"syscall"
	"time"

	"github.com/tierkeeper/tierkeeper/hack/sandbox/process"
)

// Component names a part of the sandbox.
type Component string

// The components that can have an outage.
const (
	Manager    Component = "manager"
	Hub        Component = "hub"
	Sidecar    Component = "sidecar"
	Postgres   Component = "postgres"
	Auth0      Component = "auth0"
	Cloudflare Component = "cloudflare"
)

const (
	etcd              Component = "etcd"
	apiServer         Component = "kube-apiserver"
	controllerManager Component = "kube-controller-manager"
)

const probeLimit = 5 * time.Second

// Components lists those that every sandbox can stop, kill and start.
func Components() []Component {
	return []Component{Manager, Hub, Sidecar, Postgres, Auth0, Cloudflare}
}

// server is a component that comes back on the same address with the same state.
type server interface {
	Start(context.Context) error
	Stop()
	Kill()
	Running() bool
}

// Start starts a component unless it is running, and waits until it is ready. While something that
// it relies on is down, it waits only until the component is alive.
func (s *Sandbox) Start(ctx context.Context, c Component) error {
	server, err := s.server(c)
	if err != nil {
		return err
	}
	return server.Start(ctx)
}

// Stop shuts a component down in good order, and waits until it is gone.
func (s *Sandbox) Stop(c Component) error {
	server, err := s.server(c)
	if err != nil {
		return err
	}
	server.Stop()
	return nil
}

// Kill ends a component as a crash would, and waits until it is gone.
func (s *Sandbox) Kill(c Component) error {
	server, err := s.server(c)
	if err != nil {
		return err
	}
	server.Kill()
	return nil
}

// AddArgs appends to a program's flags, from its next start on.
func (s *Sandbox) AddArgs(c Component, args ...string) error {
	return s.respecify(c, func(spec *process.Spec) { spec.Args = append(spec.Args, args...) })
}

// SetEnv sets variables of a program, each written NAME=value, from its next start on.
func (s *Sandbox) SetEnv(c Component, variables ...string) error {
	return s.respecify(c, func(spec *process.Spec) { spec.Env = append(spec.Env, variables...) })
}

func (s *Sandbox) respecify(c Component, edit func(*process.Spec)) error {
	server, err := s.server(c)
	if err != nil {
		return err
	}
	program, isProgram := server.(*child)
	if !isProgram {
		return fmt.Errorf("%s takes no flags", c)
	}
	program.mu.Lock()
	defer program.mu.Unlock()
	edit(&program.spec)
	return nil
}

// Running reports whether a component is up.
func (s *Sandbox) Running(c Component) bool {
	server, err := s.server(c)
	return err == nil && server.Running()
}

func (s *Sandbox) server(c Component) (server, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	server, found := s.servers[c]
	if !found {
		return nil, fmt.Errorf("no component is named %q: choose one of %v", c, Components())
	}
	return server, nil
}

// add registers a server, so that it can be found by name and ends with the sandbox.
func (s *Sandbox) add(c Component, server server) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if _, taken := s.servers[c]; taken {
		return fmt.Errorf("a component is already named %q", c)
	}
	s.servers[c] = server
	s.cleanups = append(s.cleanups, func() error { server.Kill(); return nil })
	return nil
}

// addChild registers a process without starting it.
func (s *Sandbox) addChild(c Component, spec process.Spec) error {
	spec.Name, spec.Log = string(c), s.LogPath(c)
	return s.add(c, &child{spec: spec})
}

func (s *Sandbox) runChild(ctx context.Context, c Component, spec process.Spec) error {
	if err := s.addChild(c, spec); err != nil {
		return err
	}
	return s.Start(ctx, c)
}

// child is a server that is a process.
type child struct {
	spec process.Spec

	mu      sync.Mutex
	process *process.Process
}

// Start holds no lock while it waits, so that a program that hangs at start can be killed.
func (c *child) Start(ctx context.Context) error {
	started, err := c.launch()
	if err != nil {
		return err
	}
	return started.AwaitReady(ctx)
}

func (c *child) launch() (_ *process.Process, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.process.Running() {
		c.process, err = process.Launch(c.spec)
	}
	return c.process, err
}

func (c *child) current() *process.Process {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.process
}

func (c *child) Stop()         { c.current().Stop(syscall.SIGTERM) }
func (c *child) Kill()         { c.current().Stop(syscall.SIGKILL) }
func (c *child) Running() bool { return c.current().Running() }

// probe returns nil if the URL answers 200.
func probe(ctx context.Context, url string) error {
	ctx, cancel := context.WithTimeout(ctx, probeLimit)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return err
	}
	request.Close = true
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return err
	}
	defer func() { _ = response.Body.Close() }()
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("%s answered %s", url, response.Status)
	}
	return nil
}
