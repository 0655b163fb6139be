// Package auth0 talks to Auth0's Management API, and plans what an organization needs.
//
// The client hides the service's habits: paging, limits per call, and the conflicts that come from
// repeating a call whose reply was lost. Every failure of Auth0's carries a *problem.Problem.
package auth0

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"sync"
	"time"

	"github.com/auth0/go-auth0/management"

	"github.com/tierkeeper/tierkeeper/internal/loopback"
)

const (
	callTimeout = 15 * time.Second
	// pageSize is the largest that every Auth0 environment accepts.
	pageSize = 50
	// maxPages is as far as paging by offset reaches.
	maxPages = 1000 / pageSize
)

// Config says how to reach one Auth0 tenant.
type Config struct {
	// URL is such as https://example.eu.auth0.com.
	URL string
	// ClientID and ClientSecret belong to the application that may call the Management API.
	// The secret is read for each new token, so it can be rotated.
	ClientID     string
	ClientSecret func() string
	// ApplicationID is the client ID of the application that invitations lead to.
	ApplicationID string
	// Limits paces the calls. The zero value does not.
	Limits Limits
}

// Client calls the Management API. It is safe for concurrent use.
type Client struct {
	api           *management.Management
	transport     *transport
	applicationID string
	// roleIDs holds Auth0's ID for each role that has been seen.
	roleIDs sync.Map
}

// NewClient checks the configuration and returns a client. It makes no call.
func NewClient(config Config) (*Client, error) {
	base, err := parseURL(config.URL)
	switch {
	case err != nil:
		return nil, err
	case config.ClientID == "":
		return nil, errors.New("the Auth0 client ID is empty")
	case config.ClientSecret == nil:
		return nil, errors.New("the Auth0 client secret is not set")
	case config.ApplicationID == "":
		return nil, errors.New("the Auth0 application ID is empty; invitations need the client ID of the application that people sign in to")
	}
	if config.Limits != (Limits{}) {
		if err := config.Limits.Validate(); err != nil {
			return nil, err
		}
	}
	transport := newTransport(base, config)
	options := []management.Option{
		management.WithClient(&http.Client{Transport: transport}),
		// The SDK would repeat a POST whose reply was lost, and so mail an invitation twice.
		management.WithNoRetries(),
		// The SDK keeps a token that Auth0 has refused, so the transport sets its own.
		management.WithStaticToken("unused"),
	}
	if base.Scheme == "http" {
		options = append(options, management.WithInsecure())
	}
	api, err := management.New(base.Host, options...)
	if err != nil {
		return nil, fmt.Errorf("set up the Auth0 client: %w", err)
	}
	return &Client{api: api, transport: transport, applicationID: config.ApplicationID}, nil
}

func parseURL(text string) (*url.URL, error) {
	u, err := url.Parse(text)
	if err != nil || u.Host == "" || u.User != nil || u.RawQuery != "" || (u.Path != "" && u.Path != "/") ||
		(u.Scheme != "https" && u.Scheme != "http") {
		return nil, errors.New("the Auth0 URL must be like https://example.eu.auth0.com, with no path")
	}
	if u.Scheme == "http" && !loopback.Host(u.Hostname()) {
		return nil, errors.New("the Auth0 URL must use https, since the client secret is sent to it")
	}
	return &url.URL{Scheme: u.Scheme, Host: u.Host}, nil
}

// readPages reads a list by offset until a page is short, since not every list gives a total.
// whole is false when the list goes on beyond the reach of offsets.
func readPages[T any](read func(page ...management.RequestOption) ([]T, error)) (all []T, whole bool, err error) {
	for page := range maxPages {
		items, err := read(management.Page(page), management.PerPage(pageSize))
		if err != nil {
			return nil, false, err
		}
		all = append(all, items...)
		if len(items) < pageSize {
			return all, true, nil
		}
	}
	return all, false, nil
}

// readCheckpoints reads a list of any length by cursor. It ends either with no cursor or with an empty page.
func readCheckpoints[T any](read func(page ...management.RequestOption) (items []T, next string, err error)) ([]T, error) {
	var all []T
	for page := []management.RequestOption{management.Take(pageSize)}; ; {
		items, next, err := read(page...)
		if err != nil {
			return nil, err
		}
		all = append(all, items...)
		if next == "" || len(items) == 0 {
			return all, nil
		}
		page = []management.RequestOption{management.Take(pageSize), management.From(next)}
	}
}
