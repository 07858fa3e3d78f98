package replica

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"rmf/internal/replica/ledger"
)

// Status says who holds what, and who masters what. Its JSON is that of `rmf replica status`.
type Status struct {
	// Devices starts with this one.
	Devices []Standing `json:"devices"`
	// Packets counts those that wait for earlier entries.
	Packets int `json:"waiting_packets"`
	// Notes says what holds changes up, and what to do about it.
	Notes []string `json:"notes"`
}

// Standing is what is known of one replica.
type Standing struct {
	Name    string `json:"name"`
	ID      string `json:"id"`
	This    bool   `json:"this"`
	Primary bool   `json:"primary"`
	Retired bool   `json:"retired"`
	// Heard is when a packet from it was last imported.
	Heard time.Time `json:"heard,omitzero"`
	// Holds is how far it is known to have each replica's log, and Lacks how many more entries this device has.
	Holds ledger.Vector `json:"holds"`
	Lacks uint64        `json:"lacks"`
	// Masters counts the pending changes that it alone may send to the server.
	Masters int `json:"masters"`
}

// Status describes the family. The earlier lives of a device are left out once they master nothing.
func (d Device) Status() (Status, error) {
	f, err := d.ledger().Family()
	if err != nil {
		return Status{}, err
	}
	mastered, err := d.ledger().Mastered()
	if err != nil {
		return Status{}, err
	}
	s := Status{Packets: len(d.waiting()), Notes: []string{}}
	primary, err := f.Find(d.Primary)
	if d.Primary != "" && (err != nil || f.Retired(primary)) {
		s.Notes = append(s.Notes, fmt.Sprintf("The primary is set to %s, which is not the name of one paired device, so it is handed nothing.", d.Primary))
	}
	if f.Retired(f.Self) {
		s.Notes = append(s.Notes, "This device has been retired, and shares no new changes. `rmf replica recover` joins it afresh.")
	}
	for _, id := range f.IDs() {
		if !f.Superseded(id) || mastered[id] > 0 {
			s.Devices = append(s.Devices, standing(f, id, id == primary, mastered[id]))
		}
		if awaited := f.Awaited(); mastered[id] > 0 && f.Retired(id) && f.Heir(id) == f.Self {
			for i, other := range awaited {
				awaited[i] = f.Name(other)
			}
			s.Notes = append(s.Notes, fmt.Sprintf("This device takes over the changes of the retired %s after an exchange with %s. Retire a device that is gone for good.",
				f.Name(id), strings.Join(awaited, " and ")))
		}
	}
	rank := map[bool]int{true: -1}
	slices.SortStableFunc(s.Devices, func(a, b Standing) int { return cmp.Or(rank[a.This]-rank[b.This], cmp.Compare(a.Name, b.Name)) })
	return s, nil
}

func standing(f *ledger.Family, id string, primary bool, masters int) Standing {
	s := Standing{Name: f.Name(id), ID: id, This: id == f.Self, Primary: primary, Retired: f.Retired(id), Heard: f.Members[id].Heard,
		Holds: ledger.Vector{}, Masters: masters}
	for replica, tip := range f.Holds {
		s.Holds[replica] = f.Confirmed[id][replica]
		if s.This {
			s.Holds[replica] = tip.Epoch
		}
		s.Lacks += tip.Epoch - min(tip.Epoch, s.Holds[replica])
	}
	return s
}

// Retire takes the named device out of the family, for this one to take over what it mastered.
func (d Device) Retire(name string) error {
	f, err := d.ledger().Family()
	if err != nil {
		return err
	}
	id, err := f.Find(name)
	if err != nil {
		return err
	}
	return d.ledger().Retire(id)
}

// Recover makes this device a new replica, after a restore from backup or too long an absence.
func (d Device) Recover() error { return d.ledger().Recover() }
