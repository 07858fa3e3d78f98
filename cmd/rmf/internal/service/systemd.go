package service

import (
	"context"
	"fmt"
	"os"
	"strings"

	"rmf/internal/atomicfile"
)

// systemd keeps the service as a user unit. That hides the one from rmf's package, if there is one.
type systemd struct {
	Daemon
	file string
}

const unitName = "rmf.service"

func systemctl(ctx context.Context, args ...string) error {
	return run(ctx, append([]string{"systemctl", "--user"}, args...)...)
}

func (s systemd) Install(ctx context.Context) error {
	if err := atomicfile.Write(s.file, []byte(s.unit())); err != nil {
		return err
	}
	if err := systemctl(ctx, "daemon-reload"); err != nil {
		return fmt.Errorf("the unit is in %s, but %w", s.file, err)
	}
	return systemctl(ctx, "enable", unitName)
}

func (systemd) Start(ctx context.Context) error { return systemctl(ctx, "start", unitName) }

func (s systemd) Remove(ctx context.Context) error {
	if s.Installed(ctx) {
		if err := systemctl(ctx, "disable", "--now", unitName); err != nil {
			return err
		}
	}
	if !exists(s.file) {
		return nil
	}
	err := os.Remove(s.file)
	_ = systemctl(ctx, "daemon-reload") // Where systemd does not run, it has nothing to forget.
	return err
}

func (systemd) Installed(ctx context.Context) bool {
	return systemctl(ctx, "is-enabled", unitName) == nil
}

func (s systemd) Place() string { return s.file }
func (systemd) Log() string     { return "`journalctl --user -u rmf`" }

// unitText quotes a word as systemd.syntax(7) asks, and keeps % from being a specifier.
func unitText(word string) string {
	return `"` + strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`, "\r", `\r`, "%", "%%").Replace(word) + `"`
}

func (s systemd) unit() string {
	var b strings.Builder
	b.WriteString("# Written by `rmf service install`.\n[Unit]\nDescription=rmf, an IMAP proxy that works offline\n\n[Service]\n")
	b.WriteString("ExecStart=" + unitText(s.Program))
	for _, arg := range s.Args {
		b.WriteString(" " + unitText(strings.ReplaceAll(arg, "$", "$$")))
	}
	b.WriteString("\nExecReload=/bin/kill -HUP $MAINPID\nRestart=on-failure\nRestartSec=10\n")
	for _, name := range inherited {
		if value := os.Getenv(name); value != "" {
			b.WriteString("Environment=" + unitText(name+"="+value) + "\n")
		}
	}
	b.WriteString("\n[Install]\nWantedBy=default.target\n")
	return b.String()
}
