package v1alpha1

import metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

// The API server's date-time format admits spellings that Go cannot decode, and one such object
// would stop every watch of the kind. The patterns below admit only what both accept, and begin with an
// example because a refusal quotes them.

// TierGrantSpec gives one person one tier.
// +kubebuilder:validation:XValidation:rule="self.tier == 'T3' || has(self.tenant)",message="is required for T4 and T4A; name a Tenant",fieldPath=".tenant",reason=FieldValueRequired
// +kubebuilder:validation:XValidation:rule="self.tier != 'T3' || !has(self.tenant)",message="T3 is platform-wide; remove tenant, or use tier T4 or T4A",fieldPath=".tenant",reason=FieldValueForbidden
// +kubebuilder:validation:XValidation:rule="self.tier != 'T3' || (has(self.reason) && self.reason.trim().size() > 0)",message="is required for T3; say why this person needs it",fieldPath=".reason",reason=FieldValueRequired
// +kubebuilder:validation:XValidation:rule="!has(self.notBefore) || !has(self.expiresAt) || self.notBefore < self.expiresAt",message="must be later than notBefore; to cancel a grant that has not started, set revoked",fieldPath=".expiresAt"
// +kubebuilder:validation:XValidation:rule="self.tier != 'T3' || !has(self.roles) || self.roles.size() == 0",message="roles belong to a tenant, and T3 meets every requirement; remove them",fieldPath=".roles",reason=FieldValueForbidden
// +kubebuilder:validation:XValidation:rule="(has(self.roles) ? self.roles.map(r, r.size() + 1).sum() : 0) + (has(self.scopes) ? self.scopes.map(s, s.size() + 1).sum() : 0) <= 2049",message="roles and scopes go into headers, and may take 2 KiB together, commas included; shorten them",fieldPath=".scopes"
type TierGrantSpec struct {
	// member is the name of the Member who gets the access.
	// +kubebuilder:validation:MaxLength=253
	// +kubebuilder:validation:XValidation:rule="self.matches('^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$')",message="must be the name of a Member, not an email"
	// +required
	Member string `json:"member"`

	// tier is T3 (platform operator), T4 (tenant administrator) or T4A (tenant user, takes a seat).
	// +required
	Tier Tier `json:"tier"`

	// tenant is the name of the Tenant. It is required for T4 and T4A, and forbidden for T3.
	// +kubebuilder:validation:MaxLength=50
	// +kubebuilder:validation:XValidation:rule="self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?$')",message="must be the name of a Tenant"
	// +optional
	Tenant string `json:"tenant,omitempty"`

	// roles names the Tenant's roles that the person gets, with their capabilities.
	// +listType=set
	// +kubebuilder:validation:MaxItems=24
	// +optional
	Roles []RoleName `json:"roles,omitempty"`

	// scopes mean nothing to Tierkeeper. Workloads get them, and can require one.
	// +listType=set
	// +kubebuilder:validation:MaxItems=256
	// +kubebuilder:validation:items:MaxLength=255
	// +kubebuilder:validation:items:XValidation:rule="self.matches('^[!-~]+$') && !self.contains(',') && self != '-'",message="goes into a header: use printable ASCII with no space or comma, and not a bare -"
	// +optional
	Scopes []string `json:"scopes,omitempty"`

	// notBefore is when the access starts, such as 2027-01-04T00:00:00Z. The default is at once.
	// +kubebuilder:validation:Type=string
	// +kubebuilder:validation:Format=date-time
	// +kubebuilder:validation:Pattern=`^(2027-01-04T00:00:00Z|\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d{1,9})?(Z|[+-]([01]\d|2[0-3]):[0-5]\d))$`
	// +kubebuilder:validation:XValidation:rule="self >= timestamp('1970-01-01T00:00:00Z') && self <= timestamp('9999-12-31T23:59:59Z')",message="must be a time from 1970 to 9999, written like 2027-01-04T00:00:00Z"
	// +optional
	NotBefore *metav1.Time `json:"notBefore,omitempty"`

	// expiresAt is when the access ends, such as 2027-02-01T00:00:00Z. The default is never.
	// +kubebuilder:validation:Type=string
	// +kubebuilder:validation:Format=date-time
	// +kubebuilder:validation:Pattern=`^(2027-01-04T00:00:00Z|\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d{1,9})?(Z|[+-]([01]\d|2[0-3]):[0-5]\d))$`
	// +kubebuilder:validation:XValidation:rule="self >= timestamp('1970-01-01T00:00:00Z') && self <= timestamp('9999-12-31T23:59:59Z')",message="must be a time from 1970 to 9999, written like 2027-02-01T00:00:00Z"
	// +optional
	ExpiresAt *metav1.Time `json:"expiresAt,omitempty"`

	// revoked ends the access and keeps the object as a record.
	// +optional
	Revoked bool `json:"revoked,omitempty"`

	// grantedBy is the name of the Member who answers for this grant. It is a record, not proof.
	// +kubebuilder:validation:MaxLength=253
	// +kubebuilder:validation:XValidation:rule="self.matches('^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$')",message="must be the name of a Member, not an email"
	// +optional
	GrantedBy string `json:"grantedBy,omitempty"`

	// reason says why the access is needed. It is required for T3.
	// +kubebuilder:validation:MaxLength=1024
	// +kubebuilder:validation:XValidation:rule=`!self.matches('\\x00')`,message="must not contain a NUL character"
	// +optional
	Reason string `json:"reason,omitempty"`
}

// TierGrantStatus is what Tierkeeper has made of a TierGrant.
type TierGrantStatus struct {
	CommonStatus `json:",inline"`

	// email is the address that the grant reaches.
	// +kubebuilder:validation:MaxLength=254
	// +optional
	Email string `json:"email,omitempty"`

	// since is when the grant last came into force.
	// +optional
	Since *metav1.Time `json:"since,omitempty"`

	// until is when that access ends or ended.
	// +optional
	Until *metav1.Time `json:"until,omitempty"`

	// approval is present while the grant's tier needs approval and the grant has not ended.
	// +optional
	Approval *GrantApproval `json:"approval,omitempty"`

	// invitation is the Auth0 invitation that the person has not yet accepted.
	// +optional
	Invitation *Invitation `json:"invitation,omitempty"`

	// lastHandledResend is the last value of the identity.tierkeeper.dev/resend-invitation annotation that was acted on.
	// +kubebuilder:validation:MaxLength=262144
	// +optional
	LastHandledResend string `json:"lastHandledResend,omitempty"`
}

// Invitation describes an Auth0 invitation. Its link is never shown.
type Invitation struct {
	// state is Pending or Expired.
	// +kubebuilder:validation:MaxLength=16
	// +required
	State string `json:"state"`

	// sentAt is when the invitation was made.
	// +required
	SentAt metav1.Time `json:"sentAt"`

	// expiresAt is when its link stops working.
	// +required
	ExpiresAt metav1.Time `json:"expiresAt"`
}

// The states of an Invitation.
const (
	InvitationPending = "Pending"
	InvitationExpired = "Expired"
)

// TierGrant gives one Member one tier. Its namespace is its authority: a grant counts in an admin
// namespace, or in one that its Tenant lists under grantNamespaces.
//
// +kubebuilder:object:root=true
// +kubebuilder:subresource:status
// +kubebuilder:resource:categories=tierkeeper,shortName=tg
// +kubebuilder:selectablefield:JSONPath=`.spec.member`
// +kubebuilder:selectablefield:JSONPath=`.spec.tenant`
// +kubebuilder:selectablefield:JSONPath=`.spec.tier`
// +kubebuilder:printcolumn:name="Member",type=string,JSONPath=`.spec.member`
// +kubebuilder:printcolumn:name="Tier",type=string,JSONPath=`.spec.tier`
// +kubebuilder:printcolumn:name="Tenant",type=string,JSONPath=`.spec.tenant`
// +kubebuilder:printcolumn:name="Phase",type=string,JSONPath=`.status.phase`
// +kubebuilder:printcolumn:name="Ready",type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].status`
// +kubebuilder:printcolumn:name="Reason",type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].reason`
// +kubebuilder:printcolumn:name="Expires",type=string,JSONPath=`.spec.expiresAt`
// +kubebuilder:printcolumn:name="Email",type=string,JSONPath=`.status.email`,priority=1
// +kubebuilder:printcolumn:name="Age",type=date,JSONPath=`.metadata.creationTimestamp`
type TierGrant struct {
	metav1.TypeMeta `json:",inline"`
	// +optional
	metav1.ObjectMeta `json:"metadata,omitzero"`

	// spec declares the access.
	// +required
	Spec TierGrantSpec `json:"spec"`

	// status is what Tierkeeper has made of the spec.
	// +kubebuilder:default={"observedGeneration":-1}
	// +optional
	Status TierGrantStatus `json:"status,omitzero"`
}

// CommonStatus returns the part of status that every kind has.
func (g *TierGrant) CommonStatus() *CommonStatus { return &g.Status.CommonStatus }

// TierGrantList is a list of TierGrants.
// +kubebuilder:object:root=true
type TierGrantList struct {
	metav1.TypeMeta `json:",inline"`
	metav1.ListMeta `json:"metadata,omitzero"`
	Items           []TierGrant `json:"items"`
}
