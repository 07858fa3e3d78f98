package main

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"regexp"
	"slices"

	"rmf/fixtures/imaptalk"
)

// held is a message in a folder, with the flags that the jobs use.
type held struct {
	folder        string
	content       [sha256.Size]byte
	seen, flagged bool
}

// state counts the messages of an account.
type state map[held]int

// mbsyncMark is a header that mbsync adds.
var mbsyncMark = regexp.MustCompile(`(?m)^X-TUID: .*\n`)

func content(body []byte) [sha256.Size]byte {
	body = bytes.ReplaceAll(body, []byte("\r\n"), []byte("\n"))
	end := bytes.Index(body, []byte("\n\n")) + 1
	return sha256.Sum256(append(mbsyncMark.ReplaceAll(body[:end], nil), body[end:]...))
}

func hold(folder string, m imaptalk.Message) held {
	return held{folder, content(m.Body), slices.Contains(m.Flags, `\Seen`), slices.Contains(m.Flags, `\Flagged`)}
}

// state returns the corpus as it should be after some edits.
func (c corpus) state(edits []edit) state {
	s, n := state{}, 0
	byUID := map[int]edit{}
	for _, e := range edits {
		byUID[e.uid] = e
	}
	for i, folder := range c.folders {
		for end := n + c.counts[i]; n < end; n++ {
			h := hold(folder, c.message(n))
			if e, ok := byUID[n+1]; ok && e.target == "" {
				h.flagged = true
			} else if ok {
				h.folder = e.target
			}
			s[h]++
		}
	}
	return s
}

func stateAt(address, user string) (state, error) {
	s := state{}
	return s, talk(address, user, func(client *imaptalk.Client) error {
		account, err := client.Snapshot()
		for name, folder := range account {
			for _, m := range folder.Messages {
				s[hold(name, m)]++
			}
		}
		return err
	})
}

// expect fails unless read returns s.
func (s state) expect(whose string, read func() (state, error)) error {
	got, err := read()
	if err != nil {
		return err
	}
	wrong := 0
	for h, n := range s {
		if got[h] != n {
			wrong++
		}
	}
	if wrong > 0 || len(got) != len(s) {
		return fmt.Errorf("%s ended in the wrong state: of %d messages %d are missing or changed, and it has %d", whose, len(s), wrong, len(got))
	}
	return nil
}

// edit flags a message of INBOX, or moves it if there is a target.
type edit struct {
	uid    int
	target string
}

func (e edit) command() string {
	if e.target == "" {
		return fmt.Sprintf(`UID STORE %d +FLAGS (\Flagged)`, e.uid)
	}
	return fmt.Sprintf("UID MOVE %d %s", e.uid, e.target)
}

// edits returns n moves into five folders and n flag changes, on messages that lie apart.
func edits(n int) (list []edit) {
	for i := range n {
		list = append(list, edit{uid: 3*i + 1, target: fmt.Sprintf("Folder%02d", 1+i%5)}, edit{uid: 3*i + 2})
	}
	return list
}

func editAt(address, user string, edits []edit) error {
	return talk(address, user, func(client *imaptalk.Client) error {
		_, err := client.OK("SELECT INBOX")
		for i := 0; i < len(edits) && err == nil; i++ {
			_, err = client.OK("%s", edits[i].command())
		}
		return err
	})
}
