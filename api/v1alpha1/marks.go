package v1alpha1

// Annotations that admission signs. The plugin writes them; they do not belong in Git.
const (
	// ChangedByAnnotation lists the Kubernetes users whom admission saw change an object's spec.
	ChangedByAnnotation = "identity.tierkeeper.dev/changed-by"
	// DecisionAnnotation approves or denies what an object waits for.
	DecisionAnnotation = "identity.tierkeeper.dev/decision"
	// LockAnnotation on a Member ends all of that person's access. Removing it unlocks nothing.
	LockAnnotation = "identity.tierkeeper.dev/lock"
	// UnlockAnnotation on a Member lifts the lock that it names.
	UnlockAnnotation = "identity.tierkeeper.dev/unlock"
)

// RBAC verbs that admission asks for, besides the patch that carries the annotation.
const (
	VerbApprove = "approve"
	VerbUnlock  = "unlock"
)

// The phases that only a person can end.
const (
	PhaseAwaitingApproval Phase = "AwaitingApproval"
	PhaseLocked           Phase = "Locked"
)
