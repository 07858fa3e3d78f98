package daemon

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strings"

	"rmf/cmd/rmf/internal/replica"
	"rmf/internal/upstream"
	"rmf/rmfstore"
)

// DeviceRequest is the input of the operations on paired devices. Each reads the fields that it needs.
type DeviceRequest struct {
	Account string
	// Device is a device's name: this one's for Invite and Join, and else the other's.
	Device string
	// Path is absolute.
	Path, Address, Secret string
	HandOver, Force       bool
}

// Invitation is the result of Invite.
type Invitation struct{ Secret, Device string }

// ImportedPacket is the result of ImportPacket.
type ImportedPacket struct {
	Account string
	replica.Report
}

// The operations on paired devices.
var (
	Invite = newOp("replica-invite", slow, onDevice(func(_ context.Context, a *Account, d replica.Device, r DeviceRequest) (i Invitation, err error) {
		i.Secret, i.Device, err = d.Invite(r.Device, a.identity())
		return i, err
	}))
	// Join returns the name of the device that invited this one.
	Join = newOp("replica-join", slow, onDevice(func(_ context.Context, a *Account, d replica.Device, r DeviceRequest) (string, error) {
		if r.Force {
			return d.Join(r.Secret, r.Device, "")
		}
		return d.Join(r.Secret, r.Device, a.identity())
	}))
	ExportPacket = newOp("replica-export", slow, onDevice(func(_ context.Context, _ *Account, d replica.Device, r DeviceRequest) (report replica.Report, err error) {
		err = replica.WriteFile(r.Path, func(w io.Writer) (err error) {
			report, err = d.Export(r.Device, r.HandOver, w)
			return err
		})
		return report, err
	}))
	// ImportPacket finds the account by the packet, unless one is named.
	ImportPacket = newOp("replica-import", slow, (*Host).importPacket)
	SyncDevice   = newOp("replica-sync", slow, onDevice(func(ctx context.Context, _ *Account, d replica.Device, r DeviceRequest) (replica.Report, error) {
		report, err := d.Sync(ctx, r.Address, r.HandOver)
		if errors.Is(err, replica.ErrUnreachable) {
			err = kinded{err, upstream.ErrUnreachable}
		}
		return report, withRecovery(report, err)
	}))
	// DeviceStatus gives no devices for an account that is not paired.
	DeviceStatus = newOp("replica-status", quick, onDevice(func(_ context.Context, _ *Account, d replica.Device, _ DeviceRequest) (replica.Status, error) {
		status, err := d.Status()
		if errors.Is(err, rmfstore.ErrUnpaired) {
			return replica.Status{Devices: []replica.Standing{}, Notes: []string{}}, nil
		}
		return status, err
	}))
	RetireDevice = newOp("replica-retire", slow, onDevice(func(_ context.Context, _ *Account, d replica.Device, r DeviceRequest) (None, error) {
		return None{}, d.Retire(r.Device)
	}))
	RecoverDevice = newOp("replica-recover", slow, onDevice(func(_ context.Context, _ *Account, d replica.Device, _ DeviceRequest) (None, error) {
		return None{}, d.Recover()
	}))
)

func onDevice[Out any](run func(context.Context, *Account, replica.Device, DeviceRequest) (Out, error)) func(*Host, context.Context, DeviceRequest) (Out, error) {
	return func(h *Host, ctx context.Context, r DeviceRequest) (out Out, err error) {
		a, err := h.Account(r.Account)
		if err != nil {
			return out, err
		}
		d, err := a.device()
		if err != nil {
			return out, err
		}
		return run(ctx, a, d, r)
	}
}

func (a *Account) device() (replica.Device, error) {
	store, err := a.Store()
	return replica.Device{Store: store, Dir: filepath.Join(a.dir(), "packets"), Primary: a.Settings().Replica.Primary}, err
}

// identity is what two devices must agree on to be paired. The port is left out, as a tunnel changes it.
func (a *Account) identity() string {
	server := a.Settings().Server
	return strings.ToLower(server.User + " at " + server.Host)
}

// withRecovery keeps a failure from hiding that the device became a new replica on the way.
func withRecovery(r replica.Report, err error) error {
	if err != nil && r.Recovered {
		return fmt.Errorf("%w (before that: %s)", err, replica.RecoveredNotice)
	}
	return err
}

func (h *Host) importPacket(_ context.Context, r DeviceRequest) (done ImportedPacket, err error) {
	accounts := h.Accounts()
	if r.Account != "" {
		a, err := h.Account(r.Account)
		if err != nil {
			return done, err
		}
		accounts = []*Account{a}
	}
	err = replica.WithFile(r.Path, func(file *io.SectionReader) error {
		var unopened error
		for _, a := range accounts {
			d, err := a.device()
			if err != nil {
				unopened = fmt.Errorf("%s: %w", a.Name, err)
				continue
			}
			if owns, err := d.Owns(file); err != nil {
				return err
			} else if owns {
				done.Account = a.Name
				done.Report, err = d.Import(file)
				return withRecovery(done.Report, err)
			}
		}
		return errors.Join(replica.ErrForeign, unopened)
	})
	return done, err
}
