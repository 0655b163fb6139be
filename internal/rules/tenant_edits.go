package rules

import (
	"k8s.io/apimachinery/pkg/api/equality"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
)

// SameVerdicts reports whether Judge says the same of every grant under both specs.
func SameVerdicts(a, b v1alpha1.TenantSpec) bool {
	return equality.Semantic.DeepEqual(judgedPart(a), judgedPart(b))
}

// judgedPart clears what Judge is known not to read, so that a new field counts until it is listed here.
func judgedPart(spec v1alpha1.TenantSpec) v1alpha1.TenantSpec {
	spec.DisplayName, spec.AppURL, spec.DeletionPolicy, spec.PublicTeam = "", "", "", false
	spec.Seats, spec.SignIn, spec.MagicLinkAllowlist, spec.Config, spec.Auth0, spec.Cloudflare = nil, nil, nil, nil, nil, nil
	names := make([]v1alpha1.Role, len(spec.Roles))
	for i, role := range spec.Roles {
		names[i].Name = role.Name
	}
	spec.Roles = names
	return spec
}
