// Package export writes the mail that clients see as Maildirs or mbox files. The store may be held by another
// process, so mail is asked for a batch at a time.
package export

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"rmf/actions"
	"rmf/rmfstore"
)

// Folder is a folder to export.
type Folder struct {
	Path string
	// Names holds the levels of Path.
	Names       []string
	UIDValidity uint32
	Entries     []rmfstore.Entry
}

// List returns the folder at path, or with none all that hold mail.
func List(store *rmfstore.Store, path string) ([]Folder, error) {
	all := store.Folders()
	if path != "" {
		f, found := store.Lookup(path)
		if !found || !f.Selectable {
			return nil, fmt.Errorf("there is no folder %q that holds mail; give its whole path, as your mail client shows it", path)
		}
		all = []rmfstore.Folder{f}
	}
	var folders []Folder
	for _, f := range all {
		if !f.Selectable || f.Key == rmfstore.ReviewFolder && path == "" {
			continue
		}
		entries, err := store.Entries(f.Key)
		if err != nil {
			return nil, err
		}
		names := []string{f.Path}
		if delimiter := store.Server().Delimiter; delimiter != "" {
			names = strings.Split(f.Path, delimiter)
		}
		folders = append(folders, Folder{f.Path, names, f.UIDValidity, entries})
	}
	return folders, nil
}

// Request asks for messages, the first of them from Offset on.
type Request struct {
	Keys   []actions.MessageKey
	Offset int64
}

// Piece is a message, or as much of it as fits in an answer.
type Piece struct {
	// Gone says that the message has been deleted since it was listed.
	Gone, Cached bool
	Date         time.Time
	Size         int64
	Bytes        []byte
}

// answerSize is how many bytes of mail an answer holds.
const answerSize = 2 << 20

// Read returns a piece of each of the first messages asked for: at least one, and all but the last to their end.
func Read(store *rmfstore.Store, request Request) ([]Piece, error) {
	messages, err := store.Messages(request.Keys)
	if err != nil {
		return nil, err
	}
	var pieces []Piece
	offset := request.Offset
	room := int64(answerSize)
	for _, m := range messages {
		piece := Piece{Gone: m.Key == 0, Cached: m.Content.Level == rmfstore.Whole, Date: m.Date, Size: m.Size}
		if piece.Cached {
			piece.Bytes = make([]byte, max(0, min(room, m.Size-offset)))
			if err := readAt(store, m.Content, piece.Bytes, offset); errors.Is(err, rmfstore.ErrNotCached) {
				piece.Cached = false
				piece.Bytes = nil
			} else if err != nil {
				return nil, err
			}
		}
		pieces = append(pieces, piece)
		offset = 0
		room -= int64(len(piece.Bytes))
		if room == 0 {
			break
		}
	}
	return pieces, nil
}

// readAt checks all of a message before its first piece, so that a damaged one is left out whole.
func readAt(store *rmfstore.Store, content rmfstore.Content, p []byte, offset int64) error {
	open := store.Peek
	if offset == 0 {
		open = store.Open
	}
	body, err := open(content)
	if err != nil {
		return err
	}
	defer body.Close()
	_, err = io.ReadFull(io.NewSectionReader(body, offset, int64(len(p))), p)
	return err
}
