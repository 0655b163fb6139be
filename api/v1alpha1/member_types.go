package v1alpha1

import metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

// ProviderAuth0 is the provider of credentials whose external ID is an Auth0 subject.
const ProviderAuth0 = "auth0"

// MemberSpec declares a person.
// +kubebuilder:validation:XValidation:rule="!has(oldSelf.id) || (has(self.id) && self.id.lowerAscii() == oldSelf.id.lowerAscii())",message="is set once; to give the email to someone new, delete this Member and declare it again",fieldPath=".id"
type MemberSpec struct {
	// email decides whom this Member's grants reach. It is compared trimmed and in lower case.
	// Changing it keeps the user ID, and every learnt login must prove the new address.
	// +kubebuilder:validation:MaxLength=254
	// +kubebuilder:validation:XValidation:rule=`self.matches('^\\s*[A-Za-z0-9!#$%&\\x27*+/=?^_{|}~-]+([.][A-Za-z0-9!#$%&\\x27*+/=?^_{|}~-]+)*@[A-Za-z0-9]([A-Za-z0-9-]*[A-Za-z0-9])?([.][A-Za-z0-9]([A-Za-z0-9-]*[A-Za-z0-9])?)+\\s*$')`,message="must be one plain ASCII address such as owner@acme.example"
	// +required
	Email string `json:"email"`

	// displayName is the name that people see.
	// +kubebuilder:validation:MaxLength=255
	// +kubebuilder:validation:XValidation:rule=`!self.matches('\\x00')`,message="must not contain a NUL character"
	// +optional
	DisplayName string `json:"displayName,omitempty"`

	// title is the person's job title, kept in the users table for applications to read.
	// +kubebuilder:validation:MaxLength=255
	// +kubebuilder:validation:XValidation:rule=`!self.matches('\\x00')`,message="must not contain a NUL character"
	// +optional
	Title string `json:"title,omitempty"`

	// id keeps an existing user ID. It is set once. Without it a new email gets a new ID,
	// and an email that was declared before gets its old ID back.
	// +kubebuilder:validation:MaxLength=36
	// +kubebuilder:validation:XValidation:rule="self.matches('^[0-9a-fA-F]{8}(-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}$')",message="must be a UUID such as 6f1c1c3e-8a52-4f0b-9d57-2b1f0c7a9e10"
	// +optional
	ID string `json:"id,omitempty"`

	// deactivated ends all of this person's access until it is unset.
	// +optional
	Deactivated bool `json:"deactivated,omitempty"`

	// credentials lists known logins. Normally they are learnt, and this stays empty.
	// +listType=map
	// +listMapKey=provider
	// +listMapKey=externalID
	// +kubebuilder:validation:MaxItems=32
	// +optional
	Credentials []Credential `json:"credentials,omitempty"`
}

// Credential is one login of a person.
type Credential struct {
	// provider says who issued the login. Tierkeeper acts on auth0 and stores any other as it is.
	// +kubebuilder:validation:MaxLength=63
	// +kubebuilder:validation:XValidation:rule="self.matches('^[a-z0-9][a-z0-9._-]*$')",message="must be a lower-case name such as auth0"
	// +required
	Provider string `json:"provider"`

	// externalID is the login's ID at the provider: for auth0, the user's subject.
	// +kubebuilder:validation:MaxLength=1400
	// +kubebuilder:validation:XValidation:rule="self.matches('^[!-~]([ -~]*[!-~])?$')",message="must be printable ASCII with no space at either end, such as auth0|5f7c8ec7c33c6c004bbafe82"
	// +required
	ExternalID string `json:"externalID"`

	// revoked shuts this login out, even if it proves the Member's email.
	// +optional
	Revoked bool `json:"revoked,omitempty"`
}

// SameLogin reports whether two credentials name the same login.
func (c Credential) SameLogin(other Credential) bool {
	return c.Provider == other.Provider && c.ExternalID == other.ExternalID
}

// MemberStatus is what Tierkeeper has made of a Member.
type MemberStatus struct {
	CommonStatus `json:",inline"`

	// access lists what the person holds now, at most the first 100 tenants.
	// +listType=atomic
	// +kubebuilder:validation:MaxItems=100
	// +optional
	Access []Access `json:"access,omitempty"`

	// providers lists the providers with a login linked to this person.
	// +listType=atomic
	// +kubebuilder:validation:MaxItems=64
	// +kubebuilder:validation:items:MaxLength=63
	// +optional
	Providers []string `json:"providers,omitempty"`

	// firstSignIn is when a sidecar first saw this person.
	// +optional
	FirstSignIn *metav1.Time `json:"firstSignIn,omitempty"`

	// lock is present while the person is locked, and shows their newest lock.
	// +optional
	Lock *Lock `json:"lock,omitempty"`

	// lastHandledLock is a digest of the last value of the identity.tierkeeper.dev/lock annotation that was acted on.
	// +kubebuilder:validation:MaxLength=64
	// +optional
	LastHandledLock string `json:"lastHandledLock,omitempty"`
}

// Access is what a person holds in one tenant.
type Access struct {
	// tenant is the tenant's name. It is absent for T3.
	// +kubebuilder:validation:MaxLength=50
	// +optional
	Tenant string `json:"tenant,omitempty"`

	// tiers are the tiers in force.
	// +listType=atomic
	// +kubebuilder:validation:MaxItems=3
	// +required
	Tiers []Tier `json:"tiers"`
}

// Member is one person, whatever the number of tenants they belong to. By itself it gives no access.
//
// +kubebuilder:object:root=true
// +kubebuilder:subresource:status
// +kubebuilder:resource:scope=Cluster,categories=tierkeeper
// +kubebuilder:printcolumn:name="Email",type=string,JSONPath=`.spec.email`
// +kubebuilder:printcolumn:name="Phase",type=string,JSONPath=`.status.phase`
// +kubebuilder:printcolumn:name="Ready",type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].status`
// +kubebuilder:printcolumn:name="Reason",type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].reason`
// +kubebuilder:printcolumn:name="ID",type=string,JSONPath=`.status.id`,priority=1
// +kubebuilder:printcolumn:name="Age",type=date,JSONPath=`.metadata.creationTimestamp`
type Member struct {
	metav1.TypeMeta `json:",inline"`
	// +optional
	metav1.ObjectMeta `json:"metadata,omitzero"`

	// spec declares the person.
	// +required
	Spec MemberSpec `json:"spec"`

	// status is what Tierkeeper has made of the spec.
	// +kubebuilder:default={"observedGeneration":-1}
	// +optional
	Status MemberStatus `json:"status,omitzero"`
}

// CommonStatus returns the part of status that every kind has.
func (m *Member) CommonStatus() *CommonStatus { return &m.Status.CommonStatus }

// MemberList is a list of Members.
// +kubebuilder:object:root=true
type MemberList struct {
	metav1.TypeMeta `json:",inline"`
	metav1.ListMeta `json:"metadata,omitzero"`
	Items           []Member `json:"items"`
}
