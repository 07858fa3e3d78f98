package web

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"

	"rmf/cmd/rmf/internal/review"
)

// maxHistory is how many pending changes, and how many settled ones, the page lists.
const maxHistory = 200

// activity is one account's changes.
type activity struct {
	Name             string
	Pending, History []row
	Limit            int
}

// row is a change, with what its form needs.
type row struct {
	review.Logged
	Root string
}

func (s *site) showActivity(w http.ResponseWriter, r *http.Request, failure error) {
	rows := func(changes []review.Logged) (list []row) {
		for _, c := range changes {
			list = append(list, row{c, s.root + "/"})
		}
		return list
	}
	var all []activity
	for _, a := range s.accounts() {
		var history review.History
		account, err := a.Review()
		if err == nil {
			history, err = account.History(maxHistory)
		}
		if err != nil {
			failure = errors.Join(failure, fmt.Errorf("%s: %w", account.Name, err))
			continue
		}
		all = append(all, activity{account.Name, rows(history.Pending), rows(history.Settled), maxHistory})
	}
	render(s, w, r, page[[]activity]{Name: "activity", Title: "Activity", Path: "activity", Body: all}, failure)
}

// undo takes a change back. If a part of it cannot be, it first leads to a page that says so.
func undo(a Account, r *http.Request) (next string, err error) {
	account, err := a.Review()
	if err != nil {
		return "", err
	}
	change := r.PathValue("change")
	if !r.PostForm.Has("rest") {
		preview, err := account.Undo(change, true)
		if err != nil || len(preview.Left) > 0 {
			return "/undo/" + url.PathEscape(account.Name) + "/" + url.PathEscape(change), err
		}
	}
	undone, err := account.Undo(change, false)
	if undone.Cancelled {
		return "/activity?done=cancelled", err
	}
	return "/activity?done=undone", err
}

func (s *site) showUndo(w http.ResponseWriter, r *http.Request) {
	a := s.account(r)
	if a == nil {
		s.showMissing(w, r, errNoAccount)
		return
	}
	var preview review.Undone
	account, err := a.Review()
	if err == nil {
		preview, err = account.Undo(r.PathValue("change"), true)
	}
	if err != nil {
		s.showActivity(w, r, err)
		return
	}
	render(s, w, r, page[review.Undone]{Name: "undo", Title: "Undo", Body: preview}, nil)
}
