package webhooks

import (
	"context"
	"fmt"
	"path"
	"slices"
	"strings"

	authorizationv1 "k8s.io/api/authorization/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/address"
)

// +kubebuilder:rbac:groups=authorization.k8s.io,resources=subjectaccessreviews,verbs=create

// People says which Kubernetes users are people, and what their addresses are.
type People struct {
	// Emails maps usernames to addresses.
	Emails map[string]string
	// UsernamePrefixes are taken off a username that is an address otherwise, as oidc: is.
	UsernamePrefixes []string
	// Robots are usernames, or patterns such as ci-*, that are no people. ServiceAccounts never are.
	Robots []string
}

// Robot reports whether a user is no person.
func (p People) Robot(username string) bool {
	return strings.HasPrefix(username, "system:") || slices.ContainsFunc(p.Robots, func(pattern string) bool {
		// In a username a slash is a character like any other.
		matched, _ := path.Match(strings.ReplaceAll(pattern, "/", "\x00"), strings.ReplaceAll(username, "/", "\x00"))
		return matched || pattern == username
	})
}

// Email returns a user's normalized address, or "" when it is not known.
func (p People) Email(username string) string {
	if email, mapped := p.Emails[username]; mapped {
		return address.Normalize(email)
	}
	for _, prefix := range p.UsernamePrefixes {
		if rest, found := strings.CutPrefix(username, prefix); found {
			username = rest
			break
		}
	}
	// With a prefix left on, the address would match nobody, and its owner could approve their own grant.
	if strings.Count(username, "@") != 1 || strings.ContainsAny(username, ":#/| ") {
		return ""
	}
	return address.Normalize(username)
}

// person returns the address of the user behind a request, if that is a person who holds verb on the object.
func (w *witness) person(ctx context.Context, s sighting, verb string) (string, error) {
	name := s.user.Username
	if w.People.Robot(name) {
		return "", fmt.Errorf("only a person may %s, and %q is a ServiceAccount or a robot. Run kubectl tierkeeper with your own kubeconfig", verb, name)
	}
	asked := &authorizationv1.ResourceAttributes{
		Verb: verb, Group: v1alpha1.GroupVersion.Group, Resource: s.resource, Namespace: s.obj.GetNamespace(), Name: s.obj.GetName(),
	}
	if s.resource == "configmaps" {
		asked.Group = ""
	}
	review := &authorizationv1.SubjectAccessReview{Spec: authorizationv1.SubjectAccessReviewSpec{
		User: name, UID: s.user.UID, Groups: s.user.Groups, Extra: map[string]authorizationv1.ExtraValue{}, ResourceAttributes: asked,
	}}
	for key, values := range s.user.Extra {
		review.Spec.Extra[key] = authorizationv1.ExtraValue(values)
	}
	if err := w.reviews.Create(ctx, review); err != nil {
		return "", apierrors.NewInternalError(fmt.Errorf("could not ask whether %q may %s; try again: %w", name, verb, err))
	}
	if !review.Status.Allowed {
		return "", fmt.Errorf("%q does not hold the RBAC verb %s on %s %q. Ask for a role that has it", name, verb, s.resource, asked.Name)
	}
	email := w.People.Email(name)
	if email == "" {
		return "", fmt.Errorf("the email of %q is not known, so they could be acting for themselves. Map it with the manager's --user-emails or --username-prefix", name)
	}
	return email, nil
}
