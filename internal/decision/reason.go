package decision

import (
	"errors"
	"net/http"

	"github.com/tierkeeper/tierkeeper/internal/token"
)

// Reason is why a request is denied: one of these constants, or a token.Fault. Its values are part of the public API.
type Reason string

// The reasons that do not come from a token's own faults.
const (
	NoCredentials        Reason = "NoCredentials"
	InvalidRequirement   Reason = "InvalidRequirement"
	InvalidRequest       Reason = "InvalidRequest"
	ForgedHeader         Reason = "ForgedHeader"
	RequestTooLarge      Reason = "RequestTooLarge"
	CallerNotAuthorized  Reason = "CallerNotAuthorized"
	UnknownPerson        Reason = "UnknownPerson"
	MemberDeactivated    Reason = "MemberDeactivated"
	CredentialRevoked    Reason = "CredentialRevoked"
	ConnectionNotEnabled Reason = "ConnectionNotEnabled"
	TenantNotFound       Reason = "TenantNotFound"
	TenantRequired       Reason = "TenantRequired"
	TenantSuspended      Reason = "TenantSuspended"
	WrongTenant          Reason = "WrongTenant"
	SignInNotAllowed     Reason = "SignInNotAllowed"
	NoGrant              Reason = "NoGrant"
	TierRequired         Reason = "TierRequired"
	CapabilityRequired   Reason = "CapabilityRequired"
	ScopeRequired        Reason = "ScopeRequired"
	ImpersonationEnded   Reason = "ImpersonationEnded"
	ImpersonationDenied  Reason = "ImpersonationDenied"
	AccessReasonRequired Reason = "AccessReasonRequired"
	AuditUnavailable     Reason = "AuditUnavailable"
	AuditRefused         Reason = "AuditRefused"
	RateLimited          Reason = "RateLimited"
	MirrorNotReady       Reason = "MirrorNotReady"
	MirrorStale          Reason = "MirrorStale"
)

// Denial is a refusal, in terms that every transport can carry.
type Denial struct {
	// Status is 401 when nobody was identified, 403 when they may not enter and 503 when we cannot tell.
	Status  int    `json:"-"`
	Reason  Reason `json:"reason"`
	Message string `json:"message"`
}

var (
	noCredentials = &Denial{http.StatusUnauthorized, NoCredentials, "The request carries no token of a kind that is accepted here. Sign in first."}

	unknownPerson        = forbid(UnknownPerson, "No member that is known here has this login or its verified email address.")
	memberDeactivated    = forbid(MemberDeactivated, "This member is deactivated.")
	credentialRevoked    = forbid(CredentialRevoked, "This login has been revoked.")
	connectionNotEnabled = forbid(ConnectionNotEnabled, "This login's connection is not enabled for the tenant.")
	tenantNotFound       = forbid(TenantNotFound, "The tenant does not exist or is not served here.")
	tenantRequired       = forbid(TenantRequired, "This person can enter several tenants. Name one in the X-Tenant header.")
	tenantSuspended      = forbid(TenantSuspended, "The tenant is suspended.")
	wrongTenant          = forbid(WrongTenant, "The token or the request is for another tenant than the one required here.")
	signInNotAllowed     = forbid(SignInNotAllowed, "The tenant does not sign in this way.")
	noGrant              = forbid(NoGrant, "This person holds no grant in force here. Ask the tenant's administrator.")
	tierRequired         = forbid(TierRequired, "This person does not hold the required tier.")
	capabilityRequired   = forbid(CapabilityRequired, "This person does not hold the required capability.")
	scopeRequired        = forbid(ScopeRequired, "This person does not hold the required scope.")

	impersonationEnded  = &Denial{http.StatusUnauthorized, ImpersonationEnded, "This impersonation has ended, or its tenant is not served here."}
	impersonationDenied = forbid(ImpersonationDenied, "This workload does not accept impersonation.")

	mirrorNotReady = &Denial{http.StatusServiceUnavailable, MirrorNotReady, "The directory is not loaded; the log of the program that answered says why."}
	mirrorStale    = &Denial{http.StatusServiceUnavailable, MirrorStale, "The directory has not been confirmed by the database for too long. Check the hub and Postgres."}
)

func forbid(reason Reason, message string) *Denial {
	return &Denial{Status: http.StatusForbidden, Reason: reason, Message: message}
}

// Invalid is the denial of a request whose requirements cannot be read.
func Invalid(message string) *Denial { return forbid(InvalidRequirement, message) }

func tokenDenial(err error) *Denial {
	fault, ok := errors.AsType[token.Fault](err)
	if !ok {
		fault = token.Malformed
	}
	status := http.StatusUnauthorized
	if fault == token.KeysUnavailable {
		status = http.StatusServiceUnavailable
	}
	return &Denial{Status: status, Reason: Reason(fault), Message: fault.Error()}
}
