// Package deleted lists and selects the mail that has left an account and that rmf still keeps.
package deleted

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"rmf/actions"
	"rmf/cmd/rmf/internal/review"
	"rmf/rmfstore"
)

// Message is one deleted message. Its JSON is the output of `rmf deleted --json`.
type Message struct {
	ID      string `json:"id"`
	Account string `json:"account"`
	Folder  string `json:"folder"`
	Subject string `json:"subject"`
	From    string `json:"from"`
	// Date is when it was received.
	Date    time.Time `json:"date"`
	Deleted time.Time `json:"deleted"`
	// By is "here" or "server".
	By string `json:"by"`
}

// Search returns up to limit of the messages that have every word of query in their sender or subject, the latest
// to be deleted first, and how many there are. A negative limit is none.
func Search(account review.Account, query string, limit int) (found []Message, total int, err error) {
	all, err := account.Store.Deleted()
	words := strings.Fields(strings.ToLower(query))
	for _, kept := range all {
		wanted := limit < 0 || len(found) < limit
		if !wanted && len(words) == 0 {
			return found, len(all), nil
		}
		m := describe(account, kept)
		text := strings.ToLower(m.From + " " + m.Subject)
		if slices.ContainsFunc(words, func(word string) bool { return !strings.Contains(text, word) }) {
			continue
		}
		total++
		if wanted {
			found = append(found, m)
		}
	}
	return found, total, err
}

func describe(account review.Account, kept rmfstore.DeletedMessage) Message {
	m := Message{ID: account.ID(int64(kept.Key)), Account: account.Name, Folder: kept.Folder, Date: kept.Date, Deleted: kept.Deleted, By: "here"}
	m.Subject, m.From = account.Heading(kept.Content)
	if kept.ByServer {
		m.By = "server"
	}
	return m
}

// Selection names deleted mail: by IDs, or else all that meets the other conditions.
type Selection struct {
	IDs []string
	// Folder is the path of the folder that it was in.
	Folder string
	// Since is the earliest time of deletion.
	Since time.Time
}

// Keys returns the selected messages of an account.
func (s Selection) Keys(account review.Account) (keys []actions.MessageKey, err error) {
	for _, id := range s.IDs {
		name, local := review.SplitID(id)
		key, err := strconv.ParseInt(local, 10, 64)
		switch {
		case err != nil || key <= 0:
			return nil, fmt.Errorf("%q is not the ID of a deleted message; `rmf deleted` lists them", id)
		case name != "" && !strings.EqualFold(name, account.Name):
			return nil, fmt.Errorf("%s is not of the account %s; name the mail of one account at a time", id, account.Name)
		}
		keys = append(keys, actions.MessageKey(key))
	}
	if len(s.IDs) > 0 {
		return keys, nil
	}
	all, err := account.Store.Deleted()
	folder := strings.TrimSuffix(s.Folder, account.Store.Server().Delimiter)
	if strings.EqualFold(folder, "INBOX") {
		folder = "INBOX"
	}
	for _, m := range all {
		if (s.Folder == "" || m.Folder == folder) && !m.Deleted.Before(s.Since.Truncate(time.Second)) {
			keys = append(keys, m.Key)
		}
	}
	return keys, err
}
