package seal

import (
	"crypto/sha256"
	"encoding/hex"
)

// Digest returns the short name under which status and the rows remember a mark. It is stored, so it must never change.
func Digest(mark string) string {
	sum := sha256.Sum256([]byte(mark))
	return hex.EncodeToString(sum[:10])
}
