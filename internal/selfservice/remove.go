package selfservice

import (
	"context"
	"net/http"
	"slices"
	"strings"

	"github.com/tierkeeper/tierkeeper/internal/address"
	"github.com/tierkeeper/tierkeeper/internal/decision"
	"github.com/tierkeeper/tierkeeper/internal/store"
)

// Remove deletes the grants that self-service manages for an address in the actor's tenant. It answers Removed only
// once the address has nothing left there, which is also the answer for one that never had anything.
// It needs no webhook, and no rate limit or opting out holds it up.
func (s *Service) Remove(ctx context.Context, by Actor, email string) (Outcome, *decision.Denial) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), actTimeout)
	defer cancel()
	view, denial := s.admit(ctx, by)
	if denial != nil {
		return Outcome{}, denial
	}
	email = address.Normalize(email)
	if denial := checkAddress(email); denial != nil {
		return Outcome{}, denial
	}
	p, err := s.find(ctx, view.Slug, email)
	if err != nil {
		return Outcome{}, refusal(err)
	}
	var names []string
	for _, grant := range p.grants {
		if grant.DeletionTimestamp == nil {
			names = append(names, grant.Name)
		}
	}
	if len(names) > 0 {
		if err := s.store.BeginRemoval(ctx, by.Admin, email, s.config.Namespace, names); err != nil {
			return Outcome{}, refusal(err)
		}
		if err := s.deleteGrants(ctx, p.grants); err != nil {
			return Outcome{}, s.failed(ctx, by, email, err)
		}
	}

	var held []store.Holding
	ended := awaitManager(ctx, func(ctx context.Context) (bool, error) {
		// The objects first: once they are gone, the manager opens no row for them.
		left, err := s.find(ctx, view.Slug, email)
		if err == nil {
			held, err = s.store.Holdings(ctx, by.TenantID, email)
		}
		return len(left.grants) == 0 && !slices.ContainsFunc(held, s.Manages), err
	})
	if others := slices.DeleteFunc(held, s.Manages); len(others) > 0 {
		return Outcome{}, managedElsewhere(email, others, len(p.grants) > 0, ended)
	}
	if !ended {
		return Outcome{Email: email, State: RemovalPending, Message: "The removal of " + email + " has begun, but their access has not ended yet. Ask again to confirm it."}, nil
	}
	return Outcome{Email: email, State: Removed, Message: email + " has no access to this tenant any more."}, nil
}

func managedElsewhere(email string, others []store.Holding, hadOwn, ended bool) *decision.Denial {
	sentences := []string{email + " cannot be removed here."}
	switch {
	case hadOwn && ended:
		sentences[0] = "What " + email + " was given here has ended, but they keep other access."
	case hadOwn:
		sentences[0] = "What " + email + " was given here has not ended yet, and they will keep other access."
	}
	for _, held := range others {
		sentences = append(sentences, WhereToChange(held))
	}
	return deny(http.StatusConflict, ReasonManagedElsewhere, "%s", strings.Join(sentences, " "))
}
