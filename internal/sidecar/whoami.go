package sidecar

import (
	"encoding/json"
	"net/http"
	"strings"

	"github.com/tierkeeper/tierkeeper/internal/decision"
	"github.com/tierkeeper/tierkeeper/internal/directory"
	"github.com/tierkeeper/tierkeeper/internal/token"
)

// WhoAmI is the answer of /v1/whoami.
type WhoAmI struct {
	UserID      string     `json:"userID"`
	Email       string     `json:"email"`
	DisplayName string     `json:"displayName,omitempty"`
	SignIn      token.Rail `json:"signIn"`
	// Membership has no tenant for an operator who entered none.
	Membership
	Roles        []string `json:"roles"`
	Capabilities []string `json:"capabilities"`
	Scopes       []string `json:"scopes"`
	// Config is the tenant's, and always an object.
	Config       json.RawMessage `json:"config"`
	OtherTenants []Membership    `json:"otherTenants"`
	// Actor is the operator, while the person is being impersonated.
	Actor *token.Actor `json:"act,omitempty"`
}

// Membership is the tiers that a person holds in a tenant.
type Membership struct {
	Tenant            string   `json:"tenant,omitempty"`
	TenantID          string   `json:"tenantID,omitempty"`
	TenantDisplayName string   `json:"tenantDisplayName,omitempty"`
	Tiers             []string `json:"tiers"`
}

// WhoAmI describes the caller. It allows and denies exactly as /v1/check does.
func (h *Handler) WhoAmI(w http.ResponseWriter, r *http.Request) {
	w.Header()["Cache-Control"] = noStore
	if r.Method != http.MethodGet && r.Method != http.MethodHead {
		w.Header().Set("Allow", "GET, HEAD")
		http.Error(w, "use GET", http.StatusMethodNotAllowed)
		return
	}
	pass, ok := h.Admit(w, r, r.URL.RawQuery)
	if !ok {
		return
	}
	answer := WhoAmI{
		UserID:       pass.Person.ID,
		Email:        pass.Person.Email,
		DisplayName:  pass.Person.DisplayName,
		SignIn:       pass.Identity.Rail,
		Membership:   membership(pass.Tenant, pass.Tiers),
		Roles:        pass.Roles.List(),
		Capabilities: pass.Capabilities(),
		Scopes:       pass.Scopes.List(),
		Config:       json.RawMessage("{}"),
		OtherTenants: []Membership{},
		Actor:        actorOf(pass),
	}
	if pass.Tenant != nil && len(pass.Tenant.Config) > 0 {
		answer.Config = pass.Tenant.Config
	}
	for _, other := range h.Decider.OtherTenants(pass) {
		answer.OtherTenants = append(answer.OtherTenants, membership(other.Tenant, other.Tiers))
	}
	writeJSON(w, http.StatusOK, answer)
}

func actorOf(pass decision.Pass) *token.Actor {
	if pass.Impersonation == nil {
		return nil
	}
	return &token.Actor{Subject: pass.Impersonation.OperatorID, Email: pass.Impersonation.OperatorEmail}
}

func membership(tenant *directory.Tenant, tiers directory.Tiers) Membership {
	m := Membership{Tiers: strings.Split(tiers.String(), ",")}
	if tenant != nil {
		m.Tenant, m.TenantID, m.TenantDisplayName = tenant.Slug, tenant.ID, tenant.DisplayName
	}
	return m
}
