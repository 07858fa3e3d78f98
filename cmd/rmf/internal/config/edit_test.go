package config

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"rmf/internal/upstream"
)

func content(t *testing.T, path string) string {
	t.Helper()
	raw, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(raw)
}

func TestEditsKeepTheRest(t *testing.T) {
	const a = "[accounts.a] # mine\nserver = 'imaps://u@h'\n"
	for _, c := range []struct{ before, key, value, after string }{
		{"", "sync.mode", "ask", "[sync]\nmode = \"ask\"\n"},
		{"# top\n[sync]\n  mode='auto'  # why\n", "sync.mode", "ask", "# top\n[sync]\n  mode=\"ask\"  # why\n"},
		{"[sync] # s\n\n# c\n[cache]", "sync.mode", "ask", "[sync] # s\nmode = \"ask\"\n\n# c\n[cache]\n"},
		{"sync.when = 'manual'\n[cache]\n", "sync.mode", "ask", "sync.when = 'manual'\nsync.mode = \"ask\"\n[cache]\n"},
		{"sync = {when = 'manual'} # c\n", "sync.mode", "ask", "sync = {mode = \"ask\", when = \"manual\"} # c\n"},
		{"[folders]\nexclude = [\n 'a', # b\n]\n", "folders.trash", "B", "[folders]\nexclude = [\n 'a', # b\n]\ntrash = \"B\"\n"},
		{a, "listen", "[::1]:1", "listen = \"[::1]:1\"\n" + a},
		{a, "accounts.a.sync.mode", "ask", a + "\n[accounts.a.sync]\nmode = \"ask\"\n"},
		{a + "[accounts.a.cache]\n", "accounts.a.ca_file", "x", a + "ca_file = \"x\"\n[accounts.a.cache]\n"},
		{"# keep\n" + a + "[sync]\n[accounts.a.cache]\nmax_age = '1d' # go\n", "accounts.a", "", "# keep\n[sync]\n"},
		{"[accounts]\na.server = 'imaps://u@h'\nab = {server = 'imaps://u@h'}\n", "accounts.a", "", "[accounts]\nab = {server = 'imaps://u@h'}\n"},
		{"accounts = {a = {server = 'imaps://u@h'}}\n", "accounts.a", "", "accounts = {}\n"},
	} {
		path, key := save(t, t.TempDir(), c.before), strings.Split(c.key, ".")
		var err error
		if c.value == "" {
			err = Unset(path, key)
		} else {
			err = Set(path, key, c.value)
		}
		if got := content(t, path); err != nil || got != c.after {
			t.Errorf("%s in %q: got %q, %v; want %q", c.key, c.before, got, err, c.after)
		}
	}
}

func TestBadEditChangesNothing(t *testing.T) {
	path := save(t, t.TempDir(), sample)
	if Set(path, []string{"sync", "mode"}, "sometimes") == nil || Set(path, []string{"nonsense"}, "x") == nil {
		t.Error("a bad setting was taken")
	}
	if content(t, path) != sample {
		t.Error("the file changed")
	}
}

func TestEditKeepsEncodingAndLink(t *testing.T) {
	utf16 := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	target := save(t, t.TempDir(), encoded(t, utf16, "# Büro\r\n[sync]\r\n"))
	link := filepath.Join(t.TempDir(), "link.toml")
	if err := os.Symlink(target, link); err != nil {
		t.Fatal(err)
	}
	if err := Set(link, []string{"sync", "mode"}, "ask"); err != nil {
		t.Fatal(err)
	}
	if got := content(t, target); got != encoded(t, utf16, "# Büro\r\n[sync]\r\nmode = \"ask\"\r\n") {
		t.Errorf("got %q", got)
	}
}

func TestAddedAccountsReadBack(t *testing.T) {
	path := save(t, t.TempDir(), sample)
	server := upstream.Endpoint{User: `o"dd\ :%@x`, Host: "::1", Port: 993}
	for name, login := range map[string]Login{
		"me@example.org": {Server: server, PasswordCommand: "printf '%s\\n' \"$X\"\n[sync]\x7f", CAFile: "/ca.pem"},
		"büro":           {Server: server, OAuth: &OAuth{Provider: "microsoft", ClientID: "id", Tenant: "t"}},
	} {
		if err := AddAccount(path, name, login); err != nil {
			t.Fatal(err)
		}
		if got, err := load(t, path).Account(name); err != nil || !reflect.DeepEqual(got.Login, login) {
			t.Errorf("%s: got %+v, %v", name, got.Login, err)
		}
	}
	if !strings.HasPrefix(content(t, path), sample) {
		t.Error("the earlier text changed")
	}
}
