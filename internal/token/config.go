package token

import (
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/tierkeeper/tierkeeper/internal/loopback"
)

// DefaultClaimNamespace prefixes the claims that the post-login Action sets.
const DefaultClaimNamespace = "https://tierkeeper.dev/"

// Config says whose tokens count. A rail is on when it has an issuer and an audience.
type Config struct {
	Auth0, Access   RailConfig
	ClaimNamespaces []string
}

// RailConfig lists the issuers and audiences of one rail. Any issuer goes with any audience.
type RailConfig struct {
	Issuers, Audiences []string
}

// AddFlags declares the flags that the hub and the sidecar share.
func (c *Config) AddFlags(flags *pflag.FlagSet) {
	flags.StringArrayVar(&c.Auth0.Issuers, "auth0-issuer", nil, "Auth0 issuer, such as https://acme.eu.auth0.com/ (repeatable)")
	flags.StringArrayVar(&c.Auth0.Audiences, "auth0-audience", nil, "identifier of the Auth0 API, never a client ID (repeatable)")
	flags.StringArrayVar(&c.ClaimNamespaces, "claim-namespace", []string{DefaultClaimNamespace}, "prefix of the claims that the post-login Action sets (repeatable)")
	flags.StringArrayVar(&c.Access.Issuers, "access-issuer", nil, "Cloudflare Access team domain, such as https://acme.cloudflareaccess.com (repeatable)")
	flags.StringArrayVar(&c.Access.Audiences, "access-audience", nil, "AUD tag of the Access application (repeatable)")
}

func (c Config) validate() error {
	if slices.Contains(c.ClaimNamespaces, "") {
		return fmt.Errorf("--claim-namespace is empty; give a prefix such as %s", DefaultClaimNamespace)
	}
	if err := c.Auth0.validate("--auth0"); err != nil {
		return err
	}
	return c.Access.validate("--access")
}

func (c RailConfig) validate(flag string) error {
	switch {
	case len(c.Issuers) > 0 && len(c.Audiences) == 0:
		return fmt.Errorf("%[1]s-audience is required with %[1]s-issuer", flag)
	case len(c.Issuers) == 0 && len(c.Audiences) > 0:
		return fmt.Errorf("%[1]s-issuer is required with %[1]s-audience", flag)
	case slices.Contains(c.Audiences, ""):
		return fmt.Errorf("%s-audience is empty; give the audience that tokens are issued for", flag)
	}
	for _, issuer := range c.Issuers {
		if !safeForKeys(issuer) {
			return fmt.Errorf("%s-issuer must be an https:// URL with no user, query or fragment; http:// is for loopback only", flag)
		}
	}
	return nil
}

// safeForKeys reports whether keys fetched from under this URL can be trusted to be the issuer's.
func safeForKeys(issuer string) bool {
	u, err := url.Parse(issuer)
	if err != nil || u.Hostname() == "" || u.User != nil || strings.ContainsAny(issuer, "?#") {
		return false
	}
	return u.Scheme == "https" || u.Scheme == "http" && loopback.Host(u.Hostname())
}

// locate returns an issuer as the rail's tokens spell it, and the URL of its keys.
func (r Rail) locate(configured string) (issuer, keysURL string) {
	base := strings.TrimRight(configured, "/")
	if r == Auth0 {
		return base + "/", base + "/.well-known/jwks.json"
	}
	return base, base + "/cdn-cgi/access/certs"
}
