// Package seal carries what admission saw to the reconcilers. Anyone who can write an object can write
// its annotations, so the webhook signs those that it vouches for, and nothing else is believed.
package seal

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
)

// KeySize is the length of a key in bytes.
const KeySize = 32

// Key is the secret that the manager's replicas share. An empty one verifies nothing.
type Key []byte

// NewKey returns a random key.
func NewKey() Key {
	key := make(Key, KeySize)
	_, _ = rand.Read(key) // never fails
	return key
}

// Sign returns a signature of value's JSON that is good for this purpose alone.
func (k Key) Sign(purpose string, value any) string {
	mac := hmac.New(sha256.New, k)
	if err := json.NewEncoder(mac).Encode([]any{purpose, value}); err != nil {
		return ""
	}
	return base64.RawURLEncoding.EncodeToString(mac.Sum(nil))
}

// Check reports whether signature is what Sign gives.
func (k Key) Check(purpose string, value any, signature string) bool {
	return len(k) > 0 && signature != "" && hmac.Equal([]byte(signature), []byte(k.Sign(purpose, value)))
}

// text is the JSON of a value that always has one.
func text(value any) string {
	encoded, _ := json.Marshal(value)
	return string(encoded)
}
