package main

import (
	"errors"
	"fmt"
	"net"
	"os"
	"regexp"
	"strings"
	"time"

	"github.com/spf13/pflag"
	"k8s.io/apimachinery/pkg/util/validation"
	"k8s.io/client-go/tools/leaderelection/resourcelock"
)

type options struct {
	installation       string
	namespace          string
	adminNamespaces    []string
	admissionConflicts string
	operatorApproval   bool
	renameGrace        time.Duration
	sweepInterval      time.Duration

	leaderElect   bool
	leaseDuration time.Duration
	lease         *resourcelock.LeaseLock

	webhookAddress, healthAddress, metricsAddress string
	webhookCertDir                                string

	vendors    vendorOptions
	mail       mailOptions
	selfSigned selfSignedOptions
	injection  injectionOptions
	people     peopleOptions
}

func (o *options) addFlags(flags *pflag.FlagSet) {
	flags.StringVar(&o.installation, "installation", "", "name that marks what this installation owns in Postgres and at the vendors; never change it (required)")
	flags.StringVar(&o.namespace, "namespace", os.Getenv("POD_NAMESPACE"), "the manager's own namespace (default $POD_NAMESPACE)")
	flags.StringSliceVar(&o.adminNamespaces, "admin-namespaces", nil, "namespaces whose grants may be for any tier and tenant (default: the manager's own)")
	flags.StringVar(&o.admissionConflicts, "admission-conflicts", "deny", "what admission does with an object that conflicts with what exists: deny or warn")
	flags.BoolVar(&o.operatorApproval, "require-t3-approval", false, "hold T3 grants until a person approves them; once on, it stays on until turning it off is approved")
	flags.DurationVar(&o.renameGrace, "rename-grace", 10*time.Second, "how long a seat and an invitation wait for their holder after an object is deleted")
	flags.DurationVar(&o.sweepInterval, "sweep-interval", 10*time.Minute, "how often objects, rows and vendors are compared when nothing has changed")
	flags.BoolVar(&o.leaderElect, "leader-elect", true, "let only one replica reconcile at a time")
	flags.DurationVar(&o.leaseDuration, "leader-elect-lease-duration", 15*time.Second, "how long a standby waits for a silent leader; a leader exits after two thirds of it without the API server")
	flags.StringVar(&o.webhookAddress, "webhook-address", ":9443", "where to serve the admission webhooks, over TLS")
	flags.StringVar(&o.webhookCertDir, "webhook-cert-dir", "", "directory with the webhooks' tls.crt and tls.key, waited for and reloaded when they change (required)")
	flags.StringVar(&o.healthAddress, "health-address", ":8081", "where to serve /healthz and /readyz")
	flags.StringVar(&o.metricsAddress, "metrics-address", ":8080", "where to serve /metrics")
	o.vendors.addFlags(flags)
	o.mail.addFlags(flags)
	o.selfSigned.addFlags(flags)
	o.injection.addFlags(flags)
	o.people.addFlags(flags)
}

var installationName = regexp.MustCompile(`^[a-z0-9]([-a-z0-9]{0,38}[a-z0-9])?$`)

// complete applies the defaults that depend on other settings, and returns the first setting that is wrong.
func (o *options) complete() error {
	if len(o.adminNamespaces) == 0 {
		o.adminNamespaces = []string{o.namespace}
	}
	switch {
	case o.installation == "":
		return errors.New("--installation is required: a name such as production")
	case !installationName.MatchString(o.installation):
		return fmt.Errorf("--installation %q must be 1 to 40 lower-case letters, digits and inner hyphens", o.installation)
	case strings.Contains(o.installation+"-", "-tenant-"):
		return fmt.Errorf("--installation %q must not have tenant as a later word: its policy names could be another installation's", o.installation)
	case len(validation.IsDNS1123Label(o.namespace)) > 0:
		return fmt.Errorf("--namespace %q must name the manager's own namespace; set it or POD_NAMESPACE", o.namespace)
	case o.admissionConflicts != "deny" && o.admissionConflicts != "warn":
		return fmt.Errorf("--admission-conflicts %q must be deny or warn", o.admissionConflicts)
	case o.renameGrace < 0:
		return errors.New("--rename-grace must not be negative")
	case o.sweepInterval < time.Second:
		return errors.New("--sweep-interval must be at least 1s")
	case o.leaseDuration < 3*time.Second:
		return errors.New("--leader-elect-lease-duration must be at least 3s")
	case o.webhookCertDir == "":
		return errors.New("--webhook-cert-dir is required: a directory with tls.crt and tls.key")
	}
	for _, namespace := range o.adminNamespaces {
		if len(validation.IsDNS1123Label(namespace)) > 0 {
			return fmt.Errorf("--admin-namespaces: %q is not the name of a namespace", namespace)
		}
	}
	return errors.Join(
		o.selfSigned.validate(),
		o.people.validate(),
		checkAddress("--webhook-address", o.webhookAddress),
		checkAddress("--health-address", o.healthAddress),
		checkAddress("--metrics-address", o.metricsAddress),
	)
}

// checkAddress tries the address now, since the manager would fail on it later without naming the flag.
func checkAddress(flag, address string) error {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return fmt.Errorf("%s: %w", flag, err)
	}
	return listener.Close()
}
