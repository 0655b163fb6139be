package plugin

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/address"
)

func (s *session) whoCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "who --tenant SLUG",
		Short: "List who has access to a tenant, as what, and until when",
		Long: "List who has access to a tenant, as what, and until when. Operators are listed too: they can enter every tenant.\n\n" +
			"Exits with 1 if there is no such tenant, and 2 if the list may be wrong or incomplete.",
		Args:              cobra.NoArgs,
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	tenant := command.Flags().String("tenant", "", "The tenant (required)")
	completeFlag(command, "tenant", s.completeTenants)
	all := command.Flags().Bool("all", false, "Also list the grants that are not in force")
	managerNamespace, out := managerNamespaceFlag(command), outputFlag(command)
	command.RunE = func(command *cobra.Command, _ []string) error {
		if *tenant == "" {
			return errors.New("--tenant is required: the name of a Tenant")
		}
		v, err := s.look(command.Context(), *managerNamespace)
		if err != nil {
			return err
		}
		r := v.who(*tenant, *all)
		if v.tenants != nil && v.tenants[*tenant] == nil && r.Complete {
			return refused("there is no Tenant %s", *tenant)
		}
		if err := out.print(s.Out, r, r.String()); err != nil || r.Complete {
			return err
		}
		for _, gap := range r.Gaps {
			s.warn("%s", gap)
		}
		return errors.New("this list may be wrong or incomplete")
	}
	return command
}

// roster is who's result.
type roster struct {
	Tenant string `json:"tenant"`
	// Complete is false when there are gaps, or an entry is in doubt.
	Complete bool          `json:"complete"`
	Access   []rosterEntry `json:"access"`
	Gaps     []string      `json:"gaps,omitempty"`
}

// rosterEntry is one grant.
type rosterEntry struct {
	Email  string              `json:"email"`
	Member string              `json:"member"`
	Tier   v1alpha1.Tier       `json:"tier"`
	Roles  []v1alpha1.RoleName `json:"roles,omitempty"`
	Scopes []string            `json:"scopes,omitempty"`
	Until  *metav1.Time        `json:"until,omitempty"`
	Grant  string              `json:"grant,omitempty"`
	// InForce is whether sidecars admit the person. Note says why not, or what else keeps them out.
	InForce answer `json:"inForce"`
	Note    string `json:"note,omitempty"`
}

func (v *view) who(tenant string, all bool) roster {
	r := roster{Tenant: tenant, Access: []rosterEntry{}, Gaps: slices.Clone(v.gaps)}
	for i := range v.grants {
		if grant := &v.grants[i]; reaches(grant.Spec.Tenant, tenant) {
			if entry := v.entryOf(grant, tenant); all || entry.InForce != answerNo {
				r.Access = append(r.Access, entry)
			}
		}
	}
	recorded := v.recorded()
	for _, member := range v.members {
		for _, h := range unaccounted(member, tenant, recorded) {
			r.Access = append(r.Access, rosterEntry{
				Email: address.Normalize(member.Spec.Email), Member: member.Name, Tier: h.tier,
				InForce: answerUnknown, Note: "The Member is recorded as holding this, through no grant that you can see.",
			})
		}
	}
	if v.members == nil || v.tenants == nil {
		r.Gaps = append(r.Gaps, "You may not list both Members and Tenants, so the grants' status could not be checked against them.")
	}
	slices.SortFunc(r.Access, func(a, b rosterEntry) int {
		return cmp.Or(cmp.Compare(a.Tier, b.Tier), cmp.Compare(a.Email, b.Email), cmp.Compare(a.Grant, b.Grant))
	})
	r.Complete = len(r.Gaps) == 0 && !slices.ContainsFunc(r.Access, func(e rosterEntry) bool { return e.InForce == answerUnknown })
	return r
}

func (v *view) entryOf(grant *v1alpha1.TierGrant, tenant string) rosterEntry {
	g, c := v.factsOf(grant), v.chainOf(grant, tenant)
	entry := rosterEntry{
		Email: grant.Status.Email, Member: grant.Spec.Member, Tier: grant.Spec.Tier, Roles: grant.Spec.Roles, Scopes: grant.Spec.Scopes,
		Until: grant.Spec.ExpiresAt, Grant: c.Grant, InForce: answerOf(v.grantLinks(g, tenant)),
	}
	if entry.Email == "" && g.member != nil {
		entry.Email = address.Normalize(g.member.Spec.Email)
	}
	if obstacle := c.obstacle(); obstacle != nil {
		entry.Note = obstacle.Detail
	}
	if (v.members == nil || v.tenants == nil) && settled(grant) {
		entry.Note = "Its status says " + string(grant.Status.Phase) + "."
	}
	return entry
}

func (r roster) String() string {
	rows := table{{"EMAIL", "TIER", "ROLES", "UNTIL", "IN FORCE", "GRANT", "NOTE"}}
	for _, e := range r.Access {
		roles := make([]string, len(e.Roles))
		for i, role := range e.Roles {
			roles[i] = string(role)
		}
		var until string
		switch {
		case e.Until != nil:
			until = timestamp(e.Until.Time)
		case e.Grant != "":
			until = "no end"
		}
		rows.add(e.Email, string(e.Tier), strings.Join(roles, ","), until, string(e.InForce), e.Grant, e.Note)
	}
	return rows.String()
}
