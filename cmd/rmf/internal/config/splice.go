package config

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"
)

// statement is a table header or a key with its value, located in a text that ends with a line feed.
type statement struct {
	key        []string // from the top of the document
	tableDepth int      // how many parts of key the header above gives
	header     bool
	start, end int // whole lines, with a trailing comment
	valueStart int
	valueEnd   int
}

func scan(text string) ([]statement, error) {
	var p unstable.Parser
	p.Reset([]byte(text))
	var all []statement
	var table []string
	for p.NextExpression() {
		node := p.Expression()
		s := statement{header: node.Kind != unstable.KeyValue}
		if !s.header {
			s.key = slices.Clone(table)
		}
		keyEnd := 0
		for parts := node.Key(); parts.Next(); {
			s.key = append(s.key, string(parts.Node().Data))
			keyEnd = int(parts.Node().Raw.Offset + parts.Node().Raw.Length)
		}
		s.start = strings.LastIndexByte(text[:keyEnd], '\n') + 1
		s.valueEnd = keyEnd
		if s.header {
			table = s.key
		} else {
			s.valueStart = len(text) - len(strings.TrimLeft(text[keyEnd:], " \t="))
			s.valueEnd = int(node.Raw.Offset + node.Raw.Length)
		}
		s.tableDepth = len(table)
		s.end = s.valueEnd + strings.IndexByte(text[s.valueEnd:], '\n') + 1
		all = append(all, s)
	}
	return all, p.Error()
}

func hasPrefix(key, prefix []string) bool {
	return len(key) >= len(prefix) && slices.EqualFunc(key[:len(prefix)], prefix, strings.EqualFold)
}

func setKey(text string, key []string, value string) (string, error) {
	all, err := scan(text)
	if err != nil {
		return "", err
	}
	table := key[:len(key)-1]
	var sibling *statement
	for _, s := range all {
		if !s.header && hasPrefix(key, s.key) {
			return s.rewrite(text, key[len(s.key):], &value)
		}
		if hasPrefix(s.key, table) && s.tableDepth <= len(table) {
			sibling = &s
		}
	}
	switch {
	case sibling != nil:
		return text[:sibling.end] + dotted(key[sibling.tableDepth:]) + " = " + quote(value) + "\n" + text[sibling.end:], nil
	case len(table) == 0:
		return dotted(key) + " = " + quote(value) + "\n" + text, nil
	case text != "" && !strings.HasSuffix(text, "\n\n"):
		text += "\n"
	}
	return fmt.Sprintf("%s[%s]\n%s = %s\n", text, dotted(table), dotted(key[len(table):]), quote(value)), nil
}

func removeKey(text string, key []string) (string, error) {
	all, err := scan(text)
	for _, s := range slices.Backward(all) {
		switch {
		case err != nil:
		case hasPrefix(s.key, key):
			text = text[:s.start] + text[s.end:]
		case !s.header && hasPrefix(key, s.key):
			text, err = s.rewrite(text, key[len(s.key):], nil)
		}
	}
	return text, err
}

// rewrite replaces the statement's value, or sets or (for nil) removes the key inside its inline table.
func (s statement) rewrite(text string, inner []string, value *string) (string, error) {
	var root map[string]any
	if err := toml.Unmarshal([]byte("v = "+text[s.valueStart:s.valueEnd]), &root); err != nil {
		return "", err
	}
	table, name := root, "v"
	for _, part := range inner {
		next, ok := table[name].(map[string]any)
		if !ok && value == nil {
			return text, nil
		}
		if !ok {
			next = map[string]any{}
			table[name] = next
		}
		table, name = next, part
	}
	delete(table, name)
	if value != nil {
		table[name] = *value
	}
	return text[:s.valueStart] + inline(root["v"]) + text[s.valueEnd:], nil
}

// inline writes a decoded value on one line.
func inline(value any) string {
	var items []string
	switch v := value.(type) {
	case string:
		return quote(v)
	case []any:
		for _, item := range v {
			items = append(items, inline(item))
		}
		return "[" + strings.Join(items, ", ") + "]"
	case map[string]any:
		for _, name := range slices.Sorted(maps.Keys(v)) {
			items = append(items, dotted([]string{name})+" = "+inline(v[name]))
		}
		return "{" + strings.Join(items, ", ") + "}"
	}
	return fmt.Sprint(value)
}

var bareKey = regexp.MustCompile(`^[A-Za-z0-9_-]+$`)

func dotted(key []string) string {
	parts := slices.Clone(key)
	for i, part := range parts {
		if !bareKey.MatchString(part) {
			parts[i] = quote(part)
		}
	}
	return strings.Join(parts, ".")
}

// quote writes a TOML basic string, which lacks several of Go's escapes.
func quote(s string) string {
	var b strings.Builder
	for _, r := range s {
		switch {
		case r == '"' || r == '\\':
			b.WriteString(`\` + string(r))
		case r < ' ' || r == 0x7f || r == '\ufeff':
			fmt.Fprintf(&b, `\u%04X`, r)
		default:
			b.WriteRune(r)
		}
	}
	return `"` + b.String() + `"`
}
