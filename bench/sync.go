package main

import (
	"errors"
	"fmt"
	"time"

	"rmf/fixtures/link"
)

var everyday = spread(18000, 10)

// race prints rmf's median time beside each peer's. The target is for interimap, the faster one.
func race(job string, times map[string][]time.Duration, target float64) {
	compare(job, seconds(median(times["rmf"])), "interimap", seconds(median(times["interimap"])), target)
	compare("", seconds(median(times["rmf"])), "mbsync", seconds(median(times["mbsync"])), 0)
}

func firstSync(w *world) error {
	user, err := w.shared(everyday)
	if err != nil {
		return err
	}
	want, times := everyday.state(nil), map[string][]time.Duration{}
	// Reading it all once warms the server for everyone.
	if err := want.expect("the server", func() (state, error) { return stateAt(w.server.Addr, user) }); err != nil {
		return err
	}
	for run := range w.runs {
		for _, c := range contenders {
			if run > 0 && c.name == "mbsync" { // It is too slow to repeat, and has no target.
				continue
			}
			s, err := c.start(w, w.server.Addr, user)
			if err != nil {
				return err
			}
			took, err := s.sync()
			if err = errors.Join(err, want.expect(c.name, s.state)); err != nil {
				return err
			}
			times[c.name] = append(times[c.name], took.wall)
		}
	}
	var total int64
	for n := range 18000 {
		total += int64(len(everyday.message(n).Body))
	}
	race(fmt.Sprintf("First sync: 18,000 messages, %s, on loopback", size(total).text), times, 0.25)
	return nil
}

// afar gives a contender a full copy of an account, and then a slow link to it.
func (w *world) afar(c contender, user string, use func(syncer, *link.Link) error) error {
	wire, err := link.Start(w.server.Addr)
	if err != nil {
		return err
	}
	defer wire.Close()
	s, err := c.start(w, wire.Addr(), user)
	for i := 0; i < 2 && err == nil; i++ { // The second sync settles what the first has stirred up.
		_, err = s.sync()
	}
	if err != nil {
		return err
	}
	wire.SetDelay(roundTrip)
	wire.Reset()
	return use(s, wire)
}

func idleSync(w *world) error {
	mail := spread(20000, 40)
	user, err := w.shared(mail)
	if err != nil {
		return err
	}
	want, times, traffic := mail.state(nil), map[string][]time.Duration{}, map[string]int64{}
	for _, c := range contenders {
		err := w.afar(c, user, func(s syncer, wire *link.Link) error {
			for range w.runs {
				wire.Reset()
				took, err := s.sync()
				if err != nil {
					return err
				}
				times[c.name], traffic[c.name] = append(times[c.name], took.wall), wire.Stats().Up+wire.Stats().Down
			}
			return want.expect(c.name, s.state)
		})
		if err != nil {
			return err
		}
	}
	race("Sync with nothing to do: 40 folders, 20,000 messages, 50 ms round trip", times, 1)
	compare("Its traffic", size(traffic["rmf"]), "interimap", size(traffic["interimap"]), 0)
	return nil
}

func reconnect(w *world) error {
	mail, changes := spread(9000, 6), edits(1000)
	want, times, sent := mail.state(changes), map[string][]time.Duration{}, map[string]link.Stats{}
	for run := range w.runs {
		for _, c := range contenders {
			if run > 0 && c.name == "mbsync" {
				continue
			}
			user, err := w.fill(mail)
			if err != nil {
				return err
			}
			err = w.afar(c, user, func(s syncer, wire *link.Link) error {
				if err := s.edit(changes); err != nil {
					return err
				}
				took, err := s.sync()
				times[c.name], sent[c.name] = append(times[c.name], took.wall), wire.Stats()
				return errors.Join(err, want.expect(c.name, s.state),
					want.expect(c.name+"'s server", func() (state, error) { return stateAt(w.server.Addr, user) }))
			})
			if err != nil {
				return err
			}
		}
	}
	race("Reconnect after 1,000 moves into 5 folders and 1,000 flag changes, 50 ms round trip", times, 0.25)
	bound(fmt.Sprintf("Its upload (interimap: %s)", size(sent["interimap"].Up).text), size(sent["rmf"].Up), size(50e3))
	bound("Its round trips, after the greeting", number(sent["rmf"].RoundTrips, "round trips"), number(10, "round trips"))
	return nil
}
