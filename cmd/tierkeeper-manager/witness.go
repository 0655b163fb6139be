package main

import (
	"context"
	"fmt"
	"net/mail"
	"path"

	"github.com/spf13/pflag"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/client-go/util/retry"
	ctrl "sigs.k8s.io/controller-runtime"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/tierkeeper/tierkeeper/internal/seal"
	"github.com/tierkeeper/tierkeeper/webhooks"
)

// +kubebuilder:rbac:groups="",resources=secrets,resourceNames=tierkeeper-seal,verbs=get;update,namespace=system

const sealSecret, sealSecretKey = "tierkeeper-seal", "key"

type peopleOptions struct{ webhooks.People }

func (o *peopleOptions) addFlags(flags *pflag.FlagSet) {
	flags.StringToStringVar(&o.Emails, "user-emails", nil, "USERNAME=EMAIL for each Kubernetes user who approves or unlocks and whose username is not their address")
	flags.StringSliceVar(&o.UsernamePrefixes, "username-prefix", nil, "what the API server puts before an address to make a username, such as oidc:")
	flags.StringSliceVar(&o.Robots, "robots", nil, "Kubernetes usernames, or patterns such as ci-*, that may never approve or unlock; ServiceAccounts never may")
}

func (o *peopleOptions) validate() error {
	for username, email := range o.Emails {
		if parsed, err := mail.ParseAddress(email); err != nil || parsed.Address != email {
			return fmt.Errorf("--user-emails: %q, given for %q, is not a plain address", email, username)
		}
	}
	for _, pattern := range o.Robots {
		if _, err := path.Match(pattern, ""); err != nil {
			return fmt.Errorf("--robots: %q: %w", pattern, err)
		}
	}
	return nil
}

// sealKey returns the key that admission signs with. The first replica to find its Secret empty fills it.
func sealKey(ctx context.Context, mgr ctrl.Manager, namespace string) (seal.Key, error) {
	var secret corev1.Secret
	err := retry.RetryOnConflict(retry.DefaultRetry, func() error {
		err := mgr.GetAPIReader().Get(ctx, client.ObjectKey{Namespace: namespace, Name: sealSecret}, &secret)
		if err != nil || len(secret.Data[sealSecretKey]) >= seal.KeySize {
			return err
		}
		secret.Data = map[string][]byte{sealSecretKey: seal.NewKey()}
		return mgr.GetClient().Update(ctx, &secret)
	})
	if err != nil {
		return nil, fmt.Errorf("the manager keeps its signing key in the Secret %s/%s, which this release's manifests create: %w", namespace, sealSecret, err)
	}
	return secret.Data[sealSecretKey], nil
}
