package e2e

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"rmf/fixtures/dovecot"
)

func shell(t *testing.T, dir string, env []string, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), args[0], args[1:]...)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), env...)
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%q: %v\n%s", args, err, out)
	}
	return string(out)
}

// syncsWith runs the main job with another binary, in the default folders of a clean home.
func syncsWith(t *testing.T, binary string) {
	t.Helper()
	w := newServer(t, dovecot.Options{})
	fill(t, w.remote, "INBOX", mail("one"))
	root := filepath.Dir(w.dir)
	w.binary, w.dir = binary, ""
	w.add(account)
	w.ok("sync")
	if s := w.status(); s.Cached != 1 {
		t.Errorf("got %+v", s)
	}
	contains(t, readIfAny(filepath.Join(root, ".config/rmf/config.toml")), "[accounts.work]")
}

func TestPackagesInstallAndSync(t *testing.T) {
	t.Parallel()
	dpkg := need(t, "dpkg-deb", "dpkg")
	for _, tool := range []string{"../bin/nfpm", "../bin/go-md2man"} {
		need(t, tool, "it with `make dist`")
	}
	out := t.TempDir()
	shell(t, "..", nil, "packaging/dist", out, "1.2.3")
	debs, _ := filepath.Glob(filepath.Join(out, "rmf_1.2.3_*.deb"))
	tarballs, _ := filepath.Glob(filepath.Join(out, "rmf-1.2.3-*.tar.gz"))
	if len(debs) != 1 || len(tarballs) != 1 {
		t.Fatalf("built %q and %q", debs, tarballs)
	}
	shell(t, out, nil, dpkg, "--extract", debs[0], "root")
	shell(t, out, nil, "tar", "-xzf", tarballs[0])
	for _, prefix := range []string{filepath.Join(out, "root/usr"), strings.TrimSuffix(tarballs[0], ".tar.gz")} {
		contains(t, shell(t, prefix, nil, "bin/rmf", "--version"), "rmf 1.2.3")
		contains(t, shell(t, prefix, nil, "gzip", "-dc", "share/man/man1/rmf.1.gz", "share/man/man5/rmf-config.5.gz", "share/man/man1/icecube.1.gz"),
			".TH", "rmf sync", "max_age", "icecube solve")
		contains(t, readIfAny(filepath.Join(prefix, "lib/systemd/user/rmf.service")), "rmf serve")
		contains(t, readIfAny(filepath.Join(prefix, "share/bash-completion/completions/rmf")), "complete")
		shell(t, prefix, nil, "test", "-x", "bin/icecube")
	}
	syncsWith(t, filepath.Join(out, "root/usr/bin/rmf"))
}

func TestGoInstallRunsAnywhere(t *testing.T) {
	t.Parallel()
	bin := t.TempDir()
	shell(t, "..", []string{"GOBIN=" + bin}, "go", "install", "./cmd/...")
	syncsWith(t, filepath.Join(bin, "rmf"))
}
