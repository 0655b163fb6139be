// Package process runs servers as child processes that never outlive their parent.
package process

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"syscall"
	"time"
)

const (
	pollInterval = 25 * time.Millisecond
	// startLimit is generous because only a broken program ever uses it up.
	startLimit = 3 * time.Minute
	stopLimit  = 30 * time.Second
	tailLines  = 20
)

// Spec says how to run a server.
type Spec struct {
	// Name stands for the server in errors.
	Name string
	Path string
	Args []string
	// Env is the whole environment, so that the caller's own credentials stay out of it.
	Env []string
	// Log is the file that the server's output is appended to.
	Log string
	// User is who runs the server; nil is the current user.
	User *syscall.Credential
	// Ready returns nil once the server is serving.
	Ready func(context.Context) error
}

// Process is a server that was started.
type Process struct {
	spec   Spec
	cmd    *exec.Cmd
	exited chan struct{}
}

// Start runs the server and waits until it is ready. If it never is, the error ends with the tail of its log.
func Start(ctx context.Context, spec Spec) (*Process, error) {
	p, err := Launch(spec)
	if err != nil {
		return nil, err
	}
	if err := p.AwaitReady(ctx); err != nil {
		p.Stop(syscall.SIGKILL)
		return nil, err
	}
	return p, nil
}

// Launch runs the server without waiting for it.
func Launch(spec Spec) (*Process, error) {
	log, err := os.OpenFile(spec.Log, os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o600)
	if err != nil {
		return nil, fmt.Errorf("opening the log of %s: %w", spec.Name, err)
	}
	defer func() { _ = log.Close() }()

	cmd := exec.Command(spec.Path, spec.Args...)
	cmd.Dir = "/"
	cmd.Env = append([]string{}, spec.Env...) // nil would inherit
	cmd.Stdout, cmd.Stderr = log, log
	// Its own process group keeps a terminal's Ctrl-C from reaching it before its owner has acted.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Credential: spec.User}
	if err := cmd.Start(); err != nil {
		return nil, fmt.Errorf("starting %s: %w", spec.Name, err)
	}
	dismiss, err := ifOrphaned(`kill -9 "$1"`, strconv.Itoa(cmd.Process.Pid))
	if err != nil {
		return nil, errors.Join(err, cmd.Process.Kill(), cmd.Wait())
	}
	p := &Process{spec: spec, cmd: cmd, exited: make(chan struct{})}
	go func() {
		_ = cmd.Wait() // the outcome is in cmd.ProcessState
		dismiss()
		close(p.exited)
	}()
	return p, nil
}

// AwaitReady waits until the server is ready, has exited or has taken too long.
func (p *Process) AwaitReady(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, startLimit)
	defer cancel()
	tick := time.NewTicker(pollInterval)
	defer tick.Stop()
	for {
		err := p.spec.Ready(ctx)
		if err == nil {
			return nil
		}
		select {
		case <-p.exited:
			return fmt.Errorf("%s ended with %s\n%s", p.spec.Name, p.cmd.ProcessState, Tail(p.spec.Log))
		case <-ctx.Done():
			return fmt.Errorf("%s did not become ready: %w\n%s", p.spec.Name, err, Tail(p.spec.Log))
		case <-tick.C:
		}
	}
}

// Running reports whether the server has not exited. A nil Process is not running.
func (p *Process) Running() bool {
	if p == nil {
		return false
	}
	select {
	case <-p.exited:
		return false
	default:
		return true
	}
}

// Signal sends a signal and does not wait.
func (p *Process) Signal(signal syscall.Signal) error {
	if !p.Running() {
		return os.ErrProcessDone
	}
	return p.cmd.Process.Signal(signal)
}

// Stop sends the signal and waits for the server to exit, killing it if it takes too long.
func (p *Process) Stop(signal syscall.Signal) {
	if !p.Running() {
		return
	}
	// Signalling our own child fails only when it has just exited.
	_ = p.cmd.Process.Signal(signal)
	select {
	case <-p.exited:
	case <-time.After(stopLimit):
		_ = p.cmd.Process.Kill()
		<-p.exited
	}
}

// Tail returns the end of a log file, ready to follow an error message.
func Tail(path string) string {
	content, err := os.ReadFile(path)
	if err != nil {
		return err.Error()
	}
	lines := strings.Split(strings.TrimSpace(string(content)), "\n")
	lines = lines[max(0, len(lines)-tailLines):]
	return fmt.Sprintf("%s ends with:\n  %s", path, strings.Join(lines, "\n  "))
}
