// Package token verifies Auth0 access tokens, Cloudflare Access application tokens and the hub's impersonation tokens.
// A token proves who someone is; it says nothing about what they may do.
package token

import "time"

// Rail is a way of signing in. Its values are those of a Tenant's spec.signIn.
type Rail string

// The rails whose credential is a token.
const (
	Auth0  Rail = "Auth0"
	Access Rail = "CloudflareAccess"
	// Impersonation is the hub's own rail, which no Tenant lists.
	Impersonation Rail = "Impersonation"
)

// Identity is what a verified token proves. It is shared between checks: do not change it.
type Identity struct {
	Rail Rail
	// Subject is the Auth0 user ID. It is empty for Access, which identifies by email.
	Subject string
	// Email is normalized, and empty unless the issuer vouches for it.
	Email string
	// OrganizationID is the Auth0 organization that the login went through.
	OrganizationID string

	notBefore, expiresAt time.Time
	signer               *key
}

// Fault is why a token proves nothing. Its values are part of the public API, as reasons of a denial.
type Fault string

// The faults of a token.
const (
	Malformed           Fault = "TokenMalformed"
	Unsigned            Fault = "TokenUnsigned"
	AlgorithmNotAllowed Fault = "AlgorithmNotAllowed"
	WrongIssuer         Fault = "WrongIssuer"
	UnknownKey          Fault = "UnknownKey"
	BadSignature        Fault = "BadSignature"
	WrongAudience       Fault = "WrongAudience"
	Expired             Fault = "TokenExpired"
	NotYetValid         Fault = "TokenNotYetValid"
	IDToken             Fault = "IDToken"
	ServiceToken        Fault = "ServiceToken"
	WrongTokenType      Fault = "WrongTokenType"
	OrganizationMissing Fault = "OrganizationMissing"
	// KeysUnavailable is no fault of the token: its issuer's keys have never been fetched.
	KeysUnavailable Fault = "KeysUnavailable"
)

var explanations = map[Fault]string{
	Malformed:           "The token is not a signed JWT with the required claims. Auth0 issues one only when the login names an API audience.",
	Unsigned:            "The token has no signature.",
	AlgorithmNotAllowed: "The token is not signed with RS256 or PS256, or its key is published for the other.",
	WrongIssuer:         "The token comes from an issuer that is not configured here.",
	UnknownKey:          "The token is signed with a key that its issuer does not publish. Sign in again.",
	BadSignature:        "The token's signature does not match its issuer's key.",
	WrongAudience:       "The token was issued for another audience.",
	Expired:             "The token has expired. Sign in again.",
	NotYetValid:         "The token is not valid yet. Check the clocks.",
	IDToken:             "This is an ID token. Send the access token instead.",
	ServiceToken:        "The token belongs to a machine, and only people hold grants.",
	WrongTokenType:      "This is neither an Auth0 access token nor a Cloudflare Access application token.",
	OrganizationMissing: "The token has no org_id. Sign in through the tenant's organization.",
	KeysUnavailable:     "The issuer's signing keys could not be fetched yet. Try again shortly.",
}

// Error explains the fault without quoting the token.
func (f Fault) Error() string { return explanations[f] }
