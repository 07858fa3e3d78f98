package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"syscall"
	"time"

	"rmf/fixtures/imaptalk"
)

const account = "bench"

// rmf is one data folder of the built program.
type rmf struct{ program, dir string }

func newRMF(w *world, address, user string) (r *rmf, err error) {
	r = &rmf{program: w.rmf}
	if r.dir, err = w.tempDir(); err == nil {
		_, err = r.run("add", account, "--server", "imap+insecure://"+user+"@"+address, "--password-command", "echo "+password)
	}
	return r, err
}

// synced returns a data folder that holds the whole account.
func synced(w *world, address, user string) (*rmf, error) {
	r, err := newRMF(w, address, user)
	if err == nil {
		_, err = r.sync()
	}
	return r, err
}

func (r *rmf) command(args ...string) *exec.Cmd {
	cmd := exec.Command(r.program, append([]string{"--dir", r.dir}, args...)...)
	cmd.Env = append(os.Environ(), "DBUS_SESSION_BUS_ADDRESS=disabled:")
	return cmd
}

func (r *rmf) run(args ...string) (cost, error) { return execute(r.command(args...)) }
func (r *rmf) sync() (cost, error)              { return r.run("sync") }

// syncWatched is sync, and also returns the most memory that it held.
func (r *rmf) syncWatched() (c cost, peak int64, err error) {
	syscall.Sync()
	cmd, began := r.command("sync"), time.Now()
	if err := cmd.Start(); err != nil {
		return c, 0, err
	}
	// The figure that wait gives includes the memory of this process at the time of the fork.
	ended := make(chan error)
	go func() { ended <- cmd.Wait() }()
	for {
		select {
		case err := <-ended:
			return cost{wall: time.Since(began)}, peak, err
		case <-time.After(5 * time.Millisecond):
			peak = max(peak, memory(cmd.Process.Pid, "VmHWM"))
		}
	}
}

// memory returns a figure of a running process, in bytes.
func memory(pid int, field string) int64 {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	var kib int64
	if m := regexp.MustCompile(field + `:\s*(\d+)`).FindSubmatch(status); m != nil {
		kib, _ = strconv.ParseInt(string(m[1]), 10, 64)
	}
	return kib << 10
}

// daemon is a running `rmf serve`.
type daemon struct {
	address string
	pid     int
}

func freeAddress() (string, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	return listener.Addr().String(), listener.Close()
}

// serve runs the daemon for as long as use does.
func (r *rmf) serve(use func(daemon) error) error {
	address, err := freeAddress()
	if err != nil {
		return err
	}
	cmd := r.command("serve", "--listen", address, "--web", "127.0.0.1:0")
	if err := cmd.Start(); err != nil {
		return err
	}
	err = await("the daemon to answer", func() (bool, error) {
		client, err := imaptalk.Dial(address)
		return err == nil && client.Close() == nil, nil
	})
	if err == nil {
		err = use(daemon{address, cmd.Process.Pid})
	}
	return errors.Join(err, cmd.Process.Signal(syscall.SIGTERM), cmd.Wait())
}

func await(what string, done func() (bool, error)) error {
	for deadline := time.Now().Add(2 * time.Minute); time.Now().Before(deadline); time.Sleep(5 * time.Millisecond) {
		if ok, err := done(); ok || err != nil {
			return err
		}
	}
	return fmt.Errorf("gave up waiting for %s", what)
}

// offline serves without the server.
func (r *rmf) offline(use func(daemon) error) error {
	if _, err := r.run("offline"); err != nil {
		return err
	}
	failure := r.serve(use)
	_, err := r.run("online")
	return errors.Join(failure, err)
}

func (r *rmf) edit(edits []edit) error {
	return r.offline(func(d daemon) error { return editAt(d.address, account, edits) })
}

func (r *rmf) state() (s state, err error) {
	err = r.offline(func(d daemon) (err error) {
		s, err = stateAt(d.address, account)
		return err
	})
	return s, err
}

// metadata returns the size of the database.
func (r *rmf) metadata() (total int64, err error) {
	err = filepath.Walk(r.dir, func(_ string, info os.FileInfo, err error) error {
		if err == nil && (info.Name() == "store.db" || info.Name() == "store.db-wal") {
			total += info.Size()
		}
		return err
	})
	return total, err
}

// holds checks an account that is too large to read back: by its counts, and by the store's own hashes.
func (r *rmf) holds(messages int) error {
	out, err := r.command("status", "--json").Output()
	if err != nil {
		return err
	}
	var status []struct{ Messages, Cached int }
	if err := json.Unmarshal(out, &status); err != nil || len(status) != 1 || status[0].Messages != messages || status[0].Cached != messages {
		return fmt.Errorf("rmf does not hold all %d messages: %s", messages, out)
	}
	_, err = r.run("check")
	return err
}
