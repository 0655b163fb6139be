package v1alpha1

// Condition types.
const (
	// ConditionReady is true when what was declared is realised, in Postgres and at the vendors.
	ConditionReady = "Ready"
	// ConditionActive is true while a grant is in force.
	ConditionActive = "Active"
	// ConditionAuth0Synced is true when Auth0 agrees with the object.
	ConditionAuth0Synced = "Auth0Synced"
	// ConditionCloudflareSynced is true when Cloudflare Access agrees with the object.
	ConditionCloudflareSynced = "CloudflareSynced"
	// ConditionMailed is present, and false, while a grant's invitation or welcome has not gone out.
	ConditionMailed = "Mailed"
	// ConditionReconciling is present while the object is on its way to Ready.
	ConditionReconciling = "Reconciling"
	// ConditionStalled is present while the object cannot become Ready until something is changed.
	ConditionStalled = "Stalled"
)

// Reasons for a state that was asked for.
const (
	ReasonRecorded          = "Recorded"
	ReasonGranted           = "Granted"
	ReasonScheduled         = "Scheduled"
	ReasonExpired           = "Expired"
	ReasonRevoked           = "Revoked"
	ReasonMemberDeactivated = "MemberDeactivated"
	ReasonMemberLocked      = "MemberLocked"
	ReasonTenantSuspended   = "TenantSuspended"
)

// Reasons for an object that waits or is blocked.
const (
	ReasonProgressing           = "Progressing"
	ReasonTenantNotFound        = "TenantNotFound"
	ReasonMemberNotFound        = "MemberNotFound"
	ReasonAwaitingApproval      = "AwaitingApproval"
	ReasonApprovalDenied        = "ApprovalDenied"
	ReasonSeatLimitReached      = "SeatLimitReached"
	ReasonDuplicateGrant        = "DuplicateGrant"
	ReasonNamespaceNotAllowed   = "NamespaceNotAllowed"
	ReasonEmailDomainNotAllowed = "EmailDomainNotAllowed"
	ReasonUnknownRole           = "UnknownRole"
	ReasonInvalidConfig         = "InvalidConfig"
	ReasonEmailInUse            = "EmailInUse"
	ReasonIDInUse               = "IDInUse"
	ReasonCredentialInUse       = "CredentialInUse"
	ReasonLockNotCopied         = "LockNotCopied"
	ReasonDatabaseUnavailable   = "DatabaseUnavailable"
)

// Reasons of the vendor conditions.
const (
	ReasonSynced               = "Synced"
	ReasonInvited              = "Invited"
	ReasonInvitationExpired    = "InvitationExpired"
	ReasonRemovalPending       = "RemovalPending"
	ReasonRemovalsHeld         = "RemovalsHeld"
	ReasonVendorObjectNotFound = "VendorObjectNotFound"
	ReasonNotConfigured        = "NotConfigured"
	ReasonAlreadyExists        = "AlreadyExists"
	ReasonConnectionNotFound   = "ConnectionNotFound"
	ReasonRateLimited          = "RateLimited"
	ReasonVendorUnavailable    = "VendorUnavailable"
	ReasonVendorRefused        = "VendorRefused"
	ReasonVendorLimitReached   = "VendorLimitReached"
	ReasonPermissionDenied     = "PermissionDenied"
)

// Reasons of the Mailed condition, beside NotConfigured.
const (
	ReasonMailWaiting = "MailWaiting"
	ReasonMailFailed  = "MailFailed"
	ReasonMailOff     = "MailOff"
)

// Reasons that appear only in events and audit rows.
const (
	// ReasonRestored says that a deleted Tenant or Member was declared again and got its ID back.
	ReasonRestored = "Restored"
	// ReasonAccessContinues says that a grant ended but another gives the same access.
	ReasonAccessContinues = "AccessContinues"
	// ReasonDriftRepaired says that something changed by hand at a vendor was put right.
	ReasonDriftRepaired = "DriftRepaired"
	// ReasonRemovalsConfirmed says that a person released what the brake held.
	ReasonRemovalsConfirmed = "RemovalsConfirmed"
	// ReasonUnlocked says that a person's lock has ended.
	ReasonUnlocked = "Unlocked"
	// ReasonDeleted says that access ended because its object was deleted.
	ReasonDeleted = "Deleted"
	// ReasonEdited says that a row was closed because its grant now names another person, tier or tenant.
	ReasonEdited = "Edited"
)
