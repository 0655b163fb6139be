package store

import (
	"context"
	"encoding/base64"
	"errors"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/jackc/pgx/v5"
)

// ListPageSize is the most rows that a page of a list has.
const ListPageSize = 50

// ErrListCursor means that a cursor is not one that this list gave out.
var ErrListCursor = errors.New("the place in the list is not valid")

// Sight is what a reader of the lists may see. The zero value sees nothing.
type Sight struct {
	// Operator sees everything.
	Operator bool
	// TenantID is the one tenant that anyone else sees. For an operator it narrows the lists, and hides no detail.
	TenantID string
}

// everywhere reports whether lists span all tenants.
func (s Sight) everywhere() bool { return s.Operator && s.TenantID == "" }

// Widest drops an operator's narrowing.
func (s Sight) Widest() Sight {
	if s.Operator {
		return Sight{Operator: true}
	}
	return s
}

// NarrowSight returns the sight of the one tenant that FindTenantID finds. It sees nothing if that tenant is out of sight.
func (s *Store) NarrowSight(ctx context.Context, sight Sight, slugOrID string) (Sight, error) {
	if !storable(slugOrID) {
		return Sight{}, nil
	}
	id, err := s.FindTenantID(ctx, slugOrID)
	if err != nil || id == "" || !sight.Operator && id != sight.TenantID {
		return Sight{}, err
	}
	return Sight{Operator: sight.Operator, TenantID: id}, nil
}

// ListFilter selects a page of a list. An empty field selects all.
type ListFilter struct {
	// Search is how the field By begins, in any case. By also orders the list, and each list has a default.
	Search, By string
	// State is a phase, or one of the states below.
	State string
	Tier  string
	// After is the Next of the page before.
	After string
}

// The fields that lists are searched and ordered by.
const (
	ByEmail  = "email"
	ByName   = "name"
	ByDomain = "domain"
	BySlug   = "slug"
)

// States that are no object's phase.
const (
	StateDeleted  = "Deleted"
	StateExpiring = "Expiring"
	StateNoAccess = "NoAccess"
)

// ListPage is one page of a list. Next is empty on the last.
type ListPage[T any] struct {
	Rows []T
	Next string
}

// ListPlace is where a row stands in its list.
type ListPlace struct{ SortKey, SortTie string }

func (p ListPlace) cursor() string {
	return base64.RawURLEncoding.EncodeToString([]byte(p.SortKey + "\x00" + p.SortTie))
}

func parseListPlace(cursor string) (ListPlace, error) {
	raw, err := base64.RawURLEncoding.DecodeString(cursor)
	key, tie, found := strings.Cut(string(raw), "\x00")
	if err != nil || !found || !storable(key) || !storable(tie) {
		return ListPlace{}, ErrListCursor
	}
	return ListPlace{key, tie}, nil
}

// storable reports whether Postgres takes the text. No row has any other.
func storable(text string) bool { return utf8.ValidString(text) && !strings.ContainsRune(text, 0) }

// listing builds the query of a list. Its SQL is made of constants alone: whatever a reader sent goes into args.
type listing struct {
	columns, from string
	// thenJoin has the joins that only the columns need. They are made for the page's rows of table g, not for all that are sorted.
	thenJoin string
	// key and tie order the rows. The tie is the row's UUID, unless textTie is set.
	key, tie   string
	textTie    bool
	conditions []string
	args       pgx.NamedArgs
}

func (s *Store) newListing(sight Sight, columns, from, key, tie string) *listing {
	return &listing{columns: columns, from: from, key: key, tie: tie, conditions: []string{"true"}, args: pgx.NamedArgs{
		"operator": sight.Operator, "scope": nullable(sight.TenantID), "tenant": nullable(sight.TenantID), "now": s.now(),
	}}
}

func (l *listing) where(condition string) *listing {
	l.conditions = append(l.conditions, "("+condition+")")
	return l
}

func (l *listing) with(name string, value any) *listing {
	l.args[name] = value
	return l
}

func (l *listing) sortKey() string { return "(" + l.key + `) COLLATE "C"` }

func (l *listing) sortTie() string {
	if l.textTie {
		return "(" + l.tie + `) COLLATE "C"`
	}
	return l.tie
}

func (l *listing) sql() string {
	place := l.sortKey() + ` AS sort_key, (` + l.sortTie() + `)::text AS sort_tie`
	page := ` FROM ` + l.from + ` WHERE ` + strings.Join(l.conditions, " AND ") + ` ORDER BY ` + l.sortKey() + `, ` + l.sortTie() + ` LIMIT @limit`
	if l.thenJoin == "" {
		return `SELECT ` + place + `, ` + l.columns + page
	}
	return `SELECT sort_key, sort_tie, ` + l.columns + ` FROM (SELECT ` + place + `, g.*` + page + `) g ` + l.thenJoin + ` ORDER BY 1, 2`
}

// browse is read with a plan for the very values asked for: a large tenant is best read in the list's order, and a small one sorted.
func (s *Store) browse(ctx context.Context, view func(context.Context, pgx.Tx) error) error {
	return s.read(ctx, func(ctx context.Context, tx pgx.Tx) error {
		_, err := tx.Exec(ctx, `SET LOCAL plan_cache_mode = force_custom_plan; SET LOCAL max_parallel_workers_per_gather = 0;
			SET LOCAL random_page_cost = 1.1`)
		if err != nil {
			return err
		}
		return view(ctx, tx)
	})
}

func selectPage[T interface{ cursor() string }](ctx context.Context, s *Store, l *listing, filter ListFilter) (page ListPage[T], err error) {
	if !storable(filter.Search) {
		return page, nil
	}
	if filter.Search != "" {
		// A range and not LIKE, so no character is a wildcard.
		l.where(l.sortKey()+` >= lower(@first) AND `+l.sortKey()+` < lower(@first) || @last`).
			with("first", filter.Search).with("last", string(unicode.MaxRune))
	}
	if filter.After != "" {
		after, err := parseListPlace(filter.After)
		if err != nil || !l.textTie && !isRowID(after.SortTie) {
			return page, ErrListCursor
		}
		l.where(l.sortKey()+` >= @key AND (`+l.sortKey()+` > @key OR `+l.sortTie()+` > @tie)`).with("key", after.SortKey).with("tie", after.SortTie)
	}
	err = s.browse(ctx, func(ctx context.Context, tx pgx.Tx) error {
		page.Rows, err = selectAll[T](ctx, tx, l.sql(), l.with("limit", ListPageSize+1).args)
		return err
	})
	if len(page.Rows) > ListPageSize {
		page.Rows = page.Rows[:ListPageSize]
		page.Next = page.Rows[ListPageSize-1].cursor()
	}
	return page, err
}

// selectListed returns the first row of a listing, or nil.
func selectListed[T any](ctx context.Context, s *Store, l *listing) (row *T, err error) {
	err = s.read(ctx, func(ctx context.Context, tx pgx.Tx) error {
		row, err = selectFirst[T](ctx, tx, l.sql(), l.with("limit", 1).args)
		return err
	})
	return row, err
}
