package ledger

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"
)

// Header opens a packet.
type Header struct {
	From string `json:"from"`
	Name string `json:"name"`
	// Expects is what the receiver must hold already. The entries lead from there to Holds, but for those
	// up to Purged.
	Expects Vector `json:"expects"`
	Holds   Tips   `json:"holds"`
	Purged  Tips   `json:"purged,omitempty"`
	// Confirmed is the sender's Family.Confirmed.
	Confirmed map[string]Vector `json:"confirmed,omitempty"`
	// Superseded lists the replicas whose devices have gone on under another ID.
	Superseded []string `json:"superseded,omitempty"`
	// Refusal, in a direct exchange, says why the packet that this one answers was not imported.
	Refusal string `json:"refusal,omitempty"`
}

// The reasons for which a sound packet is not imported.
var (
	ErrAhead  = errors.New("the packet builds on entries that this device lacks")
	ErrPurged = errors.New("the sender has purged entries that the receiver lacks")
	ErrForked = errors.New("a device was restored from a backup, and has reused numbers in its log")
)

// Header returns the header of a packet for a replica that holds known.
func (f *Family) Header(known Vector) Header {
	h := Header{From: f.Self, Name: f.Me().Name, Expects: Vector{}, Holds: maps.Clone(f.Holds), Purged: maps.Clone(f.Purged), Confirmed: f.Confirmed}
	h.Superseded = slices.DeleteFunc(f.IDs(), func(id string) bool { return !f.Superseded(id) })
	for replica, tip := range f.Holds {
		if epoch := min(known[replica], tip.Epoch); epoch > 0 {
			h.Expects[replica] = epoch
		}
	}
	return h
}

// Known returns what a replica, or whichever life its device is in, can be taken to hold.
func (f *Family) Known(replica string) Vector {
	known := maps.Clone(f.Confirmed[replica])
	if claimed, ok := f.Claimed[f.Name(replica)]; ok {
		for other, epoch := range known {
			known[other] = min(epoch, claimed[other])
		}
	}
	return known
}

// Claim notes what the sender of a packet that is ahead holds, so that the answer is not ahead of it in turn.
func (f *Family) Claim(h *Header) {
	if f.Claimed == nil {
		f.Claimed = map[string]Vector{}
	}
	f.Claimed[h.Name] = h.Holds.Vector()
}

// Lost reports whether the sender knows this replica to have held more than it does, or to have had a later life.
func (f *Family) Lost(h *Header) bool {
	return h.Holds[f.Self].Epoch > f.Holds[f.Self].Epoch || !f.Holds.Vector().Covers(h.Confirmed[f.Self]) || slices.Contains(h.Superseded, f.Self)
}

// Forked explains that the sender's copy of a replica's log differs from ours.
func (f *Family) Forked(h *Header, replica string) error {
	if replica == h.From {
		return fmt.Errorf("%w; run `rmf replica recover` on %s", ErrForked, h.Name)
	}
	return fmt.Errorf("%w: %s and %s hold different entries of %s; run `rmf replica recover` on one of the two",
		ErrForked, h.Name, f.Me().Name, f.Name(replica))
}

// Admit returns the entries of a packet that are new here, and where the logs end with them. It leaves f as it is.
func (f *Family) Admit(h *Header, entries []*Entry) (news []*Entry, holds Tips, err error) {
	if !f.Holds.Vector().Covers(h.Expects) {
		return nil, nil, ErrAhead
	}
	holds = maps.Clone(f.Holds)
	for replica, floor := range h.Purged {
		if holds[replica].Epoch >= floor.Epoch {
			continue
		}
		// An action is purged no later than its outcome. So no outcome is missed if ours are all there still.
		if !f.Fresh || h.Purged[f.Self].Epoch > 0 {
			return nil, nil, fmt.Errorf("%w; run `rmf replica recover` on %s to join afresh", ErrPurged, f.Me().Name)
		}
		holds[replica] = floor
	}
	for _, e := range entries {
		switch tip := holds[e.Replica]; {
		case e.Epoch > tip.Epoch+1 || e.Epoch > h.Holds[e.Replica].Epoch:
			return nil, nil, fmt.Errorf("the packet has a gap before entry %d of replica %s; export it again", e.Epoch, e.Replica)
		case e.Epoch == tip.Epoch+1:
			holds[e.Replica] = tip.Next(e.Raw)
			news = append(news, e)
			e.Tag = holds[e.Replica].Tag
		case e.Membership() && e.Epoch > f.Holds[e.Replica].Epoch:
			news = append(news, e)
		}
	}
	for replica, tip := range h.Holds {
		if got := holds[replica]; got.Epoch < tip.Epoch {
			return nil, nil, fmt.Errorf("the packet lacks entries of replica %s; export it again", replica)
		} else if got.Epoch == tip.Epoch && got != tip {
			return nil, nil, f.Forked(h, replica)
		}
	}
	return news, holds, nil
}

// Confirm notes what the sender of an admitted packet holds, and what it has heard from the others.
func (f *Family) Confirm(h *Header, now time.Time) {
	confirm := func(id string, v Vector) {
		if id == f.Self {
			return
		}
		merged := Vector{}
		maps.Copy(merged, f.Confirmed[id])
		for replica, epoch := range v {
			merged[replica] = max(merged[replica], epoch)
		}
		f.Confirmed[id] = merged
	}
	delete(f.Claimed, h.Name)
	confirm(h.From, h.Holds.Vector())
	for id, v := range h.Confirmed {
		confirm(id, v)
	}
	m := f.Members[h.From]
	m.Heard = now.Truncate(time.Second)
	f.Members[h.From] = m
}
