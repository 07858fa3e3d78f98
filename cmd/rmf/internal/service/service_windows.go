package service

import (
	"context"
	"errors"
	"slices"
	"syscall"

	"golang.org/x/sys/windows"
	"golang.org/x/sys/windows/registry"
)

// New returns this system's manager for a daemon.
func New(d Daemon) Manager { return runKey{d} }

// The daemon gets a console that has no window, so that its password commands open none either.
func detached() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{CreationFlags: windows.CREATE_NO_WINDOW | windows.CREATE_NEW_PROCESS_GROUP}
}

// runKey keeps the service among the user's startup programs. A Windows service would need an administrator, and
// could not read the user's credential store.
type runKey struct{ Daemon }

const (
	runPath  = `Software\Microsoft\Windows\CurrentVersion\Run`
	runValue = "rmf"
)

func withRunKey(use func(registry.Key) error) error {
	key, _, err := registry.CreateKey(registry.CURRENT_USER, runPath, registry.QUERY_VALUE|registry.SET_VALUE)
	if err != nil {
		return err
	}
	return errors.Join(use(key), key.Close())
}

// Install asks for --background, without which a console window would stay open.
func (r runKey) Install(context.Context) error {
	command := windows.ComposeCommandLine(slices.Concat([]string{r.Program}, r.Args, []string{"--background"}))
	return withRunKey(func(key registry.Key) error { return key.SetStringValue(runValue, command) })
}

func (r runKey) Start(context.Context) error {
	_, err := r.Spawn()
	return err
}

func (r runKey) Remove(ctx context.Context) error {
	if !r.Installed(ctx) {
		return nil
	}
	return withRunKey(func(key registry.Key) error { return key.DeleteValue(runValue) })
}

func (runKey) Installed(context.Context) bool {
	err := withRunKey(func(key registry.Key) error {
		_, _, err := key.GetStringValue(runValue)
		return err
	})
	return err == nil
}

func (runKey) Place() string { return `HKEY_CURRENT_USER\` + runPath }
func (r runKey) Log() string { return r.LogFile }
