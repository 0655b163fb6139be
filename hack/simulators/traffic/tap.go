package traffic

import (
	"maps"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
)

// Faults describes random trouble. The zero value is none.
type Faults struct {
	// Seed makes the sequence of faults repeatable.
	Seed uint64
	// FailRate is the share of requests answered with 500, 502 or 503 without
	// reaching the handler.
	FailRate float64
	// LoseReplyRate is the share of requests that the handler carries out
	// before the connection is dropped.
	LoseReplyRate float64
	// Match picks the requests at risk. Nil picks all.
	Match func(*http.Request) bool
}

// Match picks requests by method and part of the path. An empty argument
// matches anything.
func Match(method, pathPart string) func(*http.Request) bool {
	return func(r *http.Request) bool {
		return (method == "" || r.Method == method) && strings.Contains(r.URL.Path, pathPart)
	}
}

type fate int

const (
	deliver fate = iota
	fail
	loseReply
)

type oneShot struct {
	fate  fate
	match func(*http.Request) bool
}

var failureStatuses = []int{http.StatusInternalServerError, http.StatusBadGateway, http.StatusServiceUnavailable}

// Tap is an http.Handler that logs requests and injects faults. Match
// functions run one at a time and must not call the Tap.
type Tap struct {
	vendor string
	log    *Log
	next   http.Handler

	mu       sync.Mutex
	faults   Faults
	random   *rand.Rand
	oneShots []oneShot
	delays   []*Delay
}

// NewTap wraps next and records its calls in log under the vendor's name.
func NewTap(vendor string, log *Log, next http.Handler) *Tap {
	tap := &Tap{vendor: vendor, log: log, next: next}
	tap.SetFaults(Faults{})
	return tap
}

// SetFaults replaces the random faults. One-shot faults stay armed.
func (t *Tap) SetFaults(faults Faults) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.faults = faults
	t.random = rand.New(rand.NewPCG(faults.Seed, 0))
}

// FailNext fails the next request that matches. Nil matches any.
func (t *Tap) FailNext(match func(*http.Request) bool) {
	t.arm(oneShot{fail, match})
}

// LoseNextReply loses the reply to the next request that matches. Nil matches
// any. Go's HTTP client repeats a GET by itself when a reused connection drops.
func (t *Tap) LoseNextReply(match func(*http.Request) bool) {
	t.arm(oneShot{loseReply, match})
}

// Pending counts the one-shot faults that have not fired, so that a test can
// prove that its fault happened.
func (t *Tap) Pending() int {
	t.mu.Lock()
	defer t.mu.Unlock()
	return len(t.oneShots)
}

func (t *Tap) arm(shot oneShot) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.oneShots = append(t.oneShots, shot)
}

// ServeHTTP holds the reply back until the call is logged, so a client that
// has its answer finds its call in the log.
func (t *Tap) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	r, delivered := t.holdBack(r)
	defer delivered()
	call := Call{Vendor: t.vendor, Method: r.Method, Path: r.URL.Path, Status: StatusLost}
	reply := httptest.NewRecorder()
	switch t.draw(r) {
	case deliver:
		t.next.ServeHTTP(reply, r)
	case fail:
		status := t.failureStatus()
		http.Error(reply, http.StatusText(status), status)
	case loseReply:
		t.next.ServeHTTP(reply, r)
		t.log.add(call)
		panic(http.ErrAbortHandler) // The server drops the connection quietly.
	}
	call.Status = reply.Code
	t.log.add(call)

	maps.Copy(w.Header(), reply.Header())
	w.WriteHeader(reply.Code)
	_, _ = reply.Body.WriteTo(w) // Fails only if the client has left.
}

func (t *Tap) draw(r *http.Request) fate {
	t.mu.Lock()
	defer t.mu.Unlock()
	for i, shot := range t.oneShots {
		if shot.match == nil || shot.match(r) {
			t.oneShots = slices.Delete(t.oneShots, i, i+1)
			return shot.fate
		}
	}
	if t.faults.Match != nil && !t.faults.Match(r) {
		return deliver
	}
	switch roll := t.random.Float64(); {
	case roll < t.faults.FailRate:
		return fail
	case roll < t.faults.FailRate+t.faults.LoseReplyRate:
		return loseReply
	default:
		return deliver
	}
}

func (t *Tap) failureStatus() int {
	t.mu.Lock()
	defer t.mu.Unlock()
	return failureStatuses[t.random.IntN(len(failureStatuses))]
}
