package e2e

import (
	"encoding/base64"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"rmf/fixtures/dovecot"
)

// nowhere checks that no file of the data folder, and none of outputs, holds secret.
func (h *home) nowhere(secret string, outputs ...string) {
	h.t.Helper()
	places := files(h.t, h.dir)
	places["the output"] = strings.Join(outputs, "\n")
	for place, content := range places {
		if strings.Contains(content, secret) {
			h.t.Errorf("%s holds %q", place, secret)
		}
	}
}

func TestVerifierFollowsThePassword(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	// The server takes "second" too, as it would a new password.
	w.link.RewriteCommands(strings.NewReplacer(plain(w.user, "second"), plain(w.user, dovecot.Password), `"second"`, dovecot.Password).Replace)
	writeFile(t, w.passwordFile, "second\r\nnotes of a password manager\r\n")
	d := w.serve()
	w.ok("sync")
	d.stop()

	w.link.Cut()
	check(t, os.Remove(w.passwordFile))
	d = w.serve()
	if !d.admits(account, "second") || d.admits(account, dovecot.Password) {
		t.Error("the verifier did not follow a login to the server")
	}
	d.stop()

	writeFile(t, w.passwordFile, "third")
	d = w.serve()
	if !d.admits(account, "third") || d.admits(account, "second") {
		t.Error("the verifier did not follow the password command")
	}
}

func TestTypedPasswordWithNoKeyringStaysInMemory(t *testing.T) {
	t.Parallel()
	w := newServer(t, dovecot.Options{})
	fill(t, w.remote, "INBOX", mail("one"))
	contains(t, w.typing(dovecot.Password+"\n", "add", account, "--server", w.url()).stderr, "no keyring")
	w.fails(1, "no password", "sync")
	w.typing(dovecot.Password, "sync")
	contains(t, w.ok("doctor"), "no keyring", "password_command")

	fill(t, w.remote, "INBOX", mail("two"))
	d := w.serve()
	w.fails(1, "no password", "sync")
	d.client()
	eventually(t, "the client's password to be used", func() bool { return w.status().Cached == 2 })
	w.nowhere(dovecot.Password, d.output())
}

// withKeyring gives the home a session bus of its own, with GNOME Keyring on it, unlocked.
func (h *home) withKeyring() {
	t := h.t
	dbus, keyring := need(t, "dbus-daemon", "dbus-daemon"), need(t, "gnome-keyring-daemon", "gnome-keyring")
	send := need(t, "dbus-send", "dbus-bin")
	dir, err := os.MkdirTemp("/tmp", "bus") // short enough for a socket
	check(t, err)
	t.Cleanup(func() { os.RemoveAll(dir) })
	writeFile(t, filepath.Join(dir, "bus.conf"), fmt.Sprintf(`<busconfig><type>session</type><listen>unix:dir=%s</listen>
		<policy context="default"><allow send_destination="*"/><allow receive_sender="*"/><allow own="*"/></policy></busconfig>`, dir))
	bus := start(t, exec.Command(dbus, "--config-file", filepath.Join(dir, "bus.conf"), "--print-address"))
	h.env = append(h.env, "DBUS_SESSION_BUS_ADDRESS="+bus.await(`(unix:\S+)\n`), "XDG_RUNTIME_DIR="+dir)

	service := exec.Command(keyring, "--foreground", "--unlock", "--components=secrets")
	service.Env, service.Stdin = h.env, strings.NewReader("login password")
	start(t, service)
	eventually(t, "the keyring", func() bool {
		ask := exec.Command(send, "--print-reply", "--dest=org.freedesktop.secrets", "/org/freedesktop/secrets",
			"org.freedesktop.Secret.Service.ReadAlias", "string:login")
		ask.Env = h.env
		out, _ := ask.Output()
		return strings.Contains(string(out), "collection/login")
	})
}

func TestKeyringHoldsThePassword(t *testing.T) {
	t.Parallel()
	w := newServer(t, dovecot.Options{})
	w.withKeyring()
	contains(t, w.typing(dovecot.Password, "add", account, "--server", w.url()).stderr, "in the keyring")
	w.ok("sync")
	contains(t, w.ok("doctor"), "from the keyring")
	w.nowhere(dovecot.Password)

	saved := readIfAny(w.configFile())
	w.ok("remove", account)
	writeFile(t, w.configFile(), saved)
	w.fails(1, "the keyring has no entry", "sync")
	w.typing(dovecot.Password, "login", account)
	w.ok("sync")
}

func TestTraceLeavesOutSecretsAndMail(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	fill(t, w.remote, "INBOX", mail("confidential"))
	trace := w.typing("", "sync", "--trace", "--log-level", "debug").stderr
	contains(t, trace, "FETCH", "INBOX")
	w.nowhere(dovecot.Password, trace)
	w.nowhere(plain(w.user, dovecot.Password), trace)
	if strings.Contains(trace, "confidential") {
		t.Errorf("the trace has mail in it:\n%s", trace)
	}
}

// plain is a login as AUTHENTICATE PLAIN sends it.
func plain(user, password string) string {
	return base64.StdEncoding.EncodeToString([]byte("\x00" + user + "\x00" + password))
}
