package console

import (
	"net/http"
	"strings"

	"github.com/tierkeeper/tierkeeper/internal/decision"
)

// audience is who may use a route. Each includes those after it.
type audience int

const (
	// anyone is not identified at all, and has an empty Viewer.
	anyone audience = iota
	// member holds any grant in force.
	member
	// admin is a T4 of the tenant in view, or an operator.
	admin
	// operator is a T3 who is not viewing as someone else.
	operator
)

// handler answers a visit, or returns why not: an error from refuse, or any other for a fault of ours.
type handler func(*visit) error

type route struct {
	pattern string
	who     audience
	handle  handler
	// api answers in JSON, takes no session, and has the tenant in view from {slug}.
	api bool
	// checksCaller is set where the handler itself turns away those outside who.
	checksCaller bool
	// whileReadOnly lets through a write that only leaves the read-only state.
	whileReadOnly bool
}

var (
	errAdminRequired    = refuse(http.StatusForbidden, decision.TierRequired, "This is for the tenant's administrators (T4).")
	errOperatorRequired = refuse(http.StatusForbidden, decision.TierRequired, "This is for platform operators (T3).")
	errReadOnly         = refuse(http.StatusForbidden, "ReadOnly", "Nothing can be changed while you view as someone else.")
)

func page(pattern string, who audience, handle handler) route {
	return route{pattern: pattern, who: who, handle: handle}
}

func api(pattern string, who audience, handle handler) route {
	return route{pattern: pattern, who: who, handle: handle, api: true}
}

// plain is a route whose handler needs no Viewer: it is open to anyone, or checks its caller itself.
func plain(pattern string, who audience, handle http.HandlerFunc) route {
	return route{pattern: pattern, who: who, api: true, checksCaller: true, handle: func(v *visit) error {
		handle(v.W, v.R)
		return nil
	}}
}

func (r route) evenReadOnly() route {
	r.whileReadOnly = true
	return r
}

func isAPI(path string) bool { return strings.HasPrefix(path, "/v1/") }

func isWrite(r *http.Request) bool { return r.Method != http.MethodGet && r.Method != http.MethodHead }

func (c *Console) serve(route route, w http.ResponseWriter, r *http.Request) {
	v := &visit{W: w, R: r, Viewer: newViewer(), console: c, api: route.api}
	v.Viewer.CanSignIn = c.SignIn != nil
	err := c.admit(route, v)
	if err == nil {
		err = route.handle(v)
	}
	if err != nil {
		c.fail(v, err)
	}
}

func (c *Console) admit(route route, v *visit) error {
	if err := checkOrigin(v); err != nil {
		return err
	}
	if route.who == anyone {
		return nil
	}
	if route.checksCaller {
		return c.refuseWriteInView(v)
	}
	if err := c.identify(v); err != nil {
		return err
	}
	switch {
	case route.who == operator && !v.Viewer.Operator:
		return errOperatorRequired
	case route.who == admin && !v.Viewer.Admin():
		return errAdminRequired
	case isWrite(v.R) && !v.Viewer.CanWrite() && !route.whileReadOnly:
		return errReadOnly
	}
	return nil
}
