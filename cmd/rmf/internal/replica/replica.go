// Package replica lets the devices that run rmf for one account exchange their logs without the server, in
// files or over a direct connection. It holds the keys, the packets and the connection. What the entries say is
// in package ledger, and the store gives them their effect.
package replica

import (
	"errors"
	"fmt"
	"io"

	"rmf/internal/replica/ledger"
	"rmf/rmfstore"
)

// Device is this device's side of one account. Its methods are safe for concurrent use.
type Device struct {
	Store *rmfstore.Store
	// Dir is a folder of its own, for packets on their way in. It is created when needed.
	Dir string
	// Primary, if set, names the device that is handed every action at each exchange.
	Primary string
}

func (d Device) ledger() rmfstore.Ledger { return d.Store.Ledger() }

// Report sums up an exchange.
type Report struct {
	// Peer names the other device.
	Peer string
	// Sent counts entries, and HandedOver the actions that went to the device named Master.
	Sent, HandedOver int
	Master           string
	rmfstore.Imported
	// Waiting says that the packet is kept until the entries that it builds on have come.
	Waiting bool
}

func (r *Report) add(done rmfstore.Imported) {
	r.Entries += done.Entries
	r.Actions += done.Actions
	r.Outcomes += done.Outcomes
	r.Recovered = r.Recovered || done.Recovered
}

// prepare returns what a peer that holds known lacks. Actions go to the peer if handOver is set, else to the primary.
func (d Device) prepare(peer string, known ledger.Vector, handOver bool, r *Report) (*rmfstore.Outbound, error) {
	f, err := d.ledger().Family()
	if err != nil {
		return nil, err
	}
	master := peer
	if !handOver {
		master, _ = f.Find(d.Primary) // Status tells of a primary that is not known.
	} else if f.Retired(peer) {
		return nil, fmt.Errorf("%s is retired, so nothing can be handed over to it", f.Name(peer))
	}
	out, err := d.ledger().Export(known, master)
	if err == nil && out.HandedOver > 0 {
		r.HandedOver += out.HandedOver
		r.Master = f.Name(master)
	}
	return out, err
}

// Export writes a packet with all that the named device has not confirmed to hold. So a packet that is lost
// needs no repair: the next one has its entries too.
func (d Device) Export(to string, handOver bool, w io.Writer) (r Report, err error) {
	f, err := d.ledger().Family()
	if err != nil {
		return r, err
	}
	peer, err := f.Find(to)
	if err != nil {
		return r, err
	} else if f.Members[peer].Device == f.Me().Device {
		return r, fmt.Errorf("%s is this device; name the one that is to import the packet", to)
	}
	out, err := d.prepare(peer, f.Known(peer), handOver, &r)
	if err != nil {
		return r, err
	}
	r.Peer = f.Name(peer)
	r.Sent = len(out.Entries)
	return r, familyKey(f.Key).write(w, out)
}

// Owns reports whether a packet is for this device's family. It fails for a file that no device could import.
func (d Device) Owns(file *io.SectionReader) (bool, error) {
	id, _, err := familyOf(file)
	if err != nil {
		return false, err
	}
	f, err := d.ledger().Family()
	if errors.Is(err, rmfstore.ErrUnpaired) {
		return false, nil
	}
	return err == nil && familyKey(f.Key).id() == id, err
}

// Import takes in a packet, whole or not at all. One that is ahead of this device is kept, and taken in after
// the import that catches up with it.
func (d Device) Import(file *io.SectionReader) (r Report, err error) {
	f, err := d.ledger().Family()
	if err != nil {
		return r, err
	}
	p, err := familyKey(f.Key).open(file)
	if err != nil {
		return r, err
	}
	r.Peer = p.Name
	err = d.take(p, &r)
	if errors.Is(err, ledger.ErrAhead) {
		r.Waiting = true
		return r, d.keep(file)
	}
	return r, err
}

func (d Device) take(p *packet, r *Report) error {
	done, err := d.ledger().Import(&p.Header, p.entries, p.bodies)
	r.add(done)
	if err == nil && done.Entries > 0 {
		d.takeWaiting(p.key, r)
	}
	return err
}
