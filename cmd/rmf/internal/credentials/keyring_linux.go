package credentials

import (
	"context"
	"time"

	"github.com/godbus/dbus/v5"
)

// probeKeyring asks without causing a prompt. It looks for a session bus first, because the keyring library would
// start one and leave it running.
func probeKeyring() keyringState {
	bus, err := dbus.SessionBusPrivateNoAutoStartup()
	if err != nil {
		return absent
	}
	defer bus.Close()
	if bus.Auth(nil) != nil || bus.Hello() != nil {
		return absent
	}
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Second)
	defer cancel()
	// These are the collections that the library tries, in its order.
	for _, collection := range []dbus.ObjectPath{"collection/login", "aliases/default"} {
		var isLocked bool
		err := bus.Object("org.freedesktop.secrets", "/org/freedesktop/secrets/"+collection).
			CallWithContext(ctx, "org.freedesktop.DBus.Properties.Get", 0, "org.freedesktop.Secret.Collection", "Locked").Store(&isLocked)
		if err == nil && isLocked {
			return locked
		}
		if err == nil {
			break
		}
	}
	return unlocked // If it is not there at all, the library's error says so.
}
