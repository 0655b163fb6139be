package importer

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"unicode"
)

// headerSearch is how many rows of titles may stand above the header.
const headerSearch = 50

// otherHeadings gives the column that people mean by another word.
var otherHeadings = map[string]string{
	"emailaddress": "email", "displayname": "name", "fullname": "name",
	"expiresat": "expires", "expiry": "expires", "expirydate": "expires", "expiration": "expires", "expirationdate": "expires",
	"expireson": "expires", "enddate": "expires", "endsat": "expires", "until": "expires", "validuntil": "expires", "accessuntil": "expires",
}

// row is one row of a table below its header.
type row struct {
	at      Origin
	cells   []string
	columns map[string]int
}

func (r row) has(column string) bool {
	_, ok := r.columns[column]
	return ok
}

// get returns a cell, or nothing where the column is missing or holds an export's word for nothing.
func (r row) get(column string) string {
	i, ok := r.columns[column]
	if !ok || i >= len(r.cells) || r.cells[i] == "NULL" || r.cells[i] == `\N` {
		return ""
	}
	return r.cells[i]
}

// heading reduces a column's heading to its letters and digits in lower case.
func heading(cell string) string {
	key := strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, cell)
	if column, ok := otherHeadings[key]; ok {
		return column
	}
	return key
}

func csvReader(text string, separator rune) *csv.Reader {
	reader := csv.NewReader(strings.NewReader(text))
	reader.Comma, reader.FieldsPerRecord, reader.TrimLeadingSpace = separator, -1, separator != '\t'
	return reader
}

// findHeader returns the first row that has an email column, its line, and a reader of the rows after it.
func findHeader(text string) (header []string, line int, rest *csv.Reader) {
	for _, separator := range ",;\t|" {
		reader := csvReader(text, separator)
		reader.LazyQuotes = true
		for range headerSearch {
			cells, err := reader.Read()
			if err != nil {
				break
			}
			if len(cells) > max(1, len(header)) && slices.ContainsFunc(cells, func(cell string) bool { return heading(cell) == "email" }) {
				header, rest = cells, reader
				line, _ = reader.FieldPos(0)
				break
			}
		}
	}
	return header, line, rest
}

// readTable returns the rows of a CSV file, which must have one of the access columns and may have the others.
func readTable(file File, options Options, source *Source, access []string, others ...string) ([]row, error) {
	text, err := file.Text(options, source)
	if err != nil {
		return nil, err
	}
	header, line, reader := findHeader(unixLines.Replace(text))
	if reader == nil {
		return nil, fmt.Errorf("found no header row with the columns email and %s", strings.Join(access, " or "))
	}
	columns := map[string]int{}
	for i, cell := range header {
		column := heading(cell)
		_, twice := columns[column]
		switch known := tellsStanding(column) || slices.ContainsFunc(slices.Concat(access, others), func(c string) bool { return heading(c) == column }); {
		case known && twice:
			return nil, fmt.Errorf("line %d has two %s columns; remove one", line, column)
		case known:
			columns[column] = i
		case column != "":
			source.Skip(Origin{File: file.Name, Line: line}, "the column %q is not read", tidy(cell))
		}
	}
	if !slices.ContainsFunc(access, func(c string) bool { return row{columns: columns}.has(heading(c)) }) {
		return nil, fmt.Errorf("the header in line %d has no column %s; check --preset", line, strings.Join(access, " or "))
	}
	return readRows(reader, len(header), columns, source)
}

// swallowedRow matches a cell whose open quote has taken in the next row.
var swallowedRow = regexp.MustCompile(`\n.*@|@.*\n.*[,;\t|]`)

func readRows(reader *csv.Reader, width int, columns map[string]int, source *Source) ([]row, error) {
	var rows []row
	for {
		cells, err := reader.Read()
		if errors.Is(err, io.EOF) {
			return rows, nil
		}
		if err != nil {
			return nil, err
		}
		line, _ := reader.FieldPos(0)
		r := row{Origin{File: source.Name, Line: line}, cells, columns}
		for i, cell := range cells {
			if strings.Contains(cell, "\n") && swallowedRow.MatchString(cell) && strings.ContainsRune(cell, reader.Comma) {
				return nil, fmt.Errorf("line %d opens a quote that runs into the next row; close it", line)
			}
			cells[i] = tidy(cell)
		}
		if strings.Join(cells, "") == "" {
			continue
		}
		if source.Rows++; source.Rows > MaxRows {
			return nil, errTooManyRows
		}
		switch {
		case len(cells) > width && strings.Join(cells[width:], "") != "":
			source.Skip(r.at, "has more cells than the header; put quotes around a cell that holds %q", string(reader.Comma))
		case heading(r.get("email")) == "email":
			source.Skip(r.at, "repeats the header")
		default:
			rows = append(rows, r)
		}
	}
}
