package v1alpha1

import metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

const (
	// Finalizer holds a deleted object until Postgres has recorded that its access ended.
	Finalizer = "identity.tierkeeper.dev/finalizer"

	// ReconcileAnnotation forces a pass, vendors included, whenever its value changes.
	ReconcileAnnotation = "identity.tierkeeper.dev/reconcile"

	// ResendAnnotation on a TierGrant replaces its open or expired invitation whenever its value changes.
	ResendAnnotation = "identity.tierkeeper.dev/resend-invitation"

	// StatusConfigMap is the ConfigMap, in the manager's namespace, that shows the state that belongs to no one object.
	StatusConfigMap = "tierkeeper-status"

	// ConfirmAnnotation on StatusConfigMap releases the removals that the brake holds under that code.
	ConfirmAnnotation = "identity.tierkeeper.dev/confirm-removals"

	// CheckupAnnotation on StatusConfigMap has the manager try its database and credentials whenever its value changes.
	CheckupAnnotation = "identity.tierkeeper.dev/checkup"
)

// Tier is a level of access.
// +kubebuilder:validation:Enum=T3;T4;T4A
type Tier string

const (
	// TierOperator is a platform operator: no tenant, no seat, Cloudflare Access only.
	TierOperator Tier = "T3"
	// TierAdmin is the administrator of one tenant. It takes no seat and does not imply T4A.
	TierAdmin Tier = "T4"
	// TierUser is a user of one tenant. It takes a seat.
	TierUser Tier = "T4A"
)

// Phase is a one-word summary of an object's state.
type Phase string

// The phases. Each kind's status says which of them it uses.
const (
	PhasePending     Phase = "Pending"
	PhaseScheduled   Phase = "Scheduled"
	PhaseInvited     Phase = "Invited"
	PhaseActive      Phase = "Active"
	PhaseSuspended   Phase = "Suspended"
	PhaseDeactivated Phase = "Deactivated"
	PhaseExpired     Phase = "Expired"
	PhaseRevoked     Phase = "Revoked"
	PhaseBlocked     Phase = "Blocked"
)

// CommonStatus is the part of status that every kind has.
type CommonStatus struct {
	// observedGeneration is the generation that this status describes, or -1 before the first pass.
	// +kubebuilder:default=-1
	// +optional
	ObservedGeneration int64 `json:"observedGeneration,omitempty"`

	// id is the UUID of this object's row in Postgres.
	// +kubebuilder:validation:MaxLength=36
	// +kubebuilder:validation:Pattern=`^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$`
	// +optional
	ID string `json:"id,omitempty"`

	// phase sums up the state. A Tenant is Pending, Active, Suspended or Blocked.
	// A Member is Invited, Active, Deactivated, Locked or Blocked.
	// A TierGrant is Pending, AwaitingApproval, Scheduled, Active, Suspended, Expired, Revoked or Blocked.
	// +kubebuilder:validation:MaxLength=32
	// +optional
	Phase Phase `json:"phase,omitempty"`

	// lastHandledReconcile is the last value of the identity.tierkeeper.dev/reconcile annotation that was acted on.
	// +kubebuilder:validation:MaxLength=262144
	// +optional
	LastHandledReconcile string `json:"lastHandledReconcile,omitempty"`

	// conditions give the detail. Each message names the cause and the next step.
	// +listType=map
	// +listMapKey=type
	// +kubebuilder:validation:MaxItems=16
	// +optional
	Conditions []metav1.Condition `json:"conditions,omitempty"`
}
