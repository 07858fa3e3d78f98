package thunderbird

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"rmf/cmd/rmf/internal/clients"
)

var work = Account{Settings: clients.Settings{
	Account: "work", Address: "me@example.org", IMAP: clients.ListenerAt("127.0.0.1:1143"), SMTP: clients.ListenerAt("127.0.0.1:1587"),
}}

// lived has an account at the provider, Local Folders, and what a removed account left behind.
const lived = `// Mozilla User Preferences

user_pref("mail.account.account1.identities", "id1");
user_pref("mail.account.account1.server", "server1");
user_pref("mail.account.account2.server", "server2");
user_pref("mail.account.lastKey", 4);
user_pref("mail.accountmanager.accounts", "account1,account2");
user_pref("mail.accountmanager.defaultaccount", "account1");
user_pref("mail.identity.id1.fullName", "Zoë \"Z\" \\ Name");
user_pref("mail.identity.id1.useremail", "Me@example.org");
user_pref("mail.server.server1.hostname", "imap.example.org");
user_pref("mail.server.server1.type", "imap");
user_pref("mail.server.server1.userName", "work");
user_pref("mail.server.server2.type", "none");
user_pref("mail.server.server10.directory", "/left/behind");
user_pref("mail.smtpserver.smtp1.hostname", "smtp.example.org");
user_pref("mail.smtpservers", "smtp1");
`

func write(t *testing.T, path, text string) {
	t.Helper()
	if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, []byte(text), 0o600)); err != nil {
		t.Fatal(err)
	}
}

func read(path string) string {
	text, _ := os.ReadFile(path)
	return string(text)
}

func TestConnectTwiceAndDisconnect(t *testing.T) {
	for _, before := range []string{lived, "\ufeff" + strings.ReplaceAll(lived, "\n", "\r\n")} {
		profile := t.TempDir()
		file := filepath.Join(profile, "prefs.js")
		write(t, file, before)
		done, err := Connect(profile, work)
		if err != nil || read(done.Backup) != before {
			t.Fatalf("got %+v, %v", done, err)
		}
		p := parsePrefs(read(file))
		for name, want := range map[string]string{
			accountList: "account1,account2,account5", defaultAccount: "account1", smtpList: "smtp1,smtp2", defaultSMTP: "",
			"mail.account.account5.server": "server11", "mail.server.server11.port": "1143", "mail.server.server1.hostname": "imap.example.org",
			"mail.identity.id2.fullName": `Zoë "Z" \ Name`, "mail.identity.id2.smtpServer": "smtp2", followNetwork: "false",
		} {
			if got := p.get(name); got != want {
				t.Errorf("%s is %q, want %q", name, got, want)
			}
		}
		if again, err := Connect(profile, work); again.Changed || err != nil {
			t.Errorf("the second time: %+v, %v", again, err)
		}
		moved := work
		moved.IMAP.Port = 1144
		if _, err := Connect(profile, moved); err != nil || read(file) != strings.Replace(p.String(), "1143", "1144", 1) {
			t.Errorf("after a change of port (%v):\n%s", err, read(file))
		}
		if _, err := Disconnect(profile, work.Settings); err != nil || read(file) != strings.Replace(before, `lastKey", 4`, `lastKey", 5`, 1) {
			t.Errorf("after removal (%v):\n%s", err, read(file))
		}
		if read(done.Backup) != before {
			t.Error("the first backup was replaced")
		}
	}
}

func TestAccountMadeByHandIsTakenOver(t *testing.T) {
	for _, made := range []struct{ host, user string }{{"127.0.0.1", "work"}, {"127.0.0.1", "Me@example.org"}, {"localhost", "work"}} {
		text := strings.NewReplacer("imap.example.org", made.host, `"work"`, quote(made.user)).Replace(lived)
		p := parsePrefs(text + `user_pref("mail.server.server1.port", 1143);`)
		p.connect(work)
		p = parsePrefs(p.String())
		if p.get(accountList) != "account1,account2" || p.get("mail.identity.id1.smtpServer") != "smtp2" || p.get("mail.server.server1.port") != "1143" {
			t.Error(made, p)
		}
		if host := p.get("mail.server.server1.hostname"); host != made.host {
			t.Errorf("%v: the host became %s, under which Thunderbird has no saved password", made, host)
		}
	}
}

func TestNamesStayText(t *testing.T) {
	a := work
	a.FullName = "A\");\r\nuser_pref(\"injected\", \"\\\t\u2028"
	p := parsePrefs("")
	p.connect(a)
	p = parsePrefs(p.String())
	if p.get("mail.identity.id1.fullName") != a.FullName || p.index("injected") >= 0 || strings.Contains(p.String(), `\t`) {
		t.Error(p)
	}
}

func TestRefusals(t *testing.T) {
	profile := t.TempDir()
	link := filepath.Join(profile, "lock")
	if err := os.Symlink(fmt.Sprint("127.0.1.1:+", os.Getpid()), link); err != nil {
		t.Fatal(err)
	}
	if _, err := Connect(profile, work); !errors.Is(err, ErrRunning) {
		t.Errorf("with a live link: %v", err)
	}
	write(t, filepath.Join(profile, ".parentlock"), "")
	if _, err := Connect(profile, work); err != nil {
		t.Errorf("with a link that outlived the lock: %v", err)
	}
	write(t, filepath.Join(profile, "user.js"), lived)
	if _, err := Connect(profile, work); err == nil || !strings.Contains(err.Error(), "user.js") {
		t.Errorf("with accounts in user.js: %v", err)
	}
	write(t, filepath.Join(profile, "other", "notes.txt"), "")
	for _, dir := range []string{"other", "missing"} {
		if _, err := At(filepath.Join(profile, dir)); err == nil {
			t.Errorf("%s passed for a profile", dir)
		}
	}
}

func TestFindTakesTheDefaultThatWasUsedLast(t *testing.T) {
	t.Setenv("APPDATA", "")
	t.Setenv("XDG_CONFIG_HOME", "")
	const list = "\ufeff[Profile1]\r\nPath=old\r\nDefault=1\r\n\r\n[Profile0]\r\nPath=Profiles/a #1;b\r\n\r\n[Install4F96D1932A9F858E]\r\nDefault=Profiles/a #1;b\r\n"
	home, used := t.TempDir(), time.Now()
	for _, c := range [][2]string{
		{"linux", ".thunderbird"}, {"linux", ".config/thunderbird"}, {"linux", "snap/thunderbird/common/.thunderbird"},
		{"linux", ".var/app/org.mozilla.Thunderbird/.thunderbird"}, {"linux", ".var/app/net.thunderbird.Thunderbird/.thunderbird"},
		{"darwin", "Library/Thunderbird"}, {"windows", "AppData/Roaming/Thunderbird"},
	} {
		root := filepath.Join(home, c[1])
		want := filepath.Join(root, "Profiles", "a #1;b")
		write(t, filepath.Join(root, "profiles.ini"), list)
		write(t, filepath.Join(root, "old", "prefs.js"), "")
		write(t, filepath.Join(want, "prefs.js"), "")
		used = used.Add(time.Hour)
		if err := os.Chtimes(filepath.Join(want, "prefs.js"), used, used); err != nil {
			t.Fatal(err)
		}
		if got, err := find(installations(c[0], home)); got.Dir != want || err != nil {
			t.Errorf("%s: got %+v, %v", c[1], got, err)
		}
	}
	if _, err := find([]installation{{root: t.TempDir()}}); !errors.Is(err, ErrNotFound) {
		t.Errorf("with nothing installed: %v", err)
	}
}
