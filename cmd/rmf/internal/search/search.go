package search

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"rmf/actions"
	"rmf/internal/mime"
	"rmf/rmfstore"
)

// Hit is a message that matches. Its UID is the one that the proxy shows.
type Hit struct {
	Account   string    `json:"account"`
	Folder    string    `json:"folder"`
	UID       uint32    `json:"uid"`
	Date      time.Time `json:"date"`
	From      string    `json:"from"`
	Subject   string    `json:"subject"`
	MessageID string    `json:"message_id"`
	Flags     []string  `json:"flags"`
	Size      int64     `json:"size"`
}

// Result is what one account has.
type Result struct {
	// Hits come newest first, and have no Account.
	Hits []Hit
	// Undecided counts the messages that might match, and are not cached far enough to tell.
	Undecided int
	// Folders holds those of the query's that the account has.
	Folders []string
	// Unsynced says that the account's first sync has not ended, so that mail may be missing. Run leaves it false.
	Unsynced bool
}

// candidate is a message that has to be read.
type candidate struct {
	rmfstore.Entry
	folder  string
	arrival int64
}

const batchSize = 256

// Run returns the newest messages that match, up to limit unless that is 0. It reads only the cache.
func Run(ctx context.Context, store *rmfstore.Store, q Query, limit int) (Result, error) {
	var result Result
	candidates, err := q.inFolders(store, &result)
	if err == nil {
		candidates, err = q.narrow(store, candidates)
	}
	if err != nil {
		return result, err
	}
	slices.SortFunc(candidates, func(a, b candidate) int { return cmp.Or(cmp.Compare(b.arrival, a.arrival), cmp.Compare(b.Key, a.Key)) })
	needles := make([]mime.Needle, len(q.Terms))
	for i, term := range q.Terms {
		needles[i] = mime.NewNeedle(term.Text)
	}
	for batch := range slices.Chunk(candidates, batchSize) {
		messages, err := store.Messages(keysOf(batch))
		err = cmp.Or(ctx.Err(), err)
		if err != nil {
			return result, err
		}
		for i, m := range messages {
			if m.Key == 0 { // It has gone meanwhile.
				continue
			}
			header, found, err := q.match(store, m.Content, needles)
			switch {
			case errors.Is(err, rmfstore.ErrNotCached):
				result.Undecided++
			case err != nil:
				return result, err
			case found:
				result.Hits = append(result.Hits, newHit(batch[i], m, header))
			}
			if limit > 0 && len(result.Hits) == limit {
				return result, nil
			}
		}
	}
	return result, nil
}

func keysOf(candidates []candidate) []actions.MessageKey {
	keys := make([]actions.MessageKey, len(candidates))
	for i, c := range candidates {
		keys[i] = c.Key
	}
	return keys
}

func newHit(c candidate, m rmfstore.Message, header []byte) Hit {
	summary := mime.Summarize(header)
	return Hit{
		Folder: c.folder, UID: uint32(c.UID), Date: m.Date, From: summary.From, Subject: summary.Subject,
		MessageID: summary.MessageID, Flags: c.Flags.List(), Size: m.Size,
	}
}

// inFolders lists the messages of the query's folders and of those below them. Names compare as searched text does.
func (q Query) inFolders(store *rmfstore.Store, result *Result) (candidates []candidate, err error) {
	server := store.Server()
	for _, folder := range store.Folders() {
		wanted := len(q.Folders) == 0 && folder.Key != rmfstore.ReviewFolder
		for _, name := range q.Folders {
			if holds(name, folder.Path, server) {
				wanted = true
				result.Folders = append(result.Folders, name)
			}
		}
		if !wanted || !folder.Selectable {
			continue
		}
		entries, err := store.Entries(folder.Key)
		if err != nil {
			return nil, err
		}
		candidates = slices.Grow(candidates, len(entries))
		for _, e := range entries {
			candidates = append(candidates, candidate{Entry: e, folder: folder.Path})
		}
	}
	return candidates, nil
}

// holds reports whether a path is the named folder, or below it. The name may lack the server's prefix, such as
// "INBOX.", and that prefix alone puts no folder below INBOX.
func holds(name, path string, server rmfstore.Server) bool {
	plain := func(path string) string {
		return strings.TrimPrefix(string(mime.Fold(path)), string(mime.Fold(server.Prefix)))
	}
	name = plain(strings.TrimSuffix(name, server.Delimiter))
	path = plain(path)
	return path == name || server.Delimiter != "" && strings.HasPrefix(path, name+server.Delimiter)
}

// narrow drops the candidates that their dates or the search index rule out.
func (q Query) narrow(store *rmfstore.Store, candidates []candidate) ([]candidate, error) {
	index, err := store.Index(keysOf(candidates))
	if err != nil {
		return nil, err
	}
	ruledOut := make([][]bool, len(q.Terms))
	for i, term := range q.Terms {
		ruledOut[i] = index.RuleOut(term.Text, term.level())
	}
	kept := candidates[:0]
	for i, arrival := range index.Arrivals() {
		inTime := arrival >= q.Since.Unix() && (q.Before.IsZero() || arrival < q.Before.Unix())
		if inTime && !slices.ContainsFunc(ruledOut, func(marks []bool) bool { return marks[i] }) {
			candidates[i].arrival = arrival
			kept = append(kept, candidates[i])
		}
	}
	return kept, nil
}

func (t Term) level() rmfstore.Level {
	if t.Field != "" {
		return rmfstore.HeaderOnly
	}
	return rmfstore.Whole
}

// match reads a message. The error wraps ErrNotCached if the answer depends on what is not cached.
func (q Query) match(store *rmfstore.Store, content rmfstore.Content, needles []mime.Needle) (header []byte, found bool, err error) {
	if content.Level == rmfstore.Nothing && len(q.Terms) == 0 {
		return nil, true, nil
	}
	body, err := store.Peek(content)
	if err != nil {
		return nil, false, err
	}
	defer body.Close()
	header, err = mime.ReadHeader(body, body.Size())
	if err != nil {
		return nil, false, err
	}
	var anywhere []mime.Needle
	for i, term := range q.Terms {
		if term.Field == "" {
			anywhere = append(anywhere, needles[i])
		} else if !needles[i].InField(header, term.Field) {
			return nil, false, nil
		}
	}
	if len(anywhere) == 0 {
		return header, true, nil
	}
	message, err := mime.Parse(body, body.Size())
	found = err == nil
	for i := 0; i < len(anywhere) && found; i++ {
		found, err = anywhere[i].InText(message)
	}
	if err == nil && !found && content.Level < rmfstore.Whole {
		err = rmfstore.ErrNotCached
	}
	return header, found, err
}
