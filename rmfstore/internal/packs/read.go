package packs

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"syscall"

	"rmf/internal/disk"
)

type openFile struct {
	*os.File
	users     int
	forgotten bool
}

// Reader reads one message, unchecked.
type Reader struct {
	dir  *Dir
	file *openFile
	at   Location
}

// Open returns a reader of the bytes at a location. Wrap it in an io.SectionReader of at.Length.
func (d *Dir) Open(at Location) (*Reader, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	file := d.files[at.Pack]
	if file == nil {
		f, err := disk.Open(d.name(at.Pack))
		if errors.Is(err, fs.ErrNotExist) {
			return nil, fmt.Errorf("%w: %w", ErrDamaged, err)
		} else if err != nil {
			return nil, err
		}
		for id := range d.files {
			if len(d.files) < maxIdleFiles {
				break
			}
			d.forgetLocked(id)
		}
		file = &openFile{File: f}
		d.files[at.Pack] = file
	}
	file.users++
	return &Reader{d, file, at}, nil
}

// ReadAt reads from the message. A pack that ends early is an error, not the end of the message.
func (r *Reader) ReadAt(p []byte, offset int64) (int, error) {
	n, err := r.file.ReadAt(p, r.at.Offset+offset)
	if errors.Is(err, io.EOF) {
		err = fmt.Errorf("%w: %s is shorter than it should be", ErrDamaged, r.file.Name())
	} else if errors.Is(err, syscall.EIO) {
		err = fmt.Errorf("%w: %w", ErrDamaged, err)
	}
	return n, err
}

// Close releases the pack. Only the first call has an effect.
func (r *Reader) Close() error {
	if r.dir == nil {
		return nil
	}
	d := r.dir
	r.dir = nil
	d.mu.Lock()
	defer d.mu.Unlock()
	r.file.users--
	r.file.closeIfDone()
	return nil
}

func (d *Dir) forget(id ID) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.forgetLocked(id)
}

func (d *Dir) forgetLocked(id ID) {
	if file := d.files[id]; file != nil {
		delete(d.files, id)
		file.forgotten = true
		file.closeIfDone()
	}
}

func (f *openFile) closeIfDone() {
	if f.forgotten && f.users == 0 {
		f.Close()
	}
}
