package proxy_test

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"rmf/internal/mime/mimetest"
)

// imapTest runs Dovecot's ImapTest against an offline proxy. Debian does not package it, so CI may lack it too.
func imapTest(t *testing.T, args ...string) string {
	program, err := exec.LookPath("imaptest")
	if err != nil {
		t.Skip("Dovecot's imaptest is not on PATH")
	}
	host, port, err := net.SplitHostPort(start(t, 0).addr)
	check(t, err)
	cmd := exec.CommandContext(t.Context(), program, append(args, "host="+host, "port="+port, "user=ann", "pass="+password)...)
	cmd.Dir = t.TempDir()
	out, err := cmd.CombinedOutput()
	t.Logf("%s", out)
	check(t, err)
	return string(out)
}

func TestImapTestScripts(t *testing.T) {
	scripts := os.Getenv("IMAPTEST_SCRIPTS")
	if scripts == "" {
		t.Skip("IMAPTEST_SCRIPTS does not name the src/tests folder of Dovecot's imaptest")
	}
	out := imapTest(t, "test="+scripts, "mbox="+filepath.Join(scripts, "default.mbox"))
	if !regexp.MustCompile(`base protocol: 0/[1-9].*\nextensions: 0/[1-9]`).MatchString(out) {
		t.Error("some commands failed")
	}
}

func TestImapTestStress(t *testing.T) {
	var untidy, plain []string
	for i, sample := range mimetest.Untidy() {
		if !strings.Contains(strings.ToLower(sample.Raw), "message-id") {
			untidy = append(untidy, sample.Raw)
		}
		plain = append(plain, fmt.Sprintf("Date: %d Feb 2020 10:00 +0100\r\n%s", i%28+1, mail(i*i)))
	}
	t.Run("untidy mail", func(t *testing.T) { stress(t, untidy) })
	// ImapTest expects a search to find any raw text of a body, so it can judge searches only on plain mail.
	t.Run("searches", func(t *testing.T) { stress(t, plain, "search=30", "uidfetch=30", "noop=20", "check=10") })
	t.Run("qresync", func(t *testing.T) { stress(t, plain, "qresync", "uidfetch=30", "sort=10", "thread=10") })
}

func stress(t *testing.T, bodies []string, args ...string) {
	var mbox []byte
	for i, body := range bodies { // ImapTest needs a sound and unique Message-ID
		mbox = fmt.Appendf(mbox, "From ann@example.org  Sat Mar  9 23:30:00 2024\nMessage-ID: <%d@example.org>\r\n%s\n", i, body)
	}
	file := filepath.Join(t.TempDir(), "mbox")
	check(t, os.WriteFile(file, mbox, 0o600))
	// ImapTest aborts, on Dovecot too, if its time runs out during a checkpoint.
	out := imapTest(t, append(args, "mbox="+file, "clients=5", "checkpoint=3", "secs=10", "copybox=Archive")...)
	if strings.Contains(out, "Error") || !strings.Contains(out, "Totals") {
		t.Error("the run had errors")
	}
}
