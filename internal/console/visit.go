package console

import (
	"encoding/base64"
	"encoding/json"
	"errors"
	"log/slog"
	"net/http"
	"time"

	"github.com/tierkeeper/tierkeeper/internal/decision"
	"github.com/tierkeeper/tierkeeper/internal/store"
	"github.com/tierkeeper/tierkeeper/internal/token"
)

const maxFormBytes = 64 << 10

// visit is one request that is being answered.
type visit struct {
	W      http.ResponseWriter
	R      *http.Request
	Viewer *Viewer
	// Pass is what the decision gave. It still holds T3 while viewing as a tier, so ask Viewer what may be seen.
	Pass decision.Pass

	console *Console
	api     bool
}

// refusal is an answer other than success that the caller may read.
type refusal struct{ decision.Denial }

func (r *refusal) Error() string { return r.Message }

// refuse returns an error that is shown to the caller: as a page, or as JSON on an API route.
func refuse(status int, reason decision.Reason, message string) error {
	return &refusal{decision.Denial{Status: status, Reason: reason, Message: message}}
}

func denied(denial *decision.Denial) error { return &refusal{*denial} }

// errNotFound is also the answer for what belongs to another tenant.
var errNotFound = refuse(http.StatusNotFound, "NotFound", "There is nothing at this address, or it is not in the tenant that you are viewing.")

func (c *Console) fail(v *visit, err error) {
	r, ok := errors.AsType[*refusal](err)
	if !ok {
		if v.R.Context().Err() == nil {
			slog.Error("Cannot answer a request", "route", v.R.Pattern, "error", err)
		}
		r = &refusal{decision.Denial{Status: http.StatusServiceUnavailable, Reason: "Unavailable", Message: "The hub could not do this; its log says why. Try again."}}
	}
	v.W.Header().Set("X-Auth-Reason", string(r.Reason))
	if r.Status == http.StatusUnauthorized {
		v.W.Header().Set("WWW-Authenticate", "Bearer")
	}
	if v.api {
		_ = v.json(r.Status, r.Denial)
		return
	}
	var identity *token.Identity
	if stranger, ok := errors.AsType[*notAdmitted](err); ok {
		identity = stranger.identity
	}
	if err := c.showRefusal(v, r.Denial, identity); err != nil {
		slog.Error("Cannot show an error page", "error", err)
		http.Error(v.W, r.Message, r.Status)
	}
}

func (v *visit) json(status int, body any) error {
	encoded, err := json.Marshal(body)
	if err != nil {
		return err
	}
	v.W.Header().Set("Content-Type", "application/json")
	v.W.WriteHeader(status)
	// An error here means that the caller has left.
	_, _ = v.W.Write(append(encoded, '\n'))
	return nil
}

// parseForm reads a URL-encoded form, for R.PostFormValue.
func (v *visit) parseForm() error {
	v.R.Body = http.MaxBytesReader(v.W, v.R.Body, maxFormBytes)
	if v.R.ParseForm() != nil {
		return refuse(http.StatusBadRequest, decision.InvalidRequest, "The form cannot be read, or is larger than 64 KiB.")
	}
	return nil
}

// redirect sends the browser to a path of the console, which shows the notice once if there is one.
func (v *visit) redirect(path, notice string) error {
	if notice != "" {
		v.setCookie(noticeCookie, base64.RawURLEncoding.EncodeToString([]byte(notice)), time.Minute)
	}
	http.Redirect(v.W, v.R, localPath(path), http.StatusSeeOther)
	return nil
}

// takeNotice returns what the last redirect had to say. Call it before writing the status.
func (v *visit) takeNotice() string {
	notice, err := base64.RawURLEncoding.DecodeString(v.cookie(noticeCookie))
	if err != nil || len(notice) == 0 {
		return ""
	}
	v.clearCookie(noticeCookie)
	return string(notice)
}

// origin is where the request came from, for the audit log.
func (v *visit) origin() store.RequestOrigin { return v.console.hub.RequestOrigin(v.R) }

// actor is the signed-in person, as the store's audited writes take them.
func (v *visit) actor() store.Operator {
	return store.Operator{UserID: v.Viewer.Person.ID, Email: v.Viewer.Person.Email, RequestOrigin: v.origin()}
}
