package importer

import (
	"cmp"
	"slices"

	"github.com/google/uuid"
)

// idSpace seeds the IDs that an import makes. Changing it would change them all.
var idSpace = uuid.NewSHA1(uuid.NameSpaceDNS, []byte("import.identity.tierkeeper.dev"))

// MappedID says what became of one ID of the old system.
type MappedID struct {
	File, Kind, Old, New string
	// Name is the object's.
	Name string
}

// oldID is an ID that a row had.
type oldID struct {
	source int
	value  string
	at     Origin
}

// chooseID returns the first of an object's old IDs that is a UUID and not yet taken. Failing that it derives
// one from the object's name, since an ID such as usr_7 is someone else in the next source.
// An object that had no ID gets none.
func (b *builder) chooseID(kind, name string, old []oldID, taken map[string]string) string {
	if len(old) == 0 {
		return ""
	}
	slices.SortStableFunc(old, func(x, y oldID) int {
		return cmp.Or(cmp.Compare(x.source, y.source), cmp.Compare(fold(x.value), fold(y.value)))
	})
	id := ""
	for _, candidate := range old {
		parsed, err := uuid.Parse(candidate.value)
		switch holder := taken[parsed.String()]; {
		case err != nil || holder == name:
		case holder != "":
			b.log.Note(candidate.at, "%s %s keeps the ID %s, so %s gets another; see the ID map", kind, holder, parsed, name)
		case id != "":
			b.log.Note(candidate.at, "%s %s has several UUIDs and keeps %s; see the ID map", kind, name, id)
		default:
			id = parsed.String()
			taken[id] = name
		}
	}
	if id == "" {
		id = uuid.NewSHA1(idSpace, []byte(kind+"/"+name)).String()
	}
	for _, candidate := range old {
		b.IDs = append(b.IDs, MappedID{candidate.at.File, kind, candidate.value, id, name})
	}
	return id
}
