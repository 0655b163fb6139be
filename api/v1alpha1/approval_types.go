package v1alpha1

import (
	"encoding/json"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
)

// The actions of a DecisionAnnotation.
const (
	DecisionApprove = "approve"
	DecisionDeny    = "deny"
)

// OperatorApprovalKey is the key of StatusConfigMap that holds, as JSON, the ApprovalRequirement for T3.
const OperatorApprovalKey = "operatorsApproval"

// ApprovalState says where a request for approval stands.
type ApprovalState string

// The states of a request for approval.
const (
	ApprovalPending  ApprovalState = "Pending"
	ApprovalApproved ApprovalState = "Approved"
	ApprovalDenied   ApprovalState = "Denied"
	// ApprovalStanding is that of a grant that was in force when the requirement was turned on.
	ApprovalStanding ApprovalState = "Standing"
)

// Decision is where a request for approval stands, and who put it there.
type Decision struct {
	// state is Pending, Approved, Denied, or Standing for a grant that was in force when the requirement was turned on.
	// +kubebuilder:validation:MaxLength=16
	// +required
	State ApprovalState `json:"state"`

	// by is the Kubernetes user who decided.
	// +kubebuilder:validation:MaxLength=4096
	// +optional
	By string `json:"by,omitempty"`

	// at is when they did.
	// +optional
	At *metav1.Time `json:"at,omitempty"`

	// reason is what they gave as theirs.
	// +kubebuilder:validation:MaxLength=1024
	// +optional
	Reason string `json:"reason,omitempty"`
}

// GrantTerms is what an approval is given for: the access, and the person whom it reaches.
type GrantTerms struct {
	// email is the Member's address.
	// +kubebuilder:validation:MaxLength=254
	// +required
	Email string `json:"email"`

	// credentials are the logins that the Member declares.
	// +listType=atomic
	// +kubebuilder:validation:MaxItems=32
	// +optional
	Credentials []Credential `json:"credentials,omitempty"`

	// tier is the grant's.
	// +required
	Tier Tier `json:"tier"`

	// tenant is the grant's.
	// +kubebuilder:validation:MaxLength=50
	// +optional
	Tenant string `json:"tenant,omitempty"`

	// roles are the grant's.
	// +listType=atomic
	// +kubebuilder:validation:MaxItems=24
	// +optional
	Roles []RoleName `json:"roles,omitempty"`

	// scopes are the grant's.
	// +listType=atomic
	// +kubebuilder:validation:MaxItems=256
	// +kubebuilder:validation:items:MaxLength=255
	// +optional
	Scopes []string `json:"scopes,omitempty"`

	// notBefore is the grant's.
	// +optional
	NotBefore *metav1.Time `json:"notBefore,omitempty"`

	// expiresAt is the grant's.
	// +optional
	ExpiresAt *metav1.Time `json:"expiresAt,omitempty"`
}

// GrantApproval is the approval of a grant that needs one.
type GrantApproval struct {
	Decision `json:",inline"`

	// request is what the next decision must name. It changes with each decision and each change of terms.
	// +kubebuilder:validation:MaxLength=36
	// +required
	Request string `json:"request"`

	// terms are what the grant asks for now.
	// +optional
	Terms *GrantTerms `json:"terms,omitempty"`

	// approved are the terms of the last approval, when they differ from those.
	// +optional
	Approved *GrantTerms `json:"approved,omitempty"`

	// authors are the Kubernetes users who applied or changed the grant, and so cannot approve it: at most the last 100.
	// +listType=atomic
	// +kubebuilder:validation:MaxItems=100
	// +kubebuilder:validation:items:MaxLength=4096
	// +optional
	Authors []string `json:"authors,omitempty"`

	// receipt is the manager's signed copy, from which a database that has lost the approval gets it back.
	// +kubebuilder:validation:MaxLength=524288
	// +optional
	Receipt string `json:"receipt,omitempty"`
}

// ApprovalRequirement says which tiers need approval now, whatever is declared.
type ApprovalRequirement struct {
	// requiredFor lists the tiers whose grants need approval.
	// +listType=atomic
	// +kubebuilder:validation:MaxItems=2
	// +required
	RequiredFor []Tier `json:"requiredFor"`

	// lifting lists those of them that are no longer declared, and stay until a person approves that.
	// +listType=atomic
	// +kubebuilder:validation:MaxItems=2
	// +optional
	Lifting []Tier `json:"lifting,omitempty"`

	// denial is set when a person has denied the lifting.
	// +optional
	Denial *Decision `json:"denial,omitempty"`

	// request is what a decision on the lifting must name. It changes with each change to the above.
	// +kubebuilder:validation:MaxLength=36
	// +required
	Request string `json:"request"`
}

// OperatorApproval returns the requirement for T3 that the data of StatusConfigMap shows, or nil.
func OperatorApproval(data map[string]string) *ApprovalRequirement {
	var requirement *ApprovalRequirement
	if json.Unmarshal([]byte(data[OperatorApprovalKey]), &requirement) != nil {
		return nil
	}
	return requirement
}
