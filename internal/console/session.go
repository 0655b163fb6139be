package console

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"time"

	"golang.org/x/oauth2"
)

// maxSession is how long a session lasts, unless its token expires first.
const maxSession = 12 * time.Hour

// sessionKeys derives a session's row and the key to its token from the secret in its cookie.
// Only the browser has that secret, so the row is of no use to whoever reads the database.
func sessionKeys(secret string) (id []byte, box cipher.AEAD, err error) {
	derived, err := hkdf.Key(sha256.New, []byte(secret), nil, "tierkeeper console session", 64)
	if err != nil {
		return nil, nil, err
	}
	block, err := aes.NewCipher(derived[32:])
	if err != nil {
		return nil, nil, err
	}
	box, err = cipher.NewGCMWithRandomNonce(block)
	return derived[:32], box, err
}

// beginSession replaces the browser's session, if it has one.
func (c *Console) beginSession(v *visit, issued *oauth2.Token) error {
	if err := c.endSession(v); err != nil {
		return err
	}
	lifetime := maxSession
	if !issued.Expiry.IsZero() {
		lifetime = min(lifetime, time.Until(issued.Expiry))
	}
	secret := rand.Text()
	id, box, err := sessionKeys(secret)
	if err != nil {
		return err
	}
	if err := c.store.BeginSession(v.R.Context(), id, box.Seal(nil, nil, []byte(issued.AccessToken), nil), lifetime); err != nil {
		return err
	}
	v.setCookie(sessionCookie, secret, lifetime)
	return nil
}

// sessionToken returns the Auth0 token of the browser's session, or "" if it has none.
func (c *Console) sessionToken(v *visit) (string, error) {
	secret := v.cookie(sessionCookie)
	if secret == "" || c.SignIn == nil {
		return "", nil
	}
	id, box, err := sessionKeys(secret)
	if err != nil {
		return "", err
	}
	sealed, err := c.store.SessionToken(v.R.Context(), id)
	if sealed == nil {
		return "", err
	}
	raw, err := box.Open(nil, nil, sealed, nil)
	return string(raw), err
}

func (c *Console) endSession(v *visit) error {
	secret := v.cookie(sessionCookie)
	if secret == "" {
		return nil
	}
	id, _, err := sessionKeys(secret)
	if err != nil {
		return err
	}
	return c.store.EndSession(v.R.Context(), id)
}
