package sidecar

import (
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"net/url"
	"os"
	"strings"
	"sync/atomic"

	"github.com/tierkeeper/tierkeeper/internal/decision"
	"github.com/tierkeeper/tierkeeper/internal/loopback"
)

var callerNotAuthorized = &decision.Denial{
	Status: http.StatusUnauthorized, Reason: decision.CallerNotAuthorized,
	Message: "This route needs a token from the sidecar's --caller-token-file, as a bearer token or a Basic password.",
}

// Callers says which workloads may ask about other people.
type Callers struct {
	tokenFile string
	loopback  bool
	// unreadable keeps a lasting problem to one line in the log.
	unreadable atomic.Bool
}

// NewCallers admits the holders of a token in the file. With no file it admits everyone on a loopback listener, and nobody elsewhere.
func NewCallers(listenAddress, tokenFile string) (*Callers, error) {
	if tokenFile != "" {
		if _, err := readCallerTokens(tokenFile); err != nil {
			return nil, err
		}
	}
	return &Callers{tokenFile: tokenFile, loopback: Loopback(listenAddress)}, nil
}

func readCallerTokens(path string) ([]string, error) {
	content, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	var tokens []string
	for line := range strings.Lines(string(content)) {
		if line = strings.TrimSpace(line); line != "" {
			tokens = append(tokens, line)
		}
	}
	if len(tokens) == 0 {
		return nil, errors.New("the file holds no token; write one on each line")
	}
	return tokens, nil
}

// admit reads the file each time, so that a token stops working as soon as it is taken out.
func (c *Callers) admit(secrets []string) bool {
	if c == nil || c.tokenFile == "" {
		return c != nil && c.loopback
	}
	tokens, err := readCallerTokens(c.tokenFile)
	if known := c.unreadable.Swap(err != nil); err != nil && !known {
		slog.Warn("Refusing every caller until --caller-token-file can be used", "error", err)
	}
	matches := 0
	for _, secret := range secrets {
		// Digests have one length, so the comparison does not give away the token's.
		offered := sha256.Sum256([]byte(secret))
		for _, token := range tokens {
			wanted := sha256.Sum256([]byte(token))
			matches |= subtle.ConstantTimeCompare(offered[:], wanted[:])
		}
	}
	return matches == 1
}

// callerSecrets returns the readings of a caller's credential. OAuth clients form-encode a Basic password, and others do not.
func callerSecrets(r *http.Request) []string {
	_, password, basic := r.BasicAuth()
	if !basic {
		return []string{BearerToken(r)}
	}
	if decoded, err := url.QueryUnescape(password); err == nil {
		return []string{password, decoded}
	}
	return []string{password}
}

// admitCaller answers a workload's request if its size, credential or method is wrong.
func (h *Handler) admitCaller(w http.ResponseWriter, r *http.Request, method string) bool {
	return h.admitWorkload(w, r, method, callerSecrets(r), callerNotAuthorized)
}

// admitWorkload is admitCaller for a credential that may be elsewhere than in Authorization.
func (h *Handler) admitWorkload(w http.ResponseWriter, r *http.Request, method string, secrets []string, unauthorized *decision.Denial) bool {
	switch denial := checkSize(w, r); {
	case denial != nil:
		deny(w, &decision.Denial{Status: http.StatusRequestEntityTooLarge, Reason: denial.Reason, Message: denial.Message})
	case !h.Callers.admit(secrets):
		deny(w, unauthorized)
	case r.Method != method:
		w.Header().Set("Allow", method)
		http.Error(w, "use "+method, http.StatusMethodNotAllowed)
	default:
		return true
	}
	return false
}

// Loopback reports whether a listen address can be reached only from its own pod or machine.
func Loopback(address string) bool {
	host, _, err := net.SplitHostPort(address)
	return err == nil && loopback.Host(host)
}
