package v1alpha1

import metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

// LocksConfigMap is the ConfigMap, in the manager's namespace, in which locks outlive the database.
const LocksConfigMap = "tierkeeper-locks"

// Lock says who shut a person out, when and why.
type Lock struct {
	// id names this lock. An unlock must give it.
	// +kubebuilder:validation:MaxLength=64
	// +required
	ID string `json:"id"`

	// by is who locked the person, or unknown if admission did not see it.
	// +kubebuilder:validation:MaxLength=1024
	// +required
	By string `json:"by"`

	// at is when the lock took effect.
	// +required
	At metav1.Time `json:"at"`

	// reason is why.
	// +kubebuilder:validation:MaxLength=1024
	// +optional
	Reason string `json:"reason,omitempty"`

	// emails lists the addresses that the person has had while locked, at most the first 100.
	// +listType=atomic
	// +kubebuilder:validation:MaxItems=100
	// +kubebuilder:validation:items:MaxLength=1024
	// +optional
	Emails []string `json:"emails,omitempty"`
}
