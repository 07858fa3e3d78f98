// Package review puts review items, the log and proposals into plain words, the same for the terminal, the
// web page and the mail client. All of its text is on one line, and free of control characters.
package review

import (
	"fmt"
	"net/mail"
	"strconv"
	"strings"
	"time"

	"rmf/actions"
	"rmf/internal/folderpath"
	"rmf/internal/mime"
	"rmf/internal/termtext"
	"rmf/rmfstore"
)

// Account is one account's store, under the name that its IDs start with.
type Account struct {
	Name  string
	Store *rmfstore.Store
}

// idSeparator cannot occur in an account's name.
const idSeparator = ":"

// SplitID takes an ID such as "work:3" apart. The account is empty if the ID has none.
func SplitID(id string) (account, local string) {
	if account, local, ok := strings.Cut(id, idSeparator); ok {
		return account, local
	}
	return "", id
}

// ParseItemID reads the local part of an item's ID.
func ParseItemID(local string) (rmfstore.ItemID, error) {
	n, err := strconv.ParseInt(local, 10, 64)
	if err != nil || n <= 0 {
		return 0, fmt.Errorf("%q is not the number of a review item; `rmf review` lists their IDs", local)
	}
	return rmfstore.ItemID(n), nil
}

// ID returns the ID of one of the account's items, changes or deleted messages.
func (a Account) ID(number int64) string { return a.Name + idSeparator + strconv.FormatInt(number, 10) }

func (a Account) itemID(id rmfstore.ItemID) string { return a.ID(int64(id)) }

func (a Account) changeID(id actions.Seq) string { return a.ID(int64(id)) }

// Change is something that a person did to one message or folder.
type Change struct {
	// Seq is its place in the account's log.
	Seq  actions.Seq  `json:"seq"`
	Time time.Time    `json:"time"`
	Kind actions.Kind `json:"kind"`
	Text string       `json:"text"`
	// Device names the paired device that it was made on. It is empty for this one.
	Device string `json:"device,omitempty"`
	// Folder is the folder acted on or in, and Target where to, as their paths read then.
	Folder string `json:"folder,omitempty"`
	Target string `json:"target,omitempty"`
	// Subject and From are empty if the message's header is not in the cache. Date is when it was received.
	Subject string    `json:"subject,omitempty"`
	From    string    `json:"from,omitempty"`
	Date    time.Time `json:"date,omitzero"`
	// Cached says that rmf has the whole message.
	Cached bool `json:"cached,omitempty"`
}

func (a Account) change(r *rmfstore.Record) Change {
	c := Change{Seq: r.Seq, Time: r.Time.Wall(), Kind: r.Kind, Device: clean(r.Replica), Folder: clean(r.Ref.From), Target: clean(r.Ref.To),
		Date: r.Ref.Date, Cached: r.Content.Level == rmfstore.Whole}
	if r.Message != 0 {
		c.Subject, c.From = a.Heading(r.Content)
	}
	c.Text = capital(deed(&r.Action, c.name(), false)) + c.device()
	return c
}

// Heading returns a message's subject and sender, or nothing if they cannot be read. Those of a damaged message
// are taken from what is left of it, since a person needs to know which one that is.
func (a Account) Heading(content rmfstore.Content) (subject, from string) {
	body, err := either(content.Damaged(), a.Store.Salvage, a.Store.Peek)(content)
	if err != nil {
		return "", ""
	}
	defer body.Close()
	header, _ := mime.ReadHeader(body, body.Size())
	summary := mime.Summarize(header)
	return clean(summary.Subject), clean(summary.From)
}

// name is what to call the change's message in a sentence.
func (c Change) name() string {
	if c.Subject != "" {
		return quote(c.Subject)
	}
	return "a message of " + c.Date.Local().Format("2 January 2006")
}

func (c Change) device() string { return either(c.Device == "", "", " (on "+c.Device+")") }

// Origin says who sent the change's message, and when. It is empty for a change to a folder.
func (c Change) Origin() string {
	if c.Date.IsZero() {
		return ""
	}
	return either(c.From == "", "Received ", "From "+c.From+", ") + c.Date.Local().Format("2 Jan 2006 15:04")
}

// sender returns the name of whoever sent the message, or else the address.
func (c Change) sender() string {
	if address, err := mail.ParseAddress(c.From); err == nil && address.Name != "" {
		return clean(address.Name)
	}
	return c.From
}

// theirs describes what the other side chose, in the form of Item.Detail.
func (a Account) theirs(c actions.Conflict) string {
	if c.Theirs.Flags != "" {
		return string(c.Theirs.Flags)
	}
	folders := a.Store.ServerFolders()
	place := func(key actions.FolderKey) (actions.FolderKey, string) { return folders[key].Parent, folders[key].Name }
	server := folderpath.Tree[actions.FolderKey]{Delimiter: a.Store.Server().Delimiter, Place: place}
	if c.Theirs.Name == "" {
		return server.Path(c.Theirs.Folder)
	}
	return server.Join(c.Theirs.Folder, c.Theirs.Name)
}

// maxText is how many characters of someone else's text are repeated.
const maxText = 300

func clean(text string) string {
	runes := []rune(termtext.Line(text))
	if len(runes) > maxText {
		runes = append(runes[:maxText], '…')
	}
	return strings.TrimSpace(string(runes))
}
