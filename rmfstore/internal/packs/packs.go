// Package packs keeps message bytes in append-only files. Small messages share a pack, so that thousands
// cost one fsync; a large one has a pack of its own. The caller remembers where each one lies.
package packs

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
)

// ID numbers a pack.
type ID int64

// Location says where some bytes lie.
type Location struct {
	Pack           ID
	Offset, Length int64
}

const (
	fullPack     = 64 << 20
	maxIdleFiles = 32
	packSuffix   = ".pack"
	tempSuffix   = ".tmp"
)

// Dir is a directory of packs. Callers serialise Add, Resume and Retire; the rest may be called at any time.
type Dir struct {
	path   string
	last   ID // the highest ID in use
	shared ID // the pack that small messages go to; 0 if a new one is due

	mu    sync.Mutex
	files map[ID]*openFile
}

// OpenDir opens or creates the directory, and clears away uploads that a crash cut short.
func OpenDir(path string) (*Dir, error) {
	if err := os.MkdirAll(path, 0o700); err != nil {
		return nil, err
	}
	entries, err := os.ReadDir(path)
	if err != nil {
		return nil, err
	}
	d := &Dir{path: path, files: map[ID]*openFile{}}
	for _, entry := range entries {
		if strings.HasSuffix(entry.Name(), tempSuffix) {
			if err := os.Remove(filepath.Join(path, entry.Name())); err != nil {
				return nil, err
			}
		} else if id, ok := parseName(entry.Name()); ok {
			d.last = max(d.last, id)
		}
	}
	return d, nil
}

// Resume tells the directory what the caller's index holds: the highest pack it refers to, whose ID must
// not be given out again even if the file was lost, and how far that pack is filled.
func (d *Dir) Resume(last ID, end int64) {
	d.last = max(d.last, last)
	if info, err := os.Stat(d.name(last)); err == nil && info.Size() >= end && info.Size() < fullPack {
		d.shared = last
	}
}

// Sizes returns the size of each pack.
func (d *Dir) Sizes() (map[ID]int64, error) {
	entries, err := os.ReadDir(d.path)
	if err != nil {
		return nil, err
	}
	sizes := map[ID]int64{}
	for _, entry := range entries {
		if id, ok := parseName(entry.Name()); ok {
			info, err := entry.Info()
			if err != nil {
				return nil, err
			}
			sizes[id] = info.Size()
		}
	}
	return sizes, nil
}

// Retire stops adding to a pack, so that it can be emptied.
func (d *Dir) Retire(id ID) {
	if d.shared == id {
		d.shared = 0
	}
}

// Remove deletes a retired pack. Readers that have it open can finish.
func (d *Dir) Remove(id ID) error {
	d.forget(id)
	return os.Remove(d.name(id))
}

// Close releases the open files. Reading opens them again.
func (d *Dir) Close() {
	d.mu.Lock()
	defer d.mu.Unlock()
	for id := range d.files {
		d.forgetLocked(id)
	}
}

func (d *Dir) name(id ID) string {
	return filepath.Join(d.path, fmt.Sprintf("%08d%s", id, packSuffix))
}

func parseName(name string) (ID, bool) {
	number, ok := strings.CutSuffix(name, packSuffix)
	id, err := strconv.ParseInt(number, 10, 64)
	return ID(id), ok && err == nil
}
