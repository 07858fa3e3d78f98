package credentials

import (
	"cmp"
	"context"
	"os"
	"os/exec"
	"syscall"
)

// shell writes the command line itself, because cmd.exe does not undo the quoting that Go would apply. With /s it
// drops the outer quotes, and takes the rest as typed.
func shell(ctx context.Context, command string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, cmp.Or(os.Getenv("ComSpec"), "cmd.exe"))
	cmd.SysProcAttr = &syscall.SysProcAttr{CmdLine: `cmd.exe /d /s /c "` + command + `"`}
	return cmd
}
