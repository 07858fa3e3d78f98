package main

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"time"

	"rmf/fixtures/imaptalk"
)

var (
	searchMessages  = flag.Int("search-messages", 100000, "how many messages the job search uses")
	notmuchMessages = flag.Int("notmuch-messages", 100000, "how many the job notmuch uses; notmuch indexes about 10,000 a minute")
)

// indexed is an account of prose that rmf has cached and indexed.
type indexed struct {
	*prose
	*rmf
	w        *world
	user     string
	mailSize int64
	building cost
}

func newIndexed(w *world, messages int) (x *indexed, err error) {
	x = &indexed{w: w}
	x.prose, err = newProse(messages)
	if err != nil {
		return nil, err
	}
	x.user, x.mailSize, err = x.fill(w)
	if err != nil {
		return nil, err
	}
	x.rmf, err = synced(w, w.server.Addr, x.user)
	if err != nil {
		return nil, err
	}
	x.building, err = x.run("search", rareWords[0]) // With no daemon, it first builds the index.
	return x, err
}

func (x *indexed) title() string {
	return fmt.Sprintf("%d messages, %s", x.messages, size(x.mailSize).text)
}

func folderSize(dir string) (total int64, err error) {
	err = filepath.Walk(dir, func(_ string, info fs.FileInfo, err error) error {
		if err == nil && !info.IsDir() {
			total += info.Size()
		}
		return err
	})
	return total, err
}

func (x *indexed) indexSize() (int64, error) {
	return folderSize(filepath.Join(x.dir, "accounts", account, "store", "index"))
}

func searching(w *world) error {
	x, err := newIndexed(w, *searchMessages)
	if err != nil {
		return err
	}
	indexSize, err := x.indexSize()
	if err != nil {
		return err
	}
	compare("The search index: "+x.title(), size(indexSize), "the mail", size(x.mailSize), 0.15)
	return x.offline(func(d daemon) error {
		for _, q := range []struct {
			command string
			target  float64
		}{
			{"UID SEARCH BODY " + rareWords[0], 0.01},
			{"UID SEARCH TEXT " + rareWords[1], 0.01},
			{"UID SEARCH BODY kka", 1}, // too short for the index
			{"UID SORT (REVERSE DATE) UTF-8 ALL", 1},
			{"UID SORT (SUBJECT) UTF-8 ALL", 1},
			{"UID SORT (FROM REVERSE ARRIVAL) UTF-8 ALL", 1},
			{"UID THREAD REFERENCES UTF-8 ALL", 1},
			{"UID THREAD ORDEREDSUBJECT UTF-8 ALL", 1},
		} {
			if err := x.race(d, q.command, q.target); err != nil {
				return err
			}
		}
		bound("The daemon's resident memory straight after those", size(memory(d.pid, "VmRSS")), size(100e6))
		return reopen(d)
	})
}

// race times a command on both servers, which must give the same answer.
func (x *indexed) race(d daemon, command string, target float64) error {
	var ours, theirs []time.Duration
	for range x.w.runs + 1 { // The first run fills the caches, and does not count.
		a, ourAnswer, errA := answer(d.address, account, command)
		b, theirAnswer, errB := answer(x.w.server.Addr, x.user, command)
		if err := errors.Join(errA, errB); err != nil {
			return err
		}
		if ourAnswer != theirAnswer {
			return fmt.Errorf("%s: rmf says %.200q, and Dovecot %.200q", command, ourAnswer, theirAnswer)
		}
		ours = append(ours, a)
		theirs = append(theirs, b)
	}
	compare("`"+command+"`", seconds(median(ours[1:])), "Dovecot", seconds(median(theirs[1:])), target)
	return nil
}

var resultLine = regexp.MustCompile(`(?m)^\* (SEARCH|SORT|THREAD) .*`)

func answer(address, user, command string) (time.Duration, string, error) {
	s, err := newStopwatch(address, user)
	if err != nil {
		return 0, "", err
	}
	defer s.Close()
	if _, _, err := s.time("SELECT INBOX"); err != nil {
		return 0, "", err
	}
	took, reply, err := s.time(command)
	result := resultLine.Find(reply)
	if err == nil && result == nil {
		err = fmt.Errorf("%s found nothing for %s", address, command)
	}
	return took, string(result), err
}

// reopen counts the bytes of a SELECT with QRESYNC, after another client has changed one flag.
func reopen(d daemon) error {
	s, err := newStopwatch(d.address, account)
	if err != nil {
		return err
	}
	defer s.Close()
	_, reply, err := s.time("ENABLE QRESYNC", "EXAMINE INBOX")
	known := regexp.MustCompile(`(?s)UIDVALIDITY (\d+).*HIGHESTMODSEQ (\d+)`).FindStringSubmatch(string(reply))
	if err != nil || known == nil {
		return errors.Join(err, fmt.Errorf("no mod-sequence in %q", reply))
	}
	err = talk(d.address, account, func(other *imaptalk.Client) error {
		_, errOpen := other.OK("SELECT INBOX")
		_, errStore := other.OK(`STORE 7 +FLAGS (\Flagged)`)
		return errors.Join(errOpen, errStore)
	})
	if err != nil {
		return err
	}
	_, reply, err = s.time("UNSELECT", fmt.Sprintf("SELECT INBOX (QRESYNC (%s %s))", known[1], known[2]))
	if err != nil || !bytes.Contains(reply, []byte("* 7 FETCH")) {
		return errors.Join(err, fmt.Errorf("the change is missing from %q", reply))
	}
	bound("Reopening that folder with QRESYNC, after one change", size(int64(len(reply))), size(1000))
	return nil
}

// besideNotmuch compares the two commands, from their start to their end.
func besideNotmuch(w *world) error {
	if _, err := exec.LookPath("notmuch"); err != nil {
		return errors.New("notmuch is missing; run `make bench`, which installs it")
	}
	x, err := newIndexed(w, *notmuchMessages)
	if err != nil {
		return err
	}
	notmuch, dir, err := x.writeMaildir()
	if err != nil {
		return err
	}
	built, err := execute(notmuch("new", "--quiet"))
	if err != nil {
		return err
	}
	compare("Building the search index: "+x.title(), seconds(x.building.wall), "notmuch new", seconds(built.wall), 0)
	ourSize, errA := x.indexSize()
	theirSize, errB := folderSize(filepath.Join(dir, ".notmuch"))
	if err := errors.Join(errA, errB); err != nil {
		return err
	}
	compare("Its size", size(ourSize), "notmuch", size(theirSize), 0)
	return x.offline(func(daemon) error {
		var ours, theirs []time.Duration
		for range 2*w.runs + 1 {
			a, errA := x.timeListing(x.command("search", rareWords[0]))
			b, errB := x.timeListing(notmuch("search", rareWords[0]))
			if err := errors.Join(errA, errB); err != nil {
				return err
			}
			ours = append(ours, a)
			theirs = append(theirs, b)
		}
		compare("`rmf search "+rareWords[0]+"`, with the daemon", seconds(median(ours[1:])), "notmuch search", seconds(median(theirs[1:])), 0)
		return nil
	})
}

// writeMaildir gives notmuch the same mail.
func (x *indexed) writeMaildir() (notmuch func(args ...string) *exec.Cmd, dir string, err error) {
	config, err := writeConfig(x.w, func(parent string) string {
		dir = filepath.Join(parent, "mail")
		return "[database]\npath=" + dir + "\n"
	})
	err = errors.Join(err, os.MkdirAll(filepath.Join(dir, "cur"), 0o700))
	for n := 0; n < x.messages && err == nil; n++ {
		err = os.WriteFile(filepath.Join(dir, "cur", fmt.Sprintf("%d:2,", n)), x.message(n).Body, 0o600)
	}
	return func(args ...string) *exec.Cmd {
		return exec.Command("notmuch", append([]string{"--config=" + config}, args...)...)
	}, dir, err
}

// timeListing runs a search that must print a line for each message with the first rare word.
func (x *indexed) timeListing(cmd *exec.Cmd) (time.Duration, error) {
	began := time.Now()
	out, err := cmd.Output()
	took := time.Since(began)
	if want := (x.messages + rarity - 1) / rarity; err == nil && bytes.Count(out, []byte("\n")) != want {
		err = fmt.Errorf("%s should list %d messages, and printed %q", cmd, want, out)
	}
	return took, err
}
