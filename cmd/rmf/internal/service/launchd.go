package service

import (
	"context"
	"encoding/xml"
	"fmt"
	"os"
	"strings"

	"rmf/internal/atomicfile"
)

// launchd keeps the service as a launch agent, which it loads at each login.
type launchd struct {
	Daemon
	file string
}

const agentLabel = "local.rmf"

func guiDomain() string { return fmt.Sprint("gui/", os.Getuid()) }

func (l launchd) Install(context.Context) error { return atomicfile.Write(l.file, []byte(l.plist())) }

func (l launchd) Start(ctx context.Context) error {
	unload(ctx)
	return run(ctx, "launchctl", "bootstrap", guiDomain(), l.file)
}

func (l launchd) Remove(ctx context.Context) error {
	if !exists(l.file) {
		return nil
	}
	unload(ctx)
	return os.Remove(l.file)
}

func unload(ctx context.Context) {
	_ = run(ctx, "launchctl", "bootout", guiDomain()+"/"+agentLabel) // It fails if the agent is not loaded.
}

func (l launchd) Installed(context.Context) bool { return exists(l.file) }
func (l launchd) Place() string                  { return l.file }
func (l launchd) Log() string                    { return l.LogFile }

func plistText(text string) string {
	var b strings.Builder
	_ = xml.EscapeText(&b, []byte(text)) // A builder takes all.
	return "<string>" + b.String() + "</string>"
}

func (l launchd) plist() string {
	command := plistText(l.Program)
	for _, arg := range l.Args {
		command += plistText(arg)
	}
	var environment string
	for _, name := range inherited {
		if value := os.Getenv(name); value != "" {
			environment += "<key>" + name + "</key>" + plistText(value)
		}
	}
	return fmt.Sprintf(xml.Header+`<plist version="1.0">
<dict>
	<key>Label</key>%s
	<key>ProgramArguments</key><array>%s</array>
	<key>EnvironmentVariables</key><dict>%s</dict>
	<key>StandardErrorPath</key>%s
	<key>RunAtLoad</key><true/>
	<key>KeepAlive</key><dict><key>SuccessfulExit</key><false/></dict>
</dict>
</plist>
`, plistText(agentLabel), command, environment, plistText(l.LogFile))
}
