package review

import (
	"fmt"

	"rmf/actions"
	"rmf/rmfstore"
)

// File is a message of an item that can be exported.
type File struct {
	Seq actions.Seq
	// Name is safe to use as a file's name: nothing in it comes from the message.
	Name string
}

// Files lists an item's messages that the cache holds whole. It is an error if there are none.
func (a Account) Files(id rmfstore.ItemID) ([]File, error) {
	c, err := a.readCase(id)
	if err != nil {
		return nil, err
	}
	intents := exportable(c)
	if len(intents) == 0 {
		return nil, fmt.Errorf("the cache holds no message of the review item %s, so there is nothing to export", a.itemID(id))
	}
	files := make([]File, len(intents))
	for i, in := range intents {
		files[i] = File{in.Seq, a.Stem(id) + either(len(intents) == 1, "", fmt.Sprint("-", i+1)) + ".eml"}
	}
	return files, nil
}

// Stem is what the names of an item's files start with.
func (a Account) Stem(id rmfstore.ItemID) string { return fmt.Sprintf("%s-%d", a.Name, id) }

// Open opens the message of a File, byte for byte as it was received, unless that is known to be damaged.
func (a Account) Open(f File) (rmfstore.Body, error) {
	records, err := a.Store.Records([]actions.Seq{f.Seq})
	if err != nil {
		return rmfstore.Body{}, err
	}
	switch {
	case len(records) == 1 && records[0].Content.Damaged():
		return a.Store.Salvage(records[0].Content)
	case len(records) == 0 || records[0].Content.Level != rmfstore.Whole:
		return rmfstore.Body{}, rmfstore.ErrNotCached
	}
	return a.Store.Open(records[0].Content)
}
