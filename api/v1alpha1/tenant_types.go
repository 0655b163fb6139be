package v1alpha1

import (
	"slices"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"
)

// SignInMethod is a way for a tenant's people to prove who they are.
// +kubebuilder:validation:Enum=Auth0;CloudflareAccess;Tailscale
type SignInMethod string

// The sign-in methods.
const (
	SignInAuth0            SignInMethod = "Auth0"
	SignInCloudflareAccess SignInMethod = "CloudflareAccess"
	SignInTailscale        SignInMethod = "Tailscale"
)

// TenantSpec declares a customer of the platform.
// +kubebuilder:validation:XValidation:rule="!has(oldSelf.id) || (has(self.id) && self.id.lowerAscii() == oldSelf.id.lowerAscii())",message="is set once; to give the name to a new tenant, delete this Tenant and declare it again",fieldPath=".id"
// +kubebuilder:validation:XValidation:rule="!has(self.auth0) || !has(self.signIn) || 'Auth0' in self.signIn",message="has no effect unless signIn lists Auth0; add Auth0 to signIn or remove this field",fieldPath=".auth0"
// +kubebuilder:validation:XValidation:rule="!has(self.cloudflare) || (has(self.signIn) && 'CloudflareAccess' in self.signIn)",message="has no effect unless signIn lists CloudflareAccess; add it to signIn or remove this field",fieldPath=".cloudflare"
type TenantSpec struct {
	// displayName is the name that people see. The default is the object's name.
	// +kubebuilder:validation:MaxLength=255
	// +kubebuilder:validation:XValidation:rule=`!self.matches('\\x00')`,message="must not contain a NUL character"
	// +optional
	DisplayName string `json:"displayName,omitempty"`

	// id keeps an existing tenant ID. It is set once. Without it a new name gets a new ID,
	// and a name that was used before gets its old ID back.
	// +kubebuilder:validation:MaxLength=36
	// +kubebuilder:validation:XValidation:rule="self.matches('^[0-9a-fA-F]{8}(-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}$')",message="must be a UUID such as 6f1c1c3e-8a52-4f0b-9d57-2b1f0c7a9e10"
	// +optional
	ID string `json:"id,omitempty"`

	// seats is how many T4A grants may be in force at once. Unset is unlimited.
	// Lowering it evicts nobody.
	// +kubebuilder:validation:Minimum=0
	// +kubebuilder:validation:Maximum=10000000
	// +optional
	Seats *int32 `json:"seats,omitempty"`

	// suspended ends everyone's access to the tenant until it is unset.
	// +optional
	Suspended bool `json:"suspended,omitempty"`

	// signIn lists how the tenant's people sign in. The default is Auth0.
	// +listType=set
	// +kubebuilder:validation:MinItems=1
	// +kubebuilder:validation:MaxItems=3
	// +optional
	SignIn []SignInMethod `json:"signIn,omitempty"`

	// emailDomains, if set, are the only domains whose addresses may hold grants here.
	// A subdomain must be listed by itself.
	// +listType=set
	// +kubebuilder:validation:MaxItems=100
	// +kubebuilder:validation:items:MaxLength=253
	// +kubebuilder:validation:items:XValidation:rule="self.matches('^[A-Za-z0-9-]+([.][A-Za-z0-9-]+)+$')",message="must be a domain such as acme.example, with no @ or wildcard"
	// +optional
	EmailDomains []string `json:"emailDomains,omitempty"`

	// grantNamespaces lists the namespaces, besides the admin namespaces, whose grants count for this tenant.
	// +listType=map
	// +listMapKey=name
	// +kubebuilder:validation:MaxItems=100
	// +optional
	GrantNamespaces []GrantNamespace `json:"grantNamespaces,omitempty"`

	// approvalRequiredFor lists the tiers whose grants wait in AwaitingApproval until a person approves them.
	// Adding a tier revokes nobody. Taking one off has no effect until a person approves that too.
	// +listType=set
	// +kubebuilder:validation:MaxItems=2
	// +kubebuilder:validation:XValidation:rule="!('T3' in self)",message="T3 belongs to no tenant; list T4, T4A or both, and use the installation's setting for T3"
	// +optional
	ApprovalRequiredFor []Tier `json:"approvalRequiredFor,omitempty"`

	// roles are the named sets of capabilities that this tenant's grants can carry. They do not inherit.
	// +listType=map
	// +listMapKey=name
	// +kubebuilder:validation:MaxItems=100
	// +optional
	Roles []Role `json:"roles,omitempty"`

	// magicLinkAllowlist lists the addresses and domains that a workload may send a sign-in link to. It grants nothing.
	// +listType=set
	// +kubebuilder:validation:MaxItems=1000
	// +kubebuilder:validation:items:MaxLength=254
	// +kubebuilder:validation:items:XValidation:rule="self.matches('^([!-?A-~]+@)?[A-Za-z0-9-]+([.][A-Za-z0-9-]+)+$')",message="must be an address such as guest@other.example or a domain such as acme.example, with no wildcard"
	// +optional
	MagicLinkAllowlist []string `json:"magicLinkAllowlist,omitempty"`

	// config is any JSON object up to 16 KiB. Workloads get it from the sidecar's /v1/whoami, so it is no place for secrets.
	// +kubebuilder:pruning:PreserveUnknownFields
	// +optional
	Config *runtime.RawExtension `json:"config,omitempty"`

	// appURL is where mails and the console send the tenant's people.
	// +kubebuilder:validation:MaxLength=2048
	// +kubebuilder:validation:XValidation:rule="self.matches('^https?://[!-~]+$') && isURL(self) && url(self).getHostname().size() > 0",message="must be a web address such as https://acme.example"
	// +optional
	AppURL string `json:"appURL,omitempty"`

	// publicTeam lets anyone, with no login, read what the tenant's people have made public in their profiles,
	// at the hub's /v1/tenants/{slug}/team.
	// +optional
	PublicTeam bool `json:"publicTeam,omitempty"`

	// auth0 shapes the tenant's Auth0 organization.
	// +optional
	Auth0 *TenantAuth0 `json:"auth0,omitempty"`

	// cloudflare shapes the tenant's Cloudflare Access policy.
	// +optional
	Cloudflare *TenantCloudflare `json:"cloudflare,omitempty"`

	// deletionPolicy says what deleting the Tenant does at the vendors. Its people lose access either way.
	// Retain, the default, keeps the organization and the policy. Delete removes them, except a shared policy.
	// +optional
	DeletionPolicy DeletionPolicy `json:"deletionPolicy,omitempty"`
}

// DeletionPolicy says what becomes of a deleted Tenant's organization and policy.
// +kubebuilder:validation:Enum=Retain;Delete
type DeletionPolicy string

// The deletion policies.
const (
	DeletionRetain DeletionPolicy = "Retain"
	DeletionDelete DeletionPolicy = "Delete"
)

// Role is a named set of capabilities.
type Role struct {
	// name is what grants list under roles.
	// +required
	Name RoleName `json:"name"`

	// capabilities are what a workload can require of someone, such as cycles.view.
	// +listType=set
	// +kubebuilder:validation:MaxItems=100
	// +kubebuilder:validation:items:MaxLength=128
	// +kubebuilder:validation:items:Pattern=`^[A-Za-z0-9][A-Za-z0-9._:/-]*$`
	// +optional
	Capabilities []string `json:"capabilities,omitempty"`
}

// RoleName is the name of one of a tenant's roles.
// +kubebuilder:validation:MaxLength=63
// +kubebuilder:validation:XValidation:rule="self.matches('^[A-Za-z0-9][A-Za-z0-9._:-]*$')",message="must start with a letter or digit and hold only those and . _ : -, such as engineer"
type RoleName string

// GrantNamespace delegates the writing of a tenant's grants to one namespace.
type GrantNamespace struct {
	// name is the namespace.
	// +kubebuilder:validation:MaxLength=63
	// +kubebuilder:validation:XValidation:rule="self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?$')",message="must be the name of a namespace, with no wildcard"
	// +required
	Name string `json:"name"`

	// tiers are the tiers that grants in the namespace may give. The default is T4 and T4A.
	// +listType=set
	// +kubebuilder:validation:MinItems=1
	// +kubebuilder:validation:MaxItems=2
	// +kubebuilder:validation:XValidation:rule="!('T3' in self)",message="T3 cannot be delegated; list T4, T4A or both"
	// +optional
	Tiers []Tier `json:"tiers,omitempty"`
}

// SignInMethods returns signIn with its default applied.
func (s *TenantSpec) SignInMethods() []SignInMethod {
	if len(s.SignIn) == 0 {
		return []SignInMethod{SignInAuth0}
	}
	return s.SignIn
}

// SignsInWith reports whether the tenant's people sign in by the given method.
func (s *TenantSpec) SignsInWith(method SignInMethod) bool {
	return slices.Contains(s.SignInMethods(), method)
}

// TenantStatus is what Tierkeeper has made of a Tenant.
type TenantStatus struct {
	CommonStatus `json:",inline"`

	// seatsUsed is the number of T4A grants in force.
	// +optional
	SeatsUsed *int32 `json:"seatsUsed,omitempty"`

	// admins lists the emails that hold T4, at most the first 50.
	// +listType=atomic
	// +kubebuilder:validation:MaxItems=50
	// +kubebuilder:validation:items:MaxLength=254
	// +optional
	Admins []string `json:"admins,omitempty"`

	// approval says which tiers need approval now, and which of them wait to be lifted.
	// +optional
	Approval *ApprovalRequirement `json:"approval,omitempty"`

	// organizationID is the ID of the tenant's Auth0 organization.
	// +kubebuilder:validation:MaxLength=64
	// +optional
	OrganizationID string `json:"organizationID,omitempty"`

	// policyID is the ID of the tenant's Cloudflare Access policy.
	// +kubebuilder:validation:MaxLength=64
	// +optional
	PolicyID string `json:"policyID,omitempty"`

	// unmanagedMembers counts the people in the organization or policy who hold no grant and have not been removed.
	// +optional
	UnmanagedMembers int32 `json:"unmanagedMembers,omitempty"`

	// removalsOwed counts the removals that a vendor has not yet carried out. Sidecars already deny those people.
	// +optional
	RemovalsOwed int32 `json:"removalsOwed,omitempty"`
}

// Tenant is a customer of the platform. Its name is its slug and the name of its Auth0 organization.
//
// +kubebuilder:object:root=true
// +kubebuilder:subresource:status
// +kubebuilder:resource:scope=Cluster,categories=tierkeeper
// +kubebuilder:validation:XValidation:rule="self.metadata.name.size() <= 50 && !self.metadata.name.contains('.')",message="metadata.name must be a DNS label of at most 50 characters, with no dots: it names the Auth0 organization"
// +kubebuilder:printcolumn:name="Phase",type=string,JSONPath=`.status.phase`
// +kubebuilder:printcolumn:name="Ready",type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].status`
// +kubebuilder:printcolumn:name="Used",type=integer,JSONPath=`.status.seatsUsed`
// +kubebuilder:printcolumn:name="Seats",type=integer,JSONPath=`.spec.seats`
// +kubebuilder:printcolumn:name="Reason",type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].reason`
// +kubebuilder:printcolumn:name="Organization",type=string,JSONPath=`.status.organizationID`,priority=1
// +kubebuilder:printcolumn:name="ID",type=string,JSONPath=`.status.id`,priority=1
// +kubebuilder:printcolumn:name="Age",type=date,JSONPath=`.metadata.creationTimestamp`
type Tenant struct {
	metav1.TypeMeta `json:",inline"`
	// +optional
	metav1.ObjectMeta `json:"metadata,omitzero"`

	// spec declares the tenant.
	// +optional
	Spec TenantSpec `json:"spec,omitzero"`

	// status is what Tierkeeper has made of the spec.
	// +kubebuilder:default={"observedGeneration":-1}
	// +optional
	Status TenantStatus `json:"status,omitzero"`
}

// CommonStatus returns the part of status that every kind has.
func (t *Tenant) CommonStatus() *CommonStatus { return &t.Status.CommonStatus }

// TenantList is a list of Tenants.
// +kubebuilder:object:root=true
type TenantList struct {
	metav1.TypeMeta `json:",inline"`
	metav1.ListMeta `json:"metadata,omitzero"`
	Items           []Tenant `json:"items"`
}
