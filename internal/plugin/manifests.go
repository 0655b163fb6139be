package plugin

import (
	"cmp"
	"fmt"

	"github.com/spf13/cobra"
	"k8s.io/apimachinery/pkg/util/validation"

	"github.com/tierkeeper/tierkeeper/internal/manifest"
	"github.com/tierkeeper/tierkeeper/internal/rules"
)

// manifestFlags are the flags of the commands that read manifests.
type manifestFlags struct {
	paths []string
	rules rules.Rulebook
}

func addManifestFlags(command *cobra.Command) *manifestFlags {
	f, flags := &manifestFlags{}, command.Flags()
	flags.StringArrayVarP(&f.paths, "filename", "f", nil, "A file, a directory with all below it, or - for standard input; may be repeated")
	flags.StringSliceVar(&f.rules.AdminNamespaces, "admin-namespaces", []string{"tierkeeper-system"}, "The installation's admin namespaces")
	_ = command.MarkFlagRequired("filename") // it was just defined
	return f
}

// manifestOptions leaves the kubeconfig out of it, so that the same files give the same answer on every machine.
func (s *session) manifestOptions(f *manifestFlags) (manifest.Options, error) {
	namespace := cmp.Or(*s.flags.Namespace, "default")
	for _, name := range append([]string{namespace}, f.rules.AdminNamespaces...) {
		if len(validation.IsDNS1123Label(name)) > 0 {
			return manifest.Options{}, fmt.Errorf("%q is not the name of a namespace", name)
		}
	}
	return manifest.Options{Stdin: s.In, Namespace: namespace, Rules: f.rules, Now: s.now()}, nil
}
