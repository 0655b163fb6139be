package manifest

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/address"
	"github.com/tierkeeper/tierkeeper/internal/rules"
)

type checker struct {
	*Set
	Options
	// conflict is the severity of an object that conflicts with another.
	conflict Severity
	tenants  map[string]*v1alpha1.TenantSpec
	members  map[string]*v1alpha1.MemberSpec
}

// liveGrant is a grant that has not ended.
type liveGrant struct {
	rules.Grant
	source Source
}

// Check adds what admission would deny or warn of if the objects were created in an empty cluster, the grants last.
func (s *Set) Check(options Options) {
	c := checker{s, options, Error, map[string]*v1alpha1.TenantSpec{}, map[string]*v1alpha1.MemberSpec{}}
	if options.WarnOnConflict {
		c.conflict = Warning
	}
	c.checkTenants()
	c.checkMembers()
	live := c.checkGrants()
	c.checkDuplicates(live)
	c.checkSeats(live)
	c.checkGrantors(live)
	s.sortFindings()
}

func (c checker) object(severity Severity, at Source, field string, v *rules.Verdict) {
	if v != nil {
		c.report(severity, at, field, v.Reason, v.Message)
	}
}

// claims maps what no two objects may share to the first that has it.
type claims map[string]string

// take returns the earlier holder of a claim, if there is one.
func (c claims) take(claim, name string) (string, bool) {
	holder, taken := c[claim]
	if !taken && claim != "" {
		c[claim] = name
	}
	return holder, taken
}

func (c checker) checkID(ids claims, at Source, kind, name, id string) {
	id = strings.ToLower(id)
	if holder, taken := ids.take(id, name); taken {
		c.object(c.conflict, at, "spec.id", rules.IDInUse(kind, id, holder))
	}
}

func (c checker) checkTenants() {
	ids := claims{}
	for _, d := range c.Tenants {
		c.tenants[d.Object.Name] = &d.Object.Spec
		_, invalid := rules.Config(&d.Object.Spec)
		c.object(Error, d.Source, "spec.config", invalid)
		c.checkID(ids, d.Source, kindTenant, d.Object.Name, d.Object.Spec.ID)
	}
}

func (c checker) checkMembers() {
	ids, emails := claims{}, claims{}
	for _, d := range c.Members {
		c.members[d.Object.Name] = &d.Object.Spec
		email := address.Normalize(d.Object.Spec.Email)
		if holder, taken := emails.take(email, d.Object.Name); taken {
			c.object(c.conflict, d.Source, "spec.email", rules.EmailInUse(email, holder))
		}
		c.checkID(ids, d.Source, kindMember, d.Object.Name, d.Object.Spec.ID)
	}
}

func (c checker) checkGrants() (live []liveGrant) {
	for _, d := range c.Grants {
		spec := &d.Object.Spec
		g := rules.Grant{Namespace: d.Object.Namespace, Name: d.Object.Name, Spec: spec, Member: c.members[spec.Member], Tenant: c.tenants[spec.Tenant]}
		c.object(Error, d.Source, "metadata.namespace", c.Rules.Authority(g))
		// One that is declared and invalid has its own finding.
		if _, declared := c.declared[label(kindMember, "", spec.Member)]; !declared {
			c.object(Warning, d.Source, "spec.member", rules.MissingMember(g))
		}
		if _, declared := c.declared[label(kindTenant, "", spec.Tenant)]; !declared {
			c.object(Warning, d.Source, "spec.tenant", rules.MissingTenant(g))
		}
		if ended := rules.Ended(spec, c.Now); ended != nil {
			if ended.Reason == v1alpha1.ReasonExpired {
				c.object(Warning, d.Source, "spec.expiresAt", ended)
			}
			continue
		}
		c.object(c.conflict, d.Source, "spec.member", rules.EmailDomain(g))
		c.object(c.conflict, d.Source, "spec.roles", rules.UnknownRole(g))
		live = append(live, liveGrant{g, d.Source})
	}
	return live
}

// checkDuplicates takes the grants in the order in which they start, so that each need only meet the one before it that ends last.
func (c checker) checkDuplicates(live []liveGrant) {
	// A grant without authority stands in the way of its own namespace alone. The others are under no namespace.
	type access struct {
		member, tenant, namespace string
		tier                      v1alpha1.Tier
	}
	start := func(g liveGrant) time.Time {
		if g.Spec.NotBefore == nil {
			return time.Time{}
		}
		return g.Spec.NotBefore.Time
	}
	longest := map[access]liveGrant{}
	for _, g := range slices.SortedStableFunc(slices.Values(live), func(a, b liveGrant) int { return start(a).Compare(start(b)) }) {
		everywhere := access{g.Spec.Member, g.Spec.Tenant, "", g.Spec.Tier}
		here := access{g.Spec.Member, g.Spec.Tenant, g.Namespace, g.Spec.Tier}
		for _, key := range []access{everywhere, here} {
			if other, found := longest[key]; found && rules.Duplicates(g.Spec, other.Spec, c.Now) {
				c.object(c.conflict, g.source, "spec", rules.Duplicate(g.Spec, other.Namespace+"/"+other.Name))
				break
			}
		}
		key := here
		if c.Rules.Entitled(g.Grant) {
			key = everywhere
		}
		if other, found := longest[key]; !found || endsBefore(other.Spec, g.Spec) {
			longest[key] = g
		}
	}
}

func endsBefore(a, b *v1alpha1.TierGrantSpec) bool {
	return a.ExpiresAt != nil && (b.ExpiresAt == nil || a.ExpiresAt.Before(b.ExpiresAt))
}

func (c checker) checkSeats(live []liveGrant) {
	type seat struct{ tenant, member string }
	seated, taken := map[seat]bool{}, map[string]int{}
	for _, g := range live {
		wanted := seat{g.Spec.Tenant, g.Spec.Member}
		// One that needs approval asks for its seat once it is approved.
		if g.Tenant == nil || seated[wanted] || !rules.WantsSeat(g.Grant, c.Now) || c.Rules.DeclaresApproval(g.Grant) {
			continue
		}
		if free, limited := rules.FreeSeats(g.Tenant, taken[wanted.tenant]); limited && free == 0 {
			c.object(c.conflict, g.source, "spec.tier", rules.NoSeat(g.Spec, *g.Tenant.Seats))
		} else if c.Rules.Judge(g.Grant, c.Now).Allows() {
			seated[wanted] = true
			taken[wanted.tenant]++
		}
	}
}

func (c checker) checkGrantors(live []liveGrant) {
	type authority struct{ member, tenant string } // no tenant for T3
	holds := map[authority]bool{}
	for _, g := range live {
		if g.Spec.Tier != v1alpha1.TierUser && c.Rules.Judge(g.Grant, c.Now).Allows() {
			holds[authority{g.Spec.Member, g.Spec.Tenant}] = true
		}
	}
	for _, g := range live {
		if by := g.Spec.GrantedBy; by != "" && !holds[authority{by, ""}] && !holds[authority{by, g.Spec.Tenant}] {
			c.report(Warning, g.source, "spec.grantedBy", reasonNoAuthority,
				fmt.Sprintf("Member %q holds no authority here: it does not exist, or has neither T3 nor T4 in this tenant. The grant still counts.", by))
		}
	}
}
