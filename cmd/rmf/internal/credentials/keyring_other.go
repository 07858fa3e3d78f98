//go:build !linux

package credentials

func keyringReachable() bool { return true }
