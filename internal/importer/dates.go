package importer

import (
	"cmp"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

var (
	numericDate = regexp.MustCompile(`^(\d{1,4})[-/.] ?(\d{1,2})[-/.] ?(\d{1,4})\.?(?:(?:T|,? )(.+))?$`)
	serialDate  = regexp.MustCompile(`^\d{5}([.,]\d+)?$`)
	wordDates   = []string{"2 Jan 2006", "2 January 2006", "Jan 2 2006", "January 2 2006", "2 Jan 06", "Monday January 2 2006", "Monday 2 January 2006", "20060102"}
	clocks      = []string{"15:04:05Z07:00", "15:04:05 Z07:00", "15:04:05Z0700", "15:04:05 Z0700", "15:04:05Z07", "15:04Z07:00", "15:04:05", "15:04", "3:04:05 PM", "3:04 PM"}
)

// parseExpiry reads when access ends, which is zero for never. A day without a time means its start.
func parseExpiry(value string, options Options) (time.Time, error) {
	switch fold(value) {
	case "", "-", "never", "none", "n/a":
		return time.Time{}, nil
	}
	when, err := parseTime(value, options)
	if err == nil && (when.Unix() < 0 || when.UTC().Year() > 9999) {
		err = fmt.Errorf("%q is not between 1970 and 9999", value)
	}
	return when.UTC().Truncate(time.Second), err
}

func parseTime(value string, options Options) (time.Time, error) {
	zone := cmp.Or(options.Zone, time.UTC)
	unreadable := fmt.Errorf("%q is not a date; write it like 2027-04-03 or 2027-04-03T17:00:00Z", value)
	if seconds, err := strconv.ParseInt(value, 10, 64); err == nil && len(value) == 10 {
		return time.Unix(seconds, 0), nil
	}
	if serialDate.MatchString(value) {
		return time.Time{}, fmt.Errorf("%q looks like a spreadsheet's count of days; format the column as a date and save it again", value)
	}
	parts := numericDate.FindStringSubmatch(strings.ToUpper(value))
	if parts == nil {
		words := strings.Join(strings.FieldsFunc(value, func(r rune) bool { return strings.ContainsRune(" ,-./", r) }), " ")
		for _, layout := range wordDates {
			if when, err := time.ParseInLocation(layout, words, zone); err == nil {
				return when, nil
			}
		}
		return time.Time{}, unreadable
	}
	day, err := isoDay(parts[1], parts[2], parts[3], options.DateOrder)
	if err != nil {
		return time.Time{}, fmt.Errorf("%q %w", value, err)
	}
	clock := strings.NewReplacer(" UTC", "Z", " GMT", "Z").Replace(cmp.Or(parts[4], "00:00"))
	for _, layout := range clocks {
		if when, err := time.ParseInLocation("2006-1-2 "+layout, day+" "+clock, zone); err == nil {
			return when, nil
		}
	}
	return time.Time{}, unreadable
}

// isoDay puts the three numbers of a date in the order year, month, day.
func isoDay(first, second, third, order string) (string, error) {
	if len(first) == 4 {
		return first + "-" + second + "-" + third, nil
	}
	a, _ := strconv.Atoi(first)
	b, _ := strconv.Atoi(second)
	switch {
	case order != "":
	case len(third) != 4:
		return "", fmt.Errorf("does not show which number is the year; %s", dateOrderHint)
	case a > 12 || a == b:
		order = "dmy"
	case b > 12:
		order = "mdy"
	default:
		return "", fmt.Errorf("can be %d %s or %d %s; %s", a, time.Month(b), b, time.Month(a), dateOrderHint)
	}
	if len(third) == 2 {
		third = "20" + third
	}
	if order == "dmy" {
		first, second = second, first
	}
	return third + "-" + first + "-" + second, nil
}

const dateOrderHint = "pass --date-order dmy if the day comes first, or --date-order mdy if the month does"
