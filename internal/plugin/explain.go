package plugin

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/address"
	"github.com/tierkeeper/tierkeeper/internal/rules"
)

func (s *session) explainCommand() *cobra.Command {
	command := &cobra.Command{
		Use:               "explain EMAIL",
		Short:             "Say why a person can or cannot get in",
		Long:              "Say why a person can or cannot get in, link by link.\n\nExits with 0 if they can, 1 if they cannot, and 2 if that cannot be told.",
		Example:           "  kubectl tierkeeper explain owner@acme.example --tenant acme",
		Args:              cobra.ExactArgs(1),
		ValidArgsFunction: firstArgument(s.completeEmails),
	}
	tenant := command.Flags().String("tenant", "", "The tenant to get into; the default is any")
	completeFlag(command, "tenant", s.completeTenants)
	managerNamespace, out := managerNamespaceFlag(command), outputFlag(command)
	command.RunE = func(command *cobra.Command, args []string) error {
		if !strings.Contains(args[0], "@") {
			return fmt.Errorf("%q is not an email, such as owner@acme.example", args[0])
		}
		v, err := s.look(command.Context(), *managerNamespace)
		if err != nil {
			return err
		}
		e := v.explain(address.Normalize(args[0]), *tenant)
		return cmp.Or(out.print(s.Out, e, e.String()), e.Answer.exit())
	}
	return command
}

// answer says whether someone gets in.
type answer string

const (
	answerYes     answer = "yes"
	answerNo      answer = "no"
	answerUnknown answer = "unknown"
)

func (a answer) exit() error {
	return map[answer]error{answerNo: errNo, answerUnknown: errUnknown}[a]
}

// answerOf lets doubt win over a broken link, which may be part of what has not taken effect.
func answerOf(links []link) answer {
	switch {
	case firstLink(links, linkUnknown) != nil:
		return answerUnknown
	case firstLink(links, linkBroken) != nil:
		return answerNo
	}
	return answerYes
}

func firstLink(links []link, state linkState) *link {
	if i := slices.IndexFunc(links, func(l link) bool { return l.State == state }); i >= 0 {
		return &links[i]
	}
	return nil
}

// explanation is explain's result.
type explanation struct {
	Email  string `json:"email"`
	Tenant string `json:"tenant,omitempty"`
	Answer answer `json:"answer"`
	// Cause and Fix are those of the chain that is nearest to letting the person in.
	Cause  string  `json:"cause,omitempty"`
	Fix    string  `json:"fix,omitempty"`
	Chains []chain `json:"chains"`
	// Gaps say why there may be further chains.
	Gaps []string `json:"gaps,omitempty"`
}

// chain is the way in through one grant.
type chain struct {
	Grant  string        `json:"grant,omitempty"`
	Tier   v1alpha1.Tier `json:"tier,omitempty"`
	Tenant string        `json:"tenant,omitempty"`
	Answer answer        `json:"answer"`
	Links  []link        `json:"links"`
}

func (v *view) chainOf(grant *v1alpha1.TierGrant, tenant string) chain {
	g := v.factsOf(grant)
	links := v.grantLinks(g, cmp.Or(grant.Spec.Tenant, tenant))
	if answerOf(links) == answerYes {
		links = append(links, g.vendorLinks(v.now)...)
	} else {
		links = append(links, notReached("vendor"), notReached("invitation"))
	}
	links = append(links, signInLink(g.member))
	return chain{grant.Namespace + "/" + grant.Name, grant.Spec.Tier, grant.Spec.Tenant, answerOf(links), links}
}

// obstacle returns the link behind an answer other than yes.
func (c chain) obstacle() *link {
	return cmp.Or(firstLink(c.Links, linkUnknown), firstLink(c.Links, linkBroken))
}

// distance orders chains by how much stands between the person and getting in.
func (c chain) distance() (n int) {
	for _, l := range c.Links {
		if l.State == linkBroken || l == notReached(l.Name) {
			n++
		}
	}
	return n + 100*slices.Index([]answer{answerYes, answerUnknown, answerNo}, c.Answer)
}

// explain follows every grant that could let a normalized email into a tenant, or with none into any.
func (v *view) explain(email, tenant string) explanation {
	e := explanation{Email: email, Tenant: tenant, Gaps: slices.Clone(v.gaps)}
	var namesakes []v1alpha1.Member
	recorded := v.recorded()
	for _, name := range slices.Sorted(maps.Keys(v.members)) {
		if member := v.members[name]; address.Normalize(member.Spec.Email) == email {
			namesakes = append(namesakes, *member)
			for _, h := range unaccounted(member, tenant, recorded) {
				e.Gaps = append(e.Gaps, fmt.Sprintf("Member %s is recorded as holding %s, through no grant that you can see.",
					name, rules.Describe(&v1alpha1.TierGrantSpec{Tier: h.tier, Tenant: h.tenant})))
			}
		}
	}
	for i := range v.grants {
		grant := &v.grants[i]
		named := slices.ContainsFunc(namesakes, func(m v1alpha1.Member) bool { return m.Name == grant.Spec.Member })
		// Status still has the old address while a change of email is not recorded, and has it when Members are hidden.
		lingers := grant.Status.Email == email && (v.members == nil || grant.Status.Phase == v1alpha1.PhaseActive)
		if !reaches(grant.Spec.Tenant, tenant) || !named && !lingers {
			continue
		}
		c := v.chainOf(grant, tenant)
		if !named && v.members != nil {
			c.Links[0], c.Answer = unrecorded("member", "that the grant no longer reaches this address"), answerUnknown
		}
		e.Chains = append(e.Chains, c)
	}
	if len(e.Chains) == 0 {
		links := append(v.memberLinks(holderOf(email, namesakes)), v.tenantLink(tenant, false),
			linkBroken.of("grant", "No TierGrant gives them access. Declare one."))
		e.Chains = []chain{{Answer: answerOf(links), Links: links}}
	}

	nearest := slices.MinFunc(e.Chains, func(a, b chain) int { return a.distance() - b.distance() })
	e.Answer = nearest.Answer
	if obstacle := nearest.obstacle(); obstacle != nil {
		e.Cause, e.Fix = obstacle.Detail, obstacle.Fix
	}
	if e.Answer == answerNo && len(e.Gaps) > 0 {
		e.Answer, e.Cause = answerUnknown, "No grant in view lets them in, but another may. "+e.Cause
	}
	return e
}

func (e explanation) String() string {
	var text strings.Builder
	for _, c := range e.Chains {
		if c.Grant != "" {
			text.WriteString(line("TierGrant %s", c.Grant))
		}
		links := table{{"LINK", "STATE", "DETAIL"}}
		for _, l := range c.Links {
			links.add(l.Name, string(l.State), l.Detail)
		}
		text.WriteString(links.String() + "\n")
	}
	for _, gap := range e.Gaps {
		text.WriteString(line("Partial view: %s", gap))
	}
	where := "in"
	if e.Tenant != "" {
		where = "into " + e.Tenant
	}
	switch e.Answer {
	case answerYes:
		text.WriteString(line("%s can get %s.", e.Email, where))
	case answerNo:
		text.WriteString(line("%s cannot get %s. %s", e.Email, where, e.Cause))
	default:
		text.WriteString(line("Cannot tell whether %s can get %s. %s", e.Email, where, e.Cause))
	}
	if strings.HasPrefix(e.Fix, "kubectl patch") || strings.HasPrefix(e.Fix, "kubectl edit") {
		text.WriteString("If the object comes from Git, make the change there.\n")
	}
	if e.Fix != "" {
		text.WriteString(line("Fix: %s", e.Fix))
	}
	return text.String()
}
