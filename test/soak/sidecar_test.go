package soak

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/hack/sandbox"
)

const probeInterval = 10 * time.Millisecond

// question is a check at the sidecar. With no tenant it asks for T3.
type question struct {
	rail          v1alpha1.SignInMethod
	email, tenant string
}

// questions has every address at every name that a tenant can have, on both rails.
var questions = func() (all []question) {
	for _, person := range people {
		for _, email := range addressesOf(person) {
			all = append(all, question{v1alpha1.SignInCloudflareAccess, email, ""})
			for _, name := range tenantNames {
				for _, tenant := range []string{name, otherName(name)} {
					all = append(all, question{v1alpha1.SignInCloudflareAccess, email, tenant})
					if person != invitee {
						all = append(all, question{v1alpha1.SignInAuth0, email, tenant})
					}
				}
			}
		}
	}
	return all
}()

type answer struct {
	question
	status int
	// entered is the tenant asked for, or else the one that the sidecar chose.
	entered, tiers, roles, scopes string
	from, to                      time.Time
}

// prober asks the sidecar, with tokens that it keeps for the whole run as a user would.
type prober struct {
	box    *sandbox.Sandbox
	client http.Client

	mu      sync.Mutex
	tokens  map[string]string
	allowed []answer
	err     error
}

// errNoOrganization means that nobody can have an Auth0 token for a tenant yet.
var errNoOrganization = errors.New("the tenant has no organization")

func (p *prober) token(q question) (token string, err error) {
	key := q.email
	if q.rail == v1alpha1.SignInAuth0 {
		key += " " + original(q.tenant)
	}
	if token = p.tokens[key]; token != "" {
		return token, nil
	}
	if q.rail == v1alpha1.SignInCloudflareAccess {
		token, err = p.box.Cloudflare.Token(q.email)
	} else if org, _ := p.box.Auth0.Organization(q.tenant); len(org.Connections) == 0 {
		err = errNoOrganization
	} else if token, err = p.box.Auth0.Token(q.email, q.tenant); err != nil {
		err = errors.Join(errNoOrganization, err) // It has just been renamed.
	}
	p.tokens[key] = token
	return token, err
}

// ask keeps each answer that allows, for the next checkpoint to judge.
func (p *prober) ask(ctx context.Context, q question) (answer, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	token, err := p.token(q)
	if err != nil {
		return answer{}, err
	}
	query := "tenant=" + q.tenant
	if q.tenant == "" {
		query = "tier=T3"
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, p.box.SidecarURL+"/v1/check?"+query, nil)
	if err != nil {
		return answer{}, err
	}
	if q.rail == v1alpha1.SignInAuth0 {
		request.Header.Set("Authorization", "Bearer "+token)
	} else {
		request.Header.Set("Cf-Access-Jwt-Assertion", token)
	}
	from := time.Now()
	response, err := p.client.Do(request)
	if err != nil {
		return answer{}, err
	}
	_, err = io.Copy(io.Discard, response.Body)
	h := response.Header
	a := answer{q, response.StatusCode, cmp.Or(q.tenant, h.Get("X-Auth-Tenant")), h.Get("X-Auth-Tiers"), h.Get("X-Auth-Roles"), h.Get("X-Auth-Scopes"), from, time.Now()}
	if a.status == http.StatusOK {
		p.allowed = append(p.allowed, a)
	}
	return a, errors.Join(err, response.Body.Close())
}

// keepAsking goes round the questions until the context ends. No fault stops the sidecar, so it must always answer.
func (p *prober) keepAsking(ctx context.Context) {
	tick := time.NewTicker(probeInterval)
	defer tick.Stop()
	for i := 0; ctx.Err() == nil; i++ {
		if _, err := p.ask(ctx, questions[i%len(questions)]); err != nil && !errors.Is(err, errNoOrganization) {
			p.mu.Lock()
			p.err = err
			p.mu.Unlock()
		}
		<-tick.C
	}
}

// judge checks that all who were allowed since it was last called had been granted, and returns how many answers that was.
func (p *prober) judge(m model) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	allowed := p.allowed
	p.allowed = nil
	for _, a := range allowed {
		for tier := range strings.SplitSeq(a.tiers, ",") {
			held := access{a.email, original(a.entered), v1alpha1.Tier(tier)}
			if held.tier == v1alpha1.TierOperator && a.rail == v1alpha1.SignInCloudflareAccess {
				held.tenant = ""
			}
			if !m.granted(held, a.from, a.to) {
				return 0, fmt.Errorf("never granted: at %s the sidecar allowed %v as %s", a.from.Format(time.StampMilli), a.question, tier)
			}
		}
	}
	return len(allowed), p.err
}

func (r *run) sidecarAgrees(inForce holdings) error {
	var wrong []string
	for _, q := range questions {
		got, err := r.prober.ask(r.Context(), q)
		want, allowed := inForce.of(q.email, q.tenant)
		tenant := r.model.tenants.now(q.tenant)
		allowed = allowed && (q.tenant == "" || slices.Contains(tenant.SignIn, q.rail))
		_, operator := inForce.of(q.email, "")
		var agrees bool
		switch {
		case errors.Is(err, errNoOrganization):
			agrees = !allowed
		case err != nil:
			return err
		case operator && (q.tenant == "" || tenant != nil) && q.rail == v1alpha1.SignInCloudflareAccess:
			agrees = got.status == http.StatusOK && strings.HasPrefix(got.tiers, "T3")
		case allowed:
			agrees = got.status == http.StatusOK && got.tiers == list(want.tiers) && got.roles == list(want.roles) && got.scopes == list(want.scopes)
		default:
			agrees = got.status == http.StatusForbidden
		}
		if !agrees {
			wrong = append(wrong, fmt.Sprintf("%v gets %d %s %s %s, want allowed %t %v", q, got.status, got.tiers, got.roles, got.scopes, allowed, want))
		}
	}
	if wrong != nil {
		return fmt.Errorf("the sidecar disagrees: %s", strings.Join(wrong, "; "))
	}
	return nil
}
