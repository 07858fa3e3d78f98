//go:build !linux

package credentials

// probeKeyring does not look: macOS and Windows unlock theirs at login.
func probeKeyring() keyringState { return unlocked }
