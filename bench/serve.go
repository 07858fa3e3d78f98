package main

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"strings"
	"time"

	"rmf/fixtures/imaptalk"
	"rmf/fixtures/link"
)

// stopwatch is a client that only looks for the end of each reply, so that it measures the server.
type stopwatch struct {
	net.Conn
	buffer []byte
}

func newStopwatch(address, user string) (*stopwatch, error) {
	conn, err := net.Dial("tcp", address)
	if err != nil {
		return nil, err
	}
	s := &stopwatch{Conn: conn, buffer: make([]byte, 0, 64<<20)}
	clear(s.buffer[:cap(s.buffer)]) // so that its pages are there
	_, _, err = s.time(fmt.Sprintf("LOGIN %s %s", user, password))
	return s, err
}

// time runs commands one after another, and returns the last one's reply, which is valid until the next call.
func (s *stopwatch) time(commands ...string) (time.Duration, []byte, error) {
	const tag = "\nzq "
	began := time.Now()
	for _, command := range commands {
		if _, err := fmt.Fprintf(s, "%s%s\r\n", tag[1:], command); err != nil {
			return 0, nil, err
		}
		var last []byte
		for s.buffer = append(s.buffer[:0], '\n'); !bytes.HasPrefix(last, []byte(tag)) || !bytes.HasSuffix(last, []byte("\n")); {
			n, err := s.Read(s.buffer[len(s.buffer):cap(s.buffer)])
			if err != nil || n == 0 {
				return 0, nil, fmt.Errorf("%s: no reply: %w", command, err)
			}
			s.buffer = s.buffer[:len(s.buffer)+n]
			last = s.buffer[bytes.LastIndexByte(s.buffer[:len(s.buffer)-1], '\n'):]
		}
		if !bytes.HasPrefix(last, []byte(tag+"OK")) {
			return 0, nil, fmt.Errorf("%s: %s", command, last)
		}
	}
	return time.Since(began), s.buffer, nil
}

// query is something that a client asks, and how to count its results.
type query struct {
	job      string
	mail     corpus
	prepare  string
	commands []string
	count    func(reply []byte) int
	want     int
}

func occurrences(text string) func([]byte) int {
	return func(reply []byte) int { return bytes.Count(reply, []byte(text)) }
}

func reading(w *world) error {
	const fields = "From To Cc Bcc Subject Date Message-ID Priority X-Priority References Newsgroups In-Reply-To Content-Type Reply-To"
	for _, q := range []query{
		{"SELECT and `UID FETCH 1:* (FLAGS)`: 100,000 messages", shortMail(100000, 1), "NOOP", []string{"SELECT INBOX", "UID FETCH 1:* (FLAGS)"}, occurrences("FETCH ("), 100000},
		{"Thunderbird's header fetch: 18,000 messages", spread(18000, 1), "SELECT INBOX",
			[]string{"UID FETCH 1:* (UID RFC822.SIZE FLAGS BODY.PEEK[HEADER.FIELDS (" + fields + ")])"}, occurrences("\nSubject: "), 18000},
	} {
		user, err := w.shared(q.mail)
		if err != nil {
			return err
		}
		r, err := synced(w, w.server.Addr, user)
		if err != nil {
			return err
		}
		err = r.offline(func(d daemon) error {
			var ours, theirs []time.Duration
			for range 2*w.runs + 1 { // The first run fills Dovecot's cache, and does not count.
				a, errA := q.time(d.address, account)
				b, errB := q.time(w.server.Addr, user)
				if err := errors.Join(errA, errB); err != nil {
					return err
				}
				ours, theirs = append(ours, a), append(theirs, b)
			}
			compare(q.job, seconds(median(ours[1:])), "Dovecot", seconds(median(theirs[1:])), 1)
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (q query) time(address, user string) (time.Duration, error) {
	s, err := newStopwatch(address, user)
	if err != nil {
		return 0, err
	}
	defer s.Close()
	if _, _, err := s.time(q.prepare); err != nil {
		return 0, err
	}
	took, reply, err := s.time(q.commands...)
	if err == nil && q.count(reply) != q.want {
		err = fmt.Errorf("%s gave %d results for %q, not %d", address, q.count(reply), q.job, q.want)
	}
	return took, err
}

// latency returns the median time of the edits that are made, a few milliseconds apart, while busy holds.
func latency(address, user string, changes []edit, busy func() bool) (time.Duration, error) {
	var times []time.Duration
	err := talk(address, user, func(client *imaptalk.Client) error {
		err := await("the folders", func() (bool, error) {
			inbox, err := client.Do("STATUS INBOX (MESSAGES)")
			last, _ := client.Do("STATUS Folder05 (MESSAGES)")
			return last.Status == "OK" && !strings.Contains(strings.Join(inbox.Lines(), ""), "MESSAGES 0"), err
		})
		if err == nil {
			_, err = client.OK("SELECT INBOX")
		}
		for i := 0; i < len(changes) && err == nil && busy(); i++ {
			began := time.Now()
			_, err = client.OK("%s", changes[i].command())
			times = append(times, time.Since(began))
			time.Sleep(3 * time.Millisecond)
		}
		return err
	})
	if err == nil && len(times) < 10 {
		return 0, fmt.Errorf("only %d changes were made in time", len(times))
	} else if err != nil {
		return 0, err
	}
	return median(times), nil
}

func writing(w *world) error {
	mail, changes, always := spread(36000, 10), edits(150), func() bool { return true }
	user, err := w.fill(mail)
	if err != nil {
		return err
	}
	wire, err := link.Start(w.server.Addr)
	if err != nil {
		return err
	}
	defer wire.Close()
	wire.SetDelay(roundTrip)
	r, err := newRMF(w, w.server.Addr, user)
	if err != nil {
		return err
	}
	var during, after, direct time.Duration
	err = r.serve(func(d daemon) (err error) {
		done := make(chan error, 1)
		go func() { done <- r.command("sync").Run() }()
		during, err = latency(d.address, account, changes[:100], func() bool { return len(done) == 0 })
		if err = errors.Join(err, <-done); err != nil {
			return err
		}
		after, err = latency(d.address, account, changes[100:260], always)
		return errors.Join(err, editAt(d.address, account, changes[:100]), r.command("sync").Run())
	})
	if err != nil {
		return err
	}
	if direct, err = latency(wire.Addr(), user, changes[260:], always); err != nil {
		return err
	}
	compare("One STORE or MOVE from a client", seconds(after), "direct, at a 50 ms round trip", seconds(direct), 0.1)
	compare("The same during a first sync", seconds(during), "direct", seconds(direct), 0.1)
	return mail.state(changes).expect("the server", func() (state, error) { return stateAt(w.server.Addr, user) })
}
