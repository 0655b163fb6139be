package hub

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/tierkeeper/tierkeeper/internal/directory"
	"github.com/tierkeeper/tierkeeper/internal/feed"
)

const (
	// queuedFrames is how far a client may fall behind before it is dropped.
	queuedFrames = 1024
	// entriesPerPart keeps the frames of a snapshot, and so a client's buffer, small.
	entriesPerPart = 500
	// vouchInterval is the least time between heartbeats that only bring a newer confirmation.
	vouchInterval = 500 * time.Millisecond
)

var (
	errNotLoaded    = errors.New("the hub has not loaded the directory yet")
	errShuttingDown = errors.New("the hub is shutting down")
	errTooSlow      = errors.New("the client fell too far behind")
	errReloaded     = errors.New("the client needs a new snapshot")
)

// publisher owns the hub's mirror, and hands each change to the subscribers without waiting for any.
type publisher struct {
	mirror directory.Mirror
	// epoch is the zero of the clock that frames use.
	epoch time.Time

	// mu orders changes and subscriptions, so that a snapshot and the frames after it leave no gap.
	mu        sync.Mutex
	audiences map[string]*audience
	vouchedAt time.Time
	closed    bool
}

// audience is the subscribers with one view. They share every encoded frame.
type audience struct {
	key string
	// filter is nil for the view of all tenants.
	filter      *filter
	subscribers map[*subscriber]bool
	// snapshot encodes the visible entries on its first call. It is nil from a change until the next subscriber.
	snapshot func() [][]byte
}

type subscriber struct {
	audience *audience
	frames   chan []byte
	// newTenant signals that there is a tenant which the client may turn out to have a right to.
	newTenant chan struct{}
	end       context.CancelCauseFunc
}

func newPublisher() *publisher {
	return &publisher{epoch: time.Now(), audiences: map[string]*audience{}}
}

// clock returns a time as frames state it.
func (p *publisher) clock(t time.Time) time.Duration { return t.Sub(p.epoch) }

func (p *publisher) encode(kind feed.Kind, stamp directory.Stamp, u directory.Update) []byte {
	return feed.Frame{Kind: kind, Version: stamp.Version, ConfirmedAt: p.clock(stamp.ConfirmedAt), Update: u}.Encode()
}

// subscribe returns the parts of a snapshot, and a subscriber whose frames complete and follow it.
// The publisher calls end when it drops the subscriber.
func (p *publisher) subscribe(v view, end context.CancelCauseFunc) (s *subscriber, snapshot func() [][]byte, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case p.closed:
		return nil, nil, errShuttingDown
	case !p.mirror.Loaded():
		return nil, nil, errNotLoaded
	}
	p.mirror.Read(func(d *directory.Directory, stamp directory.Stamp) {
		a := p.audiences[v.key()]
		if a == nil {
			a = &audience{key: v.key(), subscribers: map[*subscriber]bool{}}
			if !v.all {
				a.filter = newFilter(v, d)
			}
			p.audiences[a.key] = a
		}
		if a.snapshot == nil {
			// Entries never change, so the slow part can wait until the lock is free.
			all := directory.Update{Tenants: d.Tenants(), People: d.People()}
			a.snapshot = sync.OnceValue(func() [][]byte { return encodeSnapshot(all, a.filter) })
		}
		s = &subscriber{audience: a, frames: make(chan []byte, queuedFrames), newTenant: make(chan struct{}, 1), end: end}
		s.frames <- p.encode(feed.SnapshotEnd, stamp, directory.Update{})
		a.subscribers[s], snapshot = true, a.snapshot
	})
	return s, snapshot, nil
}

func encodeSnapshot(entries directory.Update, f *filter) (parts [][]byte) {
	if f != nil {
		entries = f.entries(entries)
	}
	for tenants := range slices.Chunk(entries.Tenants, entriesPerPart) {
		parts = append(parts, feed.Frame{Kind: feed.SnapshotPart, Update: directory.Update{Tenants: tenants}}.Encode())
	}
	for people := range slices.Chunk(entries.People, entriesPerPart) {
		parts = append(parts, feed.Frame{Kind: feed.SnapshotPart, Update: directory.Update{People: people}}.Encode())
	}
	return parts
}

func (p *publisher) unsubscribe(s *subscriber) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.drop(s, nil)
}

func (p *publisher) drop(s *subscriber, why error) {
	s.end(why)
	if a := s.audience; a.subscribers[s] {
		if delete(a.subscribers, s); len(a.subscribers) == 0 {
			delete(p.audiences, a.key)
		}
	}
}

func (p *publisher) dropAudience(a *audience, why error) {
	for s := range a.subscribers {
		p.drop(s, why)
	}
}

func (p *publisher) send(a *audience, frame []byte) {
	for s := range a.subscribers {
		select {
		case s.frames <- frame:
		default:
			p.drop(s, errTooSlow)
		}
	}
}

// replace starts over from a whole directory. Clients come back for a snapshot of it.
func (p *publisher) replace(all directory.Update, version int64, confirmedAt time.Time) {
	d := directory.New()
	d.Apply(all)
	p.mu.Lock()
	defer p.mu.Unlock()
	p.mirror.Replace(d, directory.Stamp{Version: version, ConfirmedAt: confirmedAt})
	for _, a := range p.audiences {
		p.dropAudience(a, errReloaded)
	}
}

// apply publishes what Postgres has confirmed, which may be that nothing changed.
func (p *publisher) apply(u directory.Update, version int64, confirmedAt time.Time) {
	stamp := directory.Stamp{Version: version, ConfirmedAt: confirmedAt}
	p.mu.Lock()
	defer p.mu.Unlock()
	var newTenant bool
	p.mirror.Read(func(before *directory.Directory, _ directory.Stamp) {
		u = before.Trim(u)
		newTenant = slices.ContainsFunc(u.Tenants, func(t *directory.Tenant) bool { return before.TenantBySlug(t.Slug) == nil })
		for _, a := range p.audiences {
			p.publish(a, before, u, stamp)
		}
	})
	p.mirror.Apply(u, stamp)
	if newTenant {
		p.announceTenant()
	}
	if confirmedAt.Sub(p.vouchedAt) >= vouchInterval {
		p.heartbeat()
	}
}

func (p *publisher) publish(a *audience, before *directory.Directory, u directory.Update, stamp directory.Stamp) {
	if a.filter != nil {
		if a.filter.outdatedBy(u) {
			p.dropAudience(a, errReloaded)
			return
		}
		u = a.filter.change(before, u)
	}
	if !u.Empty() {
		a.snapshot = nil
		p.send(a, p.encode(feed.Change, stamp, u))
	}
}

func (p *publisher) announceTenant() {
	for _, a := range p.audiences {
		if a.filter == nil {
			continue
		}
		for s := range a.subscribers {
			select {
			case s.newTenant <- struct{}{}:
			default:
			}
		}
	}
}

func (p *publisher) heartbeat() {
	stamp := p.mirror.Stamp()
	p.vouchedAt = stamp.ConfirmedAt
	frame := p.encode(feed.Heartbeat, stamp, directory.Update{})
	for _, a := range p.audiences {
		p.send(a, frame)
	}
}

// beat shows the clients that their connections are alive. Without Postgres it repeats the last confirmation.
func (p *publisher) beat(ctx context.Context) {
	for tick := time.Tick(feed.HeartbeatInterval); ; {
		select {
		case <-ctx.Done():
			return
		case <-tick:
			p.mu.Lock()
			p.heartbeat()
			p.mu.Unlock()
		}
	}
}

func (p *publisher) close() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.closed = true
	for _, a := range p.audiences {
		p.dropAudience(a, errShuttingDown)
	}
}

// slugs returns the names of all tenants.
func (p *publisher) slugs() (slugs []string) {
	p.mirror.Read(func(d *directory.Directory, _ directory.Stamp) {
		for _, t := range d.Tenants() {
			slugs = append(slugs, t.Slug)
		}
	})
	return slugs
}

// shed ends every feed. Unlike close, it lets the clients come back.
func (p *publisher) shed(cause error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, a := range p.audiences {
		p.dropAudience(a, cause)
	}
}
