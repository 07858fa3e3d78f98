package e2e

import (
	"path/filepath"
	"strings"
	"testing"
)

func TestMuttReadsAnExport(t *testing.T) {
	t.Parallel()
	need(t, "mutt", "mutt")
	need(t, "script", "bsdutils")
	isolated(t, func() {
		w := newWorld(t)
		w.appendConfig("[cache]\nmax_message_size = '5 KB'")
		quoting, large := mail("quoting", `\Seen`), mail("large")
		quoting.Body = append(quoting.Body, "\r\nFrom someone Tue Mar  3 09:00:00 2026\r\n"...)
		large.Body = append(large.Body, strings.Repeat("0123456789\r\n", 1000)...)
		fill(t, w.remote, "Work/Old", mail("unread"), mail("flagged", `\Seen`, `\Flagged`), mail("answered", `\Seen`, `\Answered`), quoting, large)
		w.ok("sync")
		w.fails(2, "either --maildir", "export")
		w.fails(1, "no folder", "export", "--mbox", t.TempDir(), "--folder", "Nowhere")
		muttrc := filepath.Join(t.TempDir(), "muttrc")
		writeFile(t, muttrc, unattendedMutt+"set folder = /\nset index_format = '<%s:%S>'\nset status_format = 'Msgs:%m.'\n")
		for flag, file := range map[string]string{"--maildir": "Work/Old", "--mbox": "Work/Old.mbox"} {
			dir := t.TempDir()
			exporting, _ := w.onTerminal(`"$RMF" export ` + flag + ` '` + dir + `'`)
			exporting.wait()
			contains(t, exporting.output(), "Exporting", "wrote 4 messages in 2 folders", "1 message in Work/Old not cached")
			w.fails(1, "--overwrite", "export", flag, dir)

			screen, typeLine := w.onTerminal("LANG=C.UTF-8 mutt -n -R -F '" + muttrc + "' -f '" + filepath.Join(dir, file) + "'")
			for _, want := range []string{`Msgs:4\.`, "<unread:[NO]>", "<flagged:!>", "<answered:r>", "<quoting:->"} {
				screen.await(want)
			}
			typeLine("x")
			screen.wait()
		}
	})
}
