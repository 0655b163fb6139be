package console

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/subtle"
	"encoding/base64"
	"encoding/json"
	"errors"
	"log/slog"
	"net/http"
	"net/url"
	"strings"
	"time"

	"golang.org/x/oauth2"

	"github.com/tierkeeper/tierkeeper/internal/decision"
	"github.com/tierkeeper/tierkeeper/internal/directory"
	"github.com/tierkeeper/tierkeeper/internal/feed"
	"github.com/tierkeeper/tierkeeper/internal/token"
)

const (
	// loginLifetime leaves time to make an account at Auth0.
	loginLifetime   = time.Hour
	exchangeTimeout = 10 * time.Second

	signInFailure decision.Reason = "SignInFailed"
)

var errNoSignIn = refuse(http.StatusNotFound, "SignInOff", "Signing in with Auth0 is not set up here.")

// login is a sign-in under way. The browser keeps it, so that any replica can finish it.
type login struct {
	State, Verifier string
	// Organization is the one asked for, if any.
	Organization string
	Return       string
}

func signInFailed(message string) error {
	return refuse(http.StatusUnauthorized, signInFailure, message)
}

// signIn sends the browser to Auth0. Without a tenant or an organization, Auth0 asks for one.
func (c *Console) signIn(v *visit) error {
	if c.SignIn == nil {
		return errNoSignIn
	}
	query := v.R.URL.Query()
	// The cookie must be set on the host that Auth0 returns to. The mark stops a loop behind a proxy that rewrites Host.
	if !strings.EqualFold(v.R.Host, c.SignIn.home.Host) && !query.Has("moved") {
		query.Set("moved", "1")
		return c.leave(v, c.SignIn.home.String()+"/signin?"+query.Encode())
	}
	organization, err := c.organizationFor(query)
	if err != nil {
		return err
	}
	l := login{State: rand.Text(), Verifier: oauth2.GenerateVerifier(), Organization: organization, Return: localPath(query.Get("return"))}
	parameters := []oauth2.AuthCodeOption{oauth2.S256ChallengeOption(l.Verifier), oauth2.SetAuthURLParam("audience", c.SignIn.audience)}
	if organization != "" {
		parameters = append(parameters, oauth2.SetAuthURLParam("organization", organization))
	}
	if invitation := query.Get("invitation"); invitation != "" {
		parameters = append(parameters, oauth2.SetAuthURLParam("invitation", invitation))
	}
	kept, err := json.Marshal(l)
	if err != nil {
		return err
	}
	v.setCookie(loginCookie, base64.RawURLEncoding.EncodeToString(kept), loginLifetime)
	return c.leave(v, c.SignIn.oauth().AuthCodeURL(l.State, parameters...))
}

// organizationFor returns the ID of the organization that a link names, by that ID or by its tenant.
func (c *Console) organizationFor(query url.Values) (string, error) {
	id, slug := query.Get("organization"), strings.ToLower(strings.TrimSpace(query.Get("tenant")))
	if id == "" && slug == "" {
		return "", nil
	}
	var tenant *directory.Tenant
	c.readDirectory(func(d *directory.Directory) {
		if tenant = d.TenantBySlug(slug); id != "" {
			tenant = d.TenantByOrganization(id)
		}
	})
	if tenant == nil || tenant.OrganizationID == "" {
		return "", signInFailed("No organization of that name signs in here. Check the spelling, or leave it empty.")
	}
	return tenant.OrganizationID, nil
}

// finishSignIn is where Auth0 sends the browser back to.
func (c *Console) finishSignIn(v *visit) error {
	if c.SignIn == nil {
		return errNoSignIn
	}
	query := v.R.URL.Query()
	var l login
	kept, err := base64.RawURLEncoding.DecodeString(v.cookie(loginCookie))
	if err != nil || json.Unmarshal(kept, &l) != nil || l.State == "" || subtle.ConstantTimeCompare([]byte(l.State), []byte(query.Get("state"))) != 1 {
		return signInFailed("This sign-in took too long, or began in another browser or tab. Sign in again.")
	}
	v.clearCookie(loginCookie)
	if query.Has("error") {
		return signInFailed("Auth0 did not sign you in: " + feed.Note(cmp.Or(query.Get("error_description"), query.Get("error"))))
	}

	issued, err := c.exchange(v.R.Context(), query.Get("code"), l.Verifier)
	if err != nil {
		return err
	}
	identity, err := c.decider.Verifier.Verify(v.R.Context(), token.Auth0, issued.AccessToken, c.decider.Now())
	switch {
	case err != nil:
		return signInFailed(err.Error())
	case l.Organization != "" && identity.OrganizationID != l.Organization:
		return signInFailed("Auth0 signed you in to another organization than the one you asked for. Sign in again.")
	}
	if err := c.beginSession(v, issued); err != nil {
		return err
	}
	return v.redirect(l.Return, "")
}

func (c *Console) exchange(ctx context.Context, code, verifier string) (*oauth2.Token, error) {
	ctx, cancel := context.WithTimeout(ctx, exchangeTimeout)
	defer cancel()
	issued, err := c.SignIn.oauth().Exchange(ctx, code, oauth2.VerifierOption(verifier))
	if err == nil {
		return issued, nil
	}
	if refused, ok := errors.AsType[*oauth2.RetrieveError](err); ok {
		if refused.ErrorCode == "invalid_grant" {
			return nil, signInFailed("This sign-in has expired or was used already. Sign in again.")
		}
		// The body is left out, since it could quote the request.
		slog.Error("Auth0 refused to finish a sign-in; check --console-client-id and CONSOLE_CLIENT_SECRET", "status", refused.Response.StatusCode, "code", refused.ErrorCode)
	} else {
		slog.Error("Cannot reach Auth0 to finish a sign-in", "error", err)
	}
	return nil, refuse(http.StatusBadGateway, "Auth0Unavailable", "The hub could not finish your sign-in with Auth0; its log says why.")
}

// signOut ends the session here, and then Auth0's own, which would otherwise sign the next person straight in.
func (c *Console) signOut(v *visit) error {
	if err := c.endSession(v); err != nil {
		return err
	}
	v.clearCookie(sessionCookie)
	if c.SignIn == nil {
		return v.redirect(signedOutPath, "")
	}
	return c.leave(v, c.SignIn.logoutURL())
}

// leave sends the browser to another host. A browser holds every redirect that follows one of our forms
// to the policy's form-action, and Auth0 may redirect to any identity provider, so a page ends that chain.
func (c *Console) leave(v *visit, target string) error {
	if v.R.Header.Get("Sec-Fetch-Site") != "same-origin" {
		http.Redirect(v.W, v.R, target, http.StatusSeeOther)
		return nil
	}
	v.W.Header().Set("Refresh", "0; url="+target)
	return c.render(v, http.StatusOK, "leaving", "One moment", target)
}
