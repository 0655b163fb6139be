package e2e

import (
	"errors"
	"os"
	"os/exec"
	"strings"
)

const pluginPath = "../../bin/kubectl-tierkeeper"

// pluginRun is how a run of the plugin ended.
type pluginRun struct {
	stdout, stderr string
	code           int
}

func (r pluginRun) text() string { return r.stdout + r.stderr }

// tryPlugin runs the plugin as a Kubernetes user, or with no user as the sandbox's administrator.
func (w *world) tryPlugin(user string, args ...string) pluginRun {
	w.Helper()
	if user != "" {
		args = append([]string{"--as=" + user}, args...)
	}
	var stdout, stderr strings.Builder
	command := exec.CommandContext(w.Context(), pluginPath, args...)
	command.Env = append(os.Environ(), "KUBECONFIG="+w.Kubeconfig())
	command.Stdout, command.Stderr = &stdout, &stderr
	err := command.Run()
	if _, exited := errors.AsType[*exec.ExitError](err); !exited {
		w.must(err)
	}
	return pluginRun{stdout.String(), stderr.String(), command.ProcessState.ExitCode()}
}

// plugin runs the plugin, and requires an exit code.
func (w *world) plugin(user string, code int, args ...string) pluginRun {
	w.Helper()
	run := w.tryPlugin(user, args...)
	if run.code != code {
		w.Fatalf("kubectl tierkeeper %s exited with %d, want %d:\n%s", strings.Join(args, " "), run.code, code, run.text())
	}
	return run
}
