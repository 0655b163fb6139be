package decision

import (
	"cmp"
	"time"

	"github.com/tierkeeper/tierkeeper/internal/directory"
	"github.com/tierkeeper/tierkeeper/internal/token"
)

// Impersonation says who is behind a pass that was given for someone else.
type Impersonation struct {
	ID                        string
	OperatorID, OperatorEmail string
}

// decideImpersonation judges a token of the hub. Its claims only name an impersonation: the key, the people,
// the tenant and the end all come from the mirror.
func (d *Decider) decideImpersonation(raw string, asked Requirement, now time.Time) (Pass, *Denial) {
	if d.DenyImpersonation {
		return Pass{}, impersonationDenied
	}
	unverified, err := token.ReadImpersonation(raw, now)
	if err != nil {
		return Pass{}, tokenDenial(err)
	}
	var found parties
	var denial *Denial
	d.Mirror.Read(func(dir *directory.Directory, stamp directory.Stamp) {
		if denial = d.unusable(dir, stamp, now); denial == nil {
			found, denial = findParties(dir, unverified.Claims.Subject, unverified.Claims.ID)
		}
	})
	if denial != nil {
		return Pass{}, denial
	}
	identity, err := unverified.Verify(found.impersonation.Key)
	if err != nil {
		return Pass{}, tokenDenial(err)
	}
	pass, denial := found.judge(d.Require, asked, now)
	if denial != nil {
		return Pass{}, denial
	}
	pass.Token, pass.Identity = raw, identity
	return pass, nil
}

// parties is an impersonation with the entries that it names, all from one commit.
type parties struct {
	impersonation    *directory.Impersonation
	operator, target *directory.Person
	tenant           *directory.Tenant
}

func findParties(dir *directory.Directory, targetID, id string) (parties, *Denial) {
	p := parties{target: dir.Person(targetID)}
	if p.impersonation = p.target.Impersonation(id); p.impersonation == nil {
		return parties{}, impersonationEnded
	}
	p.operator, p.tenant = dir.Person(p.impersonation.OperatorID), dir.Tenant(p.impersonation.TenantID)
	if p.operator == nil || p.tenant == nil {
		return parties{}, impersonationEnded
	}
	return p, nil
}

// judge gives what the target's own grants give in the tenant, and nothing of the operator's.
func (p parties) judge(fixed, asked Requirement, now time.Time) (Pass, *Denial) {
	tiers := p.target.TiersIn(p.tenant.ID, now) &^ directory.T3
	switch {
	case now.UnixMicro() >= p.impersonation.ExpiresAt,
		p.operator.Deactivated || p.operator.TiersIn("", now)&directory.T3 == 0,
		p.target.Deactivated || p.target.TiersIn("", now) != 0,
		p.tenant.Suspended || tiers == 0 || p.impersonation.Tiers&^tiers != 0:
		return Pass{}, impersonationEnded
	case cmp.Or(fixed.Tenant, p.tenant.Slug) != p.tenant.Slug, cmp.Or(asked.Tenant, p.tenant.Slug) != p.tenant.Slug:
		return Pass{}, wrongTenant
	}
	pass := Pass{
		Person: p.target, Tenant: p.tenant, Tiers: tiers,
		Impersonation: &Impersonation{ID: p.impersonation.ID, OperatorID: p.operator.ID, OperatorEmail: p.operator.Email},
	}
	pass.Roles, pass.Scopes = p.target.NamesIn(p.tenant.ID, tiers, now)
	return pass, cmp.Or(fixed.unmetBy(pass), asked.unmetBy(pass))
}
