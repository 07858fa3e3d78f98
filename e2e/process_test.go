package e2e

import (
	"context"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
)

// process is a program that runs beside the test, and ends with it.
type process struct {
	t    *testing.T
	cmd  *exec.Cmd
	done chan struct{}

	mu  sync.Mutex
	out strings.Builder
}

func start(t *testing.T, cmd *exec.Cmd) *process {
	t.Helper()
	p := &process{t: t, cmd: cmd, done: make(chan struct{})}
	cmd.Stdout, cmd.Stderr, cmd.WaitDelay = p, p, time.Second
	check(t, cmd.Start())
	go func() {
		_ = cmd.Wait()
		close(p.done)
	}()
	t.Cleanup(func() {
		p.signal(syscall.SIGTERM)
		if crashed(p.output()) {
			t.Error("the process crashed")
		}
		if t.Failed() {
			t.Logf("%q said:\n%s", cmd.Args, p.output())
		}
	})
	return p
}

func (p *process) Write(b []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.out.Write(b)
}

// output returns standard output and standard error so far.
func (p *process) output() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.out.String()
}

// await waits for the output to match pattern, and returns the last group of the match.
func (p *process) await(pattern string) string {
	p.t.Helper()
	re := regexp.MustCompile(pattern)
	var match []string
	eventually(p.t, pattern, func() bool {
		select {
		case <-p.done:
			if !re.MatchString(p.output()) {
				p.t.Fatalf("the process ended without saying %s", pattern)
			}
		default:
		}
		match = re.FindStringSubmatch(p.output())
		return match != nil
	})
	return match[len(match)-1]
}

// wait returns the exit code.
func (p *process) wait() int {
	p.t.Helper()
	select {
	case <-p.done:
	case <-time.After(patience):
		_ = p.cmd.Process.Signal(syscall.SIGQUIT)
		<-p.done
		p.t.Errorf("%q did not end", p.cmd.Args)
	}
	return p.cmd.ProcessState.ExitCode()
}

// signal ends the process, if it still runs, and returns its exit code.
func (p *process) signal(sig os.Signal) int {
	p.t.Helper()
	_ = p.cmd.Process.Signal(sig)
	return p.wait()
}

// start runs rmf beside the test.
func (h *home) start(args ...string) *process {
	h.t.Helper()
	return start(h.t, h.command(context.Background(), args...))
}

// daemon is a running `rmf serve`.
type daemon struct {
	*process
	addr string // of its IMAP listener
}

// serve returns once the daemon listens.
func (h *home) serve() *daemon {
	h.t.Helper()
	p := h.start("serve")
	return &daemon{p, p.await(`Serving IMAP on (\S+:\d+)\s`)}
}

// stop ends the daemon as a service manager would, and expects a clean exit.
func (d *daemon) stop() {
	d.t.Helper()
	if code := d.signal(syscall.SIGTERM); code != 0 {
		d.t.Fatalf("the daemon exited with %d", code)
	}
}
