package main

import (
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
)

// syncer is a program with a local copy of one account.
type syncer interface {
	sync() (cost, error)
	// edit changes the copy, one message at a time, without the server.
	edit([]edit) error
	state() (state, error)
}

// contender makes a syncer with an empty copy.
type contender struct {
	name  string
	start func(w *world, address, user string) (syncer, error)
}

var contenders = []contender{
	{"rmf", func(w *world, address, user string) (syncer, error) { return newRMF(w, address, user) }},
	{"interimap", newInterimap},
	{"mbsync", newMbsync},
}

func writeConfig(w *world, text func(dir string) string) (file string, err error) {
	dir, err := w.tempDir()
	if err != nil {
		return "", err
	}
	file = filepath.Join(dir, "config")
	return file, os.WriteFile(file, []byte(text(dir)), 0o600)
}

// interimap keeps its copy in a second Dovecot.
type interimap struct{ config, address, user string }

func newInterimap(w *world, address, user string) (syncer, error) {
	i := &interimap{address: w.local.Addr, user: w.local.NewUser()}
	section := func(name, address, user string) string {
		host, port, _ := net.SplitHostPort(address)
		return fmt.Sprintf("[%s]\ntype = imap\nhost = %s\nport = %s\nSTARTTLS = NO\nusername = %s\npassword = %s\n", name, host, port, user, password)
	}
	var err error
	i.config, err = writeConfig(w, func(dir string) string {
		return fmt.Sprintf("database = %s/state.db\n%s%s", dir, section("local", i.address, i.user), section("remote", address, user))
	})
	return i, err
}

func (i *interimap) sync() (cost, error) {
	cmd := exec.Command("interimap", "--quiet", "--config", i.config)
	cmd.Env = append(os.Environ(), "XDG_DATA_HOME="+filepath.Dir(i.config))
	return execute(cmd)
}

func (i *interimap) edit(edits []edit) error { return editAt(i.address, i.user, edits) }
func (i *interimap) state() (state, error)   { return stateAt(i.address, i.user) }

// mbsync keeps its copy in Maildirs.
type mbsync struct{ config, mail string }

func newMbsync(w *world, address, user string) (syncer, error) {
	m := &mbsync{}
	host, port, _ := net.SplitHostPort(address)
	var err error
	m.config, err = writeConfig(w, func(dir string) string {
		m.mail = filepath.Join(dir, "mail")
		return fmt.Sprintf("IMAPStore far\nHost %s\nPort %s\nUser %s\nPass %s\nSSLType None\nAuthMechs LOGIN\n\n"+
			"MaildirStore near\nPath %s/\nInbox %s/INBOX\n\n"+
			"Channel all\nFar :far:\nNear :near:\nPatterns *\nCreate Both\nExpunge Both\nCopyArrivalDate yes\nSyncState *\n",
			host, port, user, password, m.mail, m.mail)
	})
	return m, errors.Join(err, os.Mkdir(m.mail, 0o700))
}

func (m *mbsync) sync() (cost, error) {
	return execute(exec.Command("mbsync", "-q", "-c", m.config, "all"))
}

// maildirName matches a file's unique name, UID and flags.
var maildirName = regexp.MustCompile(`([^/]*),U=(\d+):2,(\w*)$`)

func (m *mbsync) edit(edits []edit) error {
	files, err := filepath.Glob(filepath.Join(m.mail, "INBOX", "*", "*"))
	byUID := map[string]string{}
	for _, file := range files {
		if parts := maildirName.FindStringSubmatch(file); parts != nil {
			byUID[parts[2]] = file
		}
	}
	for i := 0; i < len(edits) && err == nil; i++ {
		file := byUID[strconv.Itoa(edits[i].uid)]
		if to := filepath.Join(m.mail, edits[i].target, "cur"); edits[i].target != "" {
			err = os.Rename(file, filepath.Join(to, maildirName.ReplaceAllString(filepath.Base(file), "$1:2,$3")))
		} else {
			err = os.Rename(file, strings.Replace(file, ":2,", ":2,F", 1))
		}
	}
	return err
}

func (m *mbsync) state() (state, error) {
	files, err := filepath.Glob(filepath.Join(m.mail, "*", "*", "*"))
	s := state{}
	for _, file := range files {
		body, err := os.ReadFile(file)
		if err != nil {
			return nil, err
		}
		_, flags, _ := strings.Cut(file, ":2,")
		s[held{filepath.Base(filepath.Dir(filepath.Dir(file))), content(body), strings.Contains(flags, "S"), strings.Contains(flags, "F")}]++
	}
	return s, err
}
