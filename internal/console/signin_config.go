package console

import (
	"errors"
	"net/url"
	"strings"

	"github.com/spf13/pflag"
	"golang.org/x/oauth2"

	"github.com/tierkeeper/tierkeeper/internal/credential"
	"github.com/tierkeeper/tierkeeper/internal/loopback"
	"github.com/tierkeeper/tierkeeper/internal/token"
)

const (
	callbackPath  = "/signin/callback"
	signedOutPath = "/signed-out"
)

// SignInConfig is the settings of Auth0 sign-in.
type SignInConfig struct {
	// URL is where customers reach the console.
	URL      string
	ClientID string
}

// AddFlags declares the hub's flags for signing in.
func (c *SignInConfig) AddFlags(flags *pflag.FlagSet) {
	flags.StringVar(&c.URL, "console-url", "", "where customers reach the console, such as https://account.platform.example; turns on signing in at the first --auth0-issuer")
	flags.StringVar(&c.ClientID, "console-client-id", "", "client ID of the console's Auth0 application, whose secret is in CONSOLE_CLIENT_SECRET or CONSOLE_CLIENT_SECRET_FILE")
}

// SignIn is the Auth0 application through which customers sign in.
type SignIn struct {
	home                       *url.URL
	issuer, audience, clientID string
	secret                     *credential.Credential
}

// NewSignIn returns nil if signing in is not set up. An error names the setting at fault.
func NewSignIn(config SignInConfig, rail token.RailConfig) (*SignIn, error) {
	secret, err := credential.FromEnvironment("CONSOLE_CLIENT_SECRET")
	if err != nil {
		return nil, err
	}
	home, err := url.Parse(strings.TrimSuffix(config.URL, "/"))
	switch {
	case config == SignInConfig{} && secret.Value() == "":
		return nil, nil
	case config.URL == "":
		return nil, errors.New("--console-url is required with --console-client-id and CONSOLE_CLIENT_SECRET")
	case err != nil || !isSafeOrigin(home):
		return nil, errors.New("--console-url must be https:// and a host, with no path; http:// is for loopback only")
	case config.ClientID == "":
		return nil, errors.New("--console-client-id is required with --console-url")
	case secret.Value() == "":
		return nil, errors.New("CONSOLE_CLIENT_SECRET or CONSOLE_CLIENT_SECRET_FILE is required with --console-url")
	case len(rail.Issuers) == 0 || len(rail.Audiences) == 0:
		return nil, errors.New("--auth0-issuer and --auth0-audience are required with --console-url")
	}
	return &SignIn{home: home, issuer: strings.TrimRight(rail.Issuers[0], "/"), audience: rail.Audiences[0], clientID: config.ClientID, secret: secret}, nil
}

func isSafeOrigin(u *url.URL) bool {
	return u.Hostname() != "" && u.String() == u.Scheme+"://"+u.Host && (u.Scheme == "https" || u.Scheme == "http" && loopback.Host(u.Hostname()))
}

// oauth is made for each use, so that the secret can rotate.
func (s *SignIn) oauth() *oauth2.Config {
	return &oauth2.Config{
		ClientID: s.clientID, ClientSecret: s.secret.Value(), RedirectURL: s.home.String() + callbackPath, Scopes: []string{"openid"},
		Endpoint: oauth2.Endpoint{AuthURL: s.issuer + "/authorize", TokenURL: s.issuer + "/oauth/token", AuthStyle: oauth2.AuthStyleInParams},
	}
}

func (s *SignIn) logoutURL() string {
	return s.issuer + "/v2/logout?" + url.Values{"client_id": {s.clientID}, "returnTo": {s.home.String() + signedOutPath}}.Encode()
}
