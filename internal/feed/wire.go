// Package feed is the protocol between the hub and its sidecars, and the sidecars' end of it.
//
// A feed is one long HTTPS response with a JSON frame on each line: the parts of a snapshot, a frame
// that completes it, then changes in commit order, with heartbeats between them.
package feed

import (
	"encoding/json"
	"time"

	"github.com/tierkeeper/tierkeeper/internal/directory"
	"github.com/tierkeeper/tierkeeper/internal/token"
)

const (
	// Audience is the audience of the ServiceAccount tokens that the hub accepts.
	Audience = "tierkeeper-hub"

	// Path streams frames.
	Path = "/v1/feed"
	// VersionParameter is the version that the client holds. The hub sends nothing that would undo it.
	VersionParameter = "version"
	// TenantParameter is the only tenant that the client needs, if it is pinned to one.
	TenantParameter = "tenant"
	// ClockHeader is the hub's clock when the request reached it, in nanoseconds.
	ClockHeader = "Tierkeeper-Clock"

	// SignInPath takes a POST of one SignIn.
	SignInPath = "/v1/sign-ins"

	// HeartbeatInterval is the longest that a hub stays silent, with or without Postgres.
	HeartbeatInterval = 2 * time.Second
)

// Kind is what a frame does.
type Kind string

// The kinds of frame.
const (
	// SnapshotPart adds entries to a directory that is not in use yet.
	SnapshotPart Kind = "snapshot"
	// SnapshotEnd puts that directory to use.
	SnapshotEnd Kind = "snapshotEnd"
	// Change holds whole commits, which take effect at once.
	Change Kind = "change"
	// Heartbeat changes no entry.
	Heartbeat Kind = "heartbeat"
)

// Frame is one line of a feed. Nothing in it depends on the client or on when it is sent,
// so the hub encodes it once for all the clients that may see the same tenants.
type Frame struct {
	Kind    Kind  `json:"kind"`
	Version int64 `json:"version,omitempty"`
	// ConfirmedAt is when Postgres last confirmed the hub's knowledge, on the clock of ClockHeader.
	// Clocks that disagree, or a frame that sat in a buffer, therefore cannot make a mirror look fresh.
	ConfirmedAt time.Duration `json:"confirmedAt,omitempty"`
	directory.Update
}

// Encode returns the frame's line.
func (f Frame) Encode() []byte {
	line, err := json.Marshal(f)
	if err != nil {
		// A frame holds only strings, numbers and booleans.
		panic(err)
	}
	return append(line, '\n')
}

// SignIn reports a token that was allowed. The hub verifies it again.
type SignIn struct {
	Rail  token.Rail `json:"rail"`
	Token string     `json:"token"`
	// Tenant is the slug of the tenant entered, if any.
	Tenant string `json:"tenant,omitempty"`
	// Operator is true when the tenant was entered as T3.
	Operator bool `json:"operator,omitempty"`
	// Reason and Origin are those of an operator's entry.
	Reason string `json:"reason,omitempty"`
	Origin
}
