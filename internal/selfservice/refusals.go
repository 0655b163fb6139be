package selfservice

import (
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"strings"

	apierrors "k8s.io/apimachinery/pkg/api/errors"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/decision"
	"github.com/tierkeeper/tierkeeper/internal/store"
)

// The reasons that only self-service gives.
const (
	ReasonOff              decision.Reason = "SelfServiceOff"
	ReasonImpersonating    decision.Reason = "Impersonating"
	ReasonLastAdmin        decision.Reason = "LastAdmin"
	ReasonManagedElsewhere decision.Reason = "ManagedElsewhere"
	ReasonUnavailable      decision.Reason = "SelfServiceUnavailable"
)

var (
	turnedOff     = deny(http.StatusNotFound, ReasonOff, "Self-service is turned off. Ask the platform's operators to add or remove people.")
	impersonating = deny(http.StatusForbidden, ReasonImpersonating, "People cannot be added or removed during an impersonation.")
	notAdmin      = deny(http.StatusForbidden, decision.TierRequired, "Only an administrator (T4) of this tenant can add or remove its people.")
	lastAdmin     = deny(http.StatusConflict, ReasonLastAdmin,
		"This would leave the tenant without an administrator (T4), not counting those whose removal has begun. Add another first.")
	rateLimited = deny(http.StatusTooManyRequests, decision.RateLimited,
		"This tenant has added as many people as it may in one hour. Try again later; removing people is not limited.")
	noSeat = deny(http.StatusConflict, v1alpha1.ReasonSeatLimitReached,
		"Every seat of this tenant is taken. Remove someone, or ask the platform's operators for more seats.")
	unavailable = deny(http.StatusServiceUnavailable, ReasonUnavailable,
		"The change could not be completed; the hub's log says why. It is safe to try again.")
)

func deny(status int, reason decision.Reason, format string, args ...any) *decision.Denial {
	return &decision.Denial{Status: status, Reason: reason, Message: fmt.Sprintf(format, args...)}
}

// refusal puts an error in words that a customer may read. It returns nil for nil.
func refusal(err error) *decision.Denial {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, store.ErrNotAdmin):
		return notAdmin
	case errors.Is(err, store.ErrLastAdmin):
		return lastAdmin
	case errors.Is(err, store.ErrTooManyAdditions):
		return rateLimited
	case deniedFor(err, v1alpha1.ReasonSeatLimitReached):
		return noSeat
	}
	slog.Error("Self-service cannot complete a change", "error", err)
	return unavailable
}

// deniedFor reports whether admission gave a reason for turning an object down.
func deniedFor(err error, reason string) bool {
	return apierrors.IsForbidden(err) && strings.Contains(err.Error(), "("+reason+")")
}
