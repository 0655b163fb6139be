package importer

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	utf16 "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/unicode/norm"
)

const byteOrderMark = "\ufeff"

// Text decodes a file into UTF-8 with no byte-order mark. It notes in source a code page that it had to assume.
func (f File) Text(options Options, source *Source) (string, error) {
	if bytes.HasPrefix(f.Data, []byte("PK\x03\x04")) || bytes.HasPrefix(f.Data, []byte("\xd0\xcf\x11\xe0")) {
		return "", errors.New("this is a workbook or an archive, not text; save the sheet as CSV")
	}
	data := f.Data
	from := wideEncoding(data)
	if from == nil && options.Encoding == "" && !utf8.Valid(data) {
		if mended, line, ok := mendUTF8(data); ok {
			data = mended
			source.Note(Origin{File: f.Name, Line: line}, "a byte here, and perhaps further on, is not UTF-8 and is read as Windows-1252")
		}
	}
	if from == nil && !utf8.Valid(data) {
		data, from = bytes.TrimPrefix(data, []byte(byteOrderMark)), charmap.Windows1252
		if options.Encoding == "" {
			source.Note(Origin{File: f.Name}, "not Unicode, so read as Windows-1252; if names look wrong, pass --encoding")
		} else if from, _ = htmlindex.Get(options.Encoding); from == nil {
			return "", fmt.Errorf("--encoding %s is not known; use a name such as windows-1250 or shift_jis", options.Encoding)
		}
	}
	if from != nil {
		var err error
		if data, err = from.NewDecoder().Bytes(data); err != nil {
			return "", fmt.Errorf("decode the text: %w", err)
		}
	}
	if i := bytes.IndexByte(data, 0); i >= 0 {
		return "", fmt.Errorf("line %d holds a NUL character, so this is not text; check the file and the preset", lineAt(data, i))
	}
	// DOS programs end a file with Ctrl-Z.
	return strings.TrimSuffix(strings.TrimLeft(string(data), byteOrderMark), "\x1a"), nil
}

func lineAt(data []byte, offset int) int { return 1 + bytes.Count(data[:offset], []byte("\n")) }

// mendUTF8 reads the stray bytes in UTF-8 as Windows-1252, and returns the line of the first.
// It reports false if they outnumber the sound characters beyond ASCII, as they do in a code page.
func mendUTF8(data []byte) (mended []byte, line int, ok bool) {
	sound, stray := 0, 0
	for i := 0; i < len(data); {
		r, size := utf8.DecodeRune(data[i:])
		if size > 1 {
			sound++
		} else if r == utf8.RuneError {
			r = charmap.Windows1252.DecodeByte(data[i])
			if stray++; stray == 1 {
				line = lineAt(data, i)
			}
		}
		mended, i = utf8.AppendRune(mended, r), i+size
	}
	return mended, line, sound >= stray
}

// wideEncoding tells UTF-16 and UTF-32 by their mark, or by the zero bytes of a first character in ASCII.
func wideEncoding(data []byte) encoding.Encoding {
	switch {
	case len(data) < 4:
		return nil
	case data[2] == 0 && data[3] == 0 && data[0] != 0:
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case data[0] == 0 && data[1] == 0:
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case data[0] == 0xff && data[1] == 0xfe, data[1] == 0:
		return utf16.UTF16(utf16.LittleEndian, utf16.IgnoreBOM)
	case data[0] == 0xfe && data[1] == 0xff, data[0] == 0:
		return utf16.UTF16(utf16.BigEndian, utf16.IgnoreBOM)
	}
	return nil
}

// unixLines ends every line with a line feed alone.
var unixLines = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n")

// tidy returns a value as a person sees it: composed, with single plain spaces and nothing invisible.
func tidy(value string) string {
	visible := strings.Map(func(r rune) rune {
		switch {
		case r == '\ufeff', r == '\u200b', r == '\u200e', r == '\u200f', r == '\u00ad', r == 0xfffe, r == 0xffff:
			return -1
		case unicode.IsControl(r):
			return ' '
		}
		return r
	}, value)
	return norm.NFC.String(strings.Join(strings.Fields(visible), " "))
}

// list splits a cell that holds several values.
func list(cell string) []string {
	var items []string
	for _, item := range strings.FieldsFunc(cell, func(r rune) bool { return strings.ContainsRune(",;|", r) }) {
		if item = strings.TrimSpace(item); item != "" {
			items = append(items, item)
		}
	}
	return items
}

// truth reads a yes or a no.
func truth(value string) (yes, ok bool) {
	switch fold(value) {
	case "true", "t", "yes", "y", "1", "1.0":
		return true, true
	case "false", "f", "no", "n", "0", "0.0":
		return false, true
	}
	return false, false
}
