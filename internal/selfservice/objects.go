package selfservice

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"strings"

	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/address"
	"github.com/tierkeeper/tierkeeper/internal/index"
	"github.com/tierkeeper/tierkeeper/internal/store"
)

// personLabel finds the grants that were made for an address, even before the manager has recorded them.
const personLabel = "identity.tierkeeper.dev/added-for"

// newMemberName returns a random name, which no leftover grant can point to. The admission policy requires this form.
func newMemberName() string { return "self-" + strings.ToLower(rand.Text()[:26]) }

func personKey(slug, email string) string {
	sum := sha256.Sum256([]byte(slug + " " + email))
	return fmt.Sprintf("%x", sum[:10])
}

// person is what the cluster holds for one address in one tenant.
type person struct {
	// member is the Member that is recorded with the address, or "".
	member string
	// grants are those that self-service manages.
	grants []v1alpha1.TierGrant
	// stray names the grants among them whose Member does not exist.
	stray []string
	// taken are the grants' names that a new one cannot have.
	taken []string
}

// find reads the API server and no cache, so that a removal cannot miss a grant that was made a moment ago.
func (s *Service) find(ctx context.Context, slug, email string) (p person, err error) {
	if p.member, err = s.store.MemberNamed(ctx, email); err != nil {
		return p, err
	}
	selectors := []client.ListOption{client.MatchingLabels{personLabel: personKey(slug, email)}}
	if p.member != "" {
		selectors = append(selectors, client.MatchingFields{index.GrantMember: p.member})
	}
	for _, selector := range selectors {
		var list v1alpha1.TierGrantList
		if err := s.kube.List(ctx, &list, client.InNamespace(s.config.Namespace), selector); err != nil {
			return p, fmt.Errorf("list grants: %w", err)
		}
		for _, grant := range list.Items {
			if slices.Contains(p.taken, grant.Name) {
				continue
			}
			p.taken = append(p.taken, grant.Name)
			if grant.Spec.Tenant != slug || store.SourceOf(&grant) != store.SourceHub {
				continue
			}
			var member v1alpha1.Member
			switch err := s.kube.Get(ctx, client.ObjectKey{Name: grant.Spec.Member}, &member); {
			case apierrors.IsNotFound(err):
				p.stray = append(p.stray, grant.Name)
			case err != nil:
				return p, fmt.Errorf("read a grant's Member: %w", err)
			case member.Name != p.member && address.Normalize(member.Spec.Email) != email:
				// The Member has another address by now, and the grant has gone with it.
				continue
			}
			p.grants = append(p.grants, grant)
		}
	}
	return p, nil
}

// newGrant has a name that says nothing about the Member, and that requests which cross agree on.
func (s *Service) newGrant(view *store.AdminView, by Actor, a store.Addition, taken []string) *v1alpha1.TierGrant {
	key := personKey(view.Slug, a.Email)
	first := view.Slug + "-" + strings.ToLower(string(a.Tier)) + "-" + key
	name := first
	for n := 2; slices.Contains(taken, name); n++ {
		name = fmt.Sprint(first, "-", n)
	}
	return &v1alpha1.TierGrant{
		ObjectMeta: metav1.ObjectMeta{
			Namespace: s.config.Namespace, Name: name, Labels: map[string]string{store.ManagedByLabel: store.SourceHub, personLabel: key},
		},
		// Until it is given a Member, the grant reaches nobody.
		Spec: v1alpha1.TierGrantSpec{Member: newMemberName(), Tier: a.Tier, Tenant: view.Slug, GrantedBy: view.Member, Reason: "Added by " + by.Email},
	}
}

// checkNamespace asks admission, in a dry run, whether the namespace could give T3. Only the manager knows the admin namespaces.
func (s *Service) checkNamespace(ctx context.Context) error {
	probe := &v1alpha1.TierGrant{
		ObjectMeta: metav1.ObjectMeta{Namespace: s.config.Namespace, Name: newMemberName()},
		Spec:       v1alpha1.TierGrantSpec{Member: newMemberName(), Tier: v1alpha1.TierOperator, Reason: "Dry run"},
	}
	switch err := s.kube.Create(ctx, probe, client.DryRunAll); {
	case err == nil:
		return fmt.Errorf("--self-service-namespace: admission takes T3 grants in %s; name a namespace that is not an admin namespace", s.config.Namespace)
	case !deniedFor(err, v1alpha1.ReasonNamespaceNotAllowed):
		return fmt.Errorf("make sure that %s is not an admin namespace: %w", s.config.Namespace, err)
	}
	return nil
}

func (s *Service) createMember(ctx context.Context, name string, a store.Addition) error {
	err := s.kube.Create(ctx, &v1alpha1.Member{
		ObjectMeta: metav1.ObjectMeta{Name: name, Labels: map[string]string{store.ManagedByLabel: store.SourceHub}},
		Spec:       v1alpha1.MemberSpec{Email: a.Email, DisplayName: a.DisplayName},
	})
	return client.IgnoreAlreadyExists(err)
}

// checkMember keeps a grant from reaching someone else, when the rows are behind the cluster.
func (s *Service) checkMember(ctx context.Context, name, email string) error {
	var member v1alpha1.Member
	if err := s.kube.Get(ctx, client.ObjectKey{Name: name}, &member); err != nil {
		return err
	}
	if member.DeletionTimestamp != nil || address.Normalize(member.Spec.Email) != email {
		return fmt.Errorf("the Member %s has changed since it was recorded", name)
	}
	return nil
}

// deleteGrants tries every grant, whatever becomes of the others.
func (s *Service) deleteGrants(ctx context.Context, grants []v1alpha1.TierGrant) (err error) {
	for i := range grants {
		err = errors.Join(err, client.IgnoreNotFound(s.kube.Delete(ctx, &grants[i], client.Preconditions{UID: &grants[i].UID})))
	}
	return err
}
