package console

import (
	"encoding/json"
	"errors"
	"io"
	"mime"
	"net/http"
	"time"

	"github.com/tierkeeper/tierkeeper/internal/decision"
	"github.com/tierkeeper/tierkeeper/internal/selfservice"
	"github.com/tierkeeper/tierkeeper/internal/store"
)

const (
	maxAdditionBytes    = 4 << 10
	additionReadTimeout = 10 * time.Second
)

// A parameter such as tier must not seem to have narrowed a removal.
var errTakesNoQuery = refuse(http.StatusBadRequest, decision.InvalidRequest, "This route takes no query.")

func (c *Console) addMemberByAPI(v *visit) error {
	addition, err := readAddition(v)
	if err != nil {
		return err
	}
	outcome, denial := c.addMember(v, addition)
	switch {
	case denial != nil:
		return denied(denial)
	case outcome.Created:
		return v.json(http.StatusCreated, outcome)
	}
	return v.json(http.StatusOK, outcome)
}

func (c *Console) removeMemberByAPI(v *visit) error {
	if v.R.URL.RawQuery != "" {
		return errTakesNoQuery
	}
	outcome, denial := c.removeMember(v, v.R.PathValue("email"))
	switch {
	case denial != nil:
		return denied(denial)
	case outcome.State != selfservice.Removed:
		return v.json(http.StatusAccepted, outcome)
	}
	v.W.WriteHeader(http.StatusNoContent)
	return nil
}

func (c *Console) addMember(v *visit, addition store.Addition) (selfservice.Outcome, *decision.Denial) {
	defer c.hub.AwaitOwnCommit(v.R.Context())
	return c.SelfService.Add(v.R.Context(), v.tenantAdmin(), addition)
}

func (c *Console) removeMember(v *visit, email string) (selfservice.Outcome, *decision.Denial) {
	defer c.hub.AwaitOwnCommit(v.R.Context())
	return c.SelfService.Remove(v.R.Context(), v.tenantAdmin(), email)
}

// tenantAdmin is the viewer as self-service takes them. It checks for itself that they hold T4.
func (v *visit) tenantAdmin() selfservice.Actor {
	return selfservice.Actor{
		Admin:        store.Admin{UserID: v.Viewer.Person.ID, Email: v.Viewer.Person.Email, TenantID: v.Viewer.TenantID(), RequestOrigin: v.origin()},
		Impersonated: !v.Viewer.CanWrite(),
	}
}

func readAddition(v *visit) (addition store.Addition, _ error) {
	if v.R.URL.RawQuery != "" {
		return addition, errTakesNoQuery
	}
	if mediaType, _, err := mime.ParseMediaType(v.R.Header.Get("Content-Type")); err != nil || mediaType != "application/json" {
		return addition, refuse(http.StatusUnsupportedMediaType, decision.InvalidRequest, "Send Content-Type: application/json.")
	}
	// This fails only for a writer without a connection, which cannot be kept waiting.
	_ = http.NewResponseController(v.W).SetReadDeadline(time.Now().Add(additionReadTimeout))
	body := json.NewDecoder(http.MaxBytesReader(v.W, v.R.Body, maxAdditionBytes))
	// A field such as expiresAt must not seem to have narrowed the grant.
	body.DisallowUnknownFields()
	if body.Decode(&addition) != nil || !errors.Is(body.Decode(new(json.RawMessage)), io.EOF) {
		return addition, refuse(http.StatusBadRequest, decision.InvalidRequest,
			"Send one JSON object of at most 4 KiB, with the strings email, displayName and tier and nothing else.")
	}
	return addition, nil
}
