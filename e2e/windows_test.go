package e2e

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"rmf/fixtures/dovecot"
	"rmf/fixtures/imaptalk"
)

// underWine has the home run the rmf.exe in a zip, with its default folders. It returns the user's folder.
func (h *home) underWine(zip string) (userDir string) {
	t := h.t
	root := filepath.Dir(h.dir)
	prefix := filepath.Join(root, "wine")
	h.env = append(h.env, "WINEPREFIX="+prefix, "WINEDEBUG=-all", "WINEDLLOVERRIDES=mscoree,mshtml,winemenubuilder.exe=", "USER=me", "LANG=C.UTF-8")
	check(t, os.Mkdir(prefix, 0o700))
	// These leave processes behind, which must not inherit a pipe that the test reads to its end.
	for _, args := range [][]string{{"wineserver", "--persistent"}, {"wine", "wineboot", "--init"}} {
		cmd := exec.Command(args[0], args[1:]...)
		cmd.Env = h.env
		check(t, cmd.Run())
	}
	t.Cleanup(func() {
		for _, step := range []string{"--kill", "--wait"} { // These reach only this prefix's server.
			cmd := exec.Command("wineserver", step)
			cmd.Env = h.env
			_ = cmd.Run()
		}
	})
	shell(t, "", nil, "x86_64-w64-mingw32-gcc", "-shared", "testdata/wine/bcryptprimitives.c", "-ladvapi32",
		"-o", filepath.Join(prefix, "drive_c/windows/system32/bcryptprimitives.dll"))
	programs := filepath.Join(prefix, "drive_c/My Programs")
	shell(t, "", nil, "unzip", "-qj", zip, "*.exe", "-d", programs)
	h.binary, h.dir = filepath.Join(prefix, "drive_c/rmf"), ""
	// Wine leaves its standard error to a daemon in the background, so that must not be a pipe either.
	writeFile(t, h.binary, `#!/bin/sh
errors=$(mktemp)
wine 'C:\My Programs\rmf.exe' "$@" 2>"$errors"
code=$?
cat "$errors" >&2
exit $code
`)
	check(t, os.Chmod(h.binary, 0o700))
	return filepath.Join(prefix, "drive_c/users/me")
}

func TestWindowsUnderWine(t *testing.T) {
	zip := os.Getenv("RMF_WINDOWS_ZIP")
	if zip == "" {
		t.Skip("`make test-windows` runs this")
	}
	isolated(t, func() {
		w := newServer(t, dovecot.Options{})
		user := w.underWine(zip)
		contains(t, w.ok("demo", "--once"), "Nothing was overridden or dropped silently")

		large := mail("large")
		large.Body = append(large.Body, strings.Repeat("A line of a message that gets a pack of its own.\r\n", 8000)...)
		fill(t, w.remote, "INBOX", mail("file"), mail("flag"), large)
		contains(t, w.typing(dovecot.Password+"\r\n", "add", account, "--server", w.url()).stderr, "in the keyring")
		contains(t, readIfAny(filepath.Join(user, "AppData/Local/rmf/config.toml")), "[accounts.work]")
		writeFile(t, filepath.Join(user, "my password.txt"), dovecot.Password+"\r\n")
		w.ok("add", "second", "--server", w.url(), "--password-command", `type "%USERPROFILE%\my password.txt"`)
		w.ok("sync")

		contains(t, w.ok("service", "install"), "serves IMAP on 127.0.0.1:1143")
		contains(t, shell(t, "", w.env, "wine", "reg", "query", `HKCU\Software\Microsoft\Windows\CurrentVersion\Run`),
			`"C:\My Programs\rmf.exe" serve --background`)
		w.fails(1, "already running", "serve")
		workOfflineOnWindows(w)

		profile := filepath.Join(user, "AppData/Roaming/Thunderbird/Profiles/a.default")
		writeFile(t, filepath.Join(profile, "prefs.js"), "// Mozilla User Preferences\r\n")
		writeFile(t, filepath.Join(profile, "../../profiles.ini"), "[Profile0]\r\nIsRelative=1\r\nPath=Profiles/a.default\r\n")
		w.ok("connect", "thunderbird", account)
		contains(t, readIfAny(filepath.Join(profile, "prefs.js")), "port\", 1143);\r\n")
		contains(t, w.ok("service", "remove"), "Stopped")
		contains(t, w.ok("service", "status"), "not installed", "not running")
		w.ok("check")
	})
}

func workOfflineOnWindows(w *world) {
	t := w.t
	c := imaptalk.Open(t, "127.0.0.1:1143", account, dovecot.Password)
	w.link.Cut()
	fill(t, c, "Done", mail("draft"))
	uid := open(t, c, "INBOX")
	c.Must(t, "UID MOVE %d Done", uid["file"])
	c.Must(t, `UID STORE %d +FLAGS (\Flagged)`, uid["flag"])
	fill(t, w.remote, "INBOX", mail("new"))

	w.ok("service", "remove")
	w.ok("serve", "--background")
	w.link.Restore()
	w.ok("sync", account)
	holds(t, w.remote, "Done: draft; file", `INBOX: flag \Flagged; large; new`)
	w.agree(imaptalk.Open(t, "127.0.0.1:1143", account, dovecot.Password))
}
