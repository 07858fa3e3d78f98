// Package diary is the calendar application of the paper's section 5.1.
package diary

import (
	"fmt"
	"slices"

	"rmf/icecube"
)

// Appointment takes a room and some people for an hour.
type Appointment struct {
	Time, Room string
	People     []string
}

func (a *Appointment) clashes(b *Appointment) bool {
	attends := func(person string) bool { return slices.Contains(b.People, person) }
	return a.Time == b.Time && (a.Room == b.Room || slices.ContainsFunc(a.People, attends))
}

// Calendar is the set of booked appointments.
type Calendar map[*Appointment]bool

// Change adds or removes one appointment.
type Change struct {
	calendar  Calendar
	entry     *Appointment
	add       bool
	wasBooked bool
}

// Add returns the action that books an appointment.
func (c Calendar) Add(a *Appointment) *Change { return &Change{calendar: c, entry: a, add: true} }

// Remove returns the action that cancels one. To do so twice is harmless.
func (c Calendar) Remove(a *Appointment) *Change { return &Change{calendar: c, entry: a} }

func (c *Change) String() string {
	if c.add {
		return fmt.Sprintf("book room %s, %s", c.entry.Room, c.entry.Time)
	}
	return fmt.Sprintf("cancel room %s, %s", c.entry.Room, c.entry.Time)
}

// Precondition forbids double booking.
func (c *Change) Precondition() bool {
	for other := range c.calendar {
		if c.add && c.entry.clashes(other) {
			return false
		}
	}
	return true
}

// Execute changes the calendar.
func (c *Change) Execute() bool {
	c.wasBooked = c.calendar[c.entry]
	return c.set(c.add)
}

// Undo changes it back.
func (c *Change) Undo() bool { return c.set(c.wasBooked) }

func (c *Change) set(booked bool) bool {
	if booked {
		c.calendar[c.entry] = true
	} else {
		delete(c.calendar, c.entry)
	}
	return true
}

// Domains keeps different times apart.
func (c *Change) Domains() []icecube.Domain { return []icecube.Domain{icecube.Domain(c.entry.Time)} }

// Overlaps holds for changes that share a room or a person.
func (c *Change) Overlaps(other icecube.Action) bool {
	o, ok := other.(*Change)
	return ok && c.entry.clashes(o.entry)
}

// Commutes holds for two removals.
func (c *Change) Commutes(other icecube.Action) bool { return !c.add && !other.(*Change).add }

// MutuallyExclusive holds for two additions.
func (c *Change) MutuallyExclusive(other icecube.Action) bool { return c.add && other.(*Change).add }

// BestOrder puts a removal first, to make room.
func (c *Change) BestOrder(icecube.Action) icecube.Ordering {
	if c.add {
		return icecube.After
	}
	return icecube.Before
}
