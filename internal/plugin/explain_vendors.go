package plugin

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
)

// vendorLinks returns a vendor link for each way to sign in, and the invitation link. One open way is enough.
func (g grantFacts) vendorLinks(now time.Time) []link {
	methods := []v1alpha1.SignInMethod{v1alpha1.SignInCloudflareAccess}
	if g.tenant != nil {
		methods = g.tenant.Spec.SignInMethods()
	}
	var links []link
	invitation := g.invitationLink(now)
	var open, doubtful bool
	for _, method := range methods {
		vendor := g.vendorLink(method)
		links = append(links, vendor)
		open = open || vendor.State == linkOK && (method != v1alpha1.SignInAuth0 || invitation.State != linkBroken)
		doubtful = doubtful || vendor.State == linkUnknown
	}
	links = append(links, invitation)
	for i, l := range links {
		if open && l.State == linkUnknown || (open || doubtful) && l.State == linkBroken {
			links[i].State = linkWarning
		}
	}
	return links
}

func (g grantFacts) vendorLink(method v1alpha1.SignInMethod) link {
	const name = "vendor"
	conditionType := v1alpha1.ConditionAuth0Synced
	switch method {
	case v1alpha1.SignInTailscale:
		return linkOK.of(name, "Tailscale: needs nothing from Tierkeeper; the tailnet decides who connects.")
	case v1alpha1.SignInCloudflareAccess:
		conditionType = v1alpha1.ConditionCloudflareSynced
	}
	switch c := conditionOf(g.TierGrant, conditionType); c.Reason {
	case v1alpha1.ReasonSynced:
		return linkOK.of(name, "%s: %s", method, c.Message)
	case v1alpha1.ReasonInvited, v1alpha1.ReasonInvitationExpired, v1alpha1.ReasonMailFailed:
		return linkOK.of(name, "%s: an invitation was made.", method)
	case "":
		return unrecorded(name, "the state of "+string(method))
	// The vendor may be kept by hand, or may hold the person with more than is due.
	case v1alpha1.ReasonNotConfigured, v1alpha1.ReasonRemovalPending:
		return linkUnknown.of(name, "%s: %s", method, c.Message).fixedBy(doctorCommandLine)
	case v1alpha1.ReasonProgressing:
		return linkBroken.of(name, "%s: %s", method, c.Message)
	default:
		return linkBroken.of(name, "%s: %s", method, c.Message).fixedBy(doctorCommandLine)
	}
}

func (g grantFacts) invitationLink(now time.Time) link {
	const name = "invitation"
	resend := fmt.Sprintf("kubectl tierkeeper invite resend %s -n %s", g.Name, g.Namespace)
	switch invitation, auth0 := g.Status.Invitation, conditionOf(g.TierGrant, v1alpha1.ConditionAuth0Synced); {
	case auth0.Reason == v1alpha1.ReasonMailFailed:
		return linkBroken.of(name, "%s", auth0.Message).fixedBy("%s", resend)
	case invitation == nil:
		return linkSkipped.of(name, "None is open.")
	case !now.Before(invitation.ExpiresAt.Time) || invitation.State == v1alpha1.InvitationExpired:
		return linkBroken.of(name, "It expired at %s without being accepted.", timestamp(invitation.ExpiresAt.Time)).fixedBy("%s", resend)
	default:
		return linkBroken.of(name, "Not accepted yet. %s", auth0.Message).fixedBy("%s", resend)
	}
}

// signInLink never breaks the chain: a login that is not revoked may be made at any time.
func signInLink(member *v1alpha1.Member) link {
	const name = "sign-in"
	if member == nil {
		return notReached(name)
	}
	seen := "No sidecar has seen them yet. Their login must prove this address."
	if first := member.Status.FirstSignIn; first != nil {
		seen = fmt.Sprintf("First seen at %s.", timestamp(first.Time))
	}
	var revoked []string
	for _, login := range member.Spec.Credentials {
		if login.Revoked {
			revoked = append(revoked, login.ExternalID)
		}
	}
	if slices.Sort(revoked); len(revoked) > 0 {
		return linkWarning.of(name, "%s These logins are revoked, and are denied: %s.", seen, strings.Join(revoked, ", "))
	}
	return linkOK.of(name, "%s", seen)
}
