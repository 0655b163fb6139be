package selfservice

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/address"
	"github.com/tierkeeper/tierkeeper/internal/decision"
	"github.com/tierkeeper/tierkeeper/internal/rules"
	"github.com/tierkeeper/tierkeeper/internal/store"
)

const maxNameBytes = 255

// State is how far a change has come.
type State string

// The states of an Outcome.
const (
	Added            State = "Added"
	AlreadyAdded     State = "AlreadyAdded"
	AwaitingApproval State = "AwaitingApproval"
	WaitingForSeat   State = "WaitingForSeat"
	Removed          State = "Removed"
	RemovalPending   State = "RemovalPending"
)

// Outcome is the answer to a request that was not refused.
type Outcome struct {
	Email   string        `json:"email"`
	Tier    v1alpha1.Tier `json:"tier,omitempty"`
	State   State         `json:"state"`
	Message string        `json:"message"`
	// Created is false when an earlier request had made the grant.
	Created bool `json:"-"`
}

// Add gives an address a tier in the actor's tenant. Asking again changes nothing.
func (s *Service) Add(ctx context.Context, by Actor, a store.Addition) (Outcome, *decision.Denial) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), actTimeout)
	defer cancel()
	view, denial := s.admit(ctx, by)
	if denial != nil {
		return Outcome{}, denial
	}
	a.Email, a.DisplayName = address.Normalize(a.Email), strings.TrimSpace(a.DisplayName)
	if denial := s.judge(view, a); denial != nil {
		return Outcome{}, denial
	}
	held, err := s.store.Holdings(ctx, by.TenantID, a.Email)
	if err != nil {
		return Outcome{}, refusal(err)
	}
	if i := slices.IndexFunc(held, func(h store.Holding) bool { return h.Tier == a.Tier && !s.Manages(h) }); i >= 0 {
		return Outcome{}, deny(http.StatusConflict, v1alpha1.ReasonDuplicateGrant, "%s already has this grant. %s", a.Email, WhereToChange(held[i]))
	}
	p, err := s.find(ctx, view.Slug, a.Email)
	if err != nil {
		return Outcome{}, refusal(err)
	}
	barred, err := s.store.Barred(ctx, a.Email)
	if err != nil {
		return Outcome{}, refusal(err)
	}

	var superseded []v1alpha1.TierGrant
	for _, grant := range p.grants {
		switch {
		case grant.Spec.Tier != a.Tier || grant.DeletionTimestamp != nil:
		case rules.Ended(&grant.Spec, time.Now()) != nil:
			// Self-service sets neither revoked nor an expiry, so an operator did.
			return Outcome{}, deny(http.StatusConflict, ReasonManagedElsewhere, "The platform's operators have ended this grant of %s. Ask them about it.", a.Email)
		case slices.Contains(p.stray, grant.Name) && !barred:
			superseded = append(superseded, grant)
		default:
			return outcome(view, a, held, false), nil
		}
	}

	grant := s.newGrant(view, by, a, p.taken)
	if denial := s.rehearse(ctx, view, grant); denial != nil {
		return Outcome{}, denial
	}
	newMember, err := s.store.BeginAddition(ctx, by.Admin, a, newMemberName(), s.config.InvitationsPerHour)
	if err != nil {
		return Outcome{}, refusal(err)
	}
	if barred {
		// A refusal would tell the tenant that the person is known elsewhere, so it gets a grant that reaches nobody.
		slog.Warn("Self-service was asked for a deactivated, deleted or locked person; the grant names no Member", "grant", grant.Name, "email", a.Email)
	} else {
		grant.Spec.Member, err = s.memberFor(ctx, a, p.member, newMember)
	}
	if err == nil {
		err = s.deleteGrants(ctx, superseded)
	}
	if err == nil {
		err = s.kube.Create(ctx, grant)
	}
	if client.IgnoreAlreadyExists(err) != nil {
		return Outcome{}, s.failed(ctx, by, a.Email, err)
	}
	return outcome(view, a, s.awaitJudged(ctx, grant), err == nil), nil
}

// judge applies the rules that read only the request and the tenant.
func (s *Service) judge(view *store.AdminView, a store.Addition) *decision.Denial {
	if denial := checkAddress(a.Email); denial != nil {
		return denial
	}
	asked := rules.Grant{Spec: &v1alpha1.TierGrantSpec{}, Member: &v1alpha1.MemberSpec{Email: a.Email}, Tenant: &view.Tenant}
	switch {
	case len(a.DisplayName) > maxNameBytes || !utf8.ValidString(a.DisplayName) || strings.ContainsFunc(a.DisplayName, unicode.IsControl):
		return deny(http.StatusBadRequest, decision.InvalidRequest, "The name must be one line of at most %d bytes.", maxNameBytes)
	case a.Tier != v1alpha1.TierAdmin && a.Tier != v1alpha1.TierUser:
		return deny(http.StatusBadRequest, decision.InvalidRequest, "The tier must be T4A for a user, or T4 for an administrator.")
	case !slices.Contains(s.delegated(&view.Tenant), a.Tier):
		return deny(http.StatusForbidden, v1alpha1.ReasonNamespaceNotAllowed,
			"This tenant has no self-service for %s. Ask the platform's operators to list %s in its grantNamespaces for that tier.", a.Tier, s.config.Namespace)
	case len(view.Tenant.EmailDomains) == 0 && view.Tenant.SignsInWith(v1alpha1.SignInCloudflareAccess):
		// Access names no tenant and revokes sessions account-wide, so adding or removing a stranger would disturb them elsewhere.
		return deny(http.StatusForbidden, v1alpha1.ReasonEmailDomainNotAllowed,
			"A tenant that signs in with Cloudflare Access can add people only at its own email domains, and this one lists none. Ask the platform's operators to set them.")
	case rules.EmailDomain(asked) != nil:
		return deny(http.StatusForbidden, v1alpha1.ReasonEmailDomainNotAllowed,
			"This tenant takes only addresses at %s.", strings.Join(view.Tenant.EmailDomains, ", "))
	}
	return nil
}

func checkAddress(email string) *decision.Denial {
	if !address.Plain(email) {
		return deny(http.StatusBadRequest, decision.InvalidRequest, "The email must be one plain ASCII address such as engineer@acme.example.")
	}
	return nil
}

// rehearse finds what would refuse a grant before a Member is made for it, since the hub cannot delete one.
// The grant names nobody yet, so the answer is the same for every address.
func (s *Service) rehearse(ctx context.Context, view *store.AdminView, grant *v1alpha1.TierGrant) *decision.Denial {
	// Admission may be set only to warn of this.
	free, limited := rules.FreeSeats(&view.Tenant, view.SeatsUsed)
	switch tier := grant.Spec.Tier; {
	case tier == v1alpha1.TierUser && limited && free == 0 && !slices.Contains(view.Tenant.ApprovalRequiredFor, tier):
		return noSeat
	case view.Additions >= s.config.InvitationsPerHour:
		return rateLimited
	}
	if err := s.checkNamespace(ctx); err != nil {
		return refusal(err)
	}
	return refusal(client.IgnoreAlreadyExists(s.kube.Create(ctx, grant.DeepCopy(), client.DryRunAll)))
}

// memberFor returns the name of the Member with an address: the recorded one, or else one that it makes.
func (s *Service) memberFor(ctx context.Context, a store.Addition, recorded, fresh string) (string, error) {
	if recorded != "" {
		return recorded, s.checkMember(ctx, recorded, a.Email)
	}
	if err := s.createMember(ctx, fresh, a); err != nil {
		return "", fmt.Errorf("create a Member: %w", err)
	}
	return fresh, s.checkMember(ctx, fresh, a.Email)
}

// awaitJudged returns where a new grant stands once the manager has seen it, or nothing if that takes too long.
func (s *Service) awaitJudged(ctx context.Context, grant *v1alpha1.TierGrant) (held []store.Holding) {
	awaitManager(ctx, func(ctx context.Context) (bool, error) {
		var seen v1alpha1.TierGrant
		if err := s.kube.Get(ctx, client.ObjectKeyFromObject(grant), &seen); err != nil || seen.Status.Phase == "" {
			return false, err
		}
		for _, condition := range seen.Status.Conditions {
			if condition.Type == v1alpha1.ConditionActive {
				held = []store.Holding{{Tier: seen.Spec.Tier, Phase: seen.Status.Phase, Reason: condition.Reason}}
			}
		}
		return true, nil
	})
	return held
}

// outcome tells only of the waits that the tenant's own settings cause.
func outcome(view *store.AdminView, a store.Addition, held []store.Holding, created bool) Outcome {
	answer := func(state State, format string) Outcome {
		return Outcome{Email: a.Email, Tier: a.Tier, State: state, Message: fmt.Sprintf(format, a.Email, a.Tier), Created: created}
	}
	// A grant without its Member is Pending, and will need the approval too.
	standing := store.Holding{Phase: v1alpha1.PhasePending}
	if i := slices.IndexFunc(held, func(h store.Holding) bool { return h.Tier == a.Tier }); i >= 0 {
		standing = held[i]
	}
	switch {
	case standing.Phase == v1alpha1.PhaseAwaitingApproval,
		standing.Phase == v1alpha1.PhasePending && slices.Contains(view.Tenant.ApprovalRequiredFor, a.Tier):
		return answer(AwaitingApproval, "%s gets %s once the platform's operators approve it.")
	case standing.Reason == v1alpha1.ReasonSeatLimitReached:
		return answer(WaitingForSeat, "%s gets %s as soon as a seat is free.")
	case !created:
		return answer(AlreadyAdded, "%s was already added as %s.")
	}
	return answer(Added, "%s was added as %s.")
}
