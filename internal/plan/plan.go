// Package plan says what applying a set of objects would do to people's access. Its functions are pure.
package plan

import (
	"time"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/rules"
)

// Version is that of the JSON form. Within one, fields are only added.
const Version = 1

// Objects is the contents of a cluster or a directory.
type Objects struct {
	Tenants []v1alpha1.Tenant
	Members []v1alpha1.Member
	Grants  []v1alpha1.TierGrant
}

// Options is what a plan needs besides the objects.
type Options struct {
	Rules rules.Rulebook
	// AdmitConflicts says that admission only warns of a conflict, and leaves the object to be blocked.
	AdmitConflicts bool
	// Offline says that the present objects come from files, and have no status.
	Offline bool
	Prune   Scope
	Now     time.Time
}

// Plan is the difference between access now and access after an apply. Its lists are sorted, and never nil.
type Plan struct {
	Version int  `json:"version"`
	Changed bool `json:"changed"`
	// Access has T3 first.
	Access  []Change       `json:"access"`
	People  []PersonChange `json:"people"`
	Refused []Refusal      `json:"refused"`
	Roles   []RoleChange   `json:"roles"`
	Seats   []SeatChange   `json:"seats"`
	Tenants []TenantChange `json:"tenants"`
	// Notes say what the plan assumed or could not see.
	Notes []string `json:"notes"`
}

// Action is what happens to one person's tier in one tenant.
type Action string

// The actions. Wait and Withdraw concern grants that are in force neither before nor after.
const (
	Gain     Action = "gain"
	Lose     Action = "lose"
	Alter    Action = "change"
	Move     Action = "move"
	Wait     Action = "wait"
	Withdraw Action = "withdraw"
)

// Change is one Action.
type Change struct {
	Action Action `json:"action"`
	Access
	// FormerEmail is the address that a Move takes the access from.
	FormerEmail string   `json:"formerEmail,omitempty"`
	Before      *Holding `json:"before,omitempty"`
	After       *Holding `json:"after,omitempty"`
}

// Access is one person's tier in one tenant.
type Access struct {
	Email string `json:"email,omitempty"`
	// MissingMember stands in for Email when the grant names a Member that does not exist.
	MissingMember string        `json:"missingMember,omitempty"`
	Tier          v1alpha1.Tier `json:"tier"`
	Tenant        string        `json:"tenant,omitempty"`
}

// Holding is what one grant gives, or would give.
type Holding struct {
	// Grant is namespace/name.
	Grant  string              `json:"grant"`
	Phase  v1alpha1.Phase      `json:"phase"`
	Reason string              `json:"reason"`
	Roles  []v1alpha1.RoleName `json:"roles,omitempty"`
	Scopes []string            `json:"scopes,omitempty"`
	// From is unset once it has passed.
	From  time.Time `json:"from,omitzero"`
	Until time.Time `json:"until,omitzero"`
}

// InForce reports whether a holding, which may be nil, gives access.
func (h *Holding) InForce() bool { return h != nil && h.Phase == v1alpha1.PhaseActive }

// Difference is what a list gains and loses.
type Difference struct {
	Added   []string `json:"added,omitempty"`
	Removed []string `json:"removed,omitempty"`
}

// PersonChange is a change to who counts as someone with a grant. Its Field is logins, revokedLogins, id or email.
type PersonChange struct {
	Email string `json:"email"`
	Field string `json:"field"`
	Difference
	// Holds describes their grants, as in "T4 in acme".
	Holds []string `json:"holds"`
}

// Refusal is an object that admission would turn down. The rest of the plan has it as it is now.
type Refusal struct {
	Kind    string `json:"kind"`
	Name    string `json:"name"`
	Reason  string `json:"reason"`
	Message string `json:"message"`
	// Access is what a TierGrant asks for.
	Access *Access `json:"access,omitempty"`
}

// RoleChange is a change to the capabilities of a role that some grant has.
type RoleChange struct {
	Tenant string            `json:"tenant"`
	Role   v1alpha1.RoleName `json:"role"`
	Difference
	Holders []string `json:"holders"`
}

// SeatChange is a tenant's seats before and after.
type SeatChange struct {
	Tenant string `json:"tenant"`
	Before Seats  `json:"before"`
	After  Seats  `json:"after"`
}

// Seats counts T4A grants in force. A nil Limit is none.
type Seats struct {
	Used  int    `json:"used"`
	Limit *int32 `json:"limit,omitempty"`
}

// TenantChange is a change to a field that decides who can get into a tenant, or who can let them in.
type TenantChange struct {
	Tenant string `json:"tenant"`
	Field  string `json:"field"`
	Difference
}

// Make plans the apply of the declared objects over the present ones. It changes neither.
func Make(present, declared Objects, o Options) *Plan {
	before := observe(present, o)
	after, refused, kept := apply(before, declared, o)
	p := &Plan{
		Version: Version,
		Access:  accessChanges(before, after),
		People:  personChanges(before, after, o.Offline),
		Refused: refused,
		Roles:   roleChanges(before, after),
		Seats:   seatChanges(before, after),
		Tenants: tenantChanges(before, after),
		Notes:   notes(before, after, kept, o),
	}
	p.Changed = len(p.Access)+len(p.People)+len(p.Refused)+len(p.Roles)+len(p.Seats)+len(p.Tenants) > 0
	return p
}
