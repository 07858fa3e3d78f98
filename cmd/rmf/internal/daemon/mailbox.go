package daemon

import (
	"fmt"
	"strings"

	"rmf/cmd/rmf/internal/config"
	"rmf/rmfstore"
)

// mailboxSetting names the store's record of whose mail it holds.
const mailboxSetting = "mailbox"

func mailbox(s config.Account) string { return strings.ToLower(s.Server.User + "@" + s.Server.Host) }

// checkMailbox keeps pending actions out of a mailbox that they were not made for. There, every message would
// look deleted, and a rescue would upload it.
func checkMailbox(store *rmfstore.Store, s config.Account) error {
	known, err := store.Setting(mailboxSetting)
	if err != nil || known == mailbox(s) {
		return err
	}
	counts, err := store.Counts()
	if err != nil {
		return err
	}
	if known != "" && counts.Pending > 0 {
		return fmt.Errorf("the pending changes were made for %s, but the server setting now names %s; change it back, or run `rmf login %s` if both are one mailbox",
			known, mailbox(s), s.Name)
	}
	return adoptMailbox(store, s)
}

func adoptMailbox(store *rmfstore.Store, s config.Account) error {
	return store.SetSetting(mailboxSetting, mailbox(s))
}
