package auditlog

import (
	"bytes"
	"encoding/csv"
	"testing"
)

func TestCellsStayText(t *testing.T) {
	for cell, want := range map[string]string{
		"": "", "owner@acme.example": "owner@acme.example", "a,\"b\"\n=c": "a,\"b\"\n=c",
		"=1+1": "'=1+1", "+1": "'+1", "-1": "'-1", "@SUM(A1)": "'@SUM(A1)", "\t=1": "'\t=1", " =1": "' =1", "\uFEFF=1": "'\uFEFF=1", "＝1": "'＝1",
	} {
		var out bytes.Buffer
		if err := WriteCSV(&out, []Row{{Actor: cell, Target: cell, UserAgent: cell}}); err != nil {
			t.Fatal(err)
		}
		rows, err := csv.NewReader(&out).ReadAll()
		if err != nil || len(rows) != 2 || rows[1][2] != want || rows[1][7] != want || rows[1][12] != want {
			t.Errorf("%q: got %q, %v", cell, rows, err)
		}
	}
}
