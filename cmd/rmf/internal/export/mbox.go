package export

import (
	"bufio"
	"bytes"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"time"

	"rmf/actions"
)

var xStatusLetters = []letter{{'A', actions.Answered}, {'F', actions.Flagged}, {'T', actions.Draft}, {'D', actions.Deleted}}

// mboxFields are the header fields in which an mbox keeps its own state. Those that a message came with would be
// taken for that.
var mboxFields = regexp.MustCompile(`(?i)^(status|x-status|x-keywords|content-length)[ \t]*:`)

// mbox writes the mboxrd format, under a temporary name until it is whole.
type mbox struct {
	root        *os.Root
	temp, final string
	file        *os.File
	out         *bufio.Writer
	in          *bufio.Reader
}

func openMbox(root *os.Root, name string, _ Folder) (mailbox, error) {
	if err := root.MkdirAll(filepath.Dir(name), 0o700); err != nil {
		return nil, err
	}
	temp := filepath.Join(filepath.Dir(name), "."+rand.Text()+".tmp")
	file, err := root.OpenFile(temp, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return nil, err
	}
	return &mbox{root, temp, name, file, bufio.NewWriterSize(file, 64<<10), bufio.NewReaderSize(nil, 64<<10)}, nil
}

// add relies on a bufio.Writer to keep its first error for the last write.
func (m *mbox) add(msg message) error {
	fmt.Fprintf(m.out, "From MAILER-DAEMON %s\n", msg.date.UTC().Format(time.ANSIC))
	m.in.Reset(msg)
	if err := m.copyHeader(); err != nil {
		return err
	}
	m.writeFlags(msg.Flags)
	for {
		if err := m.copyLine(m.out); errors.Is(err, io.EOF) {
			return m.out.WriteByte('\n')
		} else if err != nil {
			return err
		}
	}
}

// copyHeader reads the header with its empty line, and writes it without.
func (m *mbox) copyHeader() error {
	for to := io.Writer(m.out); ; {
		start, err := m.in.Peek(32)
		switch {
		case err != nil && !errors.Is(err, io.EOF):
			return err
		case len(start) == 0:
			return nil
		case start[0] == '\n' || bytes.HasPrefix(start, []byte("\r\n")):
			return m.copyLine(io.Discard)
		case mboxFields.Match(start):
			to = io.Discard
		case start[0] != ' ' && start[0] != '\t':
			to = m.out
		}
		if err := m.copyLine(to); err != nil {
			return err
		}
	}
}

func (m *mbox) writeFlags(flags actions.Flags) {
	fmt.Fprintf(m.out, "Status: %sO\n", lettersOf(flags, []letter{{'R', actions.Seen}}))
	if letters := lettersOf(flags, xStatusLetters); letters != "" {
		fmt.Fprintf(m.out, "X-Status: %s\n", letters)
	}
	if keywords := flags.Keywords(); keywords != "" {
		fmt.Fprintf(m.out, "X-Keywords: %s\n", keywords)
	}
	_ = m.out.WriteByte('\n')
}

// copyLine copies a line of any length, and ends it with LF alone. One that starts with "From ", after any number
// of ">", gains another ">".
func (m *mbox) copyLine(to io.Writer) error {
	for first := true; ; first = false {
		part, more, err := m.in.ReadLine()
		if err != nil && (first || !errors.Is(err, io.EOF)) {
			return err
		}
		if first && bytes.HasPrefix(bytes.TrimLeft(part, ">"), []byte("From ")) {
			_, _ = io.WriteString(to, ">")
		}
		_, _ = to.Write(part)
		if !more {
			_, err := io.WriteString(to, "\n")
			return err
		}
	}
}

func (m *mbox) close(failed bool) error {
	err := errors.Join(m.out.Flush(), m.file.Sync(), m.file.Close())
	if err == nil && !failed {
		return m.root.Rename(m.temp, m.final)
	}
	return errors.Join(err, m.root.Remove(m.temp))
}
