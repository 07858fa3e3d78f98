package packs

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"sync"

	"rmf/internal/disk"
)

// inMemory is the size up to which a message waits in memory and then shares a pack.
const inMemory = 256 << 10

// Staged is a message that has been read whole, and is not in a pack yet.
type Staged struct {
	Hash   [sha256.Size]byte
	Sums   Sums
	Length int64
	// Start holds the first bytes: all of a small message.
	Start []byte
	temp  string
	// synced waits until temp is on disk and closed.
	synced func() error
}

// Stage reads exactly size bytes from r. Fewer is an error, so that half a message is never kept.
func (d *Dir) Stage(r io.Reader, size int64) (*Staged, error) {
	s := &Staged{Length: size, Start: make([]byte, min(size, inMemory))}
	if _, err := io.ReadFull(r, s.Start); err != nil {
		return nil, cutShort(err)
	}
	hasher := NewHasher()
	if size <= inMemory {
		_, _ = hasher.Write(s.Start)
		s.Hash, s.Sums = hasher.Finish()
		return s, nil
	}
	file, err := os.CreateTemp(d.path, "*"+tempSuffix)
	if err != nil {
		return nil, err
	}
	s.temp = file.Name()
	_, err = io.CopyN(io.MultiWriter(file, hasher), io.MultiReader(bytes.NewReader(s.Start), r), size)
	if err != nil {
		s.synced = file.Close
		s.Discard()
		return nil, cutShort(err)
	}
	// The disk works on it while the next messages arrive.
	result := make(chan error, 1)
	go func() { result <- errors.Join(file.Sync(), file.Close()) }()
	s.synced = sync.OnceValue(func() error { return <-result })
	s.Hash, s.Sums = hasher.Finish()
	return s, nil
}

func cutShort(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return fmt.Errorf("the message was cut short: %w", io.ErrUnexpectedEOF)
	}
	return err
}

// Discard releases what Add did not take.
func (s *Staged) Discard() {
	if s.temp != "" {
		_ = s.synced() // Windows removes no file that is open.
		os.Remove(s.temp)
		s.temp = ""
	}
}

// Add puts messages in packs. They are durable when it returns.
func (d *Dir) Add(messages []*Staged) ([]Location, error) {
	locations := make([]Location, len(messages))
	before := d.last
	small := false
	for i, s := range messages {
		if s.Length <= inMemory {
			small = true
			continue
		}
		if err := d.adopt(s); err != nil {
			return nil, err
		}
		locations[i] = Location{Pack: d.last, Length: s.Length}
	}
	if small {
		if err := d.appendSmall(messages, locations); err != nil {
			d.shared = 0 // After a failed fsync, the state of the file's tail is unknown.
			return nil, err
		}
	}
	if d.last != before {
		if err := disk.SyncDir(d.path); err != nil {
			d.shared = 0
			return nil, err
		}
	}
	return locations, nil
}

func (d *Dir) adopt(s *Staged) error {
	if err := s.synced(); err != nil {
		return err
	}
	d.last++
	if err := disk.Rename(s.temp, d.name(d.last)); err != nil {
		return err
	}
	s.temp = ""
	return nil
}

var writers = sync.Pool{New: func() any { return bufio.NewWriterSize(nil, 256<<10) }}

func (d *Dir) appendSmall(messages []*Staged, locations []Location) error {
	mode := os.O_WRONLY // Windows cannot truncate a file that was opened with O_APPEND.
	if d.shared == 0 {
		d.last++
		d.shared = d.last
		mode |= os.O_CREATE | os.O_EXCL
	}
	file, err := os.OpenFile(d.name(d.shared), mode, 0o600)
	if errors.Is(err, fs.ErrNotExist) && mode&os.O_CREATE == 0 { // The pack has been lost.
		d.shared = 0
		return d.appendSmall(messages, locations)
	} else if err != nil {
		return err
	}
	defer file.Close()
	start, err := file.Seek(0, io.SeekEnd)
	if err != nil {
		return err
	}
	w := writers.Get().(*bufio.Writer)
	defer writers.Put(w)
	w.Reset(file)
	end := start
	for i, s := range messages {
		if s.Length <= inMemory {
			locations[i] = Location{d.shared, end, s.Length}
			end += s.Length
			_, _ = w.Write(s.Start) // Flush reports the error.
		}
	}
	if err := w.Flush(); err != nil {
		return errors.Join(err, file.Truncate(start))
	}
	if end >= fullPack {
		d.shared = 0
	}
	return file.Sync()
}
