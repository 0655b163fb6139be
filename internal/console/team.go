package console

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/google/uuid"
	"k8s.io/apimachinery/pkg/util/validation"

	"github.com/tierkeeper/tierkeeper/internal/decision"
	"github.com/tierkeeper/tierkeeper/internal/profile"
	"github.com/tierkeeper/tierkeeper/internal/store"
)

const (
	maxTeamPage     = 100
	teamReadTimeout = 5 * time.Second
)

var (
	// errNoTeam is also the answer for a tenant that has not opted in, so that nobody can list the customers.
	errNoTeam   = refuse(http.StatusNotFound, decision.TenantNotFound, "Nothing is published at this address.")
	errTeamBusy = refuse(http.StatusTooManyRequests, decision.RateLimited, "Too many are reading teams just now; try again.")
)

// teamTurn holds callers with no login to one connection of the pool, which revocations need too.
var teamTurn = make(chan struct{}, 1)

// teamPage is what GET /v1/tenants/{slug}/team answers.
type teamPage struct {
	Tenant      string       `json:"tenant"`
	DisplayName string       `json:"displayName"`
	Items       []teamMember `json:"items"`
	Next        string       `json:"next,omitempty"`
}

type teamMember struct {
	ID           string   `json:"id"`
	Name         string   `json:"name,omitempty"`
	Title        string   `json:"title,omitempty"`
	Bio          string   `json:"bio,omitempty"`
	Location     string   `json:"location,omitempty"`
	Organisation string   `json:"organisation,omitempty"`
	Links        []string `json:"links,omitempty"`
	Photo        string   `json:"photo,omitempty"`
}

func (c *Console) team(v *visit) error {
	v.W.Header().Set("Access-Control-Allow-Origin", "*")
	after, limit, err := readTeamQuery(v.R.URL.Query())
	if err != nil {
		return refuse(http.StatusBadRequest, decision.InvalidRequest, "The query is not valid: "+err.Error()+".")
	}
	var team *store.Team
	err = readPublished(v, func(ctx context.Context, slug string) (found bool, err error) {
		team, err = c.store.Team(ctx, slug, after, limit)
		return team != nil, err
	})
	if err != nil {
		return err
	}
	answer := teamPage{Tenant: v.R.PathValue("slug"), DisplayName: team.DisplayName, Items: []teamMember{}}
	for _, m := range team.Members {
		item := teamMember{ID: m.ID, Name: m.Name, Title: m.Title, Bio: m.Bio, Location: m.Location, Organisation: m.Organisation, Links: m.Links}
		if m.HasPhoto {
			item.Photo = "/v1/tenants/" + answer.Tenant + "/team/" + m.ID + "/photo"
		}
		answer.Items = append(answer.Items, item)
	}
	if team.More {
		last := team.Members[len(team.Members)-1]
		answer.Next = base64.RawURLEncoding.EncodeToString([]byte(last.ID + " " + last.SortKey))
	}
	return v.json(http.StatusOK, answer)
}

func (c *Console) teamPhoto(v *visit) error {
	v.W.Header().Set("Access-Control-Allow-Origin", "*")
	id, err := uuid.Parse(v.R.PathValue("id"))
	if err != nil {
		return errNoTeam
	}
	var photo []byte
	err = readPublished(v, func(ctx context.Context, slug string) (found bool, err error) {
		photo, err = c.store.TeamPhoto(ctx, slug, id.String())
		return photo != nil, err
	})
	if err != nil {
		return err
	}
	profile.ServePhoto(v.W, v.R, photo, true)
	return nil
}

// readPublished runs a query about the path's tenant in its turn.
func readPublished(v *visit, query func(ctx context.Context, slug string) (found bool, err error)) error {
	slug := v.R.PathValue("slug")
	if len(validation.IsDNS1123Label(slug)) > 0 {
		return errNoTeam
	}
	// A query that is cancelled costs its connection, so a caller's leaving does not end it.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(v.R.Context()), 2*teamReadTimeout)
	defer cancel()
	select {
	case teamTurn <- struct{}{}:
		defer func() { <-teamTurn }()
	case <-time.After(teamReadTimeout):
		return errTeamBusy
	case <-v.R.Context().Done():
		return errTeamBusy
	}
	found, err := query(ctx, slug)
	if err == nil && !found {
		return errNoTeam
	}
	return err
}

func readTeamQuery(query url.Values) (after store.TeamPosition, limit int, err error) {
	limit = maxTeamPage
	if query.Has("limit") {
		if limit, err = strconv.Atoi(query.Get("limit")); err != nil || limit < 1 || limit > maxTeamPage {
			return after, 0, fmt.Errorf("limit must be a number from 1 to %d", maxTeamPage)
		}
	}
	if query.Get("cursor") == "" {
		return after, limit, nil
	}
	cursor, err := base64.RawURLEncoding.DecodeString(query.Get("cursor"))
	idText, sortKey, _ := strings.Cut(string(cursor), " ")
	id, invalid := uuid.Parse(idText)
	if err != nil || invalid != nil || !utf8.ValidString(sortKey) || strings.ContainsRune(sortKey, 0) {
		return after, 0, errors.New("cursor must be the next of an earlier page")
	}
	return store.TeamPosition{SortKey: sortKey, ID: id.String()}, limit, nil
}
