package importer

import (
	"fmt"
	"iter"
	"slices"
	"strings"
)

// statement is one SQL statement of a dump.
type statement struct {
	text string
	line int
	// words are its keywords and names in upper case, without quotes. String literals are left out.
	words []string
	// keywords are the words that had no quotes.
	keywords []string
}

// startsWith reports whether the statement opens with these keywords.
func (s *statement) startsWith(keywords ...string) bool {
	return len(s.keywords) >= len(keywords) && slices.Equal(s.keywords[:len(keywords)], keywords)
}

// creates reports whether the statement makes a thing of this kind, such as INDEX.
func (s *statement) creates(kind string) bool {
	return s.startsWith("CREATE", kind) || s.startsWith("CREATE", "UNIQUE", kind) ||
		s.startsWith("CREATE", "TEMP", kind) || s.startsWith("CREATE", "TEMPORARY", kind)
}

// after returns the word that follows a keyword, such as the table after INTO.
func (s *statement) after(keyword string) string {
	if i := slices.Index(s.words, keyword); i >= 0 && i+1 < len(s.words) {
		return s.words[i+1]
	}
	return ""
}

// statements splits a dump where SQLite would. A dump that stops within a statement is an error.
func statements(dump string) iter.Seq2[statement, error] {
	return func(yield func(statement, error) bool) {
		var current statement
		var previous, beforePrevious string
		start, line := -1, 1
		for at := 0; at < len(dump); {
			token, closed := nextToken(dump[at:])
			if !closed {
				yield(current, fmt.Errorf("line %d: a quote or comment never ends; the file may have been cut short", line))
				return
			}
			// The body of a trigger has semicolons of its own, up to "; END".
			inTrigger := token == ";" && current.creates("TRIGGER") && (beforePrevious != ";" || !strings.EqualFold(previous, "END"))
			switch {
			case token[0] <= ' ' || strings.HasPrefix(token, "--") || strings.HasPrefix(token, "/*"):
			case token == ";" && !inTrigger:
				if start >= 0 {
					current.text = dump[start:at]
					if !yield(current, nil) {
						return
					}
				}
				current, start = statement{}, -1
			default:
				if start < 0 {
					start, current.line = at, line
				}
				current.add(token)
				beforePrevious, previous = previous, token
			}
			at += len(token)
			line += strings.Count(token, "\n")
		}
		if start >= 0 {
			yield(current, fmt.Errorf("line %d: the statement has no semicolon at its end; the file was cut short or is not SQL", current.line))
		}
	}
}

func (s *statement) add(token string) {
	switch first := token[0]; {
	case first == '"' || first == '`' || first == '[':
		s.words = append(s.words, strings.ToUpper(token[1:len(token)-1]))
	case isWordByte(first) && (first < '0' || first > '9'):
		word := strings.ToUpper(token)
		s.words, s.keywords = append(s.words, word), append(s.keywords, word)
	}
}

// nextToken returns the comment, quoted text, word or single character that text starts with.
// A doubled quote reads as two tokens, which changes nothing about where a statement ends.
func nextToken(text string) (token string, closed bool) {
	through := func(opening int, closing string) (string, bool) {
		end := strings.Index(text[opening:], closing)
		if end < 0 {
			return text, closing == "\n"
		}
		return text[:opening+end+len(closing)], true
	}
	switch first := text[0]; {
	case strings.HasPrefix(text, "--"):
		return through(2, "\n")
	case strings.HasPrefix(text, "/*"):
		return through(2, "*/")
	case first == '\'' || first == '"' || first == '`':
		return through(1, text[:1])
	case first == '[':
		return through(1, "]")
	}
	end := 0
	for end < len(text) && isWordByte(text[end]) {
		end++
	}
	return text[:max(end, 1)], true
}

func isWordByte(b byte) bool {
	return b == '_' || b >= 0x80 || '0' <= b && b <= '9' || 'a' <= b && b <= 'z' || 'A' <= b && b <= 'Z'
}
