package console

import "net/url"

// SignIn is the Auth0 application through which customers sign in.
type SignIn struct {
	issuer string
	home   *url.URL
}
