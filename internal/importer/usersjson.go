package importer

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/tailscale/hujson"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
)

var usersJSONValues = Meanings{
	"admin":  tiers(v1alpha1.TierAdmin, v1alpha1.TierUser),
	"viewer": tiers(),
}

// scalar is a JSON string, number or boolean as text, since hands do not keep to one type.
type scalar string

func (s *scalar) UnmarshalJSON(data []byte) error {
	text := string(data)
	switch data[0] {
	case '{', '[':
		return errors.New("a field holds a list or an object where one value belongs")
	case '"', 'n':
		text = ""
		if err := json.Unmarshal(data, &text); err != nil {
			return err
		}
	}
	*s = scalar(tidy(text))
	return nil
}

// scalars is a JSON list, or one string with commas.
type scalars []string

func (s *scalars) UnmarshalJSON(data []byte) error {
	if data[0] != '[' {
		var one scalar
		err := one.UnmarshalJSON(data)
		*s = list(string(one))
		return err
	}
	return json.Unmarshal(data, (*[]string)(s))
}

type jsonOrg struct {
	ID          scalar `json:"id"`
	Code        scalar `json:"code"`
	DisplayName scalar `json:"display_name"`
}

type jsonUser struct {
	Subject     scalar  `json:"auth0_sub"`
	Email       scalar  `json:"email"`
	DisplayName scalar  `json:"display_name"`
	Org         scalar  `json:"org_id"`
	Role        scalar  `json:"role"`
	Scopes      scalars `json:"module_scope"`
	Active      scalar  `json:"active"`
}

// readUsersJSON reads a hand-edited file of orgs and users.
func readUsersJSON(_ context.Context, file File, options Options) (*Source, error) {
	source := &Source{Name: file.Name}
	text, err := file.Text(options, source)
	if err != nil {
		return nil, err
	}
	// The parser recurses, and a comment in the last line needs its end.
	if text = unixLines.Replace(text) + "\n"; tooDeep(text) {
		return nil, errors.New("the JSON is nested too deeply to be a list of users")
	}
	root, err := hujson.Parse([]byte(text))
	if err != nil {
		return nil, fmt.Errorf("not JSON: %s", strings.TrimPrefix(err.Error(), "hujson: "))
	}
	root.Standardize()
	object, ok := root.Value.(*hujson.Object)
	if !ok || root.Find("/users") == nil {
		return nil, errors.New(`found no "users" list; the file must look like {"orgs": [...], "users": [...]}`)
	}
	line, counted := 1, 0
	origin := func(value hujson.Value) Origin {
		line, counted = line+strings.Count(text[counted:value.StartOffset], "\n"), value.StartOffset
		return Origin{File: file.Name, Line: line}
	}
	for _, member := range object.Members {
		name := member.Name.Value.(hujson.Literal).String()
		entries, ok := member.Value.Value.(*hujson.Array)
		if !ok || (name != "orgs" && name != "users") {
			source.Skip(origin(member.Name), "%q is not a list of orgs or users", name)
			continue
		}
		if source.Rows += len(entries.Elements); source.Rows > MaxRows {
			return nil, errTooManyRows
		}
		for _, entry := range entries.Elements {
			if name == "orgs" {
				source.addOrg(origin(entry), entry)
			} else if err := source.addUser(origin(entry), entry, options); err != nil {
				return nil, err
			}
		}
	}
	return source, nil
}

// tooDeep reports whether brackets, wherever they stand, pile up further than any real file's.
func tooDeep(text string) bool {
	depth := 0
	for _, r := range text {
		switch r {
		case '[', '{':
			if depth++; depth > 1000 {
				return true
			}
		case ']', '}':
			depth = max(0, depth-1)
		}
	}
	return false
}

// decodeEntry fills into, or skips the entry. It reports the fields that are not among the known ones.
func (s *Source) decodeEntry(at Origin, entry hujson.Value, into any, known ...string) bool {
	object, ok := entry.Value.(*hujson.Object)
	if !ok {
		s.Skip(at, "is not an object")
		return false
	}
	var seen []string
	for _, member := range object.Members {
		switch name := strings.ToLower(member.Name.Value.(hujson.Literal).String()); {
		case !slices.Contains(known, name):
			var value scalar
			if json.Unmarshal(member.Value.Pack(), &value) == nil && s.skipIfEnded(at, name, string(value)) {
				return false
			}
			s.Skip(at, "the field %q is not read", name)
		case slices.Contains(seen, name):
			s.Skip(at, "has %q twice; remove one", name)
			return false
		default:
			seen = append(seen, name)
		}
	}
	err := json.Unmarshal(entry.Pack(), into)
	if err != nil {
		s.Skip(at, "cannot be read: %v", err)
	}
	return err == nil
}

func (s *Source) addOrg(at Origin, entry hujson.Value) {
	var org jsonOrg
	if s.decodeEntry(at, entry, &org, "id", "code", "display_name") {
		s.Tenants = append(s.Tenants, Tenant{Origin: at, Key: string(org.ID), ID: string(org.ID), Slug: string(org.Code), DisplayName: string(org.DisplayName)})
	}
}

func (s *Source) addUser(at Origin, entry hujson.Value, options Options) error {
	var user jsonUser
	if !s.decodeEntry(at, entry, &user, "auth0_sub", "email", "display_name", "org_id", "role", "module_scope", "active") {
		return nil
	}
	if _, _, ok := parseEmail(string(user.Email)); !ok {
		s.Skip(at, notAnAddress, user.Email)
		return nil
	}
	active, stated := truth(string(user.Active))
	if !stated && user.Active != "" {
		s.Note(at, "active is %q, neither true nor false, so the person is imported as inactive", user.Active)
	}
	inactive := !active && user.Active != ""
	key, role := strconv.Itoa(len(s.People)), string(user.Role)
	s.People = append(s.People, Person{Origin: at, Key: key, Email: string(user.Email), DisplayName: string(user.DisplayName), Deactivated: inactive})
	if user.Subject != "" {
		s.Credentials = append(s.Credentials, Credential{Origin: at, Person: key, Provider: v1alpha1.ProviderAuth0, ExternalID: string(user.Subject)})
	}
	meaning, known := options.Meaning(role, usersJSONValues)
	if !known {
		if role == "" || level.MatchString(fold(role)) {
			return s.unknownValue(at, role)
		}
		meaning = Meaning{Tiers: []v1alpha1.Tier{v1alpha1.TierUser}, Role: role}
	}
	s.Give(Grant{Origin: at, Person: key, Tenant: string(user.Org), Scopes: user.Scopes, Revoked: inactive, Value: role}, meaning)
	return nil
}
