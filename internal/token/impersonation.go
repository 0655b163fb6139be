package token

import (
	"crypto/ed25519"
	"encoding/base64"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/json"
	"github.com/go-jose/go-jose/v4/jwt"
)

const (
	impersonationType   = "tierkeeper-impersonation+jwt"
	impersonationIssuer = "tierkeeper-hub"
)

// How the two parts of the hub's tokens begin. The claims' opening fills whole groups of base64, so what follows cannot alter it.
var (
	impersonationHeader = base64.RawURLEncoding.EncodeToString([]byte(`{"alg":"EdDSA","typ":"` + impersonationType + `"}`))
	impersonationClaims = base64.RawURLEncoding.EncodeToString([]byte(`{"iss":"` + impersonationIssuer + `",`))
)

// Actor is the operator behind an impersonation, in the form of the act claim of RFC 8693.
type Actor struct {
	Subject string `json:"sub"`
	Email   string `json:"email"`
}

// ImpersonationClaims is what the hub signs. Subject and Email are the target's.
type ImpersonationClaims struct {
	// Issuer is set by Sign, and must stay first.
	Issuer   string          `json:"iss"`
	ID       string          `json:"jti"`
	Subject  string          `json:"sub"`
	Email    string          `json:"email"`
	Tenant   string          `json:"tenant"`
	Actor    Actor           `json:"act"`
	IssuedAt jwt.NumericDate `json:"iat"`
	Expiry   jwt.NumericDate `json:"exp"`
}

// Signer signs impersonation tokens with a key that exists only in its memory.
type Signer struct{ private ed25519.PrivateKey }

// NewSigner returns a signer with a new key.
func NewSigner() Signer {
	_, private, err := ed25519.GenerateKey(nil)
	if err != nil {
		// The system's source of randomness does not fail.
		panic(err)
	}
	return Signer{private}
}

// PublicKey returns the key that verifies the signer's tokens.
func (s Signer) PublicKey() ed25519.PublicKey { return s.private.Public().(ed25519.PublicKey) }

// Sign returns a token with these claims.
func (s Signer) Sign(claims ImpersonationClaims) (string, error) {
	claims.Issuer = impersonationIssuer
	payload, err := json.Marshal(claims)
	if err != nil {
		return "", err
	}
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.EdDSA, Key: s.private}, (&jose.SignerOptions{}).WithType(impersonationType))
	if err != nil {
		return "", err
	}
	signed, err := signer.Sign(payload)
	if err != nil {
		return "", err
	}
	return signed.CompactSerialize()
}

// IsImpersonation reports whether a token's header or claims say that it is the hub's. It proves nothing,
// and decodes nothing, since every bearer token comes through here.
func IsImpersonation(raw string) bool {
	header, rest, _ := strings.Cut(raw, ".")
	return header == impersonationHeader || strings.HasPrefix(rest, impersonationClaims)
}

// ImpersonationToken is a token of the hub that is not verified yet.
type ImpersonationToken struct {
	// Claims only say where to look for the key, until Verify has passed.
	Claims ImpersonationClaims
	signed *jose.JSONWebSignature
}

// ReadImpersonation reads a token that has not expired at now, with no leeway. Every error is a Fault.
func ReadImpersonation(raw string, now time.Time) (*ImpersonationToken, error) {
	if len(raw) > MaxBytes {
		return nil, Malformed
	}
	signed, err := parse(raw, []jose.SignatureAlgorithm{jose.EdDSA})
	if err != nil {
		return nil, err
	}
	t := &ImpersonationToken{signed: signed}
	switch err := json.Unmarshal(signed.UnsafePayloadWithoutVerification(), &t.Claims); {
	case err != nil:
		return nil, Malformed
	case !now.Before(t.Claims.Expiry.Time()):
		return nil, Expired
	}
	return t, nil
}

// Verify returns the identity that the token proves if this key signed it. Every error is a Fault.
func (t *ImpersonationToken) Verify(key ed25519.PublicKey) (*Identity, error) {
	if len(key) != ed25519.PublicKeySize {
		return nil, UnknownKey
	}
	if _, err := t.signed.Verify(key); err != nil {
		return nil, BadSignature
	}
	return &Identity{Rail: Impersonation}, nil
}
