package e2e

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
)

// patience bounds every wait. It is reached only when something is wrong.
const patience = 90 * time.Second

var binDir string

func TestMain(m *testing.M) {
	var err error
	if binDir, err = os.MkdirTemp("", "rmf-e2e"); err != nil {
		panic(err)
	}
	defer os.RemoveAll(binDir)
	m.Run()
}

// build compiles rmf once, with the race detector if the tests have it.
var build = sync.OnceValues(func() (string, error) {
	// Go's test cache notices a changed source only if the test itself has looked at the file.
	_ = filepath.WalkDir("..", func(path string, entry fs.DirEntry, _ error) error {
		if entry != nil && entry.Name() == ".git" {
			return filepath.SkipDir
		}
		_, _ = os.Stat(path)
		return nil
	})
	binary := filepath.Join(binDir, "rmf")
	args := []string{"build", "-o", binary}
	if info, ok := debug.ReadBuildInfo(); ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		args = append(args, "-race")
	}
	if out, err := exec.Command("go", append(args, "rmf/cmd/rmf")...).CombinedOutput(); err != nil {
		return "", fmt.Errorf("%w\n%s", err, out)
	}
	return binary, nil
})

// need returns the path of an outside program. A missing one skips the test, unless CI=true.
func need(t *testing.T, program, debianPackage string) string {
	t.Helper()
	path, err := exec.LookPath(program)
	if err != nil && os.Getenv("CI") == "true" {
		t.Fatalf("%s is missing; install %s", program, debianPackage)
	}
	if err != nil {
		t.Skipf("%s is missing; install %s", program, debianPackage)
	}
	return path
}

// home is one user's machine: a data folder, and an environment that reaches nothing of the real user's.
type home struct {
	t      *testing.T
	binary string
	dir    string // RMF_DIR
	env    []string
}

func newHome(t *testing.T) *home {
	t.Helper()
	binary, err := build()
	if err != nil {
		t.Fatal(err)
	}
	root := t.TempDir()
	h := &home{t: t, binary: binary, dir: filepath.Join(root, "rmf"), env: []string{
		"PATH=" + os.Getenv("PATH"), "HOME=" + root, "TMPDIR=" + root, "GORACE=atexit_sleep_ms=0",
		"DBUS_SESSION_BUS_ADDRESS=unix:path=" + filepath.Join(root, "no-bus"),
	}}
	h.prependConfig(freePorts)
	return h
}

const freePorts = "listen = '127.0.0.1:0'\nweb = '127.0.0.1:0'\n"

func (h *home) configFile() string { return filepath.Join(h.dir, "config.toml") }

// prependConfig adds top-level keys to the configuration, and appendConfig adds tables.
func (h *home) prependConfig(text string) {
	writeFile(h.t, h.configFile(), text+readIfAny(h.configFile()))
}
func (h *home) appendConfig(text string) {
	writeFile(h.t, h.configFile(), readIfAny(h.configFile())+"\n"+text+"\n")
}

// command prepares rmf with args, for a test that needs more than run gives.
func (h *home) command(ctx context.Context, args ...string) *exec.Cmd {
	keepDiscoveryInside(h.t, args)
	cmd := exec.CommandContext(ctx, h.binary, args...)
	cmd.Env = append([]string{"RMF_DIR=" + h.dir}, h.env...)
	cmd.Dir = filepath.Dir(h.binary)
	return cmd
}

type result struct {
	stdout, stderr string
	code           int
}

// run runs rmf to its end, whatever its exit code.
func (h *home) run(stdin string, args ...string) result {
	h.t.Helper()
	ctx, cancel := context.WithTimeout(h.t.Context(), patience)
	defer cancel()
	var stdout, stderr bytes.Buffer
	cmd := h.command(ctx, args...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = strings.NewReader(stdin), &stdout, &stderr
	err := cmd.Run()
	if cmd.ProcessState == nil || ctx.Err() != nil || crashed(stderr.String()) {
		h.t.Fatalf("rmf %q: %v\n%s%s", args, err, &stdout, &stderr)
	}
	return result{stdout.String(), stderr.String(), cmd.ProcessState.ExitCode()}
}

func crashed(stderr string) bool {
	return strings.Contains(stderr, "DATA RACE") || strings.Contains(stderr, "\ngoroutine ")
}

// ok runs a command that must succeed, and returns its standard output.
func (h *home) ok(args ...string) string {
	h.t.Helper()
	return h.typing("", args...).stdout
}

// typing is ok with text on standard input.
func (h *home) typing(stdin string, args ...string) result {
	h.t.Helper()
	r := h.run(stdin, args...)
	if r.code != 0 {
		h.t.Fatalf("rmf %q: exit %d\n%s%s", args, r.code, r.stdout, r.stderr)
	}
	return r
}

// fails runs a command that must exit with code, and say one line that holds want.
func (h *home) fails(code int, want string, args ...string) {
	h.t.Helper()
	r := h.run("", args...)
	if r.code != code || !strings.Contains(r.stderr, want) || strings.Count(r.stderr, "\n") != 1 {
		h.t.Fatalf("rmf %q: exit %d, want %d and one line with %q\n%s%s", args, r.code, code, want, r.stdout, r.stderr)
	}
}

// decode runs a command with --json.
func decode[T any](h *home, args ...string) (value T) {
	h.t.Helper()
	out := h.ok(append(args, "--json")...)
	if err := json.Unmarshal([]byte(out), &value); err != nil {
		h.t.Fatalf("rmf %q: %v\n%s", args, err, out)
	}
	return value
}

// eventually waits for a condition.
func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(25 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

func contains(t *testing.T, text string, wants ...string) {
	t.Helper()
	for _, want := range wants {
		if !strings.Contains(text, want) {
			t.Errorf("%q is missing from:\n%s", want, text)
		}
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func writeFile(t *testing.T, path, content string) {
	t.Helper()
	check(t, os.MkdirAll(filepath.Dir(path), 0o755))
	check(t, os.WriteFile(path, []byte(content), 0o600))
}

func readIfAny(path string) string {
	content, _ := os.ReadFile(path)
	return string(content)
}
