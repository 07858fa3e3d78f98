package thunderbird

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

// prefs is the text of a prefs.js. Lines that are not changed stay as they were, byte for byte.
type prefs struct {
	lines   []line
	newline string
}

type line struct {
	text string // with its ending
	// name and value are those of the preference that the line sets, if any. The value is as it is written.
	name, value string
}

var setting = regexp.MustCompile(`^\x{feff}?\s*user_pref\(\s*["']([^"']+)["']\s*,\s*("(?:[^"\\]|\\.)*"|'[^']*'|[\w+-]+)\s*\)\s*;`)

func parsePrefs(text string) *prefs {
	p := &prefs{newline: "\n"}
	if strings.Contains(text, "\r\n") {
		p.newline = "\r\n"
	}
	for text := range strings.Lines(text) {
		l := line{text: text}
		if match := setting.FindStringSubmatch(text); match != nil {
			l.name, l.value = match[1], match[2]
		}
		p.lines = append(p.lines, l)
	}
	return p
}

func (p *prefs) String() string {
	var b strings.Builder
	for i, l := range p.lines {
		b.WriteString(l.text)
		if i < len(p.lines)-1 && !strings.HasSuffix(l.text, "\n") {
			b.WriteString(p.newline)
		}
	}
	return b.String()
}

// index finds the line that counts for a preference, which is the last, or returns -1.
func (p *prefs) index(name string) int {
	for i, l := range slices.Backward(p.lines) {
		if l.name == name {
			return i
		}
	}
	return -1
}

// get returns a preference of any type as text, or "" if it is not set.
func (p *prefs) get(name string) string {
	i := p.index(name)
	if i < 0 {
		return ""
	}
	if text, err := strconv.Unquote(p.lines[i].value); err == nil {
		return text
	}
	return strings.Trim(p.lines[i].value, `"'`)
}

func (p *prefs) setText(name, value string)      { p.set(name, quote(value)) }
func (p *prefs) setInt(name string, value int)   { p.set(name, strconv.Itoa(value)) }
func (p *prefs) setBool(name string, value bool) { p.set(name, strconv.FormatBool(value)) }

func (p *prefs) set(name, value string) {
	l := line{text: "user_pref(" + quote(name) + ", " + value + ");" + p.newline, name: name, value: value}
	switch i := p.index(name); {
	case i < 0:
		p.lines = append(p.lines, l)
	case p.lines[i].value != value:
		p.lines[i] = l
	}
}

// remove takes out a preference, and all those under it.
func (p *prefs) remove(name string) {
	p.lines = slices.DeleteFunc(p.lines, func(l line) bool { return l.name == name || strings.HasPrefix(l.name, name+".") })
}

// list reads a preference that holds keys, separated by commas.
func (p *prefs) list(name string) []string {
	return strings.FieldsFunc(p.get(name), func(r rune) bool { return r == ',' || r == ' ' })
}

func (p *prefs) setList(name string, keys []string) {
	if len(keys) == 0 {
		p.remove(name)
	} else {
		p.setText(name, strings.Join(keys, ","))
	}
}

// unused returns a number, above floor, that no key of a kind such as "server" has, wherever it is named.
func (p *prefs) unused(kind string, floor int) int {
	for _, match := range regexp.MustCompile(`[.", ]`+kind+`(\d{1,9})[.",]`).FindAllStringSubmatch(p.String(), -1) {
		n, _ := strconv.Atoi(match[1]) // The pattern lets only a number through.
		floor = max(floor, n)
	}
	return floor + 1
}

// quote writes a string with the few escapes that Mozilla's parser knows. It knows none for NUL.
func quote(text string) string {
	var b strings.Builder
	for _, r := range strings.ReplaceAll(text, "\x00", "") {
		switch {
		case r == '"' || r == '\\':
			b.WriteString(`\` + string(r))
		case r == '\n':
			b.WriteString(`\n`)
		case r == '\r':
			b.WriteString(`\r`)
		case unicode.IsControl(r) || r == '\u2028' || r == '\u2029':
			fmt.Fprintf(&b, `\u%04x`, r)
		default:
			b.WriteRune(r)
		}
	}
	return `"` + b.String() + `"`
}
