package daemon

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"time"

	"rmf/actions"
	"rmf/cmd/rmf/internal/clients"
	"rmf/cmd/rmf/internal/config"
	"rmf/internal/termtext"
	"rmf/reconciler"
	"rmf/rmfstore"
)

var errWrongLogin = errors.New("wrong account name or password")

// authenticate finds the account that a mail client's user name and password are for.
func (d *Daemon) authenticate(user, password string) (*Account, error) {
	settings, err := d.Config().AccountOfLogin(user)
	if err != nil {
		return nil, errWrongLogin
	}
	a, err := d.Account(settings.Name)
	if err != nil || !a.currentSecrets().Admit(d.ctx, password) {
		return nil, errWrongLogin
	}
	return a, nil
}

// firstFoldersLimit bounds the only wait of a login for the network.
const firstFoldersLimit = 10 * time.Second

// awaitFolders holds a login to an account that has never been synced while the first sync is under way. A client
// lists the folders as it logs in, and may not do so again for hours.
func (a *Account) awaitFolders(ctx context.Context, store *rmfstore.Store) {
	ctx, cancel := context.WithTimeout(ctx, firstFoldersLimit)
	defer cancel()
	for !hasServerFolders(store) && a.Settings().When != "manual" {
		s, err := a.connection(ctx)
		if err != nil || s.State == reconciler.Offline || s.Error != "" || !s.LastSync.IsZero() {
			return
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(20 * time.Millisecond):
		}
	}
}

func hasServerFolders(store *rmfstore.Store) bool {
	for _, f := range store.ServerFolders() {
		if f.Exists && f.UIDValidity != 0 {
			return true
		}
	}
	return false
}

// Waiting is the state of an account whose password the daemon will learn from a mail client's login.
const Waiting reconciler.State = "waiting"

func (a *Account) waitsForClient(s reconciler.Status) bool {
	return a.host.serving && NeedsPassword(s.Cause) && a.currentSecrets().HasLocalPassword()
}

// ClientSettings says what mail clients must be told about the named account.
var ClientSettings = newOp("client-settings", quick, onAccount(func(a *Account, _ context.Context) (clients.Settings, error) {
	return a.ClientSettings(), nil
}))

// ClientSettings names the addresses that the daemon has bound, or else those that it will.
func (a *Account) ClientSettings() clients.Settings {
	c := a.host.Config()
	settings := a.Settings()
	imap, smtp := c.Listen, c.SMTPListen
	if a.host.serving {
		info := a.host.Info()
		imap, smtp = info.Listen, info.SMTPListen
	}
	s := clients.Settings{
		Account: a.Name, Address: settings.MailAddress(), IMAP: clients.ListenerAt(imap), Generated: settings.OAuth != nil,
		Folders: a.specialFolders(), Dir: a.host.opts.Paths.Dir,
	}
	if !settings.SMTP.IsZero() {
		s.SMTP = clients.ListenerAt(smtp)
	}
	return s
}

// specialFolders names Trash, Drafts and Sent as the settings do, or else as the server was last seen to.
func (a *Account) specialFolders() config.Roles {
	named := a.Settings().Roles
	if _, err := os.Stat(a.host.opts.Paths.Store(a.Name)); err != nil {
		return named
	}
	store, err := a.Store()
	if err != nil {
		return named
	}
	roles := store.Roles(nil)
	paths := map[actions.Role]string{}
	for _, f := range store.Folders() {
		printable := termtext.Line(f.Path) == f.Path // It goes into a line of a client's settings.
		if f.Selectable && printable && paths[roles[f.Key]] == "" {
			paths[roles[f.Key]] = f.Path
		}
	}
	named.Trash = cmp.Or(named.Trash, paths[actions.Trash])
	named.Drafts = cmp.Or(named.Drafts, paths[actions.Drafts])
	named.Sent = cmp.Or(named.Sent, paths[actions.Sent])
	return named
}

// ChoosePorts gives each listener whose port another program has the next free one, in the configuration file.
// It says what it changed. A running daemon has its ports already.
var ChoosePorts = newOp("choose-ports", slow, (*Host).choosePorts)

func (h *Host) choosePorts(context.Context, None) (changes []string, err error) {
	if h.serving {
		return nil, nil
	}
	const attempts = 20
	for _, l := range h.Config().Listeners() {
		if l.Key == "replica_listen" || l.Key == "smtp_listen" && !h.Config().Sends() { // Other devices know the former.
			continue
		}
		address := *l.Address
		for n := 0; n < attempts && inUse(address); n++ {
			address = h.Config().NextAddress(address)
		}
		if address == *l.Address {
			continue
		}
		if err := h.Set([]string{l.Key}, address); err != nil {
			return changes, err
		}
		changes = append(changes, fmt.Sprintf("Another program has %s, so rmf takes %s instead.", *l.Address, address))
	}
	return changes, nil
}

func inUse(address string) bool {
	listener, err := net.Listen("tcp", address)
	if err == nil {
		_ = listener.Close() // It was only a probe.
	}
	return addressInUse(err)
}
