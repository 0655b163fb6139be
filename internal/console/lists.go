package console

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/tierkeeper/tierkeeper/internal/decision"
	"github.com/tierkeeper/tierkeeper/internal/store"
)

// maxTermBytes is longer than any email, name or actor.
const maxTermBytes = 1024

// filterChoice is an option of a filter.
type filterChoice struct{ Value, Label string }

func filterChoices(values ...string) []filterChoice {
	choices := make([]filterChoice, len(values))
	for i, value := range values {
		choices[i] = filterChoice{value, value}
	}
	return choices
}

// listForm is the search and the filters that a list offers one viewer. It takes no others.
type listForm struct {
	// Fields are those that can be searched. The first is the default.
	Fields, States, Tiers []filterChoice
	// AskTenant is true for an operator who has all tenants in view.
	AskTenant bool
}

// listView is the data of a list's page.
type listView[T any] struct {
	store.ListPage[T]
	listForm
	Operator bool
}

// Advice is what to try when nothing matches.
func (f listForm) Advice() string {
	if len(f.Fields) > 1 {
		return "A search finds how one field begins. Search in another field, or use fewer filters."
	}
	return "Check the spelling, or use fewer filters."
}

func (v *visit) sight() store.Sight {
	return store.Sight{Operator: v.Viewer.Operator, TenantID: v.Viewer.TenantID()}
}

func (v *visit) seesAllTenants() bool { return v.Viewer.Operator && v.Viewer.Tenant == nil }

func (v *visit) tierChoices() []filterChoice {
	if v.seesAllTenants() {
		return filterChoices("T3", "T4", "T4A")
	}
	return filterChoices("T4", "T4A")
}

func (v *visit) queryValue(name string) string { return strings.TrimSpace(v.R.URL.Query().Get(name)) }

func badFilter(name, advice string) error {
	return refuse(http.StatusBadRequest, decision.InvalidRequest, fmt.Sprintf("The filter %q is not valid: %s.", name, advice))
}

var errStaleCursor = badFilter("after", "start again from the first page")

// read refuses what it does not know, because a filter that is ignored would pass for an answer.
func (f listForm) read(v *visit) (store.ListFilter, error) {
	filter := store.ListFilter{
		Search: v.queryValue("q"), By: v.queryValue("by"), State: v.queryValue("state"), Tier: v.queryValue("tier"), After: v.queryValue("after"),
	}
	if len(filter.Search) > maxTermBytes {
		return filter, badFilter("q", fmt.Sprintf("give it %d bytes at most", maxTermBytes))
	}
	for _, asked := range []struct {
		name, value string
		offered     []filterChoice
	}{{"by", filter.By, f.Fields}, {"state", filter.State, f.States}, {"tier", filter.Tier, f.Tiers}} {
		if asked.value != "" && !slices.ContainsFunc(asked.offered, func(c filterChoice) bool { return c.Value == asked.value }) {
			return filter, badFilter(asked.name, "choose one of the values that the page offers")
		}
	}
	return filter, nil
}

// listSight is the viewer's sight, which an operator may point at another tenant with the filter "tenant".
// It is the zero Sight, which finds nothing, if that names no tenant in sight.
func (c *Console) listSight(v *visit) (store.Sight, error) {
	sight, asked := v.sight(), v.queryValue("tenant")
	if asked == "" {
		return sight, nil
	}
	return c.store.NarrowSight(v.R.Context(), sight, strings.ToLower(asked))
}

// showList answers with the page that list finds for the request's filters.
func showList[T any](c *Console, v *visit, name, title string, form listForm, list func(store.Sight, store.ListFilter) (store.ListPage[T], error)) error {
	found, err := readList(c, v, form, list)
	if err != nil {
		return err
	}
	return c.render(v, http.StatusOK, name, title, found)
}

func readList[T any](c *Console, v *visit, form listForm, list func(store.Sight, store.ListFilter) (store.ListPage[T], error)) (listView[T], error) {
	found := listView[T]{listForm: form, Operator: v.Viewer.Operator}
	filter, err := form.read(v)
	if err != nil {
		return found, err
	}
	sight, err := c.listSight(v)
	if err != nil {
		return found, err
	}
	if found.ListPage, err = list(sight, filter); errors.Is(err, store.ErrListCursor) {
		err = errStaleCursor
	}
	return found, err
}

// orNotFound gives what is out of sight the same answer as what does not exist.
func orNotFound[T any](found *T, err error) (*T, error) {
	if err == nil && found == nil {
		return nil, errNotFound
	}
	return found, err
}
