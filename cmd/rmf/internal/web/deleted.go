package web

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"

	"rmf/cmd/rmf/internal/deleted"
)

// maxDeleted is how many deleted messages of an account the page lists.
const maxDeleted = 200

// deletedMail is the deleted mail of every account that matches a query.
type deletedMail struct {
	Query    string
	Accounts []matches
}

type matches struct {
	Name     string
	Messages []deleted.Message
	Total    int
	// Keeps is false if the settings keep none.
	Keeps bool
}

func (s *site) showDeleted(w http.ResponseWriter, r *http.Request, failure error) {
	body := deletedMail{Query: r.FormValue("q")}
	for _, a := range s.accounts() {
		account, err := a.Review()
		found := matches{Name: account.Name, Keeps: a.Settings().KeepDeleted > 0}
		if err == nil {
			found.Messages, found.Total, err = deleted.Search(account, body.Query, maxDeleted)
		}
		if err != nil {
			failure = errors.Join(failure, fmt.Errorf("%s: %w", account.Name, err))
			continue
		}
		body.Accounts = append(body.Accounts, found)
	}
	path := "deleted?q=" + url.QueryEscape(body.Query)
	render(s, w, r, page[deletedMail]{Name: "deleted", Title: "Deleted mail", Path: path, Body: body}, failure)
}

// restore puts back the message that the form names, or all that match its query.
func restore(a Account, r *http.Request) (next string, err error) {
	account, err := a.Review()
	if err != nil {
		return "", err
	}
	query := r.PostForm.Get("q")
	selection := deleted.Selection{IDs: r.PostForm["id"]}
	if r.PostForm.Has("all") {
		found, _, err := deleted.Search(account, query, -1)
		if err != nil {
			return "", err
		}
		for _, m := range found {
			selection.IDs = append(selection.IDs, m.ID)
		}
	}
	if len(selection.IDs) == 0 {
		return "", errors.New("there is nothing to restore")
	}
	keys, err := selection.Keys(account)
	if err == nil {
		_, err = account.Store.RestoreDeleted(keys, "")
	}
	return "/deleted?done=restored&q=" + url.QueryEscape(query), err
}
