package e2e

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"rmf/fixtures/dovecot"
)

func TestClientsReadMailWithThePrintedSettings(t *testing.T) {
	t.Parallel()
	for _, client := range []string{"mutt", "aerc", "alpine"} {
		need(t, client, client)
	}
	isolated(t, func() {
		w := newServer(t, dovecot.Options{})
		fill(t, w.remote, "INBOX", mail("unmistakable"))
		w.add("me+tag@example.org")
		w.serve()
		w.ok("sync")
		settings := func(client string, edit func(string) string) string {
			file := filepath.Join(t.TempDir(), client)
			writeFile(t, file, edit(w.ok("connect", client)))
			return file
		}
		const screen = "stty rows 24 cols 120; LANG=C.UTF-8 "

		mutt := w.converse(screen + "mutt -n -F " + settings("mutt", func(text string) string { return text + unattendedMutt }))
		mutt.answer("Password for me+tag@example.org", dovecot.Password)
		mutt.await("unmistakable")

		accounts := settings("aerc", func(text string) string {
			return regexp.MustCompile(`pass show .*`).ReplaceAllString(text, w.passwordCommand())
		})
		check(t, os.MkdirAll(filepath.Join(filepath.Dir(w.dir), ".config/aerc"), 0o700))
		check(t, os.Rename(accounts, filepath.Join(filepath.Dir(w.dir), ".config/aerc/accounts.conf")))
		w.converse(screen + "aerc").await("unmistakable")

		pinerc := settings("alpine", func(text string) string { return text + "last-version-used=99.99\nuser-domain=example.org\n" })
		alpine := w.converse(screen + "alpine -nowrite_password_cache -i -p " + pinerc)
		alpine.answer("ENTER PASSWORD", dovecot.Password)
		alpine.answer("Preserve password", "n")
		alpine.await("unmistakable")
	})
}

func TestMuttSendsWithThePrintedSettingsFromAnyDataFolder(t *testing.T) {
	t.Parallel()
	need(t, "mutt", "mutt")
	w := newDirectWorld(t)
	for _, name := range []string{`"$x"`, "my mail"} {
		moved := filepath.Join(filepath.Dir(w.dir), name)
		check(t, os.Rename(w.dir, moved))
		w.dir = moved
		muttrc := filepath.Join(t.TempDir(), "muttrc")
		writeFile(t, muttrc, w.ok("connect", "mutt")+unattendedMutt+"set copy = no\n")
		mutt := exec.Command("mutt", "-n", "-F", muttrc, "-s", name, "you@example.org")
		mutt.Env = append(w.withRMF(), "RMF_DIR=")
		if out, err := mutt.CombinedOutput(); err != nil {
			t.Fatalf("%v\n%s", err, out)
		}
		contains(t, w.ok("outbox"), name)
	}
}

func TestThePrintedSettingsNameTheServersOwnFolders(t *testing.T) {
	t.Parallel()
	w := newServer(t, dovecot.Options{})
	for _, folder := range []string{"Papierkorb", "Gesendet", "Drafts"} {
		fill(t, w.remote, folder)
	}
	w.add(account)
	w.appendConfig("[folders]\ndrafts = 'Unfinished'")
	w.ok("sync")
	contains(t, w.ok("connect", "mutt"), `trash = "+Papierkorb"`, `record = "+Gesendet"`, `postponed = "+Unfinished"`)
}

// No systemd runs here, so a script takes the place of systemctl. The unit is checked by systemd's own parser.
func TestServiceComesAndGoes(t *testing.T) {
	t.Parallel()
	analyze := need(t, "systemd-analyze", "systemd")
	h := newHome(t)
	root := filepath.Dir(h.dir)
	h.dir = filepath.Join(root, `50% of "my" $HOME`)
	h.prependConfig(freePorts)
	writeFile(t, filepath.Join(root, "bin/systemctl"), `#!/bin/sh
echo "$*" >>"$HOME/calls"
case $2 in
enable) touch "$HOME/enabled" ;;
disable) rm "$HOME/enabled" ;;
is-enabled) test -e "$HOME/enabled" ;;
start) "$RMF" serve --background ;;
esac
`)
	check(t, os.Chmod(filepath.Join(root, "bin/systemctl"), 0o700))
	h.env = append(h.env, "RMF="+h.binary, "PATH="+filepath.Join(root, "bin")+":"+os.Getenv("PATH"))
	defer h.run("", "service", "remove")

	contains(t, h.ok("service", "status"), "not installed", "not running")
	contains(t, h.ok("service", "install"), "starts at login", "serves IMAP")
	contains(t, h.ok("service", "install"), "running already")
	contains(t, h.ok("service", "status"), "is installed", "is running")
	unit := filepath.Join(root, ".config/systemd/user/rmf.service")
	verify := func(level string) string {
		return shell(t, root, []string{"SYSTEMD_LOG_LEVEL=" + level, "XDG_RUNTIME_DIR=" + root, "HOME=" + root}, analyze, "--user", "verify", unit)
	}
	if complaints := verify("warning"); strings.Contains(complaints, "rmf.service") {
		t.Error(complaints)
	}
	contains(t, verify("debug"), h.binary+" serve --dir", `50% of \"my\" \$\$HOME`)

	contains(t, h.ok("service", "remove"), "Stopped")
	contains(t, h.ok("service", "status"), "not installed", "not running")
	contains(t, readIfAny(filepath.Join(root, "calls")), "--user enable rmf.service", "--user start rmf.service", "--user disable --now rmf.service")
	if readIfAny(unit) != "" {
		t.Error("the unit is still there")
	}
	h.fails(1, "did not start: 0.0.0.0:0 is not a loopback address", "serve", "--background", "--listen", "0.0.0.0:0")
}
