package plan

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/rules"
)

// section is a heading of our own over lines that hold users' text. Each line starts with a sign, and has no line break.
type section struct {
	title string
	lines []string
}

func (s *section) add(sign, format string, args ...any) {
	var text strings.Builder
	for _, r := range fmt.Sprintf(format, args...) {
		if unicode.IsGraphic(r) {
			text.WriteRune(r)
		} else {
			text.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	s.lines = append(s.lines, sign+" "+text.String())
}

// Text is the whole plan, for a terminal.
func (p *Plan) Text() string {
	var text strings.Builder
	for _, s := range p.sections() {
		fmt.Fprintf(&text, "%s\n  %s\n\n", s.title, strings.Join(s.lines, "\n  "))
	}
	return text.String() + p.summary() + "\n"
}

// CommentLimit is in bytes. GitHub takes 65,536 characters, and a workflow adds a few of its own.
const CommentLimit = 60000

// maxLine is in characters. It keeps one long list from crowding the rest out of a comment.
const maxLine = 1000

// Markdown is the plan in at most limit bytes, with a count of what did not fit.
// Users' text stands only in code blocks, where it can link to nothing and mention nobody.
func (p *Plan) Markdown(limit int) string {
	const frame = 200 // a section's heading, fences and count
	var text strings.Builder
	fmt.Fprintf(&text, "### Access plan\n\n%s\n", p.summary())
	sections := p.sections()
	room := limit - text.Len() - frame*len(sections)
	shown := make([][]string, len(sections))
	// Each section first gets a small share, so that a long one hides no other. The rest goes from the top down.
	for _, share := range []int{room / (4 * max(len(sections), 1)), room} {
		for i, s := range sections {
			left := min(share, room)
			for _, line := range s.lines[len(shown[i]):] {
				if runes := []rune(line); len(runes) > maxLine {
					line = fmt.Sprintf("%s ... (%d more characters)", string(runes[:maxLine]), len(runes)-maxLine)
				}
				if left -= len(line) + 1; left < 0 {
					break
				}
				shown[i], room = append(shown[i], line), room-len(line)-1
			}
		}
	}
	for i, s := range sections {
		fmt.Fprintf(&text, "\n#### %s\n", s.title)
		if len(shown[i]) > 0 {
			fmt.Fprintf(&text, "\n```diff\n%s\n```\n", strings.Join(shown[i], "\n"))
		}
		if omitted := len(s.lines) - len(shown[i]); omitted > 0 {
			fmt.Fprintf(&text, "\n**%d of %d lines are left out.** The text and JSON forms have them all.\n", omitted, len(s.lines))
		}
	}
	return text.String()
}

func (p *Plan) summary() string {
	if !p.Changed {
		return "No change to access."
	}
	count, operators := map[Action]int{}, 0
	for _, c := range p.Access {
		count[c.Action]++
		if c.Tier == v1alpha1.TierOperator {
			operators++
		}
	}
	var parts []string
	tally := func(n int, what string) {
		if n > 0 {
			parts = append(parts, fmt.Sprintf("%d %s", n, what))
		}
	}
	tally(count[Gain], "gained")
	tally(count[Lose], "lost")
	tally(count[Alter], "changed")
	tally(count[Move], "moved")
	tally(count[Wait], "not in force")
	tally(count[Withdraw], "withdrawn")
	tally(len(p.Refused), "refused")
	tally(len(p.People), "to logins or IDs")
	tally(len(p.Roles), "to roles")
	tally(len(p.Seats), "to seats")
	tally(len(p.Tenants), "to tenants")
	if operators > 0 {
		return fmt.Sprintf("Changes: %s. T3 grants among them: %d.", strings.Join(parts, ", "), operators)
	}
	return fmt.Sprintf("Changes: %s.", strings.Join(parts, ", "))
}

func (p *Plan) sections() []*section {
	operators, refused := &section{title: "Platform operators (T3)"}, &section{title: "Refused by admission"}
	access, idle, people := &section{title: "Access"}, &section{title: "Not in force"}, &section{title: "Logins and IDs"}
	roles, seats, tenants, notes := &section{title: "Roles"}, &section{title: "Seats"}, &section{title: "Tenants"}, &section{title: "Notes"}
	unlessT3 := func(isT3 bool, s *section) *section {
		if isT3 {
			return operators
		}
		return s
	}
	for _, c := range p.Access {
		s := access
		if c.Action == Wait || c.Action == Withdraw {
			s = idle
		}
		c.write(unlessT3(c.Tier == v1alpha1.TierOperator, s))
	}
	for _, c := range p.People {
		unlessT3(slices.Contains(c.Holds, string(v1alpha1.TierOperator)), people).add("!", "%s (%s): %s %s", c.Email,
			cmp.Or(strings.Join(c.Holds, ", "), "no grant in these files"), c.Field, c.words())
	}
	for _, r := range p.Refused {
		if a := r.Access; a != nil {
			unlessT3(a.Tier == v1alpha1.TierOperator, refused).add("!", "%s for %s is refused (%s): %s", a.what(), a.who(), r.Name, r.Message)
		} else {
			refused.add("!", "%s %s is refused: %s", r.Kind, r.Name, r.Message)
		}
	}
	for _, c := range p.Roles {
		roles.add("!", "%s in %s %s, for %s", c.Role, c.Tenant, c.words(), strings.Join(c.Holders, ", "))
	}
	for _, c := range p.Seats {
		seats.add("!", "%s: %s -> %s", c.Tenant, c.Before.words(), c.After.words())
	}
	for _, c := range p.Tenants {
		c.write(tenants)
	}
	for _, note := range p.Notes {
		notes.add("#", "%s", note)
	}
	return slices.DeleteFunc([]*section{operators, refused, access, people, idle, roles, seats, tenants, notes}, func(s *section) bool { return len(s.lines) == 0 })
}

func (c Change) write(s *section) {
	switch c.Action {
	case Gain:
		s.add("+", "%s gains %s %s", c.who(), c.what(), c.After.terms())
	case Lose:
		why := ""
		if c.After != nil {
			why = "; the grant " + c.After.fate()
		}
		s.add("-", "%s loses %s %s%s", c.who(), c.what(), c.Before.terms(), why)
	case Alter:
		s.add("!", "%s keeps %s: %s -> %s", c.who(), c.what(), c.Before.terms(), c.After.terms())
	case Move:
		terms := c.After.terms()
		if was := c.Before.terms(); was != terms {
			terms = was + " -> " + terms
		}
		s.add("!", "%s moves from %s to %s %s", c.what(), c.FormerEmail, c.Email, terms)
	case Wait:
		s.add("?", "%s for %s %s %s", c.what(), c.who(), c.After.terms(), c.After.fate())
	case Withdraw:
		s.add("-", "%s for %s %s is withdrawn; it was not in force (%s)", c.what(), c.who(), c.Before.terms(), c.Before.Reason)
	}
}

func (c TenantChange) write(s *section) {
	switch added := len(c.Added) > 0; {
	case c.Field == "name" && added:
		s.add("+", "%s is created", c.Tenant)
	case c.Field == "name":
		s.add("-", "%s is deleted", c.Tenant)
	case c.Field == "suspended" && added:
		s.add("-", "%s is suspended", c.Tenant)
	case c.Field == "suspended":
		s.add("+", "%s is no longer suspended", c.Tenant)
	default:
		s.add("!", "%s: %s %s", c.Tenant, c.Field, c.words())
	}
}

func (a Access) who() string { return cmp.Or(a.Email, "Member "+a.MissingMember) }

func (a Access) what() string {
	return rules.Describe(&v1alpha1.TierGrantSpec{Tier: a.Tier, Tenant: a.Tenant})
}

func (h *Holding) terms() string {
	var parts []string
	if !h.From.IsZero() {
		parts = append(parts, "from "+h.From.Format(time.RFC3339))
	}
	if h.Until.IsZero() {
		parts = append(parts, "no end")
	} else {
		parts = append(parts, "until "+h.Until.Format(time.RFC3339))
	}
	if len(h.Roles) > 0 {
		parts = append(parts, "roles "+rules.Join(h.Roles, ", "))
	}
	if len(h.Scopes) > 0 {
		parts = append(parts, "scopes "+rules.Join(h.Scopes, ", "))
	}
	return "(" + strings.Join(parts, "; ") + ")"
}

func (h *Holding) fate() string {
	switch h.Reason {
	case v1alpha1.ReasonAwaitingApproval:
		return "waits for approval"
	case v1alpha1.ReasonSeatLimitReached:
		return "waits for a seat"
	case v1alpha1.ReasonScheduled:
		return "starts by itself"
	case string(h.Phase):
		return "is " + strings.ToLower(h.Reason)
	}
	return fmt.Sprintf("is %s (%s)", strings.ToLower(string(h.Phase)), h.Reason)
}

func (d Difference) words() string {
	var parts []string
	if len(d.Added) > 0 {
		parts = append(parts, "adds "+strings.Join(d.Added, ", "))
	}
	if len(d.Removed) > 0 {
		parts = append(parts, "drops "+strings.Join(d.Removed, ", "))
	}
	return strings.Join(parts, " and ")
}

func (s Seats) words() string {
	if s.Limit == nil {
		return fmt.Sprintf("%d (no limit)", s.Used)
	}
	return fmt.Sprintf("%d of %d", s.Used, *s.Limit)
}
