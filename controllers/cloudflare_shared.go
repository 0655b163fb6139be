package controllers

import (
	"context"
	"errors"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/cloudflare"
	"github.com/tierkeeper/tierkeeper/internal/problem"
	"github.com/tierkeeper/tierkeeper/internal/store"
)

// sharedID is the existing policy that the scope should use. It is empty for one of its own, or none.
func (p *policyPass) sharedID() string {
	if !p.wanted() {
		return ""
	}
	return string(p.spec().PolicyID)
}

// exclusively runs a step on a shared policy while no other scope works on it, and with the rows as
// they then are. Without an ID it only runs the step.
func (p *policyPass) exclusively(ctx context.Context, id string, step func() error) error {
	if id == "" {
		return step()
	}
	gate, err := p.enter(ctx, id)
	if err != nil {
		return err
	}
	defer gate.leave()
	if err := p.load(ctx); err != nil {
		return err
	}
	if p.neighbours, err = p.neighboursAt(ctx, id); err != nil {
		return err
	}
	p.gate = gate
	defer func() { p.gate, p.neighbours = newAccessGate(), nil }()
	before := p.placed()
	err = step()
	return errors.Join(err, p.claim(ctx, slices.DeleteFunc(p.placed(), func(email string) bool { return slices.Contains(before, email) })))
}

// placed returns the addresses that the scope answers for, whether they stay or leave.
func (p *policyPass) placed() []string {
	return policyEmails(p.where(func(placement store.Placement) bool { return len(placement.Sent) > 0 }))
}

// claim stops every scope of a shared policy from counting addresses as unmanaged, ahead of its next sweep.
func (p *policyPass) claim(ctx context.Context, emails []string) error {
	if len(emails) == 0 {
		return nil
	}
	for _, scope := range append([]*policyPass{p}, p.neighbours...) {
		if err := p.Store.UpdateVendor(ctx, scope.key, store.VendorUpdate{StrangersGone: emails}); err != nil {
			return err
		}
	}
	return nil
}

// neighboursAt loads the other scopes that have a policy.
func (p *policyPass) neighboursAt(ctx context.Context, policyID string) ([]*policyPass, error) {
	ids, err := p.Store.RemoteIDs(ctx, store.Cloudflare)
	if err != nil {
		return nil, err
	}
	var neighbours []*policyPass
	for _, scope := range slices.Sorted(maps.Keys(ids)) {
		if scope == p.key.Scope || !cloudflare.SameID(ids[scope], policyID) {
			continue
		}
		neighbour, err := p.begin(ctx, scope)
		if err != nil {
			return nil, err
		}
		neighbours = append(neighbours, neighbour)
	}
	return neighbours, nil
}

// wantedByNeighbours returns the addresses that the policy's other scopes want in it.
func (p *policyPass) wantedByNeighbours() map[string]bool {
	wanted := map[string]bool{}
	for _, neighbour := range p.neighbours {
		for _, person := range neighbour.rows.People {
			wanted[person.Email] = true
		}
	}
	return wanted
}

func (p *policyPass) heldByNeighbours() (emails []string) {
	for _, neighbour := range p.neighbours {
		emails = append(emails, neighbour.held()...)
	}
	return emails
}

// handOver drops the placements whose address a neighbour still wants, and returns the rest. The neighbour
// is first made to answer for the address, or nobody would remove it if that grant ended before its next pass.
func (p *policyPass) handOver(ctx context.Context, placements []store.Placement) ([]store.Placement, error) {
	emails := policyEmails(placements)
	for _, neighbour := range p.neighbours {
		for _, newcomer := range neighbour.newcomers() {
			if len(newcomer.Sent) == 0 && slices.Contains(emails, newcomer.Email) {
				neighbour.markSent(newcomer)
			}
		}
		// Its notes are its own to write.
		if update := neighbour.changedPlacements(); len(update.Put) > 0 {
			if err := p.Store.UpdateVendor(ctx, neighbour.key, update); err != nil {
				return nil, err
			}
		}
	}
	wanted := p.wantedByNeighbours()
	var rest []store.Placement
	for _, placement := range placements {
		if wanted[placement.Email] {
			p.drop(placement)
		} else {
			rest = append(rest, placement)
		}
	}
	return rest, nil
}

// findShared reads a shared policy, of either kind. It returns nil if there is none.
func (p *policyPass) findShared(ctx context.Context, id string) (*cloudflare.Policy, error) {
	policy, err := p.Client.LocatePolicy(ctx, id, p.notes.LegacyOf, p.applicationIDs())
	if policy != nil {
		p.notes.LegacyOf = policy.LegacyOf
	}
	return policy, err
}

// joinPolicy starts to share the policy that the spec names. It returns nil if there is none.
func (p *policyPass) joinPolicy(ctx context.Context) (*cloudflare.Policy, error) {
	policy, err := p.findShared(ctx, p.sharedID())
	if err != nil || policy == nil {
		return nil, err
	}
	if owner := p.ownerOf(policy); owner != "" {
		return nil, problem.Stalling(v1alpha1.ReasonAlreadyExists,
			"The Access policy %s belongs to %s and cannot be shared. Name another in %s, or remove that setting.", policy.ID, owner, p.policySetting())
	}
	if policy.Name != p.policyName() && cloudflare.IsOwnName(policy.Name) {
		return nil, problem.Stalling(v1alpha1.ReasonAlreadyExists,
			"The Access policy %.100q is named like another Tierkeeper installation's own, which cannot be shared. Name another in %s. If it was made by hand, rename it in the Zero Trust dashboard so that it neither ends in %q nor contains %q.",
			policy.Name, p.policySetting(), operatorsSuffix, tenantInfix)
	}
	if err := mustAllow(policy); err != nil {
		return nil, err
	}
	p.target.RemoteID, p.notes.Name, p.notes.Shared, p.notes.Lost, p.justFound = policy.ID, policy.Name, true, "", true
	p.policyDeed("cloudflare.policy.shared", nil)
	return policy, p.save(ctx)
}

// ownerOf says who has a policy to themselves. Operators and tenants never share one: it would open
// the operators' applications to the tenant's people.
func (p *policyPass) ownerOf(policy *cloudflare.Policy) string {
	const operators = "the operators"
	isTenant := p.rows.Tenant != nil
	for _, neighbour := range p.neighbours {
		if neighbour.rows.Tenant == nil {
			return operators
		}
		if !neighbour.notes.Shared || !isTenant {
			return "the Tenant " + neighbour.rows.Tenant.Slug
		}
	}
	if isTenant && (cloudflare.SameID(policy.ID, string(p.Operators.PolicyID)) || policy.Name == p.Installation+operatorsSuffix) {
		return operators
	}
	// Its scope may not have found it yet.
	if slug, named := strings.CutPrefix(policy.Name, p.Installation+tenantInfix); named && policy.Name != p.policyName() {
		return "the Tenant " + slug
	}
	return ""
}

func (p *policyPass) sharedNotFound() error {
	return problem.Stalling(v1alpha1.ReasonVendorObjectNotFound,
		"Cloudflare has no Access policy %s. Correct %s or, for a legacy policy, list its application in %s.",
		p.sharedID(), p.policySetting(), p.applicationsSetting())
}

// mustAllow refuses a policy in which an email does not mean access.
func mustAllow(policy *cloudflare.Policy) error {
	if policy == nil || policy.Allows() {
		return nil
	}
	return problem.Stalling(v1alpha1.ReasonVendorRefused,
		"The Access policy %s has the action %.20q, so no one is added to it or removed from it. Use a policy whose action is Allow.", policy.ID, policy.Decision)
}

// moving reports whether the scope is in another policy than it should be.
func (p *policyPass) moving() bool {
	return p.target.RemoteID != "" && (p.notes.Shared || p.sharedID() != "") && !cloudflare.SameID(p.target.RemoteID, p.sharedID())
}

// leavePolicy takes everyone out of a policy that the scope no longer uses, and forgets it.
func (p *policyPass) leavePolicy(ctx context.Context) error {
	movers, err := p.handOver(ctx, p.where(func(placement store.Placement) bool { return len(placement.Sent) > 0 && p.stays(placement) }))
	if err != nil {
		return err
	}
	if err := p.unlist(ctx, movers); err != nil {
		return err
	}
	// The old policy may open applications that the new one does not.
	p.oweRevocation(policyEmails(movers)...)
	for _, placement := range p.where(p.stays) {
		p.drop(placement)
	}
	if !p.notes.Shared {
		p.notes.Former = p.target.RemoteID
	}
	p.policyDeed("cloudflare.policy.left", nil)
	return p.releasePolicy(ctx)
}

// releasePolicy forgets the policy, and keeps only what is still owed.
func (p *policyPass) releasePolicy(ctx context.Context) error {
	if _, err := p.Store.ReviewStrangers(ctx, p.key, store.Sighting{}); err != nil {
		return err
	}
	for subject, eviction := range p.notes.Evicting {
		if eviction.IsEmail {
			p.oweRevocation(subject)
		}
	}
	notes := newPolicyNotes()
	notes.Former, notes.Unrevoked, notes.Attachments = p.notes.Former, p.notes.Unrevoked, p.notes.Attachments
	for _, leaver := range p.where(p.leaves) {
		notes.Removed[leaver.Email] = time.Time{}
	}
	p.notes, p.target.RemoteID, p.target.Revision = notes, "", 0
	return p.save(ctx)
}
