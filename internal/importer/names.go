package importer

import (
	"crypto/sha256"
	"encoding/hex"
	"regexp"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
	"k8s.io/apimachinery/pkg/util/validation"

	"github.com/tierkeeper/tierkeeper/internal/address"
)

const notAnAddress = "%q is not one plain email address"

var (
	// placeholder matches what people type until they know an address.
	placeholder = regexp.MustCompile(`^(todo|tbd|tbc|fixme|placeholder|unknown|changeme|replace[-_.]?me|x{3,}|\?+)@|[@.](todo|tbd|placeholder|invalid)$|^\{\{`)
)

// parseEmail returns the address in a cell, in lower case, and the name if it is written Name <address>.
func parseEmail(cell string) (email, name string, ok bool) {
	email = tidy(cell)
	if before, rest, found := strings.Cut(email, "<"); found && strings.HasSuffix(rest, ">") {
		name, email = strings.Trim(before, `"' `), strings.TrimSuffix(rest, ">")
	}
	// Only ASCII is lowered: the Kelvin sign must not become a k, and so someone else's address.
	email = strings.TrimPrefix(strings.Map(lowerASCII, strings.TrimSpace(email)), "mailto:")
	if strings.EqualFold(name, email) {
		name = ""
	}
	return email, name, address.Plain(email) && !strings.Contains(name, "@") && !placeholder.MatchString(email)
}

func lowerASCII(r rune) rune {
	if r > unicode.MaxASCII {
		return r
	}
	return unicode.ToLower(r)
}

var spelledOut = strings.NewReplacer("ß", "ss", "æ", "ae", "œ", "oe", "ø", "o", "ł", "l", "đ", "d", "'", "", "’", "")

// slug reduces text to lower-case letters and digits with single hyphens between them.
func slug(text string) string {
	words := strings.Fields(strings.Map(func(r rune) rune {
		switch {
		case r >= 'a' && r <= 'z', r >= '0' && r <= '9':
			return r
		case unicode.Is(unicode.Mn, r):
			return -1
		}
		return ' '
	}, norm.NFD.String(spelledOut.Replace(strings.ToLower(text)))))
	return strings.Join(words, "-")
}

// withDigest returns a name of at most limit characters that only this identity has.
func withDigest(name, identity string, limit int) string {
	sum := sha256.Sum256([]byte(identity))
	digest := hex.EncodeToString(sum[:5])
	return strings.TrimLeft(strings.TrimRight(name[:min(len(name), limit-len(digest)-1)], "-.")+"-"+digest, "-")
}

// uniqueNames gives each identity the name that it wishes for. Where that is empty, too long or wished for twice,
// a digest is added, except for the one whose identity it is.
func uniqueNames(wishes map[string]string, limit int) map[string]string {
	wanted := make(map[string]int, len(wishes))
	for _, wish := range wishes {
		wanted[wish]++
	}
	names := make(map[string]string, len(wishes))
	for identity, name := range wishes {
		if name == "" || len(name) > limit || (wanted[name] > 1 && name != identity) {
			name = withDigest(name, identity, limit)
			for wanted[name] > 0 {
				name = withDigest(name, name+identity, limit)
			}
		}
		names[identity] = name
	}
	return names
}

// memberName depends on the address alone, so that a later import cannot give one person's name to another.
func memberName(email string) string {
	const at, limit = "-at-", 120
	name := strings.Replace(email, "@", at, 1)
	if len(name) <= limit && strings.Index(name, at) == strings.LastIndex(name, at) && len(validation.IsDNS1123Subdomain(name)) == 0 {
		return name
	}
	return withDigest(slug(name), email, limit)
}

// shorten cuts text to the 255 characters that a display name or title may have.
func shorten(text string) string {
	if runes := []rune(tidy(text)); len(runes) > 255 {
		return string(runes[:255])
	}
	return tidy(text)
}
