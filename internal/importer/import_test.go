package importer

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
)

const rosterHeader = "email,name,tenant,tier,roles,expires\n"

func importTexts(tb testing.TB, preset string, options Options, texts ...string) (*Result, error) {
	tb.Helper()
	var sources []*Source
	for i, text := range texts {
		source, err := Presets[preset](tb.Context(), File{fmt.Sprint("file", i), []byte(text)}, options)
		if err != nil {
			return nil, err
		}
		sources = append(sources, source)
	}
	return Build(sources, options), nil
}

func mustImport(tb testing.TB, preset string, texts ...string) *Result {
	tb.Helper()
	result, err := importTexts(tb, preset, Options{}, texts...)
	if err != nil {
		tb.Fatal(err)
	}
	return result
}

// printed returns a result's YAML and its summary.
func printed(tb testing.TB, result *Result) (objects, summary string) {
	tb.Helper()
	var out, errOut bytes.Buffer
	if err := result.WriteYAML(&out); err != nil {
		tb.Fatal(err)
	}
	if err := result.WriteSummary(&errOut); err != nil {
		tb.Fatal(err)
	}
	return out.String(), errOut.String()
}

func TestSavedFormsGiveTheSameObjects(t *testing.T) {
	const clean = rosterHeader + "owner@acme.example,Café Owner,acme,T4,,2027-04-23\nuser@acme.example,,acme,T4A,engineer,\n"
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(clean)
	legacy, _ := charmap.Windows1252.NewEncoder().String(clean)
	lines := strings.SplitAfter(clean, "\n")
	want, _ := printed(t, mustImport(t, "roster", clean))
	for name, text := range map[string]string{
		"mark":         byteOrderMark + clean,
		"UTF-16":       wide,
		"Windows-1252": legacy,
		"semicolons":   strings.ReplaceAll(clean, ",", ";"),
		"title":        "Who gets in,,\r\n\r\n" + clean + ",,,\n",
		"headings":     " E-Mail , NAME,Tenant,Tier ,Roles,Expires\n" + lines[1] + lines[2],
		"name in cell": strings.Replace(clean, "owner@acme.example,Café Owner,acme,T4", "Café Owner <Owner@Acme.example>,,ACME,t4", 1),
		"day first":    strings.Replace(clean, "2027-04-23", "23.04.2027", 1),
		"row order":    lines[0] + lines[2] + lines[1],
	} {
		if got, _ := printed(t, mustImport(t, "roster", text)); got != want {
			t.Errorf("%s gives\n%s\nwant\n%s", name, got, want)
		}
	}
}

func TestUnclearFilesAreRefused(t *testing.T) {
	for rows, want := range map[string]string{
		"a@acme.example,,acme,T4,,03/04/2027":                     "--date-order",
		"a@acme.example,,acme,T4,,2027-02-30":                     "not a date",
		"a@acme.example,,acme,L3,,":                               "--map L3=TIER",
		"a@acme.example,\"A,acme,T4,,\nb@acme.example,,acme,T4,,": "line 2 opens a quote",
	} {
		if _, err := importTexts(t, "roster", Options{}, rosterHeader+rows); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", rows, err, want)
		}
	}
	if _, err := load("-", strings.NewReader("12345"), 4); err == nil {
		t.Error("input past the limit was read")
	}
}

func TestFlagsSettleWhatIsUnclear(t *testing.T) {
	meanings, err := ParseMap([]string{"L3=t4"})
	if err != nil {
		t.Fatal(err)
	}
	for order, month := range map[string]time.Month{"dmy": time.April, "mdy": time.March} {
		result, err := importTexts(t, "roster", Options{DateOrder: order, Map: meanings}, rosterHeader+"a@acme.example,,acme,l3,,03/04/2027")
		if err != nil {
			t.Fatal(err)
		}
		if spec := result.Grants[0].Spec; spec.Tier != "T4" || spec.ExpiresAt.Month() != month {
			t.Errorf("%s gives %+v", order, spec)
		}
	}
}

func TestMisspeltMapIsReported(t *testing.T) {
	options := Options{Map: Meanings{"boss": tiers("T4"), "bos": tiers("T4")}}
	sources, err := Read(t.Context(), "roster", []string{"-"}, strings.NewReader(rosterHeader+"a@acme.example,,acme,Boss,,"), options)
	if err != nil {
		t.Fatal(err)
	}
	if notes := sources[0].Notes; len(notes) != 1 || !strings.Contains(notes[0].Text, `"bos"`) {
		t.Errorf("got the notes %v", notes)
	}
}

func TestMerging(t *testing.T) {
	users := func(org, entries string) string {
		return `{"orgs":[{"id":1,"code":"` + org + `"}],"users":[` + entries + `]}`
	}
	const admin = `{"email":"a@acme.example","org_id":1,"role":"admin"`
	for name, c := range map[string]struct {
		preset       string
		texts        []string
		want, absent string
		summary      string
	}{
		"earlier end": {"roster", []string{rosterHeader + "a@acme.example,,acme,T4,,\nA@acme.example,,acme,T4,,2027-01-01"},
			"2027-01-01T", "", "the earlier end"},
		"common roles": {"roster", []string{rosterHeader + "a@acme.example,,acme,T4,read|write,", rosterHeader + "a@acme.example,,acme,T4,read,"},
			"- name: read", "write", `"write" is left out`},
		"like names": {"roster", []string{rosterHeader + "a@acme.example,,A B,T4,,\na@acme.example,,a-b,T4,,"},
			"tenant: a-b-", "", "Made 2 Tenants, 1 Member and 2 TierGrants"},
		"T3 is listed": {"portal", []string{"email,tenant,is_admin\na@acme.example,acme,TRUE"},
			"reason: Imported", "tenant:", "every tenant: 1\n  file0:2: a@acme.example"},
		"T3 in a tenant": {"roster", []string{rosterHeader + "a@acme.example,,acme,T3,,"}, "", "T3", "file0:2: T3 reaches every tenant"},
		"stray byte":     {"roster", []string{rosterHeader + "a@acme.example,Café Caf\xe9,acme,T4,,"}, "Café Café", "", "file0:2: a byte here"},
		"portal disagrees": {"portal", []string{"email,role,is_admin\na@acme.example,platform_admin,no"},
			"", "T3", "file0:2: role is platform_admin"},
		"inactive elsewhere": {"users-json", []string{users("acme", admin+"}"), users("globex", admin+`,"active":false}`)},
			"deactivated: true", "", "active in another source"},
		"shared login": {"users-json", []string{users("acme", admin+`,"auth0_sub":"auth0|1"},{"email":"b@acme.example","auth0_sub":"auth0|1"}`)},
			"", "auth0|1", "another address has it"},
		"missing org": {"users-json", []string{users("acme", "\n"+`{"email":"a@acme.example","org_id":2,"role":"admin"}`)},
			"", "TierGrant", `file0:2: refers to the tenant "2"`},
	} {
		objects, summary := printed(t, mustImport(t, c.preset, c.texts...))
		if !strings.Contains(objects, c.want) || (c.absent != "" && strings.Contains(objects, c.absent)) || !strings.Contains(summary, c.summary) {
			t.Errorf("%s gives\n%s\n%s", name, objects, summary)
		}
	}
}

func TestIDsAndNamesNeverCollide(t *testing.T) {
	const zero = "00000000-0000-0000-0000-000000000000"
	result := Build([]*Source{
		{People: []Person{{ID: zero, Email: "a-b@acme.example"}, {ID: "usr_7", Email: "a+b@acme.example"}}},
		{People: []Person{{ID: zero, Email: "a.b@acme.example"}, {ID: "usr_7", Email: "a_b@acme.example"}}},
	}, Options{})
	var ids, names []string
	for _, member := range result.Members {
		ids, names = append(ids, member.Spec.ID), append(names, member.Name)
	}
	if len(sortedSet(ids)) != 4 || len(sortedSet(names)) != 4 || !slices.Contains(ids, zero) || len(result.IDs) != 4 {
		t.Errorf("got IDs %v, names %v and the map %v", ids, names, result.IDs)
	}
}

func TestTreeLosesNothingSilently(t *testing.T) {
	dir := t.TempDir()
	write := func(tenant string, overwrite bool) error {
		output, err := mustImport(t, "roster", rosterHeader+"a@acme.example,,"+tenant+",T4,,").Tree(dir)
		if err != nil {
			t.Fatal(err)
		}
		return output.Write(overwrite)
	}
	for _, step := range []struct {
		tenant             string
		overwrite, refused bool
		left               string
	}{{"acme", false, false, "acme"}, {"acme", false, false, "acme"}, {"globex", false, true, "acme"}, {"globex", true, false, "globex"}} {
		err := write(step.tenant, step.overwrite)
		left, _ := filepath.Glob(filepath.Join(dir, "grants", "*"))
		if (err != nil) != step.refused || len(left) != 1 || filepath.Base(left[0]) != step.left+".yaml" {
			t.Fatalf("%+v: got %v and the files %v", step, err, left)
		}
	}
	if err := os.WriteFile(filepath.Join(dir, "kustomization.yaml"), []byte("resources: []\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	if write("globex", true) == nil {
		t.Error("a file that no import wrote was replaced")
	}
}

// BenchmarkImportScaling reports how much longer 100,000 rows take than 10,000, from CSV to YAML.
func BenchmarkImportScaling(b *testing.B) {
	measure := func(rows int) time.Duration {
		text := []byte(rosterHeader)
		for i := range rows {
			text = fmt.Appendf(text, "user%d@acme.example,User %[1]d,tenant-%d,T4A,engineer,2097-04-23\n", i, i/50)
		}
		start := time.Now()
		printed(b, mustImport(b, "roster", string(text)))
		return time.Since(start)
	}
	var small, large time.Duration
	for b.Loop() {
		// The small runs stand on both sides of the large one, so that both meet the same load.
		small += measure(10_000)
		large += measure(100_000)
		small += measure(10_000)
	}
	b.ReportMetric(2*float64(large)/float64(small), "100k/10k")
	b.ReportMetric(large.Seconds()/float64(b.N), "s/100k")
}
