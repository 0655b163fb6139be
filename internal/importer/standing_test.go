package importer

import (
	"errors"
	"strings"
	"testing"
	"time"
)

func TestEndedRowsStayEnded(t *testing.T) {
	for _, c := range []struct {
		column, cell                  string
		revoked, deactivated, refused bool
	}{
		{column: "Active", cell: "yes"},
		{column: "is_active", cell: "FALSE", revoked: true, deactivated: true},
		{column: "active", cell: "", refused: true},
		{column: "Status", cell: "Invited"},
		{column: "status", cell: "Revoked", revoked: true},
		{column: "Account status", cell: "suspended", revoked: true, deactivated: true},
		{column: "status", cell: "on leave", refused: true},
		{column: "status", cell: "1", refused: true},
		{column: "revoked", cell: "no"},
		{column: "revoked", cell: "x", revoked: true},
		{column: "revoked_at", cell: "NULL"},
		{column: "revoked_at", cell: "2026-01-05", revoked: true},
		{column: "disabled", cell: "1", revoked: true, deactivated: true},
	} {
		for preset, text := range map[string]string{
			"roster": "email,tenant,tier," + c.column + "\na@acme.example,acme,T4," + c.cell,
			"portal": "email,role," + c.column + "\na@acme.example,platform_admin," + c.cell,
		} {
			result, err := importTexts(t, preset, Options{}, text)
			if (err != nil) != c.refused || (err != nil && !strings.Contains(err.Error(), "line 2")) {
				t.Errorf("%s %+v: got %v", preset, c, err)
			} else if err == nil && (result.Grants[0].Spec.Revoked != c.revoked || result.Members[0].Spec.Deactivated != c.deactivated) {
				t.Errorf("%s %+v: got %+v and %+v", preset, c, result.Grants[0].Spec, result.Members[0].Spec)
			}
		}
	}
}

func TestEndsAreKeptInTheirZone(t *testing.T) {
	options := Options{Zone: time.FixedZone("east", 2*60*60)}
	for _, c := range []struct{ preset, text, want string }{
		{"roster", "email,tier,End date\na@acme.example,T3,2027-04-23", "2027-04-22T22:00:00Z"},
		{"roster", "email,tier,Valid until\na@acme.example,T3,2027-04-23T10:00:00Z", "2027-04-23T10:00:00Z"},
		{"portal", "email,is_admin,expires\na@acme.example,true,2027-04-23 17:00", "2027-04-23T15:00:00Z"},
	} {
		result, err := importTexts(t, c.preset, options, c.text)
		if err != nil {
			t.Fatal(err)
		}
		if end := result.Grants[0].Spec.ExpiresAt; end == nil || end.UTC().Format(time.RFC3339) != c.want {
			t.Errorf("%q ends at %v, want %s", c.text, end, c.want)
		}
	}
}

func TestNamedEncoding(t *testing.T) {
	const text = rosterHeader + "a@acme.example,W\xb3a\x9cciciel,acme,T4,,"
	result, err := importTexts(t, "roster", Options{Encoding: "windows-1250"}, text)
	if err != nil {
		t.Fatal(err)
	}
	if name := result.Members[0].Spec.DisplayName; name != "Właściciel" {
		t.Errorf("got the name %q", name)
	}
	if _, err := importTexts(t, "roster", Options{Encoding: "runes"}, text); err == nil || !strings.Contains(err.Error(), "--encoding runes") {
		t.Errorf("an unknown encoding gives %v", err)
	}
}

func TestRowLimit(t *testing.T) {
	source := &Source{Rows: MaxRows - 1}
	for _, want := range []error{nil, errTooManyRows} {
		if _, err := readRows(csvReader("a@acme.example\n", ','), 1, nil, source); !errors.Is(err, want) {
			t.Errorf("row %d gives %v, want %v", source.Rows, err, want)
		}
	}
}

func TestDumpSkipsAreInTheOrderOfLines(t *testing.T) {
	const insert = "INSERT INTO board_members VALUES('a@acme.example','L1','unclear');\n"
	dump := "CREATE TABLE board_members(email, role, status);" + strings.Repeat("\n", 8) + insert + insert
	skips := mustImport(t, "board", dump).Skips
	if len(skips) != 2 || skips[0].Origin.String() != "file0: line 9: board_members row 1" {
		t.Errorf("got %v", skips)
	}
}

func TestUnreadEndsGiveNoAccess(t *testing.T) {
	const (
		users = `{"orgs":[{"id":1,"code":"acme"}],"users":[{"email":"a@acme.example","org_id":1,"role":"engineer",`
		board = "CREATE TABLE board_members(email, role, status, deleted_at); INSERT INTO board_members VALUES('a@acme.example','L2','active',"
	)
	for _, c := range []struct {
		preset, text string
		grants       int
	}{
		{"users-json", users + `"disabled":true}]}`, 0},
		{"users-json", users + `"expires_at":"2026-01-05"}]}`, 0},
		{"users-json", users + `"disabled":false}]}`, 1},
		{"board", board + "1700000000);", 0},
		{"board", board + "NULL);", 1},
	} {
		result := mustImport(t, c.preset, c.text)
		if _, summary := printed(t, result); len(result.Grants) != c.grants || strings.Contains(summary, "may end the access") != (c.grants == 0) {
			t.Errorf("%s gives %d grants and\n%s", c.text, len(result.Grants), summary)
		}
	}
}
