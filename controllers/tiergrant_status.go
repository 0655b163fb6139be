package controllers

import (
	"cmp"
	"time"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/rules"
	"github.com/tierkeeper/tierkeeper/internal/store"
)

func (r *TierGrantReconciler) describe(p *report, grant *v1alpha1.TierGrant, state *store.GrantState, verdict rules.Verdict) {
	wasActive := grant.Status.Phase == v1alpha1.PhaseActive
	grant.Status = v1alpha1.TierGrantStatus{
		CommonStatus: grant.Status.CommonStatus, LastHandledResend: grant.Status.LastHandledResend,
		Email: state.Email, Since: statusTime(state.Since), Until: statusTime(state.Until),
	}
	grant.Status.ID = state.RowID
	r.showApproval(p, grant, state)

	own := verdictCondition(verdict)
	if state.Twin != "" && verdict.Reason != v1alpha1.ReasonDuplicateGrant && verdict.Phase != v1alpha1.PhaseScheduled {
		continues := accessContinues("TierGrant " + state.Twin)
		own.message += " " + continues.message
		if wasActive {
			p.announce(continues)
		}
	}
	setCondition(grant, v1alpha1.ConditionActive, condition{ok: state.InForce, reason: own.reason, message: own.message})

	ready, unmailed := own, showMail(p, state, r.mail, time.Now())
	for _, at := range state.Vendors {
		if !at.Owed && (!at.Applies || (!state.InForce && r.vendors[at.Vendor] == nil)) {
			removeCondition(grant, wordsFor[at.Vendor].condition)
			continue
		}
		c := r.atVendor(at, state)
		if c.reason == v1alpha1.ReasonInvited || c.reason == v1alpha1.ReasonInvitationExpired {
			showInvitation(p, grant, state.Invitation, c)
		}
		if c.reason == v1alpha1.ReasonInvited && unmailed != nil {
			c = untold(*unmailed)
		}
		setCondition(grant, wordsFor[at.Vendor].condition, c)
		if own.ok {
			ready = worse(ready, c)
		}
	}
	p.conclude(verdict.Phase, own, ready)
}

func verdictCondition(v rules.Verdict) condition {
	switch v.Phase {
	case v1alpha1.PhaseBlocked:
		return stalled(v.Reason, "%s", v.Message)
	case v1alpha1.PhasePending, v1alpha1.PhaseAwaitingApproval:
		return waiting(v.Reason, "%s", v.Message)
	default:
		return settled(v.Reason, "%s", v.Message)
	}
}

// accessContinues warns whoever ended a grant that the person is still let in.
func accessContinues(through string) condition {
	c := settled(v1alpha1.ReasonAccessContinues, "The access continues through %s.", through)
	c.alarming = true
	return c
}

func (r *TierGrantReconciler) atVendor(at store.GrantAtVendor, state *store.GrantState) condition {
	words := wordsFor[at.Vendor]
	if c, missing := r.vendors.unconfigured(at.Vendor); missing {
		return c
	}
	invited := at.Vendor == store.Auth0 && state.Invitation != nil
	cause := cmp.Or(at.PersonProblem, at.TargetProblem)
	switch {
	case at.Owed:
		return removalPending(at.Vendor, cause)
	case !state.InForce:
		return settled(v1alpha1.ReasonSynced, "The %s holds nothing on account of this grant.", words.object)
	case at.Held:
		return settled(v1alpha1.ReasonSynced, "%s is in the %s.", state.Email, words.object)
	case invited && state.Invitation.Expired:
		return settled(v1alpha1.ReasonInvitationExpired, "The invitation to %s expired at %s without being accepted. To send it again, %s.",
			state.Email, state.Invitation.ExpiresAt.UTC().Format(time.RFC3339), howToResend)
	case invited:
		return settled(v1alpha1.ReasonInvited, "%s has been invited to the organization, and can accept until %s.",
			state.Email, state.Invitation.ExpiresAt.UTC().Format(time.RFC3339))
	case cause != nil:
		return failed(cause)
	}
	return waiting(v1alpha1.ReasonProgressing, "Waiting for %s to add %s to the %s.", words.name, state.Email, words.object)
}

func showInvitation(p *report, grant *v1alpha1.TierGrant, invitation *store.InvitationState, c condition) {
	grant.Status.Invitation = &v1alpha1.Invitation{
		State: v1alpha1.InvitationPending, SentAt: *statusTime(&invitation.SentAt), ExpiresAt: *statusTime(&invitation.ExpiresAt),
	}
	if !invitation.Expired {
		p.wakeAt(invitation.ExpiresAt)
		return
	}
	grant.Status.Invitation.State = v1alpha1.InvitationExpired
	if reasonOf(p.before, v1alpha1.ConditionAuth0Synced) != c.reason {
		c.alarming = true
		p.announce(c)
	}
}
