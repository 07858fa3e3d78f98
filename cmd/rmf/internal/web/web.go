// Package web serves the page on which a person follows each account, reviews conflicts and sets preferences.
package web

import (
	"context"
	"crypto/rand"
	"embed"
	"net/http"
	"net/url"
	"strings"

	"rmf/cmd/rmf/internal/clients"
	"rmf/cmd/rmf/internal/config"
	"rmf/cmd/rmf/internal/review"
)

// Account is what the page needs of one account.
type Account interface {
	Review() (review.Account, error)
	Status(context.Context) (Status, error)
	Settings() config.Account
	ClientSettings() clients.Settings
	// Set saves one of the account's settings, and puts it into effect.
	Set(table, key, value string) error
	SetOffline(bool) error
	// StartSync reconciles in the background.
	StartSync()
	Proposal(context.Context) (review.Proposal, error)
	Rule(context.Context, review.Ruling) (review.Proposal, error)
}

// Options configure the page.
type Options struct {
	// Accounts is asked at every request.
	Accounts func() []Account
	// Base is where the page is served, such as http://127.0.0.1:1180.
	Base *url.URL
	// Certified, if set, reports whether the listener's certificate covers a host.
	Certified func(host string) bool
}

//go:embed templates static
var files embed.FS

type site struct {
	accounts func() []Account
	// root is the path that all others start with. It holds the token.
	root string
}

// New returns the page's handler, and the address that opens it. That address is a secret.
func New(opts Options) (handler http.Handler, address string) {
	token := rand.Text()
	s := &site{accounts: opts.Accounts, root: "/" + token}
	mux := http.NewServeMux()
	mux.Handle("GET /static/{file}", http.FileServerFS(files))
	mux.HandleFunc("GET /status", s.showStatus)
	mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, r *http.Request) { s.showReview(w, r, nil) })
	mux.HandleFunc("GET /outbox", func(w http.ResponseWriter, r *http.Request) { s.showOutbox(w, r, nil) })
	mux.HandleFunc("POST /outbox/{account}", s.change(cancelSend, s.showOutbox))
	mux.HandleFunc("GET /clients", s.showClients)
	mux.HandleFunc("GET /activity", func(w http.ResponseWriter, r *http.Request) { s.showActivity(w, r, nil) })
	mux.HandleFunc("GET /undo/{account}/{change}", s.showUndo)
	mux.HandleFunc("GET /deleted", func(w http.ResponseWriter, r *http.Request) { s.showDeleted(w, r, nil) })
	mux.HandleFunc("GET /preferences", func(w http.ResponseWriter, r *http.Request) { s.showPreferences(w, r, nil) })
	mux.HandleFunc("GET /preferences/{account}", func(w http.ResponseWriter, r *http.Request) { s.showPreferences(w, r, nil) })
	mux.HandleFunc("GET /item/{account}/{item}", s.showItem)
	mux.HandleFunc("GET /item/{account}/{item}/export", s.export)
	mux.HandleFunc("POST /item/{account}/{item}", s.change(resolve, s.showReview))
	mux.HandleFunc("POST /dismiss/{account}", s.change(dismissAll, s.showReview))
	mux.HandleFunc("POST /undo/{account}/{change}", s.change(undo, s.showActivity))
	mux.HandleFunc("POST /deleted/{account}", s.change(restore, s.showDeleted))
	mux.HandleFunc("POST /proposal/{account}", s.change(rule, s.showReview))
	mux.HandleFunc("POST /connection/{account}", s.change(connect, s.showReview))
	mux.HandleFunc("POST /preferences/{account}", s.change(savePreferences, s.showPreferences))
	g := &guard{token: token, certified: opts.Certified, next: http.StripPrefix(s.root, mux), used: map[string]bool{}}
	return g, opts.Base.String() + s.root + "/"
}

// account returns the account that the request's path names, or nil.
func (s *site) account(r *http.Request) Account {
	for _, a := range s.accounts() {
		if strings.EqualFold(a.Settings().Name, r.PathValue("account")) {
			return a
		}
	}
	return nil
}

const maxForm = 64 << 10

// change serves a form: apply returns the page to go to next, and a failure is shown on top of again.
func (s *site) change(apply func(Account, *http.Request) (next string, err error), again func(http.ResponseWriter, *http.Request, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		r.Body = http.MaxBytesReader(w, r.Body, maxForm)
		a := s.account(r)
		if a == nil {
			s.showMissing(w, r, errNoAccount)
		} else if err := r.ParseForm(); err != nil {
			http.Error(w, "The form could not be read. Go back, and send it again.", http.StatusBadRequest)
		} else if next, err := apply(a, r); err != nil {
			again(w, r, err)
		} else {
			http.Redirect(w, r, s.root+next, http.StatusSeeOther)
		}
	}
}
