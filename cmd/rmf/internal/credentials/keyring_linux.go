package credentials

import "github.com/godbus/dbus/v5"

// keyringReachable looks for a session bus first, because the keyring library would start one and leave it running.
func keyringReachable() bool {
	bus, err := dbus.SessionBusPrivateNoAutoStartup()
	if err != nil {
		return false
	}
	_ = bus.Close() // it was only a probe
	return true
}
