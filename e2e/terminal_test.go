package e2e

import (
	"os"
	"os/exec"
	"strings"
	"sync/atomic"
	"testing"

	"rmf/fixtures/dovecot"
)

// onTerminal runs a shell command line, in which "$RMF" is rmf, on a pseudo-terminal. Its output is the screen's.
func (h *home) onTerminal(line string) (screen *process, typeLine func(string)) {
	h.t.Helper()
	keepDiscoveryInside(h.t, append(strings.Fields(line), "and what is typed"))
	cmd := exec.Command(need(h.t, "script", "bsdutils"), "--quiet", "--return", "--command", line, "/dev/null")
	cmd.Env = append([]string{"RMF=" + h.binary, "RMF_DIR=" + h.dir, "TERM=xterm"}, h.env...)
	keyboard, err := cmd.StdinPipe()
	check(h.t, err)
	return start(h.t, cmd), func(text string) {
		_, err := keyboard.Write([]byte(text + "\n"))
		check(h.t, err)
	}
}

func TestProgressBarOnATerminalOnly(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	fill(t, w.remote, "Earlier", mail("one"))
	fill(t, w.remote, "Later", mail("two"))
	var downloads atomic.Int32
	release := make(chan struct{})
	w.link.RewriteCommands(func(line string) string {
		if strings.Contains(line, "BODY.PEEK[]") && downloads.Add(1) == 2 {
			select {
			case <-release:
			case <-t.Context().Done():
			}
		}
		return line
	})
	p, _ := w.onTerminal(`"$RMF" sync`)
	p.await(`Downloading.*1/2`)
	close(release)
	if code := p.wait(); code != 0 {
		t.Errorf("exit %d", code)
	}
	contains(t, p.output(), "2 messages downloaded")

	fill(t, w.remote, "INBOX", mail("three"))
	if r := w.typing("", "sync"); r.stderr != "" {
		t.Errorf("without a terminal: %q", r.stderr)
	}
}

func TestPasswordPrompt(t *testing.T) {
	t.Parallel()
	w := newServer(t, dovecot.Options{})
	p, typeLine := w.onTerminal(`tty; "$RMF" add work --server ` + w.url())
	p.await("Password for " + w.user)
	eventually(t, "the echo to be off", func() bool {
		return strings.Contains(shell(t, "", nil, "stty", "-a", "-F", p.await(`/dev/pts/\d+`)), " -echo ")
	})
	typeLine(dovecot.Password)
	p.await("Added work")
	w.nowhere(dovecot.Password, p.output())
}

func TestClosingTheTerminalStopsTheDaemon(t *testing.T) {
	t.Parallel()
	h := newHome(t)
	p, _ := h.onTerminal(`exec "$RMF" serve`)
	p.await("Serving IMAP")
	p.signal(os.Kill)
	eventually(t, "the daemon to stop", func() bool { return h.run("", "web", "--print").code != 0 })
}
