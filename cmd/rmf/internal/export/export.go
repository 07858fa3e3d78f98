package export

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"rmf/actions"
	"rmf/internal/disk"
	"rmf/rmfstore"
)

// Job is one export.
type Job struct {
	Dir string
	// Mbox asks for DIR/FOLDER.mbox, in place of a Maildir DIR/FOLDER.
	Mbox bool
	// Overwrite allows what an earlier export has written to be replaced.
	Overwrite bool
	// Read does what the function Read does.
	Read func(Request) ([]Piece, error)
	// Progress is called after each message, written or not.
	Progress func()
}

// Written tells of one folder.
type Written struct {
	Folder, File string
	// Uncached counts the messages that were left out, because the cache does not hold them whole.
	Messages, Uncached int
}

// message is a message on its way out.
type message struct {
	rmfstore.Entry
	date time.Time
	io.Reader
}

// mailbox is a folder that is being written.
type mailbox interface {
	add(message) error
	// close makes all of it durable. After a failure it clears away what is unfinished.
	close(failed bool) error
}

// Run writes folders. Unless it may overwrite, it first makes sure that none is there already.
func (j Job) Run(folders []Folder) ([]Written, error) {
	if err := os.MkdirAll(j.Dir, 0o700); err != nil {
		return nil, err
	}
	root, err := os.OpenRoot(j.Dir) // Not even a symbolic link leads out of that.
	if err != nil {
		return nil, err
	}
	defer root.Close()
	files := placeFolders(folders, j.Mbox)
	for _, file := range files {
		if !j.Overwrite && j.occupied(root, file) {
			return nil, fmt.Errorf("%s exists; choose another folder, or give --overwrite", filepath.Join(j.Dir, file))
		}
	}
	var all []Written
	for i, folder := range folders {
		written, err := j.write(root, folder, files[i])
		if err != nil {
			return all, fmt.Errorf("cannot write %s: %w", filepath.Join(j.Dir, files[i]), err)
		}
		all = append(all, written)
	}
	return all, nil
}

func (j Job) occupied(root *os.Root, file string) bool {
	if !j.Mbox {
		return holdsMail(root, file)
	}
	_, err := root.Lstat(file)
	return err == nil
}

func (j Job) write(root *os.Root, folder Folder, file string) (Written, error) {
	open := openMaildir
	if j.Mbox {
		open = openMbox
	}
	box, err := open(root, file, folder)
	if err != nil {
		return Written{}, err
	}
	written := Written{Folder: folder.Path, File: file}
	err = j.copyMail(box, folder.Entries, &written)
	err = errors.Join(err, box.close(err != nil))
	for dir := file; dir != "." && err == nil; {
		dir = filepath.Dir(dir)
		err = disk.SyncDir(filepath.Join(j.Dir, dir))
	}
	return written, err
}

// requestSize is how many messages are asked for at a time.
const requestSize = 500

func (j Job) copyMail(box mailbox, entries []rmfstore.Entry, written *Written) error {
	for len(entries) > 0 {
		keys := make([]actions.MessageKey, min(len(entries), requestSize))
		for i := range keys {
			keys[i] = entries[i].Key
		}
		pieces, err := j.Read(Request{Keys: keys})
		if err != nil {
			return err
		}
		for i, piece := range pieces {
			if piece.Cached {
				if err := box.add(message{entries[i], piece.Date, &pieceReader{job: j, key: keys[i], piece: piece}}); err != nil {
					return err
				}
				written.Messages++
			} else if !piece.Gone {
				written.Uncached++
			}
			j.Progress()
		}
		entries = entries[len(pieces):]
	}
	return nil
}

// pieceReader reads a message from its first piece on, and asks for the others as they are needed.
type pieceReader struct {
	job    Job
	key    actions.MessageKey
	piece  Piece
	offset int64
}

func (r *pieceReader) Read(p []byte) (int, error) {
	if r.offset == r.piece.Size {
		return 0, io.EOF
	}
	if len(r.piece.Bytes) == 0 {
		pieces, err := r.job.Read(Request{Keys: []actions.MessageKey{r.key}, Offset: r.offset})
		if err != nil {
			return 0, err
		}
		if !pieces[0].Cached || pieces[0].Size != r.piece.Size {
			return 0, errors.New("a message left the cache while it was being written; export again")
		}
		r.piece = pieces[0]
	}
	n := copy(p, r.piece.Bytes)
	r.piece.Bytes = r.piece.Bytes[n:]
	r.offset += int64(n)
	return n, nil
}
