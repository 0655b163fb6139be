// Package decision answers whether a request may enter, whatever transport it came by.
// Tokens prove identity; only the directory's grants give authority.
package decision

import (
	"context"
	"errors"
	"time"

	"github.com/tierkeeper/tierkeeper/internal/address"
	"github.com/tierkeeper/tierkeeper/internal/directory"
	"github.com/tierkeeper/tierkeeper/internal/token"
)

// DefaultMaxStaleness is how long a mirror that is cut off keeps answering.
const DefaultMaxStaleness = 15 * time.Minute

// Tailscale is the rail whose credential is no token but the word of Tailscale's proxy.
const Tailscale token.Rail = "Tailscale"

// Requirement is what a person must hold. An empty field requires nothing.
type Requirement struct {
	// Tenant is a slug.
	Tenant string
	// Tiers is met by any one of its tiers.
	Tiers      directory.Tiers
	Capability string
	Scope      string
}

// Request is what a transport has read from a caller.
type Request struct {
	// AccessToken and BearerToken are empty when the caller sent none.
	AccessToken, BearerToken string
	// TailscaleLogin must come from a listener that only Tailscale's proxy can reach. It counts only where a tenant is pinned.
	TailscaleLogin string
	// PreferredTenant is the caller's own choice. It counts for Access, when no tenant is required.
	PreferredTenant string
	// Require is met in addition to the decider's own requirement.
	Require Requirement
}

// Pass is an allowed request.
type Pass struct {
	// Token is the credential that counted, and Identity what it proved.
	Token    string
	Identity *token.Identity
	Person   *directory.Person
	// Tenant is nil for an operator who entered none.
	Tenant *directory.Tenant
	Tiers  directory.Tiers
	// Roles and Scopes are those of the grants that gave the tiers.
	Roles, Scopes directory.Names
	// Impersonation is nil unless an operator is acting as the person.
	Impersonation *Impersonation
}

// Capabilities returns what the roles give, sorted, and never nil.
func (p Pass) Capabilities() []string {
	if p.Tenant == nil {
		return []string{}
	}
	return p.Tenant.Capabilities(p.Roles)
}

// OperatorInTenant reports whether an operator has entered a tenant, which must be audited.
func (p Pass) OperatorInTenant() bool { return p.Tiers&directory.T3 != 0 && p.Tenant != nil }

// Decider decides requests from a mirror.
type Decider struct {
	Verifier *token.Verifier
	Mirror   *directory.Mirror
	// Require holds for every request.
	Require      Requirement
	MaxStaleness time.Duration
	Now          func() time.Time
	// DenyImpersonation turns away the hub's tokens, which otherwise need no setting.
	DenyImpersonation bool
}

// Rail returns the rail on which a request is judged, or "" if it has no credential for one that is on.
func (d *Decider) Rail(request Request) token.Rail {
	rail, _ := d.credential(request)
	return rail
}

// credential returns the first one present, which is the only one tried.
func (d *Decider) credential(request Request) (token.Rail, string) {
	switch {
	case token.IsImpersonation(request.BearerToken):
		return token.Impersonation, request.BearerToken
	case request.AccessToken != "" && d.Verifier.Accepts(token.Access):
		return token.Access, request.AccessToken
	case request.BearerToken != "" && d.Verifier.Accepts(token.Auth0):
		return token.Auth0, request.BearerToken
	case request.TailscaleLogin != "" && d.Require.Tenant != "":
		return Tailscale, request.TailscaleLogin
	}
	return "", ""
}

// RequestFor puts a token that came without a header on its rail: the hub's if it says so, else Auth0, unless that rail is off or has another issuer.
func (d *Decider) RequestFor(ctx context.Context, raw string) Request {
	if token.IsImpersonation(raw) {
		return Request{BearerToken: raw}
	}
	if d.Verifier.Accepts(token.Auth0) {
		_, err := d.Verifier.Verify(ctx, token.Auth0, raw, d.Now())
		if !errors.Is(err, token.WrongIssuer) || !d.Verifier.Accepts(token.Access) {
			return Request{BearerToken: raw}
		}
	}
	return Request{AccessToken: raw}
}

func (d *Decider) verify(ctx context.Context, rail token.Rail, raw string, now time.Time) (*token.Identity, error) {
	if rail == Tailscale {
		return &token.Identity{Rail: Tailscale, Email: address.Normalize(raw)}, nil
	}
	return d.Verifier.Verify(ctx, rail, raw, now)
}

// unusable says why nothing may be answered from the mirror, if that is so.
func (d *Decider) unusable(dir *directory.Directory, stamp directory.Stamp, now time.Time) *Denial {
	switch {
	case dir == nil:
		return mirrorNotReady
	case now.Sub(stamp.ConfirmedAt) > d.MaxStaleness:
		return mirrorStale
	}
	return nil
}

// Decide returns a pass, or else a denial. Denials are shared: do not change one.
func (d *Decider) Decide(ctx context.Context, request Request) (Pass, *Denial) {
	rail, raw := d.credential(request)
	if rail == "" {
		return Pass{}, noCredentials
	}
	now := d.Now()
	if rail == token.Impersonation {
		return d.decideImpersonation(raw, request.Require, now)
	}
	identity, err := d.verify(ctx, rail, raw, now)
	if err != nil {
		return Pass{}, tokenDenial(err)
	}

	var pass Pass
	var denial *Denial
	d.Mirror.Read(func(dir *directory.Directory, stamp directory.Stamp) {
		if denial = d.unusable(dir, stamp, now); denial == nil {
			pass, denial = rules{dir, now}.judge(identity, request.PreferredTenant, d.Require, request.Require)
		}
	})
	if denial != nil {
		return Pass{}, denial
	}
	pass.Token = raw
	return pass, nil
}

// OtherTenants lists the mirrored tenants, besides the pass's own, that its login can enter through a grant there.
func (d *Decider) OtherTenants(pass Pass) (others []Membership) {
	d.Mirror.Read(func(dir *directory.Directory, _ directory.Stamp) {
		if dir != nil {
			others = rules{dir, d.Now()}.otherTenants(pass)
		}
	})
	return others
}
