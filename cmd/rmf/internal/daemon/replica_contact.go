package daemon

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"time"

	"rmf/cmd/rmf/internal/replica"
	"rmf/rmfstore"
)

// serveDevices needs no certificate on any address: the family's key secures each connection.
func (d *Daemon) serveDevices() error {
	address := d.Config().ReplicaListen
	if address == "" {
		return nil
	}
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return fmt.Errorf("%w; choose another address with replica_listen", err)
	}
	d.opts.Logger.Info("listening for paired devices", "address", listener.Addr().String())
	server := replica.Server{Logger: d.opts.Logger, Devices: func() (devices []replica.Device) {
		for _, a := range d.Accounts() {
			if device, err := a.device(); err == nil {
				devices = append(devices, device)
			}
		}
		return devices
	}}
	d.background(func(ctx context.Context) error { return server.Serve(ctx, listener) })
	return nil
}

// contactPeers exchanges with each configured peer in turn, at once and then at the interval. It logs a
// failure only when that changes, since a peer is often asleep.
func contactPeers(ctx context.Context, a *Account, _ *rmfstore.Store) {
	failures := map[string]string{}
	for {
		settings := a.Settings().Replica
		for _, address := range settings.Peers {
			var failure string
			if err := a.contact(ctx, address); ctx.Err() != nil {
				return
			} else if err != nil {
				failure = err.Error()
				if errors.Is(err, replica.ErrUnreachable) {
					failure = replica.ErrUnreachable.Error()
				}
				if failure != failures[address] {
					a.log.Warn("cannot exchange with a peer", "address", address, "error", err)
				}
			}
			failures[address] = failure
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(cmp.Or(settings.Interval, time.Minute)):
		}
	}
}

func (a *Account) contact(ctx context.Context, address string) error {
	d, err := a.device()
	if err != nil {
		return err
	}
	r, err := d.Sync(ctx, address, false)
	if r.Recovered {
		a.log.Warn(replica.RecoveredNotice)
	}
	if r.Sent+r.Entries > 0 {
		a.log.Debug("exchanged with a peer", "device", r.Peer, "sent", r.Sent, "received", r.Entries)
	}
	if errors.Is(err, rmfstore.ErrUnpaired) { // The peers may be meant for the other accounts.
		return nil
	}
	return err
}
