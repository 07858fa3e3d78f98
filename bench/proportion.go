package main

import (
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"
	"time"

	"rmf/fixtures/dovecot"
	"rmf/fixtures/imaptalk"
	"rmf/fixtures/link"
	"rmf/fixtures/provider"
)

// addition is something that a client adds many of.
type addition struct {
	job string
	add func(client *imaptalk.Client, n int) error
	// shows is a command that gets a response for each of them.
	shows string
}

const added = 200

// additions sends 200 new messages, and then 200 new folders, over a slow link.
func additions(w *world) error {
	mail := spread(added, 1)
	uploads := addition{"200 uploads, 50 ms round trip", func(client *imaptalk.Client, n int) error {
		_, err := client.Append("INBOX", mail.message(added+n))
		return err
	}, fmt.Sprintf("FETCH %d:* UID", added+1)}
	folders := addition{"200 new folders, 50 ms round trip", func(client *imaptalk.Client, n int) error {
		_, err := client.OK("CREATE New%d", n)
		return err
	}, `LIST "" New*`}
	user, err := w.fill(mail)
	if err != nil {
		return err
	}
	return w.overLink(w.server.Addr, user, func(r *rmf, wire *link.Link) error {
		wire.SetDelay(roundTrip)
		if err := uploads.measure(r, w.server.Addr, user); err != nil {
			return err
		}
		return folders.measure(r, w.server.Addr, user)
	})
}

// measure makes the additions offline, and times their sync.
func (a addition) measure(r *rmf, server, user string) error {
	err := r.offline(func(d daemon) error {
		return talk(d.address, account, func(client *imaptalk.Client) (err error) {
			for n := 0; n < added && err == nil; n++ {
				err = a.add(client, n)
			}
			return err
		})
	})
	if err != nil {
		return err
	}
	took, err := r.sync()
	if err != nil {
		return err
	}
	err = talk(server, user, func(client *imaptalk.Client) error {
		_, errOpen := client.OK("EXAMINE INBOX")
		reply, err := client.OK("%s", a.shows)
		if len(reply.Untagged) != added {
			err = errors.Join(err, fmt.Errorf("%s: the server has %d", a.job, len(reply.Untagged)))
		}
		return errors.Join(errOpen, err)
	})
	if err == nil {
		bound(a.job, seconds(took.wall), seconds(1500*time.Millisecond))
	}
	return err
}

// watched is a running daemon that has all of an account, with a client that has INBOX open.
type watched struct {
	daemon
	client *imaptalk.Client
	wire   *link.Link
	server string
	user   string
	// quiet is for how long the link is silent once the daemon has nothing to do.
	quiet time.Duration
}

// watch calls use once the daemon has started, and its link has fallen silent.
func (w *world) watch(server, user string, quiet time.Duration, use func(watched) error) error {
	return w.overLink(server, user, func(r *rmf, wire *link.Link) error {
		// A daemon that has just been given an account also indexes it, which is not idling.
		if err := r.serve(func(d daemon) error { return awaitStill(atRest, func() int64 { return int64(processorTime(d.pid)) }) }); err != nil {
			return err
		}
		wire.Reset()
		return r.serve(func(d daemon) error {
			return talk(d.address, account, func(client *imaptalk.Client) error {
				v := watched{d, client, wire, server, user, quiet}
				if _, err := client.OK("SELECT INBOX"); err != nil {
					return err
				}
				if err := awaitStill(v.quiet, v.traffic); err != nil {
					return err
				}
				return use(v)
			})
		})
	})
}

func (v watched) traffic() int64 { return v.wire.Stats().Up + v.wire.Stats().Down }

const atRest = 3 * time.Second

// awaitStill waits until a count has stopped growing for some time.
func awaitStill(quiet time.Duration, count func() int64) error {
	last, since := count(), time.Now()
	return await("the daemon to come to rest", func() (bool, error) {
		time.Sleep(50 * time.Millisecond)
		if now := count(); now != last {
			last, since = now, time.Now()
		}
		return time.Since(since) > quiet, nil
	})
}

// processorTime returns what a running process has used.
func processorTime(pid int) time.Duration {
	const tick, utime, stime = 10 * time.Millisecond, 11, 12
	stat, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	_, rest, _ := strings.Cut(string(stat), ") ")
	var total time.Duration
	for i, field := range strings.Fields(rest) {
		if ticks, _ := strconv.Atoi(field); i == utime || i == stime {
			total += time.Duration(ticks) * tick
		}
	}
	return total
}

// flagOne has the client flag a message, and returns the bytes and commands which that took.
func (v watched) flagOne(flag string) (bytes int64, commands int, err error) {
	v.wire.Reset()
	if _, err := v.client.OK("STORE 1 +FLAGS (%s)", flag); err != nil {
		return 0, 0, err
	}
	if err := awaitStill(v.quiet, v.traffic); err != nil {
		return 0, 0, err
	}
	err = talk(v.server, v.user, func(client *imaptalk.Client) error {
		_, errOpen := client.OK("EXAMINE INBOX")
		reply, err := client.OK("FETCH 1 FLAGS")
		if !strings.Contains(strings.Join(reply.Lines(), ""), flag) {
			err = errors.Join(err, errors.New("the flag has not reached the server"))
		}
		return errors.Join(errOpen, err)
	})
	return v.traffic(), len(v.wire.Commands()), err
}

// withoutCondstore measures a daemon on a server that has the extensions of Microsoft 365. Its start compares all flags, as
// it does once in an hour. The rest of the hour is scaled up from w.idle.
func withoutCondstore(w *world) error {
	server, err := dovecot.Start(dovecot.Options{Format: "mdbox", Extra: "imap_capability = IMAP4rev1 IDLE UIDPLUS MOVE LITERAL+"})
	if err != nil {
		return err
	}
	defer server.Close()
	plain := *w
	plain.server = server
	user, err := plain.fill(shortMail(50000, 1))
	if err != nil {
		return err
	}
	return w.watch(server.Addr, user, atRest, func(v watched) error {
		startBytes, startTime := v.traffic(), processorTime(v.pid)
		if _, err := v.client.OK(`STORE 1 -FLAGS (\Seen)`); err != nil {
			return err
		}
		if err := awaitStill(v.quiet, v.traffic); err != nil {
			return err
		}
		bytes, _, err := v.flagOne(`\Seen`)
		if err != nil {
			return err
		}
		v.wire.Reset()
		before := processorTime(v.pid)
		for end := time.Now().Add(w.idle); time.Now().Before(end) && err == nil; {
			time.Sleep(time.Minute)
			_, err = v.client.OK("NOOP")
		}
		scale := float64(time.Hour) / float64(w.idle)
		bound("An idle hour with INBOX open: 50,000 messages, no CONDSTORE; traffic", size(startBytes+int64(scale*float64(v.traffic()))), size(10e6))
		bound("Its processor time", seconds(startTime+time.Duration(scale*float64(processorTime(v.pid)-before))), seconds(2*time.Second))
		bound("Marking one of them read: traffic", size(bytes), size(20e3))
		return err
	})
}

// flagAmong has a client of the daemon flag one message, in an account with so many folders.
func (w *world) flagAmong(server string, folders int, quiet time.Duration) (bytes int64, commands int, err error) {
	user := w.server.NewUser()
	err = talk(server, user, func(client *imaptalk.Client) error {
		_, err := client.Append("INBOX", everyday.message(0))
		for n := 0; n < folders && err == nil; n++ {
			_, err = client.OK("CREATE Folder%d", n)
		}
		return err
	})
	if err != nil {
		return 0, 0, err
	}
	err = w.watch(server, user, quiet, func(v watched) (err error) {
		bytes, commands, err = v.flagOne(`\Answered`)
		return err
	})
	return bytes, commands, err
}

func manyFolders(w *world) error {
	bytes, _, err := w.flagAmong(w.server.Addr, 5000, atRest)
	if err == nil {
		bound("One flag change, with 5,000 folders: traffic", size(bytes), size(20e3))
	}
	return err
}

func manyLabels(w *world) error {
	gmail, err := provider.Start(provider.Gmail)
	if err != nil {
		return err
	}
	defer gmail.Close()
	// The model has no IDLE, so the open folder is polled, and the link is never silent for longer.
	_, commands, err := w.flagAmong(gmail.Addr, 100, 700*time.Millisecond)
	if err == nil {
		bound("One flag change on Gmail's model, with 100 labels", number(commands, "commands"), number(15, "commands"))
	}
	return err
}

// offlineCreates compares the daemon's work for many CREATEs, and their sync, with that for a quarter of them.
func offlineCreates(w *world) error {
	var took [2]time.Duration
	for i, count := range []int{500, 2000} {
		r, err := synced(w, w.server.Addr, w.server.NewUser())
		if err != nil {
			return err
		}
		err = r.offline(func(d daemon) error {
			return talk(d.address, account, func(client *imaptalk.Client) (err error) {
				before := processorTime(d.pid)
				for n := 0; n < count && err == nil; n++ {
					_, err = client.OK("CREATE Folder%d", n)
				}
				took[i] = processorTime(d.pid) - before
				return err
			})
		})
		if err != nil {
			return err
		}
		sync, err := r.sync()
		if err != nil {
			return err
		}
		took[i] += sync.cpu
	}
	compare("2,000 offline CREATEs and their sync: processor time", seconds(took[1]), "500", seconds(took[0]), 5)
	return nil
}
