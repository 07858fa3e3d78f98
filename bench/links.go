package main

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"rmf/fixtures/dovecot"
	"rmf/fixtures/imaptalk"
	"rmf/fixtures/link"
)

// overNarrow gives use a data folder that has not synced yet, and reaches the server over a narrow link.
func (w *world) overNarrow(user string, shape link.Shape, use func(*rmf, *link.Narrow) error) error {
	narrow, err := link.StartNarrow(w.server.Addr, shape)
	if err != nil {
		return err
	}
	defer narrow.Close()
	r, err := newRMF(w, narrow.Addr(), user)
	if err != nil {
		return err
	}
	return use(r, narrow)
}

func noise(size int) imaptalk.Message {
	b := bytes.NewBufferString("Subject: Large\r\n\r\n")
	writeNoise(b, 0, size)
	return imaptalk.Message{Body: b.Bytes()}
}

func (w *world) deliver(user, folder string, m imaptalk.Message) error {
	return talk(w.server.Addr, user, func(client *imaptalk.Client) error {
		_, err := client.Append(folder, m)
		return err
	})
}

// droppingLink compares the traffic of one `rmf sync` on a link that keeps dropping with that on a sound one.
func droppingLink(w *world) error {
	many, err := w.shared(shortMail(20000, 1))
	if err != nil {
		return err
	}
	large := w.server.NewUser()
	if err := w.deliver(large, "INBOX", noise(30e6)); err != nil {
		return err
	}
	for _, c := range []struct {
		job, user string
		messages  int
		dropEvery int64
	}{
		{"First sync of 20,000 messages, on a link that drops every 500 KB: traffic", many, 20000, 500e3},
		{"A 30 MB message, on a link that drops every 5 MB: traffic", large, 1, 5e6},
	} {
		var traffic [2]int64
		for i, dropEvery := range []int64{c.dropEvery, 0} {
			err := w.overNarrow(c.user, link.Shape{DropEvery: dropEvery}, func(r *rmf, narrow *link.Narrow) error {
				_, err := r.sync()
				traffic[i] = narrow.Stats().Down
				return errors.Join(err, r.holds(c.messages))
			})
			if err != nil {
				return err
			}
		}
		compare(c.job, size(traffic[0]), "a sound link", size(traffic[1]), 2)
	}
	return nil
}

// shows reports whether a command's reply has some text.
func shows(client *imaptalk.Client, command, text string) (bool, error) {
	reply, err := client.OK("%s", command)
	return err == nil && strings.Contains(strings.Join(reply.Lines(), "\n"), text), err
}

// besideATransfer times a flag on its way out and new mail on its way in, while a large message fills the link.
func besideATransfer(w *world) error {
	for _, direction := range []string{"download", "upload"} {
		mail := spread(10, 2)
		user, err := w.fill(mail)
		if err != nil {
			return err
		}
		err = w.overNarrow(user, link.Shape{}, func(r *rmf, narrow *link.Narrow) error {
			if _, err := r.sync(); err != nil {
				return err
			}
			narrow.Reshape(link.Shape{BytesPerSecond: 200e3})
			return r.serveBeside(w, user, func(here, there *imaptalk.Client) error {
				sender := map[string]*imaptalk.Client{"download": there, "upload": here}[direction]
				if _, err := sender.Append("Folder01", noise(30e6)); err != nil {
					return err
				}
				slowest, err := slowestExchange(w.runs, narrow, here, there, mail)
				if err == nil {
					bound("A flag out and new mail in, during a 30 MB "+direction+" at 200 KB/s", seconds(slowest), seconds(5*time.Second))
				}
				return err
			})
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func slowestExchange(runs int, narrow *link.Narrow, here, there *imaptalk.Client, mail corpus) (slowest time.Duration, err error) {
	traffic := func() int64 { return narrow.Stats().Up + narrow.Stats().Down }
	for run := range runs {
		before := traffic()
		if err := await("the transfer", func() (bool, error) { return traffic() > before+300e3, nil }); err != nil {
			return 0, err
		}
		took, err := flagOutMailIn(here, there, mail.message(10+run), run)
		if err != nil {
			return 0, err
		}
		slowest = max(slowest, took)
	}
	return slowest, nil
}

// serveBeside runs the daemon, with a client of it and one of the server that both have INBOX open.
func (r *rmf) serveBeside(w *world, user string, use func(here, there *imaptalk.Client) error) error {
	return r.serve(func(d daemon) error {
		return talk(d.address, account, func(here *imaptalk.Client) error {
			return talk(w.server.Addr, user, func(there *imaptalk.Client) error {
				_, errHere := here.OK("SELECT INBOX")
				_, errThere := there.OK("SELECT INBOX")
				if err := errors.Join(errHere, errThere); err != nil {
					return err
				}
				return use(here, there)
			})
		})
	})
}

func flagOutMailIn(here, there *imaptalk.Client, m imaptalk.Message, run int) (time.Duration, error) {
	began := time.Now()
	keyword := fmt.Sprint("run", run)
	_, errStore := here.OK("STORE 1 +FLAGS (%s)", keyword)
	_, errAppend := there.Append("INBOX", m)
	err := errors.Join(errStore, errAppend,
		await("the flag", func() (bool, error) { return shows(there, "FETCH 1 FLAGS", keyword) }),
		await("the mail", func() (bool, error) { return shows(here, "FETCH * RFC822.SIZE", fmt.Sprint("SIZE ", len(m.Body), ")")) }))
	if err != nil {
		return 0, err
	}
	reply, err := here.OK("FETCH * BODY.PEEK[]")
	if err == nil && !bytes.Equal(reply.Untagged[0].Literals[0], m.Body) {
		err = errors.New("the new message has changed on the way")
	}
	return time.Since(began), err
}

// otherFolder times new mail in a folder other than INBOX. The client asks in a way that does not make rmf look.
func otherFolder(w *world) error {
	for _, c := range []struct{ job, settings, open string }{
		{"New mail in another folder, with NOTIFY", "", "INBOX"},
		{"The same without, while a client has the folder open", "\n[sync]\ndisable_extensions = [\"NOTIFY\"]\n", "Folder01"},
	} {
		mail := spread(30, 2)
		user, err := w.fill(mail)
		if err != nil {
			return err
		}
		r, err := synced(w, w.server.Addr, user)
		if err == nil {
			err = r.configure(c.settings)
		}
		if err != nil {
			return err
		}
		var times []time.Duration
		err = r.serveBeside(w, user, func(here, there *imaptalk.Client) error {
			_, err := here.OK("SELECT %s", c.open)
			for run := 1; run <= w.runs && err == nil; run++ {
				time.Sleep(2 * time.Second) // for the rounds that come before to end
				began := time.Now()
				_, err = there.Append("Folder01", mail.message(30+run))
				want := fmt.Sprint("MESSAGES ", mail.counts[1]+run)
				err = errors.Join(err, await("the mail", func() (bool, error) { return shows(here, `LIST "" Folder01 RETURN (STATUS (MESSAGES))`, want) }))
				times = append(times, time.Since(began))
			}
			return err
		})
		if err != nil {
			return err
		}
		bound(c.job, seconds(slices.Max(times)), seconds(2*time.Second))
	}
	return nil
}

// configure adds tables to the configuration.
func (r *rmf) configure(tables string) error {
	path := filepath.Join(r.dir, "config.toml")
	text, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	return os.WriteFile(path, append(text, tables...), 0o600)
}

// compressed compares the traffic of a first sync with the size of the mail, on a server that has COMPRESS.
func compressed(w *world) error {
	server, err := dovecot.Start(dovecot.Options{Format: "mdbox", Extra: "protocol imap {\n mail_plugins = $mail_plugins imap_zlib\n}"})
	if err != nil {
		return err
	}
	defer server.Close()
	zlib := *w
	zlib.server = server
	const messages = 2000
	mail := spread(messages, 10)
	user, err := zlib.fill(mail)
	if err != nil {
		return err
	}
	wire, err := link.Start(server.Addr)
	if err != nil {
		return err
	}
	defer wire.Close()
	wire.SetDelay(roundTrip)
	r, err := synced(w, wire.Addr(), user)
	if err != nil {
		return err
	}
	var total int64
	for n := range messages {
		total += int64(len(mail.message(n).Body))
	}
	stats := wire.Stats()
	compare("First sync of 2,000 messages with COMPRESS, 50 ms round trip: traffic", size(stats.Up+stats.Down), "the mail", size(total), 0.5)
	return r.holds(messages)
}
