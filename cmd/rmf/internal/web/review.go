package web

import (
	"archive/zip"
	"errors"
	"fmt"
	"io"
	"mime"
	"net/http"
	"slices"
	"strconv"
	"time"

	"rmf/actions"
	"rmf/cmd/rmf/internal/review"
	"rmf/rmfstore"
)

// The most that one page lists.
const (
	maxItems   = 100
	maxChanges = 1000
)

// card is an item, with what its forms need.
type card struct {
	review.Item
	Root string
}

// desk is all that waits for a person in one account.
type desk struct {
	Name     string
	Proposal review.Proposal
	Cards    []card
	// More counts the items that did not fit.
	More int
	// Open counts all items, and Newest is the last of them.
	Open    int
	Newest  rmfstore.ItemID
	Folders []string
}

// HoldsOnlyCopy reports whether an item may hold the only copy of a message, as far as the page can tell.
func (d desk) HoldsOnlyCopy() bool {
	return d.More > 0 || slices.ContainsFunc(d.Cards, func(c card) bool { return c.Warning != "" || c.Cause == rmfstore.MassLoss })
}

func (s *site) showReview(w http.ResponseWriter, r *http.Request, failure error) {
	var desks []desk
	for _, a := range s.accounts() {
		d, err := s.desk(r, a)
		if err != nil {
			failure = errors.Join(failure, fmt.Errorf("%s: %w", a.Settings().Name, err))
		}
		if d.Proposal.Held || len(d.Cards) > 0 {
			desks = append(desks, d)
		}
	}
	render(s, w, r, page[[]desk]{Name: "review", Title: "Review", Path: ".", Body: desks}, failure)
}

func (s *site) desk(r *http.Request, a Account) (desk, error) {
	account, err := a.Review()
	if err != nil {
		return desk{}, err
	}
	open, err := account.Store.Items()
	if err != nil {
		return desk{}, err
	}
	d := desk{Name: account.Name, Folders: folders(account), More: max(0, len(open)-maxItems)}
	d.Open = len(open)
	if d.Open > 0 {
		d.Newest = open[d.Open-1].ID
	}
	for _, listed := range open[:len(open)-d.More] {
		item, err := account.Item(listed.ID, review.Few)
		if err != nil {
			return d, err
		}
		d.Cards = append(d.Cards, card{item, s.root + "/"})
	}
	if a.Settings().Ask {
		d.Proposal, err = a.Proposal(r.Context())
	}
	return d, err
}

// folders lists the folders that can take mail.
func folders(account review.Account) (paths []string) {
	for _, f := range account.Store.Folders() {
		if f.Selectable && !f.ReadOnly && f.Key != rmfstore.ReviewFolder {
			paths = append(paths, f.Path)
		}
	}
	return paths
}

// itemOf returns the item that the request's path names.
func itemOf(a Account, r *http.Request) (review.Account, rmfstore.ItemID, error) {
	if a == nil {
		return review.Account{}, 0, errNoAccount
	}
	id, err := review.ParseItemID(r.PathValue("item"))
	if err != nil {
		return review.Account{}, 0, err
	}
	account, err := a.Review()
	return account, id, err
}

func (s *site) showItem(w http.ResponseWriter, r *http.Request) {
	var item review.Item
	account, id, err := itemOf(s.account(r), r)
	if err == nil {
		item, err = account.Item(id, maxChanges)
	}
	if err != nil {
		s.showMissing(w, r, err)
		return
	}
	body := desk{Name: account.Name, Cards: []card{{item, s.root + "/"}}, Folders: folders(account)}
	render(s, w, r, page[desk]{Name: "item", Title: item.Title, Body: body}, nil)
}

func resolve(a Account, r *http.Request) (next string, err error) {
	account, id, err := itemOf(a, r)
	if err != nil {
		return "", err
	}
	how := rmfstore.Resolution{Remedy: rmfstore.Remedy(r.PostForm.Get("remedy")), Path: r.PostForm.Get("folder")}
	how.Entries, err = strconv.Atoi(r.PostForm.Get("entries"))
	if err != nil || how.Remedy == "" {
		return "", errors.New("the form names no remedy")
	}
	_, err = account.Resolve(id, how)
	if how.Remedy == review.Dismiss {
		return "/?done=dismissed", err
	}
	return "/?done=remedied", err
}

// dismissAll leaves alone the items that have opened since the page was shown.
func dismissAll(a Account, r *http.Request) (next string, err error) {
	account, err := a.Review()
	if err != nil {
		return "", err
	}
	newest, err := review.ParseItemID(r.PostForm.Get("newest"))
	if err != nil {
		return "", err
	}
	open, err := account.Store.Items()
	for _, item := range open {
		if item.ID > newest {
			break
		}
		if err := account.Store.Dismiss(item.ID, 0); err != nil && !errors.Is(err, rmfstore.ErrNoItem) {
			return "", err
		}
	}
	return "/?done=dismissed", err
}

// export sends one message as .eml, and several as a ZIP file of them.
func (s *site) export(w http.ResponseWriter, r *http.Request) {
	var list []review.File
	account, id, err := itemOf(s.account(r), r)
	if err == nil {
		list, err = account.Files(id)
	}
	if err != nil {
		s.showMissing(w, r, err)
		return
	}
	attach := func(kind, name string) {
		w.Header().Set("Content-Type", kind)
		w.Header().Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": name}))
	}
	if len(list) == 1 {
		attach("message/rfc822", list[0].Name)
		err = copyFile(w, account, list[0])
	} else {
		attach("application/zip", account.Stem(id)+".zip")
		err = writeZip(w, account, list)
	}
	if err != nil {
		panic(http.ErrAbortHandler) // Only a broken connection tells the browser that its file is not whole.
	}
}

func writeZip(w io.Writer, account review.Account, list []review.File) error {
	archive := zip.NewWriter(w)
	for _, file := range list {
		entry, err := archive.CreateHeader(&zip.FileHeader{Name: file.Name, Method: zip.Deflate, Modified: time.Now()})
		if err != nil {
			return err
		}
		if err := copyFile(entry, account, file); err != nil {
			return err
		}
	}
	return archive.Close()
}

func copyFile(w io.Writer, account review.Account, file review.File) error {
	body, err := account.Open(file)
	if err != nil {
		return err
	}
	_, err = io.Copy(w, body)
	return errors.Join(err, body.Close())
}

func rule(a Account, r *http.Request) (next string, err error) {
	step, _ := strconv.ParseInt(r.PostForm.Get("step"), 10, 64) // Only some rulings have one.
	ruling := review.Ruling{ID: r.PostForm.Get("id"), Verb: review.Verb(r.PostForm.Get("verb")), Step: actions.Seq(step)}
	if _, err := a.Rule(r.Context(), ruling); err != nil || ruling.Verb != review.Accept {
		return "/", err
	}
	return "/?done=accepted", nil
}
