package bench

import (
	"fmt"
	"slices"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/hack/sandbox"
)

// homeTenant exists before any import. It holds the grants that are revoked, and all of a one-tenant import.
const homeTenant = "acme"

// plan is what one import creates.
type plan struct {
	shape   string
	objects int
}

func (p plan) String() string { return fmt.Sprintf("%s objects, %s", grouped(p.objects), p.shape) }

func (p plan) tenants() int {
	if p.shape == shapeOneTenant {
		return 0
	}
	return p.objects / objectsPerTenant
}

func (p plan) people() int { return (p.objects - p.tenants()) / 2 }

// usesAccess picks the tenants that sign in with Cloudflare Access instead of Auth0.
func usesAccess(tenant int) bool { return tenant%10 == 9 }

func personName(n int) string    { return fmt.Sprint("engineer-", n) }
func emailOf(name string) string { return name + "@acme.example" }

// all lists the objects in the order of a sync: tenants, members, grants.
func (p plan) all() []manifest {
	var tenants, members, grants []manifest
	for n := range p.tenants() {
		signIn := v1alpha1.SignInAuth0
		if usesAccess(n) {
			signIn = v1alpha1.SignInCloudflareAccess
		}
		tenants = append(tenants, tenantManifest(fmt.Sprint("tenant-", n), signIn, grantsPerTenant))
	}
	for n := range p.people() {
		tenant, tier := homeTenant, v1alpha1.TierUser
		if p.shape == shapeSpread {
			tenant = fmt.Sprint("tenant-", n/grantsPerTenant)
		}
		if n%grantsPerTenant == 0 {
			tier = v1alpha1.TierAdmin
		}
		members, grants = append(members, memberManifest(personName(n))), append(grants, grantManifest(personName(n), tenant, tier))
	}
	return slices.Concat(tenants, members, grants)
}

// manifest is an object as a file in Git has it, less its API group.
type manifest struct {
	metav1.TypeMeta
	Metadata metav1.ObjectMeta `json:"metadata"`
	Spec     any               `json:"spec"`
	resource string
}

func newManifest(kind, resource, name string, spec any) manifest {
	return manifest{TypeMeta: metav1.TypeMeta{Kind: kind}, Metadata: metav1.ObjectMeta{Name: name}, Spec: spec, resource: resource}
}

func tenantManifest(name string, signIn v1alpha1.SignInMethod, seats int) manifest {
	return newManifest("Tenant", "tenants", name, v1alpha1.TenantSpec{
		Seats: new(int32(seats)), SignIn: []v1alpha1.SignInMethod{signIn}, EmailDomains: []string{"acme.example"}, //nolint:gosec // A few thousand.
	})
}

func memberManifest(name string) manifest {
	return newManifest("Member", "members", name, v1alpha1.MemberSpec{Email: emailOf(name), DisplayName: name})
}

func grantManifest(member, tenant string, tier v1alpha1.Tier) manifest {
	m := newManifest("TierGrant", "tiergrants", member, v1alpha1.TierGrantSpec{Member: member, Tenant: tenant, Tier: tier})
	m.Metadata.Namespace = sandbox.Namespace
	return m
}

// collection is the path that the object is created under.
func (m manifest) collection(group string) string {
	path := "/apis/" + group + "/" + v1alpha1.GroupVersion.Version
	if m.Metadata.Namespace != "" {
		path += "/namespaces/" + m.Metadata.Namespace
	}
	return path + "/" + m.resource
}
