// Package config reads and edits the configuration file.
package config

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"rmf/actions"
	"rmf/internal/upstream"
)

// The addresses that the daemon binds unless told otherwise.
const (
	DefaultListen     = "127.0.0.1:1143"
	DefaultSMTPListen = "127.0.0.1:1587"
	DefaultWeb        = "127.0.0.1:1180"
)

// Off stands in place of the address of the web page or of submission, to turn it off.
const Off = "off"

// Config is a checked configuration, with defaults filled in and paths made absolute.
type Config struct {
	Listen     string // IMAP, with STARTTLS if there is a certificate
	ListenTLS  string // IMAP over implicit TLS; may be empty
	SMTPListen string // submission, which opens once an account has an SMTP server
	Web        string
	TLSCert    string
	TLSKey     string
	// ReplicaListen is where paired devices reach this one; it may be empty.
	ReplicaListen string
	// MaxUploadSize and MaxConnections bound mail clients. Zero means the proxy's default.
	MaxUploadSize  int64
	MaxConnections int
	Accounts       []Account // sorted by name
	// Moved tells of each listener that has left its address to an account's server.
	Moved []string
}

// Account holds the settings in force for one account: its own, over the top-level ones.
type Account struct {
	Name string
	Login
	Ask       bool   // sync.mode is "ask"
	When      string // continuous, interval or manual
	Interval  time.Duration
	SendDelay time.Duration
	// MaxDownload is in bytes a day: 0 if it is not set, and -1 for no limit.
	MaxDownload        int64
	DisabledExtensions []string
	Cache              Cache
	// KeepDeleted is for how long mail is kept after it has left the account.
	KeepDeleted time.Duration
	Exclude     []string
	Roles       Roles
	Conflicts   actions.Preferences
	Replica     Replica
}

// Cache limits which bodies are kept. Zero means no limit.
type Cache struct {
	MaxAge         time.Duration
	MaxMessageSize int64
	MaxTotalSize   int64
}

// Roles names the special folders of a server that does not mark them.
type Roles struct{ Trash, Junk, Drafts, Sent string }

// Load reads the file at path. A missing file is a configuration with no accounts.
func Load(path string) (*Config, error) {
	text, _, err := readText(path)
	if err != nil {
		return nil, err
	}
	return parse(text, path)
}

// Account finds an account by name, in any case.
func (c *Config) Account(name string) (Account, error) {
	var names []string
	for _, a := range c.Accounts {
		if strings.EqualFold(a.Name, name) {
			return a, nil
		}
		names = append(names, a.Name)
	}
	if names == nil {
		return Account{}, ErrNoAccounts
	}
	return Account{}, fmt.Errorf("there is no account %q; the accounts are %s", name, strings.Join(names, ", "))
}

// Sends reports whether any account has an SMTP server.
func (c *Config) Sends() bool {
	return slices.ContainsFunc(c.Accounts, func(a Account) bool { return !a.SMTP.IsZero() })
}

// AccountOfLogin finds the account that a mail client means by a user name: its name, or an address that only it has.
func (c *Config) AccountOfLogin(user string) (Account, error) {
	named, err := c.Account(user)
	if with := c.AccountsOf(user); err != nil && len(with) == 1 {
		return with[0], nil
	}
	return named, err
}

// AccountsOf returns the accounts that have a mail address.
func (c *Config) AccountsOf(address string) (found []Account) {
	for _, a := range c.Accounts {
		if address != "" && strings.EqualFold(a.MailAddress(), address) {
			found = append(found, a)
		}
	}
	return found
}

// MailAddress returns the account's address: as it is set, or else the user name or account name that is one, or "".
func (a Account) MailAddress() string {
	for _, candidate := range []string{a.Address, a.Server.User, a.SMTP.User, a.Name} {
		if strings.Contains(candidate, "@") {
			return candidate
		}
	}
	return ""
}

// ErrNoAccounts tells a new user how to begin.
var ErrNoAccounts = errors.New("there are no accounts; begin with `rmf setup`, or `rmf add you@example.org`")

// accountName sets no limit on the length: compiling one would slow the start of every command.
var accountName = regexp.MustCompile(`^[\pL\pN][\pL\pM\pN._@+-]*$`)

// CheckName refuses a name that could not serve as a folder's name and an IMAP user name.
func CheckName(name string) error {
	if !accountName.MatchString(name) || utf8.RuneCountInString(name) > 64 {
		return fmt.Errorf("%q cannot name an account; use up to 64 letters, digits and . _ @ + -, and start with a letter or digit", name)
	}
	return nil
}

func readText(path string) (string, form, error) {
	raw, err := os.ReadFile(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return "", form{}, fmt.Errorf("cannot read the configuration: %w", err)
	}
	text, f, err := decodeText(raw)
	if err != nil {
		return "", f, fmt.Errorf("%s: %w", path, err)
	}
	return text, f, nil
}

func parse(text, path string) (*Config, error) {
	doc, err := decode(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	c, err := doc.resolve(filepath.Dir(path))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return c, nil
}

var trim = strings.TrimSpace

func (d document) resolve(base string) (*Config, error) {
	c := &Config{Listen: cmp.Or(trim(d.Listen), DefaultListen), ListenTLS: trim(d.ListenTLS), Web: cmp.Or(trim(d.Web), DefaultWeb)}
	c.MaxUploadSize = cmp.Or(d.MaxUploadSize, &size{}).bytes
	c.MaxConnections = int(d.MaxConnections)
	c.SMTPListen = cmp.Or(trim(d.SMTPListen), DefaultSMTPListen)
	c.ReplicaListen = trim(d.ReplicaListen)
	var certErr, keyErr error
	c.TLSCert, certErr = Absolute(trim(d.TLSCert), base)
	c.TLSKey, keyErr = Absolute(trim(d.TLSKey), base)
	if err := cmp.Or(certErr, keyErr, c.checkListeners()); err != nil {
		return nil, err
	}
	defaults, err := d.over(Account{When: "continuous", Interval: 5 * time.Minute, KeepDeleted: 30 * day})
	if err != nil {
		return nil, err
	}
	for _, name := range slices.Sorted(maps.Keys(d.Accounts)) {
		if err := CheckName(name); err != nil {
			return nil, err
		}
		if twin, err := c.Account(name); err == nil {
			return nil, fmt.Errorf("the accounts %s and %s differ only in case; rename one", twin.Name, name)
		}
		a, err := d.Accounts[name].resolve(defaults, base)
		if err != nil {
			return nil, fmt.Errorf("account %s: %w", name, err)
		}
		a.Name = name
		c.Accounts = append(c.Accounts, a)
	}
	c.avoidServers()
	return c, nil
}

func (t accountTable) resolve(defaults Account, base string) (Account, error) {
	a, err := t.over(defaults)
	if err != nil {
		return a, err
	}
	if trim(t.Server) == "" {
		return a, errors.New(`server is missing; add server = "imaps://USER@HOST"`)
	}
	a.Login, err = t.Parse(base)
	return a, err
}

// over returns a with the settings of s in place of its own.
func (s shared) over(a Account) (Account, error) {
	switch mode := strings.ToLower(trim(s.Sync.Mode)); mode {
	case "":
	case "auto", "ask":
		a.Ask = mode == "ask"
	default:
		return a, fmt.Errorf(`sync.mode is %q; it can be "auto" or "ask"`, s.Sync.Mode)
	}
	a.When = cmp.Or(strings.ToLower(trim(s.Sync.When)), a.When)
	if !slices.Contains([]string{"continuous", "interval", "manual"}, a.When) {
		return a, fmt.Errorf(`sync.when is %q; it can be "continuous", "interval" or "manual"`, s.Sync.When)
	}
	a.Interval = cmp.Or(s.Sync.Interval, &span{a.Interval}).Duration
	if a.Interval < time.Second {
		return a, errors.New(`sync.interval must be at least "1 second"`)
	}
	a.SendDelay = cmp.Or(s.Send.Delay, &span{a.SendDelay}).Duration
	if s.Sync.MaxDownload != nil {
		a.MaxDownload = cmp.Or(s.Sync.MaxDownload.bytes, -1)
	}
	if s.Sync.DisableExtensions != nil {
		a.DisabledExtensions = *s.Sync.DisableExtensions
	}
	if err := upstream.CheckExtensions(a.DisabledExtensions); err != nil {
		return a, fmt.Errorf("sync.disable_extensions: %w", err)
	}
	var err error
	a.Replica, err = s.Replica.over(a.Replica)
	if err != nil {
		return a, err
	}
	a.KeepDeleted = cmp.Or(s.Cache.KeepDeleted, &span{a.KeepDeleted}).Duration
	a.Cache = Cache{
		MaxAge:         cmp.Or(s.Cache.MaxAge, &span{a.Cache.MaxAge}).Duration,
		MaxMessageSize: cmp.Or(s.Cache.MaxMessageSize, &size{a.Cache.MaxMessageSize}).bytes,
		MaxTotalSize:   cmp.Or(s.Cache.MaxTotalSize, &size{a.Cache.MaxTotalSize}).bytes,
	}
	a.Roles = Roles{
		Trash:  cmp.Or(trim(s.Folders.Trash), a.Roles.Trash),
		Junk:   cmp.Or(trim(s.Folders.Junk), a.Roles.Junk),
		Drafts: cmp.Or(trim(s.Folders.Drafts), a.Roles.Drafts),
		Sent:   cmp.Or(trim(s.Folders.Sent), a.Roles.Sent),
	}
	if s.Folders.Exclude != nil {
		a.Exclude = nil
		for _, name := range *s.Folders.Exclude {
			if strings.EqualFold(trim(name), "INBOX") {
				return a, errors.New("folders.exclude names INBOX, which cannot be left out")
			}
			a.Exclude = append(a.Exclude, trim(name))
		}
	}
	merged := actions.Preferences{}
	maps.Copy(merged, a.Conflicts)
	for name, choice := range s.Conflicts {
		merged[name] = strings.ToLower(trim(choice))
	}
	a.Conflicts = merged
	if err := merged.Validate(); err != nil {
		return a, fmt.Errorf("conflicts: %w", err)
	}
	return a, nil
}
