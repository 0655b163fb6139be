package traffic

import (
	"bytes"
	"context"
	"io"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
)

// Delay keeps one request on its way to the vendor.
type Delay struct {
	match               func(*http.Request) bool
	caught              atomic.Bool
	once                sync.Once
	released, delivered chan struct{}
}

// DelayNext holds the next request that matches until Deliver, which the caller must call.
func (t *Tap) DelayNext(match func(*http.Request) bool) *Delay {
	d := &Delay{match: match, released: make(chan struct{}), delivered: make(chan struct{})}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.delays = append(t.delays, d)
	return d
}

// Caught reports whether the request has come.
func (d *Delay) Caught() bool { return d.caught.Load() }

// Deliver returns once the vendor has carried the request out, whether or not its sender still waits.
func (d *Delay) Deliver() {
	d.once.Do(func() { close(d.released) })
	if d.Caught() {
		<-d.delivered
	}
}

// holdBack waits if a Delay wants the request. It returns the request to serve, and what to call afterwards.
func (t *Tap) holdBack(r *http.Request) (*http.Request, func()) {
	t.mu.Lock()
	i := slices.IndexFunc(t.delays, func(d *Delay) bool { return d.match(r) })
	if i < 0 {
		t.mu.Unlock()
		return r, func() {}
	}
	d := t.delays[i]
	t.delays = slices.Delete(t.delays, i, i+1)
	t.mu.Unlock()

	body, _ := io.ReadAll(r.Body) // A body that was cut short is the vendor's to refuse.
	r = r.WithContext(context.WithoutCancel(r.Context()))
	r.Body = io.NopCloser(bytes.NewReader(body))
	d.caught.Store(true)
	<-d.released
	return r, func() { close(d.delivered) }
}
