package plugin

import (
	"fmt"
	"sync"
	"time"

	"github.com/go-logr/logr"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/cli-runtime/pkg/genericclioptions"
	"k8s.io/cli-runtime/pkg/genericiooptions"
	clientgoscheme "k8s.io/client-go/kubernetes/scheme"
	"k8s.io/client-go/rest"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/log"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/version"
)

// session is what the commands of one run share.
type session struct {
	genericiooptions.IOStreams
	flags *genericclioptions.ConfigFlags
	// client connects on its first call, so that a command that needs no cluster runs without one.
	client func() (client.Client, error)
	now    func() time.Time
}

func newSession(streams genericiooptions.IOStreams) *session {
	s := &session{IOStreams: streams, flags: genericclioptions.NewConfigFlags(true), now: time.Now}
	s.client = sync.OnceValues(s.connect)
	return s
}

func (s *session) connect() (client.Client, error) {
	config, err := s.flags.ToRESTConfig()
	if err != nil {
		return nil, fmt.Errorf("read the kubeconfig: %w", err)
	}
	config.UserAgent = "kubectl-tierkeeper/" + version.String()
	config.QPS = -1
	config.WarningHandler = rest.NewWarningWriter(s.ErrOut, rest.WarningWriterOptions{Deduplicate: true})
	log.SetLogger(logr.Discard())

	scheme := runtime.NewScheme()
	builder := runtime.NewSchemeBuilder(clientgoscheme.AddToScheme, v1alpha1.AddToScheme)
	if err := builder.AddToScheme(scheme); err != nil {
		return nil, err
	}
	return client.New(config, client.Options{Scheme: scheme})
}

// namespace returns --namespace, or else that of the kubeconfig's context.
func (s *session) namespace() (string, error) {
	namespace, _, err := s.flags.ToRawKubeConfigLoader().Namespace()
	if err != nil {
		return "", fmt.Errorf("read the kubeconfig: %w", err)
	}
	return namespace, nil
}

// warn writes one line to standard error.
func (s *session) warn(format string, args ...any) {
	_, _ = fmt.Fprintln(s.ErrOut, "Warning:", plain(fmt.Sprintf(format, args...)))
}
