//go:build unix

package proxy_test

import (
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
)

// A limit on file sizes stands for the full disk. It holds for a whole process, so the test starts its own.
func TestFullDisk(t *testing.T) {
	if os.Getenv("RMF_TEST_FULL_DISK") == "" {
		child := exec.Command(os.Args[0], "-test.run=^TestFullDisk$")
		child.Env = append(os.Environ(), "RMF_TEST_FULL_DISK=1")
		if out, err := child.CombinedOutput(); err != nil {
			t.Fatalf("%v\n%s", err, out)
		}
		return
	}
	r := start(t, 1)
	c := r.open("INBOX")
	var roomy syscall.Rlimit
	check(t, syscall.Getrlimit(syscall.RLIMIT_FSIZE, &roomy))
	check(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: 1, Max: roomy.Max}))
	writes := []string{`STORE 1 +FLAGS \Flagged`, "COPY 1 Archive", "CREATE new", "APPEND Archive " + literal(mail(2)),
		"APPEND Archive " + literal(strings.Repeat(mail(3), 20000)), "MOVE 1 Archive"}
	for _, command := range writes {
		c.do(command, "NO [OVERQUOTA] The local disk is full")
	}
	c.do("FETCH 1 (FLAGS BODY[])", "1 FETCH (FLAGS () BODY[] «"+mail(1)+"»)", "OK")
	r.logged("")

	check(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &roomy))
	for _, command := range writes {
		c.Must(t, "%s", command)
	}
	r.logged("flags copy create append append move")
}
