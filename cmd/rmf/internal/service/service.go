// Package service runs the daemon at login, by the means of each system, and in the background.
package service

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

// Manager is the part of the system that starts programs at login. A user has one rmf service.
type Manager interface {
	// Install has the daemon start at each login, in place of any earlier installation.
	Install(context.Context) error
	// Start starts the installed service now.
	Start(context.Context) error
	// Remove undoes Install. It is no error that there is nothing to undo.
	Remove(context.Context) error
	// Installed reports whether the daemon starts at login.
	Installed(context.Context) bool
	// Place says where the service is written down, and Log how to read its log.
	Place() string
	Log() string
}

// Daemon says how to run `rmf serve`.
type Daemon struct {
	Program string
	Args    []string
	// LogFile takes its output, unless the system keeps a log.
	LogFile string
}

// inherited are the variables that a service needs to find the same folders and password commands as the shell.
var inherited = []string{"PATH", "XDG_CONFIG_HOME", "XDG_DATA_HOME"}

// Program returns the path of this program. A link on the PATH is preferred, since it outlasts an upgrade.
func Program() (string, error) {
	self, err := os.Executable()
	if err != nil {
		return "", err
	}
	link, err := exec.LookPath(filepath.Base(self))
	if err != nil {
		return self, nil //nolint:nilerr // It need not be on the PATH.
	}
	if target, err := filepath.EvalSymlinks(link); err == nil && target == self {
		return link, nil
	}
	return self, nil
}

// CheckLasting refuses a program that `go run` built, which will be gone by the next login.
func (d Daemon) CheckLasting() error {
	if strings.Contains(filepath.ToSlash(d.Program), "/go-build") {
		return errors.New("this rmf is a temporary build; install it with `go install ./cmd/...`, and run that one")
	}
	return nil
}

// maxLog is the size at which a start puts the log aside, in place of the one before.
const maxLog = 4 << 20

// Spawn starts the daemon apart from this process and its terminal. The channel is closed if it exits.
func (d Daemon) Spawn() (exited <-chan struct{}, err error) {
	if info, err := os.Stat(d.LogFile); err == nil && info.Size() > maxLog {
		_ = os.Rename(d.LogFile, d.LogFile+".old") // Failing that, it grows.
	}
	log, err := os.OpenFile(d.LogFile, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return nil, err
	}
	defer log.Close()
	cmd := exec.Command(d.Program, d.Args...)
	cmd.Dir = filepath.Dir(d.LogFile)
	cmd.Stdout, cmd.Stderr = log, log
	cmd.SysProcAttr = detached()
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	ended := make(chan struct{})
	go func() {
		_ = cmd.Wait() // Its log says why.
		close(ended)
	}()
	return ended, nil
}

// run runs one of the system's commands, and puts what it said in its error.
func run(ctx context.Context, args ...string) error {
	out, err := exec.CommandContext(ctx, args[0], args[1:]...).CombinedOutput()
	if words := strings.Join(strings.Fields(string(out)), " "); err != nil && words != "" {
		err = errors.New(words)
	}
	if err != nil {
		return fmt.Errorf("`%s` failed (%w)", strings.Join(args, " "), err)
	}
	return nil
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}
