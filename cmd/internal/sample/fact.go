package sample

import (
	"cmp"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/soapauth/soapauth/internal/base/excerpt"
)

// A weight says how likely a difference is to be the cause of a refusal. The first is the likeliest.
type weight int

const (
	mechanism weight = iota // what is there at all
	coverage                // what is signed and encrypted
	method                  // algorithms and key references
	layout                  // order and times
	spelling
	// harmless is what the standards leave to the sender, or what belongs to one caller or call.
	harmless
)

const (
	none          = "none"
	maxShownItems = 24
	maxShownBytes = 300
)

// A fact is one thing about a message. Two messages are compared on the topics that both have.
type fact struct {
	weight weight
	topic  string
	items  []string
	// isOrder compares only the order of the items that both messages have.
	isOrder bool
	// usual is a value that goes without saying.
	usual string
	// usualIsSafe means that a receiver which takes another value takes the usual one too.
	usualIsSafe bool
	// isSupplied marks what comes from the user's envelope, keys or assertion, and not from a setting.
	isSupplied bool
	// isAddress marks URLs, which are compared whole and shown without what may be a credential.
	isAddress bool
}

func (f *fact) usually(value string) *fact {
	f.usual = value
	return f
}

func (f *fact) safely(value string) {
	f.usual, f.usualIsSafe = value, true
}

func (f *fact) supplied() *fact {
	f.isSupplied = true
	return f
}

func (f *fact) isUsual() bool { return f.usual != "" && list(f.items) == f.usual }

func (s *Sample) add(w weight, topic string, items ...string) *fact {
	f := &fact{weight: w, topic: topic, items: slices.DeleteFunc(slices.Clone(items), func(item string) bool { return item == "" })}
	s.facts = append(s.facts, f)
	return f
}

func (s *Sample) addAddress(w weight, topic string, items ...string) *fact {
	f := s.add(w, topic, items...)
	f.isAddress = true
	return f
}

var (
	userinfo = regexp.MustCompile(`(?s)^("?[\w+.-]+://|"?).*@`)
	// parameters are hidden whatever their names, since no list has every name of a secret.
	parameters = regexp.MustCompile(`(?s)(\?|[;#&][^=]*=).*?("?)$`)
)

func withoutCredentials(address string) string {
	if at := parameters.FindStringIndex(address); at != nil && strings.Contains(address[at[0]:], "@") {
		return "***" // Either may hold the other's separator, so no part is known to be public.
	}
	return userinfo.ReplaceAllString(parameters.ReplaceAllString(address, "$1***$2"), "$1***@")
}

func (f *fact) shownItems() []string {
	if !f.isAddress {
		return f.items
	}
	var items []string
	for _, item := range f.items {
		items = append(items, withoutCredentials(item))
	}
	return items
}

// A Difference is a topic on which two messages disagree.
type Difference struct {
	Topic string `json:"topic"`
	Good  string `json:"good"`
	Mine  string `json:"mine"`
}

// A Comparison lists differences. All of its text is fit to print.
type Comparison struct {
	// Differences could matter to a server. The likeliest cause of a refusal is first.
	Differences []Difference `json:"differences"`
	// Harmless are the others.
	Harmless []Difference `json:"harmless"`
	Notes    []string     `json:"notes"`
}

// Compare tells how mine differs from a message that works.
func Compare(good, mine *Sample) Comparison {
	c := compare(good.facts, mine.facts)
	c.Notes = []string{Unverified}
	for _, note := range good.notes {
		c.Notes = append(c.Notes, "On the message that works: "+note)
	}
	for _, note := range mine.notes {
		c.Notes = append(c.Notes, "On the other message: "+note)
	}
	if (good.header == nil) != (mine.header == nil) {
		c.Notes = append(c.Notes, "Only one message has its HTTP headers, so those were not compared.")
	}
	return c
}

func compare(good, mine []*fact) Comparison {
	c := Comparison{Differences: []Difference{}, Harmless: []Difference{}}
	byTopic := map[string]*fact{}
	for _, f := range mine {
		byTopic[f.topic] = f
	}
	for _, g := range slices.SortedStableFunc(slices.Values(good), func(a, b *fact) int { return cmp.Compare(a.weight, b.weight) }) {
		m := byTopic[g.topic]
		if m == nil || agree(g, m) {
			continue
		}
		d := Difference{show(g.topic), listAgainst(g.shownItems(), m.shownItems()), listAgainst(m.shownItems(), g.shownItems())}
		if d.Good == d.Mine {
			d.Mine += " (differs in what is not shown)"
		}
		if g.weight == harmless || m.usualIsSafe && m.isUsual() {
			c.Harmless = append(c.Harmless, d)
		} else {
			c.Differences = append(c.Differences, d)
		}
	}
	return c
}

func agree(a, b *fact) bool {
	if a.isOrder {
		return slices.Equal(shared(a.items, b.items), shared(b.items, a.items))
	}
	return slices.Equal(a.items, b.items)
}

// shared returns the items that the other list has as often.
func shared(items, other []string) []string {
	own, others := count(items), count(other)
	return slices.DeleteFunc(slices.Clone(items), func(item string) bool { return own[item] != others[item] })
}

func count(items []string) map[string]int {
	counts := map[string]int{}
	for _, item := range items {
		counts[item]++
	}
	return counts
}

// tally sorts items, and gives each once, with its number if that is not one.
func tally(items []string) (all []string) {
	counts := count(items)
	for _, item := range sortedKeys(counts) {
		if counts[item] > 1 {
			item = fmt.Sprintf("%s (%d times)", item, counts[item])
		}
		all = append(all, item)
	}
	return all
}

func distinct(items []string) []string { return sortedKeys(count(items)) }

func sortedKeys(counts map[string]int) []string { return slices.Sorted(maps.Keys(counts)) }

// listAgainst keeps the items that differ in sight, where a list is too long to show.
func listAgainst(items, other []string) string {
	if len(items) <= maxShownItems {
		return list(items)
	}
	others := count(other)
	own := slices.DeleteFunc(slices.Clone(items), func(item string) bool { return others[item] > 0 })
	return list(append(own, fmt.Sprintf("%d that both have", len(items)-len(own))))
}

func list(items []string) string {
	var shown []string
	for _, item := range items[:min(len(items), maxShownItems)] {
		shown = append(shown, show(item))
	}
	if more := len(items) - len(shown); more > 0 {
		shown = append(shown, fmt.Sprintf("and %d more", more))
	}
	return cmp.Or(strings.Join(shown, ", "), none)
}

// show bounds a message's text, and escapes what could steer a terminal or begin a line.
func show(text string) string {
	var out strings.Builder
	for _, r := range excerpt.Of(text, maxShownBytes) {
		if unicode.IsPrint(r) {
			out.WriteRune(r)
		} else {
			out.WriteString(strings.Trim(strconv.QuoteRuneToASCII(r), "'"))
		}
	}
	return out.String()
}

func either(condition bool, yes, no string) string {
	if condition {
		return yes
	}
	return no
}
