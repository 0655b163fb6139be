package hub

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/maypok86/otter/v2"
	"golang.org/x/sync/errgroup"
	authenticationv1 "k8s.io/api/authentication/v1"
	authorizationv1 "k8s.io/api/authorization/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	authenticationclient "k8s.io/client-go/kubernetes/typed/authentication/v1"
	authorizationclient "k8s.io/client-go/kubernetes/typed/authorization/v1"
	"k8s.io/client-go/rest"

	"github.com/tierkeeper/tierkeeper/internal/feed"
	"github.com/tierkeeper/tierkeeper/internal/token"
)

const (
	reviewTimeout     = 10 * time.Second
	rememberedReviews = 100_000
	parallelReviews   = 8
)

var (
	errUnauthenticated = errors.New("the token is not a valid ServiceAccount token for the audience " + feed.Audience)
	errForbidden       = errors.New("may mirror no tenant that exists; bind it to a ClusterRole with the verb mirror on tenants.identity.tierkeeper.dev")
)

// Gate asks Kubernetes who a feed client is and which tenants it may mirror.
type Gate struct {
	tokens   authenticationclient.TokenReviewInterface
	rights   authorizationclient.SubjectAccessReviewInterface
	interval time.Duration
	clients  *otter.Cache[[sha256.Size]byte, *client]
	answers  *otter.Cache[question, bool]
}

// client is an authenticated caller.
type client struct {
	authenticationv1.UserInfo
	// key is the same for all the pods of a ServiceAccount, which therefore share their reviews.
	key string
}

// question asks whether a client may mirror a tenant, or every tenant for an empty slug.
type question struct{ client, slug string }

// NewGate returns a gate that asks again about every open feed at this interval.
func NewGate(config *rest.Config, interval time.Duration) (*Gate, error) {
	config = rest.CopyConfig(config)
	// The default of 5 a second would keep a fleet of sidecars waiting for minutes.
	config.QPS, config.Burst, config.Timeout = 200, 400, reviewTimeout
	authentication, err := authenticationclient.NewForConfig(config)
	if err != nil {
		return nil, err
	}
	authorization, err := authorizationclient.NewForConfig(config)
	if err != nil {
		return nil, err
	}
	return &Gate{
		tokens:   authentication.TokenReviews(),
		rights:   authorization.SubjectAccessReviews(),
		interval: interval,
		clients:  newReviewCache[[sha256.Size]byte, *client](interval / 2),
		answers:  newReviewCache[question, bool](interval / 2),
	}, nil
}

func newReviewCache[K comparable, V any](lifetime time.Duration) *otter.Cache[K, V] {
	return otter.Must(&otter.Options[K, V]{MaximumSize: rememberedReviews, ExpiryCalculator: otter.ExpiryWriting[K, V](lifetime)})
}

// remembered returns a recent answer, or shares one review among those who ask at the same time.
func remembered[K comparable, V any](ctx context.Context, cache *otter.Cache[K, V], key K, review func(context.Context) (V, error)) (V, error) {
	if err := ctx.Err(); err != nil {
		return *new(V), err
	}
	// The review outlives the caller that began it, since others may be waiting for it.
	return cache.Get(context.WithoutCancel(ctx), key, otter.LoaderFunc[K, V](func(ctx context.Context, _ K) (V, error) { return review(ctx) }))
}

func (g *Gate) authenticate(ctx context.Context, bearer string) (*client, error) {
	if bearer == "" || len(bearer) > token.MaxBytes {
		return nil, errUnauthenticated
	}
	return remembered(ctx, g.clients, sha256.Sum256([]byte(bearer)), func(ctx context.Context) (*client, error) {
		review, err := g.tokens.Create(ctx, &authenticationv1.TokenReview{
			Spec: authenticationv1.TokenReviewSpec{Token: bearer, Audiences: []string{feed.Audience}},
		}, metav1.CreateOptions{})
		if err != nil {
			return nil, fmt.Errorf("review the token: %w", err)
		}
		// An authenticator that ignores audiences answers with none.
		if !review.Status.Authenticated || !slices.Contains(review.Status.Audiences, feed.Audience) {
			return nil, errUnauthenticated
		}
		user := review.Status.User
		return &client{UserInfo: user, key: strings.Join(append([]string{user.Username, user.UID}, user.Groups...), "\x00")}, nil
	})
}

func (g *Gate) mayMirror(ctx context.Context, c *client, slug string) (bool, error) {
	return remembered(ctx, g.answers, question{c.key, slug}, func(ctx context.Context) (bool, error) {
		extra := map[string]authorizationv1.ExtraValue{}
		for name, values := range c.Extra {
			extra[name] = authorizationv1.ExtraValue(values)
		}
		review, err := g.rights.Create(ctx, &authorizationv1.SubjectAccessReview{Spec: authorizationv1.SubjectAccessReviewSpec{
			User: c.Username, UID: c.UID, Groups: c.Groups, Extra: extra,
			ResourceAttributes: &authorizationv1.ResourceAttributes{
				Verb: "mirror", Group: "identity.tierkeeper.dev", Resource: "tenants", Name: slug,
			},
		}}, metav1.CreateOptions{})
		if err != nil {
			return false, fmt.Errorf("review the right to mirror: %w", err)
		}
		return review.Status.Allowed, nil
	})
}

// authorize returns every tenant if the client may mirror them all, else those candidates that it may.
func (g *Gate) authorize(ctx context.Context, c *client, candidates func() []string) (view, error) {
	all, err := g.mayMirror(ctx, c, "")
	if all || err != nil {
		return view{all: all}, err
	}
	slugs := slices.Compact(slices.Sorted(slices.Values(candidates())))
	allowed := make([]bool, len(slugs))
	reviews, ctx := errgroup.WithContext(ctx)
	reviews.SetLimit(parallelReviews)
	for i, slug := range slugs {
		reviews.Go(func() (err error) {
			allowed[i], err = g.mayMirror(ctx, c, slug)
			return err
		})
	}
	if err := reviews.Wait(); err != nil {
		return view{}, err
	}
	var v view
	for i, slug := range slugs {
		if allowed[i] {
			v.slugs = append(v.slugs, slug)
		}
	}
	if len(v.slugs) == 0 {
		return view{}, fmt.Errorf("%s %w", c.Username, errForbidden)
	}
	return v, nil
}
