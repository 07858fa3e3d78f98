package upstream

import (
	"bytes"
	"fmt"
	"io"
	"os"
)

// maxHeld is the largest message that is held in memory, rather than in a file.
const maxHeld = 1 << 20

// heldMessage is a message that the sink cannot have yet: it has come ahead of its UID, or may be cut off.
type heldMessage struct {
	row
	body *io.SectionReader
	file *os.File // nil if it is in memory
}

// hold takes the literal of a row.
func (t *transfer) hold(r row) error {
	s := t.c.s
	size := s.reader.unread
	t.dropHeld()
	t.held = &heldMessage{row: r}
	var memory bytes.Buffer
	var store io.Writer = &memory
	if size > maxHeld {
		file, err := os.CreateTemp("", "rmf-")
		if err != nil {
			return fmt.Errorf("hold a large message: %w", err)
		}
		_ = os.Remove(file.Name()) // at once where the system allows, so that a crash leaves no mail
		t.held.file = file
		store = file
	}
	literal := s.reader.streamMessage()
	if _, err := literal.WriteTo(store); literal.err != nil {
		return s.broken(literal.err)
	} else if err != nil {
		return fmt.Errorf("hold a large message: %w", err)
	}
	t.held.body = io.NewSectionReader(bytes.NewReader(memory.Bytes()), 0, size)
	if t.held.file != nil {
		t.held.body = io.NewSectionReader(t.held.file, 0, size)
	}
	rest, err := s.reader.afterLiteral()
	if err != nil {
		return s.broken(err)
	}
	after := row{uid: r.uid}
	after.parseItems(rest)
	return t.release(after.uid)
}

// release delivers the held message, unless its UID is still unknown.
func (t *transfer) release(uid UID) error {
	if uid == 0 {
		return nil
	}
	m := t.held
	t.held = nil
	m.uid = uid
	_, claimed := t.claim(m.row, m.body.Size())
	if claimed && t.isShort(uid, m.body.Size()) {
		t.short[uid] = m
		return nil
	}
	defer m.drop()
	if !claimed {
		return nil
	}
	return t.sink(Message{UID: uid}, m.body.Size(), m.body)
}

func (t *transfer) dropHeld() {
	t.held.drop()
	t.held = nil
}

func (m *heldMessage) drop() {
	if m != nil && m.file != nil {
		m.file.Close()
		_ = os.Remove(m.file.Name())
	}
}
