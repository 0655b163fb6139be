package controllers

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/cloudflare"
	"github.com/tierkeeper/tierkeeper/internal/problem"
	"github.com/tierkeeper/tierkeeper/internal/store"
)

const (
	// revocationOutage is how many revocations in a row go unanswered before the rest wait for the next pass.
	revocationOutage = 3
	// revocationBatch bounds the revocations of one pass. Within the rate limit hundreds take minutes,
	// and the next leaver must not stay in the policy for that long.
	revocationBatch = 20
	nextBatchDelay  = 10 * time.Millisecond
)

// takeOut makes every removal from the policy that the rows or the spec ask for.
func (p *policyPass) takeOut(ctx context.Context) error {
	shared := ""
	if p.notes.Shared {
		shared = p.target.RemoteID
	}
	return p.exclusively(ctx, shared, func() error {
		if err := p.removeLeavers(ctx); err != nil || !p.moving() {
			return err
		}
		return errors.Join(p.leavePolicy(ctx), p.save(ctx))
	})
}

// removeLeavers takes those who lost access out of the policy. Their placements stay, with
// nothing held, until revokeSessions is done with them.
func (p *policyPass) removeLeavers(ctx context.Context) error {
	p.followTiers()
	leavers, err := p.handOver(ctx, p.where(p.mayBeListed()))
	if err == nil {
		err = p.unlist(ctx, leavers)
	}
	if err != nil {
		return errors.Join(err, p.save(ctx))
	}
	for _, placement := range p.where(p.leaves) {
		placement.Held, placement.Problem = nil, nil
		p.put(placement)
	}
	return p.save(ctx)
}

// followTiers makes the changes that need no call: a policy knows no tiers, nor those who were never sent.
func (p *policyPass) followTiers() {
	for _, placement := range p.placements {
		switch stays, sent := p.stays(placement), len(placement.Sent) > 0; {
		case !stays && !sent:
			p.drop(placement)
		case stays && sent:
			placement.Sent = p.people[placement.UserID].Roles
			if len(placement.Held) > 0 {
				placement.Held = placement.Sent
			}
			p.put(placement)
		}
	}
	wanted := map[string]bool{}
	for _, person := range p.rows.People {
		wanted[person.Email] = true
	}
	maps.DeleteFunc(p.notes.Absent, func(email string, _ absence) bool { return !wanted[email] })
}

// leaves reports whether a placement gave access that has ended.
func (p *policyPass) leaves(placement store.Placement) bool {
	return len(placement.Sent) > 0 && !p.stays(placement)
}

// mayBeListed returns a test for the leavers whose address must still be taken out. An address
// that has passed to someone else stays only if that person's own placement answers for it.
func (p *policyPass) mayBeListed() func(store.Placement) bool {
	inUse := map[string]bool{}
	for _, placement := range p.placements {
		if len(placement.Sent) > 0 && p.stays(placement) {
			inUse[placement.Email] = true
		}
	}
	return func(placement store.Placement) bool {
		_, removed := p.notes.Removed[placement.Email]
		return p.leaves(placement) && !removed && !inUse[placement.Email]
	}
}

func (p *policyPass) unlist(ctx context.Context, leavers []store.Placement) error {
	if len(leavers) == 0 {
		return nil
	}
	policy, err := p.findPolicy(ctx)
	if err != nil {
		return err
	}
	if policy != nil {
		if err := p.writeWithout(ctx, policy, leavers); err != nil {
			return err
		}
	}
	for _, leaver := range leavers {
		p.notes.Removed[leaver.Email] = p.now()
		if policy != nil {
			p.record(store.Deed{Action: "cloudflare.email.removed", Target: leaver.Email, TargetID: leaver.UserID, Before: p.entryFacts(leaver)})
		}
	}
	p.notes.RoomMade = true
	return nil
}

func (p *policyPass) writeWithout(ctx context.Context, read *cloudflare.Policy, leavers []store.Placement) error {
	edited := p.corrected(*read).Without(policyEmails(leavers)...)
	if p.readMayBeStale() && !p.rows.Restored {
		// Writing a stale read back would throw out those who were just added.
		edited = edited.With(p.held()...).Without(policyEmails(leavers)...)
	}
	if !p.needsWrite(*read, edited, true) {
		p.observe(read)
		return nil
	}
	written, err := p.writePolicy(ctx, *read, edited)
	if err != nil {
		// The next try then carries nobody whom this read lacked, in case they were the cause.
		p.observe(read)
		return err
	}
	p.observe(written)
	return nil
}

func (p *policyPass) oweRevocation(emails ...string) {
	p.notes.Unrevoked = slices.Compact(slices.Sorted(slices.Values(slices.Concat(p.notes.Unrevoked, emails))))
}

// unrevoked returns those who are out of the policy, and so cannot sign in again, but may have a session.
// One without a user ID is a stranger, or has moved to another policy.
func (p *policyPass) unrevoked() []store.Placement {
	mayBeListed := p.mayBeListed()
	leavers := p.where(func(placement store.Placement) bool { return p.leaves(placement) && !mayBeListed(placement) })
	for _, email := range p.notes.Unrevoked {
		leavers = append(leavers, store.Placement{Email: email})
	}
	return leavers
}

// again says how soon the next batch of revocations is due, if there is one.
func (p *policyPass) again() time.Duration {
	if len(p.unrevoked()) == 0 {
		return 0
	}
	return nextBatchDelay
}

// revokeSessions signs out a batch of the unrevoked.
func (p *policyPass) revokeSessions(ctx context.Context) error {
	leavers := p.unrevoked()
	// In a fixed order, a few that always fail could pass for an outage and starve the rest.
	rand.Shuffle(len(leavers), func(i, j int) { leavers[i], leavers[j] = leavers[j], leavers[i] })

	var failures []error
	unanswered := 0
	for _, leaver := range leavers[:min(len(leavers), revocationBatch)] {
		err := p.revoke(ctx, leaver)
		if err == nil {
			unanswered = 0
			continue
		}
		failures = append(failures, err)
		if accessFailedWith(err, v1alpha1.ReasonVendorUnavailable) {
			unanswered++
		}
		if unanswered == revocationOutage || !accessFailedWith(err, v1alpha1.ReasonVendorUnavailable, v1alpha1.ReasonVendorRefused) {
			// The others would fail the same way. This cause goes first, since it says how long to wait.
			slices.Reverse(failures)
			break
		}
	}
	return errors.Join(failures...)
}

func (p *policyPass) revoke(ctx context.Context, leaver store.Placement) error {
	deed := store.Deed{Action: "cloudflare.sessions.revoked", Target: leaver.Email, TargetID: leaver.UserID}
	if err := p.Client.RevokeSessions(ctx, leaver.Email); err != nil {
		words, refused := cloudflare.RefusedAddress(err)
		if !refused {
			return err
		}
		// Asking again would get the same answer for good, so a person is told instead.
		deed.Action = "cloudflare.sessions.refused"
		deed.Refusal = fmt.Sprintf("The Access sessions of %s could not be revoked: Cloudflare answered %s. The address is out of the policy and may never have signed in. If it has a session, revoke that in the Zero Trust dashboard.", leaver.Email, words)
	}
	p.drop(leaver)
	p.notes.Unrevoked = slices.DeleteFunc(p.notes.Unrevoked, func(email string) bool { return email == leaver.Email })
	p.record(deed)
	return p.save(ctx)
}

// accessFailedWith reports whether err is a Problem with one of the reasons.
func accessFailedWith(err error, reasons ...string) bool {
	p := problem.From(err)
	return p != nil && slices.Contains(reasons, p.Reason)
}
