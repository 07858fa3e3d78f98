package daemon

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"rmf/cmd/rmf/internal/config"
	"rmf/cmd/rmf/internal/credentials"
	"rmf/internal/upstream"
	"rmf/reconciler"
	"rmf/rmfstore"
)

// Level grades a Finding.
type Level string

// The levels. Only Fail means that something does not work.
const (
	OK   Level = "ok"
	Note Level = "note"
	Fail Level = "FAIL"
)

// Finding is the result of one check, with the next step if there is one.
type Finding struct {
	Level Level
	Topic string
	Text  string
}

// The operations that examine the set-up.
var (
	// DiagnoseListeners checks that the daemon runs, or else that it could.
	DiagnoseListeners = newOp("diagnose-listeners", slow, (*Host).diagnoseListeners)
	// Check verifies the named account's store.
	Check = newOp("check", slow, onAccount((*Account).check))
	// Diagnose checks the named account's secret, server and store, as the holder of the data folder finds them.
	Diagnose = newOp("diagnose", slow, onAccount((*Account).diagnose))
)

func (h *Host) diagnoseListeners(context.Context, None) ([]Finding, error) {
	if h.serving {
		found := []Finding{{OK, "daemon", fmt.Sprintf("process %d serves IMAP on %s", h.info.PID, h.info.Listen)}}
		return append(found, h.diagnoseSubmission()...), nil
	}
	found := Finding{Note, "daemon", "it is not running; start it with `rmf serve`, or `rmf service install`"}
	if bound, err := bind(h.Config(), Addresses{}); err != nil {
		found = Finding{Fail, "daemon", "it could not start: " + err.Error()}
	} else {
		bound.close()
	}
	return append([]Finding{found}, h.diagnoseSubmission()...), nil
}

func (a *Account) check(context.Context) (None, error) {
	store, err := a.Store()
	if err != nil {
		return None{}, err
	}
	return None{}, store.Check()
}

func (a *Account) diagnose(ctx context.Context) ([]Finding, error) {
	var found []Finding
	secrets := a.currentSecrets()
	switch source, err := secrets.Source(ctx); {
	case NeedsPassword(err) && errors.Is(err, credentials.ErrNoKeyring):
		found = append(found,
			Finding{Note, "secret", "there is no keyring, so `rmf sync` asks for the password and the daemon waits for a client's login; password_command spares you that"},
			Finding{Note, "connection", "not tried, for want of the password"})
	case NeedsPassword(err) && errors.Is(err, credentials.ErrKeyringLocked):
		found = append(found, Finding{Fail, "secret", "the keyring is locked; unlock it, or let your mail client's login give the password"})
	case err != nil:
		found = append(found, Finding{Fail, "secret", err.Error()})
	default:
		found = append(append(found, Finding{OK, "secret", source}), a.diagnoseServer(ctx)...)
		found = append(found, a.diagnoseSending(ctx)...)
	}
	if !secrets.HasLocalPassword() {
		found = append(found, Finding{Fail, "local login", fmt.Sprintf("there is no verifier for mail clients' logins; run `rmf login %s`", a.Name)})
	}
	found = append(found, a.diagnoseStore(ctx)...)
	return append(found, a.diagnoseOutbox(ctx)...), nil
}

func (a *Account) diagnoseServer(ctx context.Context) []Finding {
	if a.offline() {
		return []Finding{{Note, "connection", "not tried: " + reconciler.ErrOffline.Error()}}
	}
	conn, err := a.currentSecrets().Dial(ctx)
	if err != nil {
		return []Finding{{Fail, "connection", err.Error()}}
	}
	defer conn.Close()
	server := a.Settings().Server
	found := []Finding{{OK, "connection", fmt.Sprintf("logged in to %s as %s", server.Addr(), server.User)}}
	if server.Security == upstream.Insecure {
		found = append(found, Finding{Note, "connection", "it is not encrypted; use imaps:// unless the server is on this machine"})
	}
	if err := openInbox(ctx, conn); err != nil {
		return append(found, Finding{Fail, "mailbox", fmt.Sprintf("the server took the login, but opens no mail (%v); "+
			"check that IMAP is turned on for this mailbox, and that the user name is its main address", err)})
	}
	return append(found, diagnoseTraits(conn.Traits())...)
}

// openInbox finds a server that takes a login and then refuses all else, as Microsoft's does with "User is
// authenticated but not connected".
func openInbox(ctx context.Context, conn upstream.Conn) error {
	if _, err := conn.List(ctx, func(string) bool { return false }); err != nil {
		return err
	}
	answers, err := conn.Read(ctx, []upstream.Query{{Mailbox: "INBOX"}})
	if err != nil {
		return err
	}
	return answers[0].Err
}

func diagnoseTraits(t upstream.Traits) (found []Finding) {
	var offered []string
	for _, extension := range []struct {
		name    string
		present bool
		without string
	}{
		{"MOVE", t.Move, "a move is a copy and then a delete"},
		{"UIDPLUS", t.UIDPlus, "uploads and deletions take more round trips"},
		{"CONDSTORE", t.CondStore, "each sync compares the flags of every message"},
	} {
		if extension.present {
			offered = append(offered, extension.name)
		} else {
			found = append(found, Finding{Note, "server", "it lacks " + extension.name + ", so " + extension.without})
		}
	}
	if offered != nil {
		found = append(found, Finding{OK, "server", "it offers " + strings.Join(offered, ", ")})
	}
	if t.Labels {
		found = append(found, Finding{Note, "server", "its folders are labels; move a message to Trash to delete it"})
	}
	if t.AppendLimit > 0 {
		found = append(found, Finding{OK, "server", fmt.Sprintf("it takes uploads of up to %d bytes", t.AppendLimit)})
	}
	return found
}

func (a *Account) diagnoseStore(ctx context.Context) []Finding {
	if _, err := a.check(ctx); err != nil {
		return []Finding{{Fail, "store", err.Error()}}
	}
	found := []Finding{{OK, "store", "sound, in " + a.host.opts.Paths.Store(a.Name)}}
	status, _ := a.Status(ctx)
	for _, problem := range status.Problems {
		found = append(found, Finding{Note, "sync", problem})
	}
	if status.Held {
		found = append(found, Finding{Note, "sync", "changes wait for your approval; see `rmf proposal`"})
	}
	if status.Messages == 0 {
		found = append(found, Finding{Note, "store", "it has no mail yet; run `rmf sync`"})
	} else if store, err := a.Store(); err == nil {
		found = append(found, diagnoseFolders(store, a.Settings())...)
	}
	if status.Pending > 0 {
		found = append(found, Finding{Note, "store", fmt.Sprintf("pending actions: %d; see `rmf log`, and run `rmf sync`", status.Pending)})
	}
	if status.Review > 0 {
		found = append(found, Finding{Note, "store", fmt.Sprintf("open review items: %d; see `rmf review`", status.Review)})
	}
	return found
}

// diagnoseFolders looks for settings that name no folder, which would otherwise go unnoticed.
func diagnoseFolders(store *rmfstore.Store, s config.Account) (found []Finding) {
	excluded := 0
	for _, f := range store.ServerFolders() {
		if f.Exists && f.Excluded {
			excluded++
		}
	}
	if excluded > 0 {
		found = append(found, Finding{OK, "folders", fmt.Sprintf("left out: %d", excluded)})
	} else if len(s.Exclude) > 0 {
		found = append(found, Finding{Note, "folders", "folders.exclude matched nothing at the last sync; use the full names that the server has"})
	}
	for _, path := range []string{s.Roles.Trash, s.Roles.Junk, s.Roles.Drafts, s.Roles.Sent} {
		if _, exists := store.Lookup(path); path != "" && !exists {
			found = append(found, Finding{Note, "folders", fmt.Sprintf("the settings name %q, but clients see no such folder", path)})
		}
	}
	return found
}
