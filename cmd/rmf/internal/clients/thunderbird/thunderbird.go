// Package thunderbird writes an rmf account into the profile of a closed Thunderbird, and takes it out again.
package thunderbird

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"rmf/cmd/rmf/internal/clients"
	"rmf/internal/atomicfile"
)

// ErrRunning says that Thunderbird has the profile open. It would write over any change as it exits.
var ErrRunning = errors.New("the profile is in use because Thunderbird is running; quit Thunderbird, and try again")

// Account is an account as Thunderbird is to have it. Its Address must be set.
type Account struct {
	clients.Settings
	// FullName, if set, is the sender's name. SystemName serves for a new account whose address has no name yet.
	FullName, SystemName string
}

// Edit says what was done to a profile.
type Edit struct {
	Changed bool
	// Backup holds prefs.js as it was. It is empty if there was none, or nothing changed.
	Backup string
}

// Connect adds the account to the profile in a folder, or updates its servers.
func Connect(profile string, a Account) (Edit, error) {
	return edit(profile, func(p *prefs) { p.connect(a) })
}

// Disconnect removes the account from the profile in a folder.
func Disconnect(profile string, s clients.Settings) (Edit, error) {
	return edit(profile, func(p *prefs) { p.disconnect(s) })
}

func edit(profile string, change func(*prefs)) (Edit, error) {
	unlock, err := lock(profile)
	if err != nil {
		return Edit{}, err
	}
	defer unlock()
	if err := checkOverrides(filepath.Join(profile, "user.js")); err != nil {
		return Edit{}, err
	}
	file := filepath.Join(profile, "prefs.js")
	before, err := os.ReadFile(file)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return Edit{}, err
	}
	p := parsePrefs(string(before))
	change(p)
	after := p.String()
	if after == string(before) {
		return Edit{}, nil
	}
	done := Edit{Changed: true}
	if len(before) > 0 {
		done.Backup = backupName(file)
		if err := atomicfile.Write(done.Backup, before); err != nil {
			return Edit{}, fmt.Errorf("cannot back up Thunderbird's settings: %w", err)
		}
	}
	if target, err := filepath.EvalSymlinks(file); err == nil {
		file = target
	}
	return done, atomicfile.Write(file, []byte(after))
}

// checkOverrides refuses a user.js that would undo the edit each time that Thunderbird starts.
func checkOverrides(file string) error {
	text, _ := os.ReadFile(file) // Few profiles have one.
	p := parsePrefs(string(text))
	for _, list := range []string{accountList, smtpList} {
		if p.index(list) >= 0 {
			return fmt.Errorf("%s sets %s, which would hide the account; remove that line, or add the account there by hand", file, list)
		}
	}
	return nil
}

func backupName(file string) string {
	name := file + ".rmf-backup"
	for n := 2; exists(name); n++ {
		name = fmt.Sprintf("%s.rmf-backup-%d", file, n)
	}
	return name
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}
