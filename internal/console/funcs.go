package console

import (
	"errors"
	"fmt"
	"hash/crc32"
	"html/template"
	"net/url"
	"reflect"
	"strings"
	"time"
	"unicode"
)

// templateFuncs returns the functions of every template. They read f when they
// are called, not before.
func templateFuncs(f *frame) template.FuncMap {
	return template.FuncMap{
		"frame":     func() *frame { return f },
		"viewer":    func() *Viewer { return f.Viewer },
		"static":    staticURL,
		"param":     func(name string) string { return f.URL.Query().Get(name) },
		"withParam": func(name string, value any) string { return urlWithParam(f.URL, name, fmt.Sprint(value)) },
		"when": func(t any) (template.HTML, error) {
			return timeElement(t, f.Viewer.Location, func(t time.Time) string { return t.Format("2 Jan 2006, 15:04 MST") })
		},
		"day": func(t any) (template.HTML, error) {
			return timeElement(t, f.Viewer.Location, func(t time.Time) string { return t.Format("2 Jan 2006") })
		},
		"ago": func(t any) (template.HTML, error) {
			return timeElement(t, f.Viewer.Location, func(t time.Time) string { return relativeTime(t.Sub(f.Now)) })
		},
		"number":   groupDigits,
		"plural":   countOf,
		"badge":    wordBadge,
		"toned":    tonedBadge,
		"avatar":   avatarElement,
		"dict":     templateDict,
		"list":     func(items ...any) []any { return items },
		"isString": func(v any) bool { _, ok := v.(string); return ok },
	}
}

// markup is Sprintf for HTML: it escapes every argument.
func markup(format string, texts ...any) template.HTML {
	escaped := make([]any, len(texts))
	for i, text := range texts {
		escaped[i] = template.HTMLEscapeString(fmt.Sprint(text))
	}
	return template.HTML(fmt.Sprintf(format, escaped...)) //nolint:gosec // The format is ours and the rest is escaped.
}

func timeElement(value any, zone *time.Location, text func(time.Time) string) (template.HTML, error) {
	var t time.Time
	switch value := value.(type) {
	case time.Time:
		t = value
	case *time.Time:
		if value != nil {
			t = *value
		}
	default:
		return "", fmt.Errorf("%T is not a time", value)
	}
	if t.IsZero() {
		return `<span class="muted">—</span>`, nil
	}
	t = t.In(zone)
	return markup(`<time datetime="%s" title="%s">%s</time>`,
		t.Format(time.RFC3339), t.Format("Mon 2 Jan 2006, 15:04:05 MST"), text(t)), nil
}

// relativeTime words a distance from now, which is negative for the past.
func relativeTime(d time.Duration) string {
	const day = 24 * time.Hour
	unit, name := 365*day, "year"
	switch size := d.Abs(); {
	case size < time.Minute && d > 0:
		return "in under a minute"
	case size < time.Minute:
		return "just now"
	case size < time.Hour:
		unit, name = time.Minute, "minute"
	case size < 2*day:
		unit, name = time.Hour, "hour"
	case size < 60*day:
		unit, name = day, "day"
	case size < 730*day:
		unit, name = 30*day, "month"
	}
	amount := countOf(int64(d.Abs().Round(unit)/unit), name, name+"s")
	if d > 0 {
		return "in " + amount
	}
	return amount + " ago"
}

// groupDigits writes 12345 as 12,345, and leaves alone what is not a count.
func groupDigits(n any) string {
	if v := reflect.ValueOf(n); v.Kind() == reflect.Pointer && !v.IsNil() {
		n = v.Elem().Interface()
	}
	digits := fmt.Sprint(n)
	if strings.Trim(digits, "0123456789") != "" {
		return digits
	}
	for i := len(digits) - 3; i > 0; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}

func countOf(n any, one, many string) string {
	if fmt.Sprint(n) == "1" {
		return "1 " + one
	}
	return groupDigits(n) + " " + many
}

// badgeTones colours the words that pages put in badges. Other words are grey.
var badgeTones = map[string]string{
	"t3": "tier", "t4": "info",
	"active": "ok", "in force": "ok", "ready": "ok", "accepted": "ok", "approved": "ok", "public": "ok",
	"pending": "warn", "waiting": "warn", "awaitingapproval": "warn", "expiring": "warn", "impersonated": "warn", "owed": "warn",
	"invited": "info", "open": "info", "sent": "info", "scheduled": "info",
	"locked": "bad", "blocked": "bad", "suspended": "bad", "failed": "bad", "refused": "bad", "denied": "bad",
}

// wordBadge takes its tone from the word, or from the tier in "T4 in acme".
func wordBadge(word any) template.HTML {
	key, _, _ := strings.Cut(strings.ToLower(fmt.Sprint(word)), " in ")
	return tonedBadge(badgeTones[key], word)
}

func tonedBadge(tone string, text any) template.HTML {
	return markup(`<span class="badge %s">%s</span>`, tone, text)
}

// avatarElement shows the photo, or initials on a colour that the name picks.
func avatarElement(name, photo string) template.HTML {
	if strings.HasPrefix(photo, "/") {
		return markup(`<img class="avatar" src="%s" alt="" loading="lazy">`, photo)
	}
	const hues = 6
	return markup(`<span class="avatar hue-%s" aria-hidden="true">%s</span>`,
		crc32.ChecksumIEEE([]byte(name))%hues, initialsOf(name))
}

func initialsOf(name string) string {
	name, _, _ = strings.Cut(name, "@")
	words := strings.FieldsFunc(name, func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) })
	var letters []rune
	for _, word := range words[:min(2, len(words))] {
		letters = append(letters, unicode.ToUpper([]rune(word)[0]))
	}
	return string(letters)
}

func urlWithParam(u *url.URL, name, value string) string {
	query := u.Query()
	query.Del(name)
	if value != "" {
		query.Set(name, value)
	}
	return (&url.URL{Path: u.Path, RawQuery: query.Encode()}).String()
}

// templateDict gives a partial its named arguments.
func templateDict(pairs ...any) (map[string]any, error) {
	if len(pairs)%2 != 0 {
		return nil, errors.New("dict needs a value for each name")
	}
	arguments := make(map[string]any, len(pairs)/2)
	for i := 0; i < len(pairs); i += 2 {
		arguments[fmt.Sprint(pairs[i])] = pairs[i+1]
	}
	return arguments, nil
}
