//go:build unix

package service

import (
	"path/filepath"
	"runtime"
	"syscall"

	"github.com/adrg/xdg"
)

// New returns this system's manager for a daemon.
func New(d Daemon) Manager {
	if runtime.GOOS == "darwin" {
		return launchd{d, filepath.Join(xdg.Home, "Library", "LaunchAgents", agentLabel+".plist")}
	}
	return systemd{d, filepath.Join(xdg.ConfigHome, "systemd", "user", unitName)}
}

func detached() *syscall.SysProcAttr { return &syscall.SysProcAttr{Setsid: true} }
