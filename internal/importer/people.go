package importer

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
)

const maxCredentials = 32

// person is a Member in the making.
type person struct {
	v1alpha1.Member
	displayName, title choice
	old                []oldID
	rows               []personRow
}

type personRow struct {
	source   int
	at       Origin
	inactive bool
}

func (b *builder) addPeople() {
	all := map[string]*person{}
	for i, source := range b.sources {
		for _, r := range source.People {
			email, name, ok := parseEmail(r.Email)
			if !ok {
				b.log.Skip(r.Origin, notAnAddress, r.Email)
				continue
			}
			p := all[email]
			if p == nil {
				p = &person{}
				all[email] = p
			} else {
				b.merged.people++
			}
			name = cmp.Or(tidy(r.DisplayName), name)
			if shorten(name) != name || shorten(r.Title) != tidy(r.Title) {
				b.log.Note(r.Origin, "the name or title is cut to 255 characters")
			}
			p.displayName.offer(i, shorten(name))
			p.title.offer(i, shorten(r.Title))
			p.rows = append(p.rows, personRow{i, r.Origin, r.Deactivated})
			if r.ID != "" {
				p.old = append(p.old, oldID{i, r.ID, r.Origin})
			}
			register(b.personByKey, reference{i, r.Key}, p)
			if r.Deactivated {
				b.inactive[reference{i, r.Key}] = true
			}
		}
	}
	wishes := make(map[string]string, len(all))
	for email := range all {
		wishes[email] = memberName(email)
	}
	names, taken := uniqueNames(wishes, 120), map[string]string{}
	for _, email := range sortedKeys(all) {
		p := all[email]
		p.TypeMeta, p.Name = typeMeta("Member"), names[email]
		p.Spec = v1alpha1.MemberSpec{Email: email, DisplayName: p.displayName.value, Title: p.title.value, ID: b.chooseID("Member", p.Name, p.old, taken)}
		b.settleActivity(p)
		b.Members = append(b.Members, &p.Member)
	}
}

// settleActivity deactivates a person if one source has only inactive rows for them.
// An inactive row beside an active one ends only its own grants.
func (b *builder) settleActivity(p *person) {
	activeIn := map[int]bool{}
	for _, r := range p.rows {
		if !r.inactive {
			activeIn[r.source] = true
		}
	}
	for _, r := range p.rows {
		switch {
		case !r.inactive:
		case activeIn[r.source]:
			b.log.Note(r.at, "%s is inactive here and active in another row; only this row's access is revoked", p.Spec.Email)
		default:
			p.Spec.Deactivated = true
			if len(activeIn) > 0 {
				b.log.Note(r.at, "%s is inactive here and active in another source; they are imported as deactivated", p.Spec.Email)
			}
		}
	}
}

var (
	providerName = regexp.MustCompile(`^[a-z0-9][a-z0-9._-]{0,62}$`)
	externalID   = regexp.MustCompile(`^[!-~]([ -~]*[!-~])?$`)
	// unknownSubject matches what people type until they know an Auth0 subject.
	unknownSubject = regexp.MustCompile(`(?i)\|(|todo|tbd|tbc|fixme|pending|placeholder|unknown|changeme|replace[-_]?me|x{3,}|[?.]+|<.*>)$`)
)

// claim is a row's statement that a login is a person's.
type claim struct {
	Credential
	owner *person
}

func (b *builder) addCredentials() {
	claims := map[string][]claim{}
	for i, source := range b.sources {
		for _, c := range source.Credentials {
			c.ExternalID = strings.TrimSpace(c.ExternalID)
			if !validCredential(c) {
				b.log.Skip(c.Origin, "the %s login is left out: it is a placeholder or not a valid ID", c.Provider)
			} else if p := resolve(&b.log, b.personByKey, reference{i, c.Person}, c.Origin, "person"); p != nil {
				login := c.Provider + " " + c.ExternalID
				claims[login] = append(claims[login], claim{c, p})
			}
		}
	}
	// Revoked logins go first, so that the bound never drops one of them for a working one.
	logins := sortedKeys(claims)
	for _, revoked := range []bool{true, false} {
		for _, login := range logins {
			if slices.ContainsFunc(claims[login], func(c claim) bool { return c.Revoked }) == revoked {
				b.addCredential(claims[login], revoked)
			}
		}
	}
}

func (b *builder) addCredential(claims []claim, revoked bool) {
	first := claims[0]
	switch spec := &first.owner.Spec; {
	case slices.ContainsFunc(claims, func(c claim) bool { return c.owner != first.owner }):
		for _, c := range claims {
			b.log.Skip(c.Origin, "the %s login of %s is left out: another address has it too", c.Provider, c.owner.Spec.Email)
		}
	case len(spec.Credentials) == maxCredentials:
		b.log.Skip(first.Origin, "the %s login is left out: a Member holds at most %d", first.Provider, maxCredentials)
	default:
		spec.Credentials = append(spec.Credentials, v1alpha1.Credential{Provider: first.Provider, ExternalID: first.ExternalID, Revoked: revoked})
	}
}

func validCredential(c Credential) bool {
	if c.Provider == v1alpha1.ProviderAuth0 && (!strings.Contains(c.ExternalID, "|") || unknownSubject.MatchString(c.ExternalID)) {
		return false
	}
	return providerName.MatchString(c.Provider) && len(c.ExternalID) <= 1400 && externalID.MatchString(c.ExternalID)
}
