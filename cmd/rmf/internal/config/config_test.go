package config

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"rmf/actions"
)

const sample = `# Büro
listen = "127.0.0.1:2143"

[sync]
when = "interval"
interval = "10 minutes"

[cache]
max_age = "90 days"
max_total_size = "2 GiB"

[folders]
exclude = ["Spam", "Entwürfe/Alt"]

[accounts.home]
server = "imaps://me@example.org@mail.example.org"
ca_file = "~/ca.pem"

[accounts.work]
server = "imap://me@work.example:1143"
password_command = "pass show work"
ca_file = "work.pem"
sync.mode = "ask"
cache = { max_age = 0, max_message_size = "1.5MB" }
folders = { exclude = [], trash = "Bin" }
`

func save(t *testing.T, dir, content string) string {
	t.Helper()
	path := filepath.Join(dir, "config.toml")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func load(t *testing.T, path string) *Config {
	t.Helper()
	c, err := Load(path)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func encoded(t *testing.T, e encoding.Encoding, text string) string {
	t.Helper()
	raw, err := e.NewEncoder().String(text)
	if err != nil {
		t.Fatal(err)
	}
	return raw
}

func TestAccountsInheritAndOverride(t *testing.T) {
	t.Setenv("HOME", "/home/someone")
	dir := t.TempDir()
	c := load(t, save(t, dir, sample))
	if c.Listen != "127.0.0.1:2143" || c.Web != DefaultWeb || len(c.Accounts) != 2 {
		t.Fatalf("got %+v", c)
	}
	home, work := c.Accounts[0], c.Accounts[1]
	want := []Account{{
		Name: "home", Login: Login{Server: home.Server, CAFile: "/home/someone/ca.pem"},
		When: "interval", Interval: 10 * time.Minute, KeepDeleted: 30 * day, Cache: Cache{MaxAge: 90 * day, MaxTotalSize: 2 << 30},
		Exclude: []string{"Spam", "Entwürfe/Alt"}, Conflicts: actions.Preferences{},
	}, {
		Name: "work", Login: Login{Server: work.Server, PasswordCommand: "pass show work", CAFile: filepath.Join(dir, "work.pem")},
		Ask: true, When: "interval", Interval: 10 * time.Minute, KeepDeleted: 30 * day, Cache: Cache{MaxMessageSize: 1_500_000, MaxTotalSize: 2 << 30},
		Roles: Roles{Trash: "Bin"}, Conflicts: actions.Preferences{},
	}}
	if !reflect.DeepEqual(c.Accounts, want) || home.Server.User != "me@example.org" {
		t.Errorf("got  %+v\nwant %+v", c.Accounts, want)
	}
}

func TestSendingSettings(t *testing.T) {
	if c := load(t, save(t, t.TempDir(), sample)); c.Sends() || c.SMTPListen != DefaultSMTPListen {
		t.Errorf("without smtp: %+v", c)
	}
	c := load(t, save(t, t.TempDir(), "smtp_listen = 'off'\nsend.delay = '30 seconds'\n"+
		"[accounts.a]\nserver = 'imaps://u@h'\nsmtp = 'smtp://u@out'\n[accounts.b]\nserver = 'imaps://u@h'\nsend.delay = 0"))
	a, b := c.Accounts[0], c.Accounts[1]
	if !c.Sends() || c.SMTPListen != Off || a.SMTP.String() != "smtp://u@out:587" || a.SendDelay != 30*time.Second || b.SendDelay != 0 {
		t.Errorf("got %+v", c)
	}
}

func TestConflictsMergeByName(t *testing.T) {
	a, b := actions.Questions()[0], actions.Questions()[1]
	c := load(t, save(t, t.TempDir(), "[conflicts]\n"+a.Name+` = "`+a.Choices[1].Name+"\"\n"+b.Name+` = "`+b.Choices[1].Name+"\"\n"+
		"[accounts.x]\nserver = 'imaps://u@h'\nconflicts."+b.Name+` = "`+b.Choices[0].Name+`"`))
	want := actions.Preferences{a.Name: a.Choices[1].Name, b.Name: b.Choices[0].Name}
	if !reflect.DeepEqual(c.Accounts[0].Conflicts, want) {
		t.Errorf("got %v, want %v", c.Accounts[0].Conflicts, want)
	}
}

func TestFileAsPeopleSaveIt(t *testing.T) {
	dir := t.TempDir()
	want := load(t, save(t, dir, sample))
	crlf := strings.ReplaceAll(sample, "\n", "\r\n")
	for name, content := range map[string]string{
		"byte-order mark":     "\ufeff" + sample,
		"CRLF":                crlf,
		"CR":                  strings.ReplaceAll(sample, "\n", "\r"),
		"UTF-16":              encoded(t, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), crlf),
		"UTF-16, big-endian":  encoded(t, unicode.UTF16(unicode.BigEndian, unicode.UseBOM), sample),
		"UTF-16 with no mark": encoded(t, unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), sample),
		"UTF-32":              encoded(t, utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), sample),
		"spaces around lines": strings.ReplaceAll(sample, "\n", " \t\n  "),
		"spaces in values":    strings.NewReplacer(`= "`, `= " `, "\"\n", " \"\n").Replace(sample),
		"no-break space":      strings.Replace(sample, "10 minutes", "10\u00a0Minutes", 1),
		"no final line feed":  strings.TrimSpace(sample),
		"Ctrl-Z":              sample + "\x1a",
	} {
		if got := load(t, save(t, dir, content)); !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v", name, got)
		}
	}
}

func TestMistakesAreNamed(t *testing.T) {
	const account = "[accounts.a]\nserver = 'imaps://u@h'\n"
	for content, want := range map[string]string{
		account + "pasword_command = 'x'":                `line 3: unknown key "accounts.a.pasword_command"; the keys here are server, smtp, password_command`,
		account + "password = 'hunter2'":                 "passwords are never kept",
		"[account.a]\nserver = 'x'":                      `line 1: unknown key "account"`,
		"[cache]\nmax_size = '1 GB'":                     "max_age, max_message_size, max_total_size",
		"[cache]\nmax_age = 30":                          "not a length of time",
		"[cache]\nmax_total_size = '1,5 GB'":             "not a size",
		"[cache]\nmax_total_size = '-1'":                 "not a size",
		"[sync]\nmode = 'manual'":                        `"auto" or "ask"`,
		"[sync]\ninterval = '5ms'":                       "at least",
		"[sync]\nwhen = manual":                          `put text in "quotes"`,
		"[conflicts]\nnonsense = 'x'":                    "nonsense",
		"[folders]\nexclude = 'Spam'":                    "folders.exclude has the wrong kind of value",
		"[folders]\nexclude = ['inbox']":                 "cannot be left out",
		"listen = “127.0.0.1:1”":                         "line 1: it has curly quotes",
		"listen\u00a0= 'x:1'":                            "no-break space",
		"listen = '1143'":                                "HOST:PORT",
		"tls_cert = 'a'":                                 "go together",
		`tls_cert = "C:\Users"`:                          "single quotes",
		"\n# B\xfcro":                                    "line 2 is not UTF-8",
		"[accounts.a]":                                   "account a: server is missing",
		"[accounts.'../a']":                              "cannot name an account",
		account + "[accounts.A]":                         "server is missing",
		account + "[accounts.A]\nserver = 'imaps://u@h'": "differ only in case",
		account + "oauth.provider = 'google'":            "client_id",
		"[accounts.a]\nserver = 'imaps://u:hunter2@h'":   "holds a password",
	} {
		_, err := Load(save(t, t.TempDir(), content))
		if err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "config.toml") || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q: got %v, want %q", content, err, want)
		}
	}
}

func TestDataFolderIsPrivate(t *testing.T) {
	p := Paths{Data: t.TempDir()}
	if err := os.Chmod(p.Data, 0o755); err != nil {
		t.Fatal(err)
	}
	if err := p.MakeData(); err != nil {
		t.Fatal(err)
	}
	if info, _ := os.Stat(p.Data); info.Mode().Perm() != 0o700 {
		t.Errorf("the mode is %v", info.Mode())
	}
	if err := os.Chmod(p.Data, 0o777|os.ModeSticky); err != nil {
		t.Fatal(err)
	}
	if err := p.MakeData(); err == nil {
		t.Error("a shared folder was taken")
	}
}
