package config

import (
	"errors"
	"fmt"
	"reflect"
	"strings"
	"unicode"

	"github.com/pelletier/go-toml/v2"
)

// document is the file as written. A nil or empty setting of an account falls back to the top-level one.
type document struct {
	Listen    string `toml:"listen"`
	ListenTLS string `toml:"listen_tls"`
	Web       string `toml:"web"`
	TLSCert   string `toml:"tls_cert"`
	TLSKey    string `toml:"tls_key"`

	SMTPListen    string `toml:"smtp_listen"`
	ReplicaListen string `toml:"replica_listen"`

	MaxUploadSize  *size  `toml:"max_upload_size"`
	MaxConnections uint16 `toml:"max_connections"`

	shared
	Accounts map[string]accountTable `toml:"accounts"`
}

// shared holds the tables that may stand at the top and under an account.
type shared struct {
	Sync      syncTable         `toml:"sync"`
	Send      sendTable         `toml:"send"`
	Cache     cacheTable        `toml:"cache"`
	Folders   foldersTable      `toml:"folders"`
	Conflicts map[string]string `toml:"conflicts"`
	Replica   replicaTable      `toml:"replica"`
}

type accountTable struct {
	LoginText
	shared
}

type syncTable struct {
	Mode     string `toml:"mode"`
	When     string `toml:"when"`
	Interval *span  `toml:"interval"`

	MaxDownload       *size     `toml:"max_download"`
	DisableExtensions *[]string `toml:"disable_extensions"`
}

type sendTable struct {
	Delay *span `toml:"delay"`
}

type replicaTable struct {
	Primary  *string   `toml:"primary"`
	Peers    *[]string `toml:"peers"`
	Interval *span     `toml:"interval"`
}

type cacheTable struct {
	MaxAge         *span `toml:"max_age"`
	MaxMessageSize *size `toml:"max_message_size"`
	MaxTotalSize   *size `toml:"max_total_size"`
	KeepDeleted    *span `toml:"keep_deleted"`
}

type foldersTable struct {
	Exclude *[]string `toml:"exclude"`
	Trash   string    `toml:"trash"`
	Junk    string    `toml:"junk"`
	Drafts  string    `toml:"drafts"`
	Sent    string    `toml:"sent"`
}

func decode(text string) (document, error) {
	var doc document
	err := toml.NewDecoder(strings.NewReader(text)).DisallowUnknownFields().Decode(&doc)
	var unknown *toml.StrictMissingError
	var syntax *toml.DecodeError
	switch {
	case errors.As(err, &unknown):
		line, _ := unknown.Errors[0].Position()
		return doc, fmt.Errorf("line %d: %s", line, explainUnknown(unknown.Errors[0].Key()))
	case errors.As(err, &syntax):
		line, _ := syntax.Position()
		return doc, fmt.Errorf("line %d: %s", line, explainSyntax(syntax, strings.Split(text+"\n", "\n")[line-1]))
	}
	return doc, err
}

// explainUnknown names the first part of key that the schema lacks, and what may stand in its place.
func explainUnknown(key []string) string {
	table := reflect.TypeFor[document]()
	for i, part := range key {
		next, known := child(table, part)
		switch {
		case next != nil:
			table = next
		case strings.Contains(part, "password") && !strings.Contains(part, "command"):
			return fmt.Sprintf("unknown key %q; passwords are never kept in this file, so use password_command or `rmf login`", dotted(key[:i+1]))
		case len(known) > 0:
			return fmt.Sprintf("unknown key %q; the keys here are %s", dotted(key[:i+1]), strings.Join(known, ", "))
		}
	}
	return fmt.Sprintf("unknown key %q; correct or remove it", dotted(key))
}

// child returns the type of the value under name, or else the names that table has.
func child(table reflect.Type, name string) (reflect.Type, []string) {
	if table.Kind() == reflect.Pointer {
		table = table.Elem()
	}
	if table.Kind() == reflect.Map {
		return table.Elem(), nil
	}
	if table.Kind() != reflect.Struct {
		return nil, nil
	}
	var known []string
	for _, field := range reflect.VisibleFields(table) {
		tag, _, _ := strings.Cut(field.Tag.Get("toml"), ",")
		if tag == "" {
			continue
		}
		if strings.EqualFold(tag, name) {
			return field.Type, nil
		}
		known = append(known, tag)
	}
	return nil, known
}

// explainSyntax words the parser's complaint for a person. It never quotes the line, which may hold a secret.
func explainSyntax(err *toml.DecodeError, line string) string {
	message := strings.TrimPrefix(err.Error(), "toml: ")
	invisible := func(r rune) bool { return r > unicode.MaxASCII && (unicode.IsSpace(r) || unicode.Is(unicode.Cf, r)) }
	_, value, isSetting := strings.Cut(line, "=")
	switch {
	case strings.Contains(message, "write it like"): // one of our own, about a value
		return message
	case strings.ContainsAny(line, "“”‘’„"):
		return `it has curly quotes; type straight ones (")`
	case strings.ContainsFunc(line, invisible):
		return "it has a no-break space or another invisible character; type the line again"
	case strings.Contains(message, "cannot decode") || strings.Contains(message, "cannot store"):
		return fmt.Sprintf(`%s has the wrong kind of value; write text as "text", a number as 12, a list as ["a", "b"] and a table as [name]`, dotted(err.Key()))
	case strings.Contains(message, "escape"):
		return message + "; put text that has backslashes in 'single quotes'"
	case isSetting && !strings.ContainsAny(value, `"'`):
		return message + `; put text in "quotes"`
	}
	return message
}
