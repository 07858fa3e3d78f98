package e2e

import (
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"
)

// isolatedBinary is set for a test that runs inside its namespaces, and names the rmf that was built outside.
const isolatedBinary = "RMF_E2E_ISOLATED"

// isolated runs the body of a top-level test where loopback is the only network, by running the test binary again
// in new network and PID namespaces. When that run ends, the kernel ends every process that it started.
func isolated(t *testing.T, body func()) {
	t.Helper()
	if binary := os.Getenv(isolatedBinary); binary != "" {
		build = func() (string, error) { return binary, nil }
		shell(t, "", nil, "ip", "link", "set", "lo", "up")
		body()
		return
	}
	need(t, "ip", "iproute2")
	unshare := func(args ...string) *exec.Cmd {
		flags := []string{"--net", "--pid", "--mount-proc", "--kill-child"}
		if os.Geteuid() != 0 {
			flags = append(flags, "--map-current-user", "--keep-caps")
		}
		return exec.Command(need(t, "unshare", "util-linux"), append(flags, args...)...)
	}
	if out, err := unshare("true").CombinedOutput(); err != nil {
		giveUp := t.Skipf
		if os.Getenv("CI") == "true" {
			giveUp = t.Fatalf
		}
		giveUp("cannot make namespaces; allow unprivileged ones, or run as root: %v\n%s", err, out)
	}
	binary, err := build()
	check(t, err)
	self, err := os.Executable()
	check(t, err)
	cmd := unshare(self, "-test.v", "-test.timeout=15m", "-test.run=^"+regexp.QuoteMeta(t.Name())+"$")
	cmd.Env = append(os.Environ(), isolatedBinary+"="+binary)
	out, err := cmd.CombinedOutput()
	if err == nil && strings.Contains(string(out), "--- SKIP: "+t.Name()) {
		t.Skipf("%s", out)
	}
	if err != nil || !strings.Contains(string(out), "--- PASS: "+t.Name()) {
		t.Fatalf("in its namespaces: %v\n%s", err, out)
	}
}
