package cache

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"time"

	"rmf/actions"
	"rmf/internal/upstream"
	"rmf/reconciler/internal/mirror"
	"rmf/rmfstore"
)

const (
	// overlap is how much of what we have is asked for again, to see that a part follows on from it.
	overlap = 256
	// partialAge is how long the start of a message waits for its rest.
	partialAge = 7 * day
)

// partials keeps the starts of large messages, so that a download goes on from where the link broke. Each is a
// file named KEY-SIZE.LENGTH, of which LENGTH bytes are sure to be on disk.
type partials struct {
	dir string

	mu sync.Mutex
	// busy holds, for each message that is being downloaded, a channel that closes afterwards.
	busy map[actions.MessageKey]chan struct{}
}

// partOutcome is where asking for a part has got us.
type partOutcome int

const (
	stuck    partOutcome = iota // asking for parts gets no further
	advanced                    // there is more to ask for
	complete
)

var errNoSequel = errors.New("the part does not follow on from the last")

// claim waits until nobody else downloads the message.
func (ps *partials) claim(ctx context.Context, key actions.MessageKey) (release func(), err error) {
	for {
		ps.mu.Lock()
		other, taken := ps.busy[key]
		if !taken {
			break
		}
		ps.mu.Unlock()
		select {
		case <-other:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
	defer ps.mu.Unlock()
	if ps.busy == nil {
		ps.busy = map[actions.MessageKey]chan struct{}{}
	}
	over := make(chan struct{})
	ps.busy[key] = over
	return func() {
		ps.mu.Lock()
		defer ps.mu.Unlock()
		delete(ps.busy, key)
		close(over)
	}, nil
}

// getAll asks for parts for as long as that gets further.
func (ps *partials) getAll(ctx context.Context, d *downloader, conn upstream.Conn, m rmfstore.ServerMessage) (partOutcome, error) {
	for {
		outcome, err := ps.get(ctx, d, conn, m, pageBytes)
		if outcome != advanced || err != nil {
			return outcome, err
		}
	}
}

// get downloads up to length more bytes of a message, and caches it if it is then whole.
func (ps *partials) get(ctx context.Context, d *downloader, conn upstream.Conn, m rmfstore.ServerMessage, length int64) (partOutcome, error) {
	release, err := ps.claim(ctx, m.Key)
	if err != nil {
		return stuck, err
	}
	defer release()
	if now, err := d.Messages([]actions.MessageKey{m.Key}); err != nil || now[m.Key].Cached == rmfstore.Whole {
		return complete, err
	}
	p, err := ps.open(m)
	if err != nil {
		return stuck, explainDisk(err)
	}
	before := p.length
	ended, err := p.extend(ctx, d, conn, m, length)
	refusal := mirror.Refusal(err)
	switch {
	case errors.Is(err, errNoSequel), refusal != nil && refusal.Fallback:
		p.discard()
		return stuck, nil
	case err == nil && ended:
		return p.finish(d, m)
	case refusal != nil && isLocal(refusal):
		err = nil
	}
	err = explainDisk(errors.Join(err, p.keep()))
	if p.length > before {
		return advanced, err
	}
	return stuck, err
}

// partial is the start of one message.
type partial struct {
	file *os.File
	// stem is its path, up to the length.
	stem   string
	length int64
}

func (ps *partials) stem(m rmfstore.ServerMessage) string {
	return fmt.Sprintf("%d-%d.", m.Key, m.Size)
}

// find returns the name and length of what there is of a message.
func (ps *partials) find(m rmfstore.ServerMessage) (name string, length int64) {
	stem := ps.stem(m)
	entries, _ := os.ReadDir(ps.dir) // If that fails, so does making the file.
	for _, entry := range entries {
		suffix, ours := strings.CutPrefix(entry.Name(), stem)
		if length, err := strconv.ParseInt(suffix, 10, 64); ours && err == nil {
			return entry.Name(), length
		}
	}
	return stem + "0", 0
}

func (ps *partials) open(m rmfstore.ServerMessage) (*partial, error) {
	if err := os.MkdirAll(ps.dir, 0o700); err != nil {
		return nil, err
	}
	name, length := ps.find(m)
	file, err := os.OpenFile(filepath.Join(ps.dir, name), os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return nil, err
	}
	size, err := file.Seek(0, io.SeekEnd)
	length = min(length, size)
	if err := errors.Join(err, file.Truncate(length)); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return &partial{file: file, stem: filepath.Join(ps.dir, ps.stem(m)), length: length}, nil
}

func (ps *partials) remove(m rmfstore.ServerMessage) {
	name, _ := ps.find(m)
	_ = os.Remove(filepath.Join(ps.dir, name))
}

// prune removes the starts of messages that nobody has gone on with.
func (ps *partials) prune() {
	entries, _ := os.ReadDir(ps.dir)
	for _, entry := range entries {
		if info, err := entry.Info(); err == nil && time.Since(info.ModTime()) > partialAge {
			_ = os.Remove(filepath.Join(ps.dir, entry.Name()))
		}
	}
}

// extend asks for up to length more bytes, and reports whether the message ends with them.
func (p *partial) extend(ctx context.Context, d *downloader, conn upstream.Conn, m rmfstore.ServerMessage, length int64) (ended bool, err error) {
	tail := make([]byte, min(overlap, p.length))
	req := d.request(d.Tree(), m.Folder)
	req.UIDs = []upstream.UID{upstream.UID(m.UID)}
	req.Offset = p.length - int64(len(tail))
	req.Length = length
	if _, err := p.file.ReadAt(tail, req.Offset); err != nil {
		return false, err
	}
	follows := true
	err = conn.Download(ctx, req, func(_ upstream.Message, size int64, r io.Reader) error {
		r = d.count(r)
		again := make([]byte, min(size, int64(len(tail))))
		if _, err := io.ReadFull(r, again); err != nil {
			return err
		}
		follows = bytes.Equal(again, tail)
		if !follows {
			return nil
		}
		n, err := io.Copy(io.NewOffsetWriter(p.file, p.length), r)
		p.length += n
		// A server may send less than was asked for. Only the size, or a part with nothing new, marks the end.
		ended = err == nil && size < length && (n == 0 || p.length == m.Size)
		return err
	})
	if !follows {
		return false, errors.Join(err, errNoSequel)
	}
	return ended, err
}

// keep makes what has arrived durable, and closes the file.
func (p *partial) keep() error {
	if p.length == 0 {
		p.discard()
		return nil
	}
	if err := errors.Join(p.file.Sync(), p.file.Close()); err != nil {
		return err
	}
	return os.Rename(p.file.Name(), p.stem+strconv.FormatInt(p.length, 10))
}

func (p *partial) discard() {
	_ = p.file.Close()
	_ = os.Remove(p.file.Name())
}

// finish caches the whole message. One that is shorter than its size must at least end with a whole line.
func (p *partial) finish(d *downloader, m rmfstore.ServerMessage) (partOutcome, error) {
	var last [1]byte
	_, _ = p.file.ReadAt(last[:], p.length-1) // an empty message has none
	if p.length < m.Size && last[0] != '\n' {
		p.discard()
		return stuck, nil
	}
	accepted, err := d.add(m, rmfstore.Whole, io.NewSectionReader(p.file, 0, p.length), p.length)
	err = errors.Join(err, d.flush())
	if err != nil {
		return stuck, errors.Join(err, p.keep())
	}
	p.discard()
	if !accepted {
		return stuck, nil
	}
	return complete, nil
}
