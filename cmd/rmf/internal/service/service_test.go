package service

import (
	"encoding/xml"
	"slices"
	"testing"
)

// The systemd unit is tested in e2e, with systemd's own parser.
func TestLaunchAgentKeepsPathsAsText(t *testing.T) {
	d := Daemon{Program: "/Apps & More/rmf", Args: []string{"--dir", "/a</string>\n\"b\"", "serve"}}
	var plist struct {
		Command []string `xml:"dict>array>string"`
	}
	if err := xml.Unmarshal([]byte(launchd{Daemon: d}.plist()), &plist); err != nil {
		t.Fatal(err)
	}
	if !slices.Equal(plist.Command, append([]string{d.Program}, d.Args...)) {
		t.Errorf("the agent runs %q", plist.Command)
	}
}
