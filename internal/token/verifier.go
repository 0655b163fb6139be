package token

import (
	"context"
	"errors"
	"strings"
	"sync"
	"time"
	"unicode/utf8"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/json"
	"github.com/maypok86/otter/v2"
)

const (
	// MaxBytes is the size of the longest token that is read.
	MaxBytes = 64 << 10
	// leeway allows for clocks that differ.
	leeway = 30 * time.Second
	// cacheBytes bounds each rail's cache, in which an entry counts for its text plus cacheEntryBytes.
	cacheBytes      = 8 << 20
	cacheEntryBytes = 400
)

var algorithms = []jose.SignatureAlgorithm{jose.RS256, jose.PS256}

// Verifier checks the tokens of the rails that are on.
type Verifier struct {
	rails      map[Rail]*trust
	namespaces []string
	// keySets has those of all the rails.
	keySets     []*keySet
	keysChanged chan struct{}
}

// trust is one rail's issuers and audiences, and the tokens that they have been found to cover.
type trust struct {
	issuers   map[string]*keySet
	audiences []string
	verified  *otter.Cache[string, *Identity]
}

// NewVerifier checks the configuration and fetches nothing; Run does. An error names the flag at fault.
func NewVerifier(config Config) (*Verifier, error) { return newVerifier(config, defaultKeyTiming) }

func newVerifier(config Config, timing keyTiming) (*Verifier, error) {
	if err := config.validate(); err != nil {
		return nil, err
	}
	v := &Verifier{rails: map[Rail]*trust{}, namespaces: config.ClaimNamespaces, keysChanged: make(chan struct{}, 1)}
	for rail, c := range map[Rail]RailConfig{Auth0: config.Auth0, Access: config.Access} {
		if len(c.Issuers) == 0 {
			continue
		}
		t := &trust{issuers: map[string]*keySet{}, audiences: c.Audiences}
		t.verified = otter.Must(&otter.Options[string, *Identity]{
			MaximumWeight: cacheBytes,
			Weigher:       weigh,
		})
		for _, configured := range c.Issuers {
			issuer, keysURL := rail.locate(configured)
			if t.issuers[issuer] == nil {
				t.issuers[issuer] = newKeySet(keysURL, timing, v.keysChanged)
				v.keySets = append(v.keySets, t.issuers[issuer])
			}
		}
		v.rails[rail] = t
	}
	return v, nil
}

func weigh(raw string, identity *Identity) uint32 {
	return uint32(len(raw) + len(identity.Subject) + len(identity.Email) + len(identity.OrganizationID) + cacheEntryBytes)
}

// Run keeps every issuer's keys current until ctx ends.
func (v *Verifier) Run(ctx context.Context) {
	var running sync.WaitGroup
	for _, keys := range v.keySets {
		running.Go(func() { keys.run(ctx) })
	}
	running.Wait()
}

// Accepts reports whether a rail is on.
func (v *Verifier) Accepts(rail Rail) bool { return v.rails[rail] != nil }

// Verify returns the identity that a token proves at the time now. Every error is a Fault.
func (v *Verifier) Verify(ctx context.Context, rail Rail, raw string, now time.Time) (*Identity, error) {
	t := v.rails[rail]
	switch {
	case t == nil:
		return nil, WrongIssuer
	case len(raw) > MaxBytes:
		return nil, Malformed
	}
	identity, cached := t.verified.GetIfPresent(raw)
	if !cached || identity.signer.withdrawn.Load() {
		var err error
		if identity, err = v.read(ctx, rail, raw); err != nil {
			return nil, err
		}
		// The clone lets go of the request that raw is a part of.
		t.verified.Set(strings.Clone(raw), identity)
	}
	switch {
	case !now.Before(identity.expiresAt.Add(leeway)):
		return nil, Expired
	case now.Add(leeway).Before(identity.notBefore):
		return nil, NotYetValid
	}
	return identity, nil
}

// read makes the checks whose outcome does not depend on the time.
func (v *Verifier) read(ctx context.Context, rail Rail, raw string) (*Identity, error) {
	signed, err := parse(raw, algorithms)
	if err != nil {
		return nil, err
	}
	// Until the signature is verified, the claims only choose among the configured issuers.
	payload := signed.UnsafePayloadWithoutVerification()
	var c claims
	if err := json.Unmarshal(payload, &c); err != nil || !utf8.Valid(payload) {
		return nil, Malformed
	}
	t := v.rails[rail]
	keys := t.issuers[c.Issuer]
	if keys == nil {
		return nil, WrongIssuer
	}
	header := signed.Signatures[0].Header
	signer, err := keys.find(ctx, header.KeyID)
	if err != nil {
		return nil, err
	}
	if signer.algorithm != "" && signer.algorithm != header.Algorithm {
		return nil, AlgorithmNotAllowed
	}
	if _, err := signed.Verify(signer.public); err != nil {
		return nil, BadSignature
	}
	if !typedForAccess(header) {
		return nil, WrongTokenType
	}

	var identity *Identity
	if rail == Auth0 {
		identity, err = c.auth0Identity(payload, t.audiences, v.namespaces)
	} else {
		identity, err = c.accessIdentity(t.audiences)
	}
	if err != nil {
		return nil, err
	}
	if c.Expiry == nil {
		return nil, Malformed
	}
	identity.signer, identity.notBefore, identity.expiresAt = signer, c.NotBefore.Time(), c.Expiry.Time()
	return identity, nil
}

// typedForAccess keeps out what an issuer signs for other purposes, such as logout tokens. Access sends no type.
func typedForAccess(header jose.Header) bool {
	value, typed := header.ExtraHeaders[jose.HeaderType]
	name, _ := value.(string)
	name = strings.TrimPrefix(strings.ToLower(name), "application/")
	return !typed || name == "jwt" || name == "at+jwt"
}

func parse(raw string, allowed []jose.SignatureAlgorithm) (*jose.JSONWebSignature, error) {
	signed, err := jose.ParseSignedCompact(raw, allowed)
	if err == nil {
		if len(signed.Signatures[0].Signature) == 0 {
			return nil, Unsigned
		}
		return signed, nil
	}
	unexpected, ok := errors.AsType[*jose.ErrUnexpectedSignatureAlgorithm](err)
	switch {
	case !ok || unexpected.Got == "":
		return nil, Malformed
	case strings.EqualFold(string(unexpected.Got), "none"):
		return nil, Unsigned
	}
	return nil, AlgorithmNotAllowed
}
