package controllers

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/cloudflare"
	"github.com/tierkeeper/tierkeeper/internal/problem"
	"github.com/tierkeeper/tierkeeper/internal/store"
)

const (
	// policyCreateLag is how long a new policy gets to show up before it counts as absent.
	policyCreateLag = 10 * time.Second
	// policyReadLag is how long after a write a read may be stale. Doubt costs only a spare write.
	policyReadLag = 5 * time.Minute
)

var errPolicyNotShown = problem.Passing(v1alpha1.ReasonProgressing,
	"Cloudflare does not show the Access policy that was just asked for. It is looked up again by itself, so that no second one is made.")

// findPolicy reads the policy that the scope is in. It returns nil if there is none.
func (p *policyPass) findPolicy(ctx context.Context) (*cloudflare.Policy, error) {
	find := p.findOwn
	if p.notes.Shared {
		find = func(ctx context.Context) (*cloudflare.Policy, error) { return p.findShared(ctx, p.target.RemoteID) }
	}
	policy, err := find(ctx)
	if policy != nil && err == nil && p.readMayBeStale() && p.surprises(policy) {
		// A second look keeps most stale reads from passing for an edit by hand.
		policy, err = find(ctx)
	}
	if err != nil {
		return nil, err
	}
	return policy, mustAllow(policy)
}

func (p *policyPass) wantsOwn() bool { return p.wanted() && p.sharedID() == "" }

// findOwn looks for a policy of our own, by its ID and failing that by name.
func (p *policyPass) findOwn(ctx context.Context) (*cloudflare.Policy, error) {
	id := p.target.RemoteID
	if id == "" && !p.wantsOwn() {
		return nil, nil
	}
	if id != "" {
		if policy, err := p.Client.Policy(ctx, id); policy != nil || err != nil {
			return policy, err
		}
	}
	all, err := p.Client.Policies(ctx)
	if err != nil {
		return nil, err
	}
	if id != "" {
		// The 404 may have come from before the create.
		if i := slices.IndexFunc(all, func(policy cloudflare.Policy) bool { return policy.ID == id }); i >= 0 {
			return &all[i], nil
		}
		if p.justCreated() {
			return nil, errPolicyNotShown
		}
		p.forgetPolicy()
	}
	if !p.wantsOwn() {
		// The name may be another tenant's by now.
		return nil, nil
	}
	return p.claimPolicy(ctx, rankPolicies(all, p.policyName(), p.rows.People))
}

func (p *policyPass) justCreated() bool { return p.now().Sub(p.notes.CreatedAt) < policyCreateLag }

func (p *policyPass) recent(write time.Time) bool { return p.now().Sub(write) < policyReadLag }

func (p *policyPass) readMayBeStale() bool {
	return p.recent(p.notes.WrittenAt) || p.recent(p.gate.writtenAt)
}

// forgetPolicy records that the policy was deleted, and everyone's entry with it.
func (p *policyPass) forgetPolicy() {
	p.admitAbsences(nil, absentOtherwise)
	p.settleEvictions(&cloudflare.Policy{ID: p.target.RemoteID, Name: p.notes.Name})
	p.notes.Attachments = slices.DeleteFunc(p.notes.Attachments, func(a *attachment) bool { return a.PolicyID == p.target.RemoteID })
	if p.wantsOwn() {
		p.notes.Lost = p.target.RemoteID
	}
	p.notes.UpdatedAt = time.Time{}
	p.target.RemoteID, p.target.Revision, p.notes.CreatedAt = "", 0, time.Time{}
}

// rankPolicies returns the policies of one name, likeliest to be ours first: the one that holds
// most of our people, then one that applications use, then the oldest.
func rankPolicies(all []cloudflare.Policy, name string, people []store.Person) []cloudflare.Policy {
	named := slices.DeleteFunc(slices.Clone(all), func(policy cloudflare.Policy) bool { return policy.Name != name || !policy.Allows() })
	known := map[string]int{}
	for _, policy := range named {
		emails := policy.Emails()
		for _, person := range people {
			if emails[person.Email] {
				known[policy.ID]++
			}
		}
	}
	slices.SortStableFunc(named, func(a, b cloudflare.Policy) int {
		return cmp.Or(cmp.Compare(known[b.ID], known[a.ID]), cmp.Compare(b.AppCount, a.AppCount), a.CreatedAt.Compare(b.CreatedAt))
	})
	return named
}

// claimPolicy takes the first candidate that no other scope has. A new tenant under an old name
// must not inherit the old one's policy, which opens the old one's applications.
func (p *policyPass) claimPolicy(ctx context.Context, candidates []cloudflare.Policy) (*cloudflare.Policy, error) {
	if len(candidates) == 0 {
		return nil, nil
	}
	p.claiming.Lock()
	defer p.claiming.Unlock()
	taken, err := p.policiesOfOthers(ctx)
	if err != nil {
		return nil, err
	}
	i := slices.IndexFunc(candidates, func(policy cloudflare.Policy) bool { return !taken[policy.ID] })
	if i < 0 {
		return nil, nil
	}
	p.target.RemoteID, p.notes.Name = candidates[i].ID, candidates[i].Name
	action := "cloudflare.policy.created"
	if p.notes.CreatedAt.IsZero() {
		action, p.justFound = "cloudflare.policy.found", true
	}
	if deed := p.policyDeed(action, nil); p.notes.Lost != "" {
		deed.Drift = fmt.Sprintf("The Access policy %s had been deleted in Cloudflare, and is replaced by %s. Attach that to any application which is not in %s.",
			p.notes.Name, p.target.RemoteID, p.applicationsSetting())
	}
	p.notes.Lost, p.notes.Former = "", ""
	return &candidates[i], p.save(ctx)
}

func (p *policyPass) policiesOfOthers(ctx context.Context) (map[string]bool, error) {
	ids, err := p.Store.RemoteIDs(ctx, store.Cloudflare)
	if err != nil {
		return nil, err
	}
	delete(ids, p.key.Scope)
	taken := map[string]bool{}
	for _, id := range ids {
		taken[id] = true
	}
	return taken, nil
}

// createPolicy makes the policy, unless an earlier try may yet show up. The empty list that a token
// without permission can get does no harm, because such a token cannot create either.
func (p *policyPass) createPolicy(ctx context.Context) (*cloudflare.Policy, error) {
	if p.justCreated() {
		return nil, errPolicyNotShown
	}
	earlier := p.notes.CreatedAt
	p.notes.CreatedAt = p.now()
	if err := p.save(ctx); err != nil {
		return nil, err
	}
	created, err := p.Client.CreatePolicy(ctx, p.policyName())
	p.notes.CreatedAt = p.now()
	if cloudflare.HadNoEffect(err) {
		p.notes.CreatedAt = earlier
	}
	if err != nil {
		return nil, errors.Join(err, p.save(ctx))
	}
	policy, err := p.claimPolicy(ctx, []cloudflare.Policy{*created})
	if policy == nil && err == nil {
		return nil, errPolicyNotShown
	}
	return policy, err
}

// needsWrite reports whether an edited copy must be stored. When the rows hold a change that the read
// already shows, and the read may be stale, only a write makes sure.
func (p *policyPass) needsWrite(read, edited cloudflare.Policy, unconfirmed bool) bool {
	return !edited.Same(read) || (unconfirmed && p.readMayBeStale())
}

// writePolicy stores an edited copy of what was read, and returns the policy as it then is.
func (p *policyPass) writePolicy(ctx context.Context, read, edited cloudflare.Policy) (*cloudflare.Policy, error) {
	before, after := read.Emails(), edited.Emails()
	for email := range p.notes.Removed {
		if before[email] && !after[email] && !p.outdated(&read) {
			// It was put back by hand, and may have signed in since.
			p.notes.Evicting[email] = eviction{IsEmail: true}
		}
	}
	earlier := p.notes.WrittenAt
	p.notes.WrittenAt = p.now()
	if err := p.save(ctx); err != nil {
		return nil, err
	}
	written, err := p.Client.UpdatePolicy(ctx, edited)
	if cloudflare.HadNoEffect(err) {
		p.notes.WrittenAt = earlier
		return nil, err
	}
	p.gate.writtenAt = p.now()
	for email := range before {
		if !after[email] {
			p.gate.removed[email] = p.now()
		}
	}
	if err != nil {
		return nil, err
	}
	p.notes.UpdatedAt, p.gate.updatedAt = written.UpdatedAt, written.UpdatedAt
	return written, nil
}

// removedLately returns the addresses that were taken out of this policy a moment ago, or whose sessions
// are still to be revoked, unless another of its scopes wants them.
func (p *policyPass) removedLately() (emails []string) {
	owed := policyEmails(p.where(p.leaves))
	maps.DeleteFunc(p.notes.Removed, func(email string, at time.Time) bool { return !p.recent(at) && !slices.Contains(owed, email) })
	maps.DeleteFunc(p.gate.removed, func(_ string, at time.Time) bool { return !p.recent(at) })
	wanted := p.wantedByNeighbours()
	for _, email := range p.held() {
		wanted[email] = true
	}
	for _, removed := range []map[string]time.Time{p.notes.Removed, p.gate.removed} {
		for email, at := range removed {
			if !at.IsZero() && !wanted[email] {
				emails = append(emails, email)
			}
		}
	}
	return emails
}

// corrected returns a read without what a stale one would bring back, and with the neighbours whom it would lose.
func (p *policyPass) corrected(read cloudflare.Policy) cloudflare.Policy {
	if p.outdated(&read) && !p.rows.Restored {
		read = read.With(p.heldByNeighbours()...)
	}
	return read.Without(p.removedLately()...)
}

func policyEmails(placements []store.Placement) []string {
	emails := make([]string, len(placements))
	for i, placement := range placements {
		emails[i] = placement.Email
	}
	return emails
}
