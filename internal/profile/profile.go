// Package profile has the rules for what people say about themselves: the fields, their limits, and photos.
package profile

import (
	"fmt"
	"net/url"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// The fields, by the names that forms, the database and the audit log use.
const (
	Name         = "name"
	Title        = "title"
	Bio          = "bio"
	Location     = "location"
	Organisation = "organisation"
	Links        = "links"
	Photo        = "photo"
)

// Limits, in characters and links.
const (
	MaxLine  = 100
	MaxBio   = 1000
	MaxLink  = 300
	MaxLinks = 5
)

// Fields lists every field.
func Fields() []string { return []string{Name, Title, Bio, Location, Organisation, Links, Photo} }

// Profile is what one person says about themselves in one tenant.
type Profile struct {
	Name, Title, Bio, Location, Organisation string
	Links                                    []string
	HasPhoto                                 bool
	// Public names the fields that anyone may read. The others are internal.
	Public []string
}

// IsPublic reports whether the owner has made a field public.
func (p Profile) IsPublic(field string) bool { return slices.Contains(p.Public, field) }

// Text returns a field as a form shows it, with one link to a line. The photo has none.
func (p Profile) Text(field string) string {
	return map[string]string{
		Name: p.Name, Title: p.Title, Bio: p.Bio, Location: p.Location, Organisation: p.Organisation, Links: strings.Join(p.Links, "\n"),
	}[field]
}

// Has reports whether a field is filled in.
func (p Profile) Has(field string) bool { return p.Text(field) != "" || field == Photo && p.HasPhoto }

// Empty reports whether no field is filled in.
func (p Profile) Empty() bool { return !slices.ContainsFunc(Fields(), p.Has) }

// Publishing returns the profile with those of the given fields public that are filled in.
// What is written into an empty field later is thus internal at first.
func (p Profile) Publishing(fields []string) Profile {
	p.Public = slices.DeleteFunc(Fields(), func(field string) bool { return !p.Has(field) || !slices.Contains(fields, field) })
	return p
}

// Published returns the profile without its internal fields.
func (p Profile) Published() Profile {
	text := func(field string) string {
		if !p.IsPublic(field) {
			return ""
		}
		return p.Text(field)
	}
	public := fromText(text)
	public.HasPhoto, public.Public = p.HasPhoto && p.IsPublic(Photo), p.Public
	return public
}

// FromForm reads what was typed, without judging it.
func FromForm(form url.Values) Profile {
	p := fromText(func(field string) string { return strings.TrimSpace(strings.ReplaceAll(form.Get(field), "\r\n", "\n")) })
	p.Public = form["public"]
	return p
}

func fromText(text func(field string) string) Profile {
	p := Profile{Name: text(Name), Title: text(Title), Bio: text(Bio), Location: text(Location), Organisation: text(Organisation)}
	for line := range strings.Lines(text(Links)) {
		if link := strings.TrimSpace(line); link != "" {
			p.Links = append(p.Links, link)
		}
	}
	return p
}

// Problems says, by field, what its owner must change before the profile can be saved.
func (p Profile) Problems() map[string]string {
	problems := map[string]string{}
	for _, field := range Fields() {
		var problem string
		switch field {
		case Bio:
			problem = textProblem(strings.NewReplacer("\n", " ", "\t", " ").Replace(p.Bio), MaxBio)
		case Links:
			problem = linksProblem(p.Links)
		default:
			problem = textProblem(p.Text(field), MaxLine)
		}
		if problem != "" {
			problems[field] = problem
		}
	}
	return problems
}

func textProblem(text string, limit int) string {
	if !utf8.ValidString(text) || strings.ContainsFunc(text, unicode.IsControl) {
		return "This has a character that cannot be shown. Type it again as plain text."
	}
	if length := utf8.RuneCountInString(text); length > limit {
		return fmt.Sprintf("This has %d characters. Shorten it to %d.", length, limit)
	}
	return ""
}

func linksProblem(links []string) string {
	if len(links) > MaxLinks {
		return fmt.Sprintf("There are %d links. Keep at most %d.", len(links), MaxLinks)
	}
	for i, link := range links {
		if problem := textProblem(link, MaxLink); problem != "" {
			return fmt.Sprintf("Link %d: %s", i+1, problem)
		}
		if !isWebAddress(link) {
			return fmt.Sprintf("Link %d must start with https:// or http://, name a site, and have no spaces or user name.", i+1)
		}
	}
	return ""
}

// isWebAddress also refuses what could disguise a link's site, or break out of an attribute on a customer's page.
func isWebAddress(link string) bool {
	if strings.ContainsAny(link, `<>"\`) || strings.ContainsFunc(link, func(r rune) bool { return unicode.IsSpace(r) || !unicode.IsPrint(r) }) {
		return false
	}
	u, err := url.Parse(link)
	return err == nil && (u.Scheme == "http" || u.Scheme == "https") && u.Hostname() != "" && u.User == nil
}
