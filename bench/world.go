package main

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"time"

	"rmf/fixtures/dovecot"
	"rmf/fixtures/imaptalk"
	"rmf/fixtures/link"
)

const (
	password = dovecot.Password
	// roundTrip is that of a server across a continent.
	roundTrip = 50 * time.Millisecond
)

// world is what the jobs share.
type world struct {
	runs int
	// idle is how long an idle daemon is watched.
	idle time.Duration
	dir  string
	rmf  string // the program
	// server is the remote one. local is where interimap keeps its copy.
	server, local *dovecot.Server
	// accounts holds the users whose mail no job changes.
	accounts map[string]string
}

func newWorld(runs int) (w *world, err error) {
	for _, program := range []string{"interimap", "mbsync"} {
		if _, err := exec.LookPath(program); err != nil {
			return nil, fmt.Errorf("%s is missing; run `make bench`, which installs it", program)
		}
	}
	w = &world{runs: runs, accounts: map[string]string{}}
	if w.dir, err = os.MkdirTemp("", "rmf-bench-"); err != nil {
		return nil, err
	}
	w.rmf = filepath.Join(w.dir, "rmf")
	_, err = execute(exec.Command("go", "build", "-o", w.rmf, "rmf/cmd/rmf"))
	// Both sync to disk, as rmf does. mdbox is Dovecot's fastest format.
	for _, server := range []**dovecot.Server{&w.server, &w.local} {
		if err == nil {
			*server, err = dovecot.Start(dovecot.Options{Format: "mdbox", Fsync: true})
		}
	}
	if err != nil {
		w.close()
	}
	return w, err
}

func (w *world) close() {
	for _, server := range []*dovecot.Server{w.server, w.local} {
		if server != nil {
			_ = server.Close()
		}
	}
	_ = os.RemoveAll(w.dir)
}

func (w *world) tempDir() (string, error) { return os.MkdirTemp(w.dir, "") }

// fill returns a new user of the server who has the corpus.
func (w *world) fill(c corpus) (user string, err error) {
	user = w.server.NewUser()
	return user, talk(w.server.Addr, user, func(client *imaptalk.Client) error {
		n := 0
		for i, folder := range c.folders {
			if i > 0 {
				if _, err := client.OK("CREATE %s", folder); err != nil {
					return err
				}
			}
			for end := n + c.counts[i]; n < end; {
				var batch []imaptalk.Message
				for ; n < end && len(batch) < 5000; n++ {
					batch = append(batch, c.message(n))
				}
				if err := client.Fill(folder, batch); err != nil {
					return err
				}
			}
		}
		return nil
	})
}

// shared is fill for an account that is only read.
func (w *world) shared(c corpus) (user string, err error) {
	key := fmt.Sprint(c)
	if w.accounts[key] == "" {
		w.accounts[key], err = w.fill(c)
	}
	return w.accounts[key], err
}

// overLink gives use a data folder that holds all of an account, and reaches its server over a link.
func (w *world) overLink(server, user string, use func(*rmf, *link.Link) error) error {
	wire, err := link.Start(server)
	if err != nil {
		return err
	}
	defer wire.Close()
	r, err := synced(w, wire.Addr(), user)
	if err != nil {
		return err
	}
	return use(r, wire)
}

func talk(address, user string, use func(*imaptalk.Client) error) error {
	client, err := imaptalk.Login(address, user, password)
	if err != nil {
		return err
	}
	defer client.Close()
	return use(client)
}

// cost is what running a program took.
type cost struct {
	wall, cpu time.Duration
}

// execute runs a program, after flushing what others have written so that it does not pay for that.
func execute(cmd *exec.Cmd) (cost, error) {
	syscall.Sync()
	began := time.Now()
	out, err := cmd.CombinedOutput()
	if err != nil {
		return cost{}, errors.Join(fmt.Errorf("%s: %w", cmd, err), errors.New(string(out)))
	}
	return cost{time.Since(began), cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()}, nil
}
