package plugin

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/seal"
)

const ownerEmail = "owner@acme.example"

// scene is a view in which the owner holds T4A in acme, until a test edits it.
type scene struct {
	*view
	member *v1alpha1.Member
	tenant *v1alpha1.Tenant
	grant  *v1alpha1.TierGrant
}

func newScene(edit func(scene)) *view {
	s := scene{
		view: &view{now: time.Date(2027, 1, 4, 0, 0, 0, 0, time.UTC), grants: make([]v1alpha1.TierGrant, 1, 2)},
		member: &v1alpha1.Member{
			ObjectMeta: metav1.ObjectMeta{Name: "owner"}, Spec: v1alpha1.MemberSpec{Email: " Owner@acme.example"},
			Status: v1alpha1.MemberStatus{Access: []v1alpha1.Access{{Tenant: "acme", Tiers: []v1alpha1.Tier{"T4A"}}}},
		},
		tenant: &v1alpha1.Tenant{ObjectMeta: metav1.ObjectMeta{Name: "acme"}},
	}
	s.members, s.tenants, s.grant = map[string]*v1alpha1.Member{"owner": s.member}, map[string]*v1alpha1.Tenant{"acme": s.tenant}, &s.grants[0]
	s.grant.Namespace, s.grant.Name = "team", "seat"
	s.grant.Spec = v1alpha1.TierGrantSpec{Member: "owner", Tier: "T4A", Tenant: "acme"}
	s.grant.Status.Email, s.grant.Status.Phase = ownerEmail, v1alpha1.PhaseActive
	s.says(v1alpha1.ConditionActive, "True", v1alpha1.ReasonGranted)
	s.says(v1alpha1.ConditionAuth0Synced, "True", v1alpha1.ReasonSynced)
	edit(s)
	return s.view
}

func (s scene) says(conditionType string, status metav1.ConditionStatus, reason string) {
	meta.SetStatusCondition(&s.grant.Status.Conditions, metav1.Condition{Type: conditionType, Status: status, Reason: reason, Message: reason + "."})
}

// ended is the manager recording that the grant is not in force.
func (s scene) ended(phase v1alpha1.Phase, reason string) {
	s.grant.Status.Phase, s.member.Status.Access = phase, nil
	s.says(v1alpha1.ConditionActive, "False", reason)
}

func (s scene) in(d time.Duration) *metav1.Time { return &metav1.Time{Time: s.now.Add(d)} }

func (s scene) invited(expiresIn time.Duration) {
	s.says(v1alpha1.ConditionAuth0Synced, "True", v1alpha1.ReasonInvited)
	s.grant.Status.Invitation = &v1alpha1.Invitation{State: v1alpha1.InvitationPending, ExpiresAt: *s.in(expiresIn)}
}

func (s scene) operator() {
	s.grant.Spec.Tier, s.grant.Spec.Tenant = "T3", ""
	s.member.Status.Access = []v1alpha1.Access{{Tiers: []v1alpha1.Tier{"T3"}}}
	s.says(v1alpha1.ConditionCloudflareSynced, "True", v1alpha1.ReasonSynced)
}

func TestExplainAndWho(t *testing.T) {
	const doctor = "tierkeeper doctor"
	for _, c := range []struct {
		name string
		edit func(scene)
		// want is explain's answer and the link behind it, and who is the roster's entries.
		want, fix, who string
	}{
		{"in force", func(scene) {}, "yes", "", "T4A yes"},
		{"nobody", func(s scene) { clear(s.members); s.grants = nil }, "no member", "", ""},
		{"no grant", func(s scene) { s.grants, s.member.Status.Access = nil, nil }, "no grant", "", ""},
		{"a grant for another tenant", func(s scene) { s.grant.Spec.Tenant, s.member.Status.Access = "globex", nil }, "no grant", "", ""},
		{"deactivated", func(s scene) {
			s.member.Spec.Deactivated = true
			s.ended(v1alpha1.PhaseSuspended, v1alpha1.ReasonMemberDeactivated)
		}, "no member", `"deactivated":false`, ""},
		{"locked", func(s scene) {
			s.member.Status.Lock = &v1alpha1.Lock{By: "responder"}
			s.ended(v1alpha1.PhaseSuspended, v1alpha1.ReasonMemberLocked)
		}, "no lock", "unlock owner", ""},
		{"unlocked, with the old mark", func(s scene) {
			s.member.Annotations, s.member.Status.LastHandledLock = map[string]string{v1alpha1.LockAnnotation: "old"}, seal.Digest("old")
		}, "yes", "", "T4A yes"},
		{"suspended", func(s scene) {
			s.tenant.Spec.Suspended = true
			s.ended(v1alpha1.PhaseSuspended, v1alpha1.ReasonTenantSuspended)
		}, "no tenant", `"suspended":false`, ""},
		{"revoked", func(s scene) {
			s.grant.Spec.Revoked = true
			s.ended(v1alpha1.PhaseRevoked, v1alpha1.ReasonRevoked)
		}, "no grant", `tiergrant seat -n team`, ""},
		{"outside the domains", func(s scene) {
			s.tenant.Spec.EmailDomains = []string{"globex.example"}
			s.ended(v1alpha1.PhaseBlocked, v1alpha1.ReasonEmailDomainNotAllowed)
		}, "no grant", "edit tenant acme", ""},
		{"no authority", func(s scene) { s.ended(v1alpha1.PhaseBlocked, v1alpha1.ReasonNamespaceNotAllowed) }, "no authority", "edit tenant acme", ""},
		{"unapproved", func(s scene) { s.ended(v1alpha1.PhaseAwaitingApproval, v1alpha1.ReasonAwaitingApproval) }, "no approval", "approve seat -n team", ""},
		{"denied", func(s scene) { s.ended(v1alpha1.PhaseBlocked, v1alpha1.ReasonApprovalDenied) }, "no approval", "approve seat -n team", ""},
		{"scheduled", func(s scene) {
			s.grant.Spec.NotBefore = s.in(time.Hour)
			s.ended(v1alpha1.PhaseScheduled, v1alpha1.ReasonScheduled)
		}, "no window", `"notBefore":null`, ""},
		{"no seat", func(s scene) { s.ended(v1alpha1.PhaseBlocked, v1alpha1.ReasonSeatLimitReached) }, "no seat", `"seats"`, ""},
		{"a reason from a newer manager", func(s scene) { s.ended(v1alpha1.PhaseBlocked, "Novel") }, "no grant", "", ""},
		{"the vendor refuses", func(s scene) {
			s.says(v1alpha1.ConditionAuth0Synced, "False", v1alpha1.ReasonPermissionDenied)
		}, "no vendor", doctor, "T4A yes"},
		{"the vendor is kept by hand", func(s scene) {
			s.says(v1alpha1.ConditionAuth0Synced, "False", v1alpha1.ReasonNotConfigured)
		}, "unknown vendor", doctor, "T4A yes"},
		{"invited", func(s scene) { s.invited(time.Hour) }, "no invitation", "invite resend seat -n team", "T4A yes"},
		{"the invitation expired", func(s scene) { s.invited(0) }, "no invitation", "invite resend seat -n team", "T4A yes"},
		{"invited, with another way in", func(s scene) {
			s.invited(time.Hour)
			s.tenant.Spec.SignIn = []v1alpha1.SignInMethod{v1alpha1.SignInAuth0, v1alpha1.SignInCloudflareAccess}
			s.says(v1alpha1.ConditionCloudflareSynced, "True", v1alpha1.ReasonSynced)
		}, "yes", "", "T4A yes"},
		{"a revoked grant beside one in force", func(s scene) {
			s.grants = append(s.grants, *s.grant.DeepCopy())
			s.grant.Spec.Revoked, s.grant.Name = true, "old"
			s.ended(v1alpha1.PhaseRevoked, v1alpha1.ReasonRevoked)
		}, "yes", "", "T4A yes"},
		{"an operator in a suspended tenant", func(s scene) { s.operator(); s.tenant.Spec.Suspended = true }, "yes", "", "T3 yes"},
		{"an operator in no such tenant", func(s scene) { s.operator(); clear(s.tenants) }, "no tenant", "", ""},

		// Status that the manager has not brought up to date.
		{"expired unnoticed", func(s scene) { s.grant.Spec.ExpiresAt = s.in(0) }, "no window", `"expiresAt"`, ""},
		{"due to start", func(s scene) {
			s.grant.Spec.NotBefore = s.in(0)
			s.ended(v1alpha1.PhaseScheduled, v1alpha1.ReasonScheduled)
		}, "unknown grant", doctor, "T4A unknown"},
		{"revocation unrecorded", func(s scene) { s.grant.Spec.Revoked, s.grant.Generation = true, 1 }, "unknown grant", doctor, "T4A unknown"},
		{"deletion unrecorded", func(s scene) { s.grant.DeletionTimestamp = s.in(0) }, "unknown grant", doctor, "T4A unknown"},
		{"deactivation unrecorded", func(s scene) { s.member.Spec.Deactivated, s.member.Generation = true, 1 }, "unknown member", doctor, "T4A unknown"},
		{"suspension unrecorded", func(s scene) { s.tenant.Spec.Suspended, s.tenant.Generation = true, 1 }, "unknown tenant", doctor, "T4A unknown"},
		{"lock unrecorded", func(s scene) {
			s.member.Annotations = map[string]string{v1alpha1.LockAnnotation: "stolen laptop"}
		}, "unknown lock", doctor, "T4A unknown"},
		{"the grant lags its Member", func(s scene) { s.member.Spec.Deactivated = true }, "unknown grant", doctor, "T4A unknown"},
		{"new email unrecorded", func(s scene) { s.member.Spec.Email, s.member.Generation = "heir@acme.example", 1 }, "unknown member", doctor, "T4A unknown"},
		{"move to another tenant unrecorded", func(s scene) { s.grant.Spec.Tenant, s.grant.Generation = "globex", 1 }, "unknown grant", "", "T4A unknown"},

		// Narrow RBAC.
		{"other namespaces hidden", func(s scene) { s.gaps = []string{"hidden"} }, "yes", "", "T4A yes, incomplete"},
		{"the grant hidden", func(s scene) { s.grants, s.gaps = nil, []string{"hidden"} }, "unknown grant", "", "T4A unknown"},
		{"a revoked grant, others hidden", func(s scene) {
			s.grant.Spec.Revoked, s.gaps = true, []string{"hidden"}
			s.ended(v1alpha1.PhaseRevoked, v1alpha1.ReasonRevoked)
		}, "unknown grant", `"revoked":false`, "incomplete"},
		{"Members hidden", func(s scene) { s.members = nil }, "unknown member", "", "T4A unknown"},
		{"Tenants hidden", func(s scene) { s.tenants = nil }, "unknown tenant", "", "T4A unknown"},
	} {
		t.Run(c.name, func(t *testing.T) {
			v := newScene(c.edit)
			e := v.explain(ownerEmail, "acme")
			got := string(e.Answer)
			if e.Answer != answerYes {
				got += " " + e.Chains[0].obstacle().Name
			}
			if got != c.want || !strings.Contains(e.Fix, c.fix) || (e.Fix == "") != (c.fix == "") {
				t.Errorf("got %q, want %q and a fix with %q:\n%s", got, c.want, c.fix, e)
			}
			if e.Fix != "" && !strings.HasSuffix(e.String(), e.Fix+"\n") {
				t.Errorf("the text does not end with the fix:\n%s", e)
			}

			r := v.who("acme", false)
			var entries []string
			for _, entry := range r.Access {
				entries = append(entries, fmt.Sprint(entry.Tier, " ", entry.InForce))
			}
			doubtful := strings.Contains(c.who, "unknown")
			if !r.Complete && !doubtful {
				entries = append(entries, "incomplete")
			}
			if got := strings.Join(entries, ", "); got != c.who || (doubtful && r.Complete) {
				t.Errorf("who gives %q, complete %t, want %q:\n%s", got, r.Complete, c.who, r)
			}
		})
	}
}

func TestExplainGoesLinkByLink(t *testing.T) {
	var names []string
	for _, l := range newScene(func(scene) {}).explain(ownerEmail, "").Chains[0].Links {
		names = append(names, l.Name)
	}
	if want := strings.Fields("member lock tenant grant authority approval window seat vendor invitation sign-in"); !slices.Equal(names, want) {
		t.Errorf("the links are %q, want %q", names, want)
	}
}

func TestWhoAllSaysWhyNot(t *testing.T) {
	r := newScene(func(s scene) {
		s.grant.Spec.ExpiresAt, s.grant.Spec.Roles = s.in(time.Hour), []v1alpha1.RoleName{"engineer"}
		s.tenant.Spec.Roles = []v1alpha1.Role{{Name: "engineer"}}
		s.ended(v1alpha1.PhaseBlocked, v1alpha1.ReasonSeatLimitReached)
	}).who("acme", true)
	_, row, _ := strings.Cut(r.String(), "\n")
	if got, want := strings.Join(strings.Fields(row), " "), ownerEmail+" T4A engineer 2027-01-04T01:00:00Z no team/seat SeatLimitReached."; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
