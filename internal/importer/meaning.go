package importer

import (
	"fmt"
	"slices"
	"strings"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
)

// Meaning is what a role or level of the old system becomes. With no tiers it gives no grant.
type Meaning struct {
	Tiers []v1alpha1.Tier
	Role  string
}

// Meanings holds the Meaning of each old value, by the value in lower case.
type Meanings map[string]Meaning

func tiers(list ...v1alpha1.Tier) Meaning { return Meaning{Tiers: list} }

// fold is the form in which values are compared.
func fold(value string) string { return strings.ToLower(strings.TrimSpace(value)) }

// Meaning looks a value up in the user's map, and then in a preset's.
func (o Options) Meaning(value string, preset Meanings) (Meaning, bool) {
	if meaning, ok := o.Map[fold(value)]; ok {
		delete(o.unmet, fold(value))
		return meaning, true
	}
	meaning, ok := preset[fold(value)]
	return meaning, ok
}

// ParseMap reads OLD=TIER pairs. TIER is T3, T4, T4A, several joined by +, or none.
func ParseMap(pairs []string) (Meanings, error) {
	meanings := Meanings{}
	for _, pair := range pairs {
		old, target, _ := strings.Cut(pair, "=")
		meaning, ok := parseTiers(target)
		if fold(old) == "" || (!ok && fold(target) != "none") {
			return nil, fmt.Errorf("--map %s: write OLD=TIER, where TIER is T3, T4, T4A, T4+T4A or none", pair)
		}
		if _, twice := meanings[fold(old)]; twice {
			return nil, fmt.Errorf("--map names %q twice; for two tiers write %s=T4+T4A", old, old)
		}
		meanings[fold(old)] = meaning
	}
	return meanings, nil
}

// parseTiers reads one or more of our own tiers, in any case.
func parseTiers(text string) (Meaning, bool) {
	var meaning Meaning
	for _, word := range strings.FieldsFunc(strings.ToUpper(text), func(r rune) bool { return strings.ContainsRune("+,; ", r) }) {
		tier := v1alpha1.Tier(word)
		if !slices.Contains([]v1alpha1.Tier{v1alpha1.TierOperator, v1alpha1.TierAdmin, v1alpha1.TierUser}, tier) {
			return Meaning{}, false
		}
		meaning.Tiers = append(meaning.Tiers, tier)
	}
	return meaning, len(meaning.Tiers) > 0
}
