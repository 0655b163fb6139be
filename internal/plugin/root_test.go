package plugin

import (
	"errors"
	"strings"
	"testing"

	"k8s.io/cli-runtime/pkg/genericiooptions"
	"sigs.k8s.io/controller-runtime/pkg/client"
)

func TestWithoutACluster(t *testing.T) {
	for _, c := range []struct {
		commandLine string
		code        int
		want        string
	}{
		{"kubectl-tierkeeper version -o json", 0, `"version": "`},
		{"kubectl-tierkeeper version -o yaml", 0, "version: "},
		{"kubectl-tierkeeper version -o wide", 2, "must be one of json, yaml"},
		{"kubectl-tierkeeper --help", 0, "kubectl tierkeeper [command]"},
		{"kubectl-tierkeeper completion bash", 0, "__start_kubectl-tierkeeper"},
		{"/bin/kubectl_complete-tierkeeper expl", 0, "explain\t"},
		{"/bin/kubectl_complete-tierkeeper who -o y", 0, "yaml\n"},
		{"kubectl-tierkeeper whom", 2, "unknown command"},
		{"kubectl-tierkeeper who", 2, "--tenant is required"},
		{"kubectl-tierkeeper who --tenant acme", 2, "no cluster"},
		{"kubectl-tierkeeper explain owner", 2, "not an email"},
		{"kubectl-tierkeeper explain owner@acme.example", 2, "no cluster"},
		{"kubectl-tierkeeper invite", 2, "invite resend GRANT"},
		{"kubectl-tierkeeper brake release", 2, "unknown command"},
		{"kubectl-tierkeeper doctor --timeout=0", 2, "--timeout must be"},
	} {
		t.Run(c.commandLine, func(t *testing.T) {
			var out strings.Builder
			s := newSession(genericiooptions.IOStreams{Out: &out, ErrOut: &out})
			s.client = func() (client.Client, error) { return nil, errors.New("no cluster") }
			if code := s.run(t.Context(), strings.Fields(c.commandLine)); code != c.code || !strings.Contains(out.String(), c.want) {
				t.Errorf("exit code %d, want %d and %q:\n%s", code, c.code, c.want, &out)
			}
		})
	}
}

func TestTablesKeepTextInItsCell(t *testing.T) {
	rows := table{{"A", "B"}, {"é\t\x1b[2J\n\u202e\xff", ""}}
	want := "A B " + `é\t\x1b[2J\n\u202e` + "\ufffd -"
	if got := rows.String(); strings.Join(strings.Fields(got), " ") != want || strings.Count(got, "\n") != 2 {
		t.Errorf("got %q, want %q", got, want)
	}
}
