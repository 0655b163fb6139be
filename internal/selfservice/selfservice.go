// Package selfservice lets a tenant's administrators add and remove its people. It writes Member and
// TierGrant objects, the grants in one namespace that tenants delegate to, so every rule still applies.
//
// No answer depends on what other tenants know of an address, and none repeats admission's words, which name Members.
package selfservice

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"k8s.io/apimachinery/pkg/api/meta"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/util/validation"
	"k8s.io/apimachinery/pkg/util/wait"
	"k8s.io/client-go/rest"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/decision"
	"github.com/tierkeeper/tierkeeper/internal/store"
)

const (
	// actTimeout bounds an addition or removal, which goes on when its caller leaves.
	actTimeout = 25 * time.Second
	// patience is how long an answer waits for the manager.
	patience     = 5 * time.Second
	pollInterval = 100 * time.Millisecond
)

// Config is the hub's settings for self-service.
type Config struct {
	// Namespace holds the grants. Empty turns self-service off.
	Namespace string
	// InvitationsPerHour limits each tenant's additions, over all replicas.
	InvitationsPerHour int
}

// Service adds and removes people. A nil Service is one that is turned off.
type Service struct {
	config Config
	store  *store.Store
	kube   client.Client
}

// Actor is whoever asks, in the tenant that their login has entered.
type Actor struct {
	store.Admin
	// Impersonated is true when an operator stands behind the person.
	Impersonated bool
}

// New returns a Service without connecting to anything, or nil if config turns it off.
func New(config Config, db *store.Store, cluster *rest.Config) (*Service, error) {
	if config.Namespace == "" {
		return nil, nil
	}
	if problems := validation.IsDNS1123Label(config.Namespace); len(problems) > 0 {
		return nil, fmt.Errorf("--self-service-namespace: %s", strings.Join(problems, "; "))
	}
	if config.InvitationsPerHour < 1 {
		return nil, errors.New("--self-service-invitations-per-hour must be at least 1")
	}
	scheme := runtime.NewScheme()
	if err := v1alpha1.AddToScheme(scheme); err != nil {
		return nil, err
	}
	mapper := meta.NewDefaultRESTMapper(nil)
	mapper.Add(v1alpha1.GroupVersion.WithKind("Member"), meta.RESTScopeRoot)
	mapper.Add(v1alpha1.GroupVersion.WithKind("TierGrant"), meta.RESTScopeNamespace)
	cluster = rest.CopyConfig(cluster)
	// A limit in the client would queue removals behind additions.
	cluster.QPS, cluster.WarningHandler = -1, rest.NoWarnings{}
	kube, err := client.New(cluster, client.Options{Scheme: scheme, Mapper: mapper})
	if err != nil {
		return nil, err
	}
	return &Service{config: config, store: db, kube: kube}, nil
}

// Tiers returns the tiers that the actor may give: none if self-service is not open to them.
func (s *Service) Tiers(ctx context.Context, by Actor) ([]v1alpha1.Tier, error) {
	if s == nil || by.Impersonated {
		return nil, nil
	}
	view, err := s.store.ViewAsAdmin(ctx, by.Admin)
	if errors.Is(err, store.ErrNotAdmin) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	return s.delegated(&view.Tenant), nil
}

// Manages reports whether a recorded grant is one that self-service can remove.
func (s *Service) Manages(held store.Holding) bool {
	return s != nil && held.Namespace == s.config.Namespace && held.Source == store.SourceHub
}

// WhereToChange says, as a sentence, where a grant that self-service does not manage is changed.
func WhereToChange(held store.Holding) string {
	object := fmt.Sprintf("%s comes from TierGrant %s/%s", held.Tier, held.Namespace, held.Name)
	if held.Source == "" || held.Source == store.SourceHub {
		return object + ", which the platform's operators manage: ask them to change it, in Git if it is kept there."
	}
	return object + ", which Git manages: change it in the repository of " + held.Source + "."
}

func (s *Service) delegated(tenant *v1alpha1.TenantSpec) []v1alpha1.Tier {
	i := slices.IndexFunc(tenant.GrantNamespaces, func(n v1alpha1.GrantNamespace) bool { return n.Name == s.config.Namespace })
	if i < 0 {
		return nil
	}
	listed := tenant.GrantNamespaces[i].Tiers
	return slices.DeleteFunc([]v1alpha1.Tier{v1alpha1.TierUser, v1alpha1.TierAdmin}, func(tier v1alpha1.Tier) bool {
		return len(listed) > 0 && !slices.Contains(listed, tier)
	})
}

// admit checks what adding and removing both require.
func (s *Service) admit(ctx context.Context, by Actor) (*store.AdminView, *decision.Denial) {
	switch {
	case by.Impersonated:
		return nil, impersonating
	case s == nil:
		return nil, turnedOff
	}
	view, err := s.store.ViewAsAdmin(ctx, by.Admin)
	return view, refusal(err)
}

// failed audits that an act which is on record as begun was not completed.
func (s *Service) failed(ctx context.Context, by Actor, email string, cause error) *decision.Denial {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), patience)
	defer cancel()
	return refusal(errors.Join(cause, s.store.RecordSelfServiceFailure(ctx, by.Admin, email)))
}

// awaitManager reports whether done came true in time.
func awaitManager(ctx context.Context, done wait.ConditionWithContextFunc) bool {
	return wait.PollUntilContextTimeout(ctx, pollInterval, patience, true, done) == nil
}
