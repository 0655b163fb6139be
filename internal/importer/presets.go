package importer

import (
	"context"
	"time"
)

// File is one input, read whole.
type File struct {
	// Name is the path that the user gave, or "stdin".
	Name string
	Data []byte
}

// Options are the user's choices.
type Options struct {
	// Map overrides what a preset makes of a value.
	Map Meanings
	// Tenant is the tenant of rows that name none.
	Tenant string
	// Namespace is where the grants go.
	Namespace string
	// Encoding names the code page of text that is not Unicode. The default is Windows-1252.
	Encoding string
	// DateOrder is dmy or mdy. Without it, a date that reads both ways is refused.
	DateOrder string
	// Zone is the zone of times that name none. The default is UTC.
	Zone *time.Location

	// unmet holds the values of Map that no row has had yet.
	unmet Meanings
}

// Preset reads one kind of source. An error refuses the whole import; a bad row is a skip.
type Preset func(ctx context.Context, file File, options Options) (*Source, error)

// Presets holds every preset by its name.
var Presets = map[string]Preset{
	"board":      readBoard,
	"portal":     readPortal,
	"rails":      readRails,
	"roster":     readRoster,
	"users-json": readUsersJSON,
	"workspace":  readWorkspace,
}
