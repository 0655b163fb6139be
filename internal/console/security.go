package console

import (
	"net/http"
	"net/url"
	"strings"
	"time"
	"unicode"

	"github.com/tierkeeper/tierkeeper/internal/loopback"
)

const (
	contentPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; " +
		"base-uri 'none'; frame-ancestors 'none'; form-action 'self'"
	// bodyTimeout is how long a caller may take to send a form or a photo.
	bodyTimeout  = time.Minute
	maxPathBytes = 1024
)

// The console's cookies. None is readable by a script, and none gives a tier.
const (
	sessionCookie = "tierkeeper-session"
	loginCookie   = "tierkeeper-login"
	tenantCookie  = "tierkeeper-tenant"
	viewAsCookie  = "tierkeeper-view-as"
	noticeCookie  = "tierkeeper-notice"
)

var (
	crossOrigin  = http.NewCrossOriginProtection()
	errCrossSite = refuse(http.StatusForbidden, "CrossSiteRequest", "A page of another origin may not send this request.")
)

func (c *Console) setSecurityHeaders(w http.ResponseWriter, r *http.Request) {
	h := w.Header()
	h.Set("Content-Security-Policy", contentPolicy)
	h.Set("X-Content-Type-Options", "nosniff")
	h.Set("X-Frame-Options", "DENY")
	h.Set("Referrer-Policy", "same-origin")
	h.Set("Cross-Origin-Opener-Policy", "same-origin")
	h.Set("Permissions-Policy", "camera=(), microphone=(), geolocation=()")
	h.Set("Cache-Control", "no-store")
	if c.secure(r) {
		h.Set("Strict-Transport-Security", "max-age=31536000")
	}
}

// checkOrigin refuses a write that another site made the browser send. SameSite is not enough:
// Cloudflare turns its own cookie into the Access header, and a sibling host counts as the same site.
func checkOrigin(v *visit) error {
	if !isWrite(v.R) {
		return nil
	}
	// This fails only for a writer without a connection, which cannot be kept waiting.
	_ = http.NewResponseController(v.W).SetReadDeadline(time.Now().Add(bodyTimeout))
	if crossOrigin.Check(v.R) != nil {
		return errCrossSite
	}
	return nil
}

// secure reports whether the browser speaks HTTPS. TLS ends before the hub, so only loopback is taken to be plain.
func (c *Console) secure(r *http.Request) bool {
	return !loopback.Host((&url.URL{Host: r.Host}).Hostname()) || c.SignIn != nil && c.SignIn.home.Scheme == "https"
}

// cookieName has the prefix that keeps a sibling host from setting the cookie.
func (v *visit) cookieName(name string) string {
	if v.console.secure(v.R) {
		return "__Host-" + name
	}
	return name
}

func (v *visit) cookie(name string) string {
	cookie, err := v.R.Cookie(v.cookieName(name))
	if err != nil {
		return ""
	}
	return cookie.Value
}

// setCookie keeps a value for a time, or with none until the browser closes.
func (v *visit) setCookie(name, value string, lifetime time.Duration) {
	http.SetCookie(v.W, &http.Cookie{
		Name: v.cookieName(name), Value: value, Path: "/", MaxAge: int(lifetime.Seconds()),
		// Strict would hold the cookies back on the return from Auth0.
		HttpOnly: true, Secure: v.console.secure(v.R), SameSite: http.SameSiteLaxMode,
	})
}

func (v *visit) clearCookie(name string) { v.setCookie(name, "", -time.Second) }

// localPath returns target if it can only lead to this host, and otherwise the home page.
func localPath(target string) string {
	misread := func(r rune) bool { return r == '\\' || unicode.IsControl(r) }
	if !strings.HasPrefix(target, "/") || strings.HasPrefix(target, "//") || strings.ContainsFunc(target, misread) || len(target) > maxPathBytes {
		return "/"
	}
	return target
}
