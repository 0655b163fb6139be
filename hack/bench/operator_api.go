package bench

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
)

var resources = []string{"tenants", "members", "tiergrants"}

// apiClient decodes only what the benchmark reads, since it shares the cores with what it measures.
type apiClient struct {
	http *http.Client
	host string
}

// open returns the body of a successful reply.
func (a apiClient) open(ctx context.Context, method, path string, body any) (io.ReadCloser, error) {
	var content bytes.Buffer
	if body != nil {
		if err := json.NewEncoder(&content).Encode(body); err != nil {
			return nil, err
		}
	}
	request, err := http.NewRequestWithContext(ctx, method, a.host+path, &content)
	if err != nil {
		return nil, err
	}
	request.Header.Set("Content-Type", "application/json")
	if method == http.MethodPatch {
		request.Header.Set("Content-Type", "application/merge-patch+json")
	}
	response, err := a.http.Do(request)
	if err != nil {
		return nil, err
	}
	if response.StatusCode/100 != 2 {
		text, err := io.ReadAll(response.Body)
		return nil, errors.Join(fmt.Errorf("%s %s: %s", method, path, text), err, response.Body.Close())
	}
	return response.Body, nil
}

// call decodes the reply into result, unless that is nil.
func (a apiClient) call(ctx context.Context, method, path string, body, result any) error {
	reply, err := a.open(ctx, method, path, body)
	if err != nil {
		return err
	}
	if result == nil {
		_, err = io.Copy(io.Discard, reply)
	} else {
		err = json.NewDecoder(reply).Decode(result)
	}
	return errors.Join(err, reply.Close())
}

func (a apiClient) create(ctx context.Context, group string, m manifest, query string) error {
	m.APIVersion = group + "/" + v1alpha1.GroupVersion.Version
	return a.call(ctx, http.MethodPost, m.collection(group)+query, m, nil)
}

func (a apiClient) createAll(ctx context.Context, group string, objects []manifest, clients int) error {
	creators, ctx := errgroup.WithContext(ctx)
	creators.SetLimit(clients)
	for _, m := range objects {
		creators.Go(func() error { return a.create(ctx, group, m, "") })
	}
	return creators.Wait()
}

// readiness is which objects are Ready now, as their watches tell.
type readiness struct {
	mu    sync.Mutex
	ready map[string]bool
	err   error
}

func (a apiClient) watchReadiness(ctx context.Context) *readiness {
	r := &readiness{ready: map[string]bool{}}
	for _, resource := range resources {
		go func() {
			var version string
			var err error
			// The API server ends a watch that falls behind.
			for err == nil {
				version, err = r.follow(ctx, a, resource, version)
			}
			r.mu.Lock()
			defer r.mu.Unlock()
			r.err = fmt.Errorf("watch the %s: %w", resource, err)
		}()
	}
	return r
}

type watchedCondition struct {
	Type, Status       string
	ObservedGeneration int64
}

// follow reads one watch to its end, and returns the version to go on from.
func (r *readiness) follow(ctx context.Context, a apiClient, resource, version string) (string, error) {
	stream, err := a.open(ctx, http.MethodGet, fmt.Sprintf("/apis/%s/%s?watch=true&resourceVersion=%s", v1alpha1.GroupVersion, resource, version), nil)
	if err != nil {
		return "", err
	}
	defer func() { _ = stream.Close() }()
	for events := json.NewDecoder(stream); ; {
		var event struct {
			Type   string
			Object struct {
				Metadata struct {
					Name, ResourceVersion string
					Generation            int64
				}
				Status struct{ Conditions []watchedCondition }
			}
		}
		switch err := events.Decode(&event); {
		case event.Type == "ERROR":
			// The version is too old, and a watch without one begins with every object.
			return "", nil
		case errors.Is(err, io.EOF):
			return version, nil
		case err != nil:
			return "", err
		}
		metadata := event.Object.Metadata
		version = metadata.ResourceVersion
		r.set(resource+"/"+metadata.Name, slices.Contains(event.Object.Status.Conditions, watchedCondition{v1alpha1.ConditionReady, "True", metadata.Generation}))
	}
}

func (r *readiness) set(key string, ready bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if ready {
		r.ready[key] = true
	} else {
		delete(r.ready, key)
	}
}

func (r *readiness) count() (int, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return len(r.ready), r.err
}
