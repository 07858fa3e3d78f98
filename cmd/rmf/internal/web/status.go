package web

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"
)

// Status is an account's connection and counts.
type Status struct {
	// Connection is a reconciler.State.
	Connection string
	Error      string
	Problems   []string
	LastSync   time.Time
	// Done and Total count the bodies of the download that is under way.
	Done, Total               int
	Messages, Pending, Review int
	// Changes groups the Pending actions as the Activity page does.
	Changes int
	// Sends says that the account has an SMTP server.
	Sends bool
	// Outbox counts the messages that wait to be sent, and SendError is why the SMTP server could not be used.
	Outbox    int
	SendError string
	// Held says that a proposal waits for approval.
	Held bool
}

type accountStatus struct {
	Name string
	Status
}

// State returns the connection in words.
func (s accountStatus) State() string {
	return map[string]string{
		"offline": "Working offline", "idle": "Ready", "syncing": "Syncing", "online": "Online",
		"unreachable": "Server out of reach", "failed": "Needs attention", "waiting": "Waiting for your mail client",
	}[s.Connection]
}

// Away reports whether rmf is out of touch with the server, which is no fault.
func (s accountStatus) Away() bool { return s.Connection == "offline" || s.Connection == "unreachable" }

// overview is the part of every page that tells of all accounts.
type overview struct {
	Accounts []accountStatus
	// Waiting counts the items and proposals that wait for a person.
	Waiting int
	// Stamp changes when a live page is worth fetching again.
	Stamp string
}

func (s *site) overview(ctx context.Context) overview {
	var o overview
	var stamp strings.Builder
	for _, a := range s.accounts() {
		status, err := a.Status(ctx)
		if err != nil {
			status = Status{Connection: "failed", Error: err.Error()}
		}
		o.Accounts = append(o.Accounts, accountStatus{a.Settings().Name, status})
		o.Waiting += status.Review
		if status.Held {
			o.Waiting++
		}
		fmt.Fprint(&stamp, status.Pending, status.Outbox, status.Review, status.Held, status.LastSync.UnixMilli(), ";")
	}
	o.Stamp = stamp.String()
	return o
}

func (s *site) showStatus(w http.ResponseWriter, r *http.Request) {
	send(w, http.StatusOK, templates()["missing"], "top", page[struct{}]{
		Root: s.root + "/", Name: r.URL.Query().Get("page"), Overview: s.overview(r.Context())})
}

func connect(a Account, r *http.Request) (next string, err error) {
	switch do := r.PostForm.Get("do"); do {
	case "sync":
		a.StartSync()
	case "offline", "online":
		err = a.SetOffline(do == "offline")
	default:
		err = errors.New("the form asks for nothing that rmf knows")
	}
	if from := r.PostForm.Get("page"); slices.Contains([]string{"outbox", "activity", "deleted", "preferences", "clients"}, from) {
		return "/" + from, err
	}
	return "/", err
}
