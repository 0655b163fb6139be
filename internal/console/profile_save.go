package console

import (
	"errors"
	"io"
	"log/slog"
	"net/http"
	"net/url"
	"time"

	"golang.org/x/time/rate"

	"github.com/tierkeeper/tierkeeper/internal/decision"
	"github.com/tierkeeper/tierkeeper/internal/profile"
	"github.com/tierkeeper/tierkeeper/internal/store"
)

const (
	// maxProfileBody is well above the largest photo: a browser shows no answer until it has sent everything.
	maxProfileBody  = 64 << 20
	maxProfileParts = 32
	// A save costs an audit row that is kept for good, and perhaps a photo's decoding.
	profileSaveBurst    = 20
	profileSaveInterval = 30 * time.Second
	pacedProfiles       = 10_000
)

var errProfileForm = refuse(http.StatusBadRequest, decision.InvalidRequest, "The form cannot be read. It must be multipart/form-data, with at most 64 KiB of text.")

// uploads bounds how many photos wait in memory.
var uploads = make(chan struct{}, 8)

// profileSubmission is a profile's form as it arrived.
type profileSubmission struct {
	values url.Values
	// photo is ready to be stored. It is nil if none was chosen or taken, or there is a photoProblem.
	photo        []byte
	photoProblem error
	photoChosen  bool
}

func (c *Console) saveProfile(v *visit) error {
	key := c.ownProfile(v)
	pace, _ := c.profileSaves.SetIfAbsent(key, rate.NewLimiter(rate.Every(profileSaveInterval), profileSaveBurst))
	allowed := pace.Allow()
	sent, err := readProfileSubmission(v, allowed)
	if err != nil {
		return err
	}
	typed := profile.FromForm(sent.values)
	if key.TenantID == "" {
		typed.Public = nil
	}
	problems := typed.Problems()
	if sent.photoProblem != nil {
		problems[profile.Photo] = "The photo was not saved: " + sent.photoProblem.Error() + "."
	}
	status, why := http.StatusUnprocessableEntity, "Correct what is marked below, and save again."
	if sent.values.Get("scope") != profileScope(key) {
		status, why = http.StatusConflict, "You have switched tenants since you opened this form. Saving again replaces your profile in the one now in view."
	} else if !allowed {
		status, why = http.StatusTooManyRequests, "You have saved many times in a row. Wait half a minute, and save again."
	} else if len(problems) == 0 {
		err := c.store.SaveProfile(v.R.Context(), store.ProfileChange{
			ProfileKey: key, RequestOrigin: v.origin(), Profile: typed, NewPhoto: sent.photo, RemovePhoto: sent.values.Has("remove-photo"),
		})
		switch {
		case err == nil:
			return v.redirect("/profile", "Your profile is saved.")
		case errors.Is(err, store.ErrNotInForce):
			status, why = http.StatusForbidden, "Your access here has just ended."
		default:
			slog.Error("Cannot save a profile", "error", err)
			status, why = http.StatusServiceUnavailable, "The hub could not store it; its log says why. Try again."
		}
	}
	if sent.photoChosen && sent.photoProblem == nil {
		problems[profile.Photo] = "Choose the photo again: a browser does not keep it."
	}

	// What was typed matters more than the stored photo, so it goes back even if that cannot be read.
	form, _ := c.storedProfilePage(v)
	typed.HasPhoto = form.HasPhoto
	form.Profile, form.RemovePhoto, form.Refusal, form.FieldProblems = typed, sent.values.Has("remove-photo"), why, problems
	return c.render(v, status, "profile", "Profile", form)
}

// readProfileSubmission streams the form. The page puts the photo last, so the text survives whatever is wrong with that.
func readProfileSubmission(v *visit, takePhoto bool) (profileSubmission, error) {
	sent := profileSubmission{values: url.Values{}}
	v.R.Body = http.MaxBytesReader(v.W, v.R.Body, maxProfileBody)
	parts, err := v.R.MultipartReader()
	if err != nil {
		return sent, errProfileForm
	}
	room := int64(maxFormBytes)
	for range maxProfileParts {
		part, err := parts.NextPart()
		switch {
		case err != nil && sent.photoProblem != nil, err == io.EOF: // A wrapped EOF is a form that was cut short.
			return sent, nil
		case err != nil:
			return sent, errProfileForm
		case part.FormName() != profile.Photo:
			text, err := io.ReadAll(io.LimitReader(part, room+1))
			if room -= int64(len(text)); err != nil || room < 0 {
				return sent, errProfileForm
			}
			sent.values.Add(part.FormName(), string(text))
		case part.FileName() != "" && !sent.photoChosen:
			sent.photoChosen = true
			if takePhoto {
				sent.photo, sent.photoProblem = receivePhoto(v, part)
			}
		}
	}
	return sent, errProfileForm
}

func receivePhoto(v *visit, file io.Reader) ([]byte, error) {
	select {
	case uploads <- struct{}{}:
		defer func() { <-uploads }()
	default:
		return nil, profile.ErrPhotoBusy
	}
	upload, err := io.ReadAll(io.LimitReader(file, profile.MaxPhotoBytes+1))
	if err != nil {
		return nil, errors.New("it did not arrive whole")
	}
	return profile.PreparePhoto(v.R.Context(), upload)
}
