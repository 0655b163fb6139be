package profile

import (
	"maps"
	"net/url"
	"slices"
	"strings"
	"testing"
)

func TestProblems(t *testing.T) {
	for _, tc := range []struct {
		field, text string
		refused     bool
	}{
		{Bio, "<script>alert(1)</script>\r\n\tSecond line", false},
		{Bio, strings.Repeat("é", MaxBio), false},
		{Bio, strings.Repeat("é", MaxBio+1), true},
		{Bio, "a\x00b", true},
		{Name, "a\xffb", true},
		{Location, "two\nlines", true},
		{Organisation, strings.Repeat("a", MaxLine+1), true},
		{Links, "https://acme.example/a?b=c\r\n\r\n HTTP://acme.example ", false},
		{Links, "javascript:alert(1)", true},
		{Links, "javascript://acme.example/%0aalert(1)", true},
		{Links, "data:text/html,x", true},
		{Links, "//acme.example", true},
		{Links, "https:///path", true},
		{Links, "https://acme.example@other.example", true},
		{Links, `https://acme.example/"onclick="x`, true},
		{Links, "https://acme.example/" + strings.Repeat("a", MaxLink), true},
		{Links, strings.Repeat("https://acme.example\n", MaxLinks+1), true},
	} {
		var want []string
		if tc.refused {
			want = []string{tc.field}
		}
		if problems := FromForm(url.Values{tc.field: {tc.text}}).Problems(); !slices.Equal(slices.Collect(maps.Keys(problems)), want) {
			t.Errorf("%s %.60q: got %v, want problems with %v", tc.field, tc.text, problems, want)
		}
	}
}

func TestOnlyFilledFieldsCanBePublic(t *testing.T) {
	got := Profile{Name: "Owner", Bio: "Text"}.Publishing([]string{Photo, Bio, Bio, Location, "email"}).Public
	if !slices.Equal(got, []string{Bio}) {
		t.Errorf("got %v", got)
	}
}
