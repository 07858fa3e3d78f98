package thunderbird

import (
	"slices"
	"strconv"
	"strings"

	"rmf/cmd/rmf/internal/clients"
)

// Thunderbird's lists and counters, and the branches under which each key has its preferences.
const (
	accountList    = "mail.accountmanager.accounts"
	defaultAccount = "mail.accountmanager.defaultaccount"
	lastAccount    = "mail.account.lastKey"
	smtpList       = "mail.smtpservers"
	defaultSMTP    = "mail.smtp.defaultserver"
	// followNetwork puts Thunderbird offline with the network, where it would keep the user's changes from rmf.
	followNetwork = "offline.autoDetect"

	accounts    = "mail.account."
	servers     = "mail.server."
	identities  = "mail.identity."
	smtpServers = "mail.smtpserver."
)

// rmf's own preferences, which Thunderbird keeps although it does not know them.
const (
	// owner, under a server, names the rmf account that it is for.
	owner = ".rmf_account"
	// stoppedFollowing says that it was rmf that turned followNetwork off.
	stoppedFollowing = "rmf.turned_off_auto_detect"
)

// The values of socketType, and of authMethod.
const (
	noTLS          = 0
	startTLS       = 2
	normalPassword = 3
)

// findAccount returns the key of the account that reaches rmf's, whether rmf or the user made it, or "".
func (p *prefs) findAccount(s clients.Settings) string {
	for _, key := range p.list(accountList) {
		server := p.serverOf(key)
		if p.madeByHand(server, s) || strings.EqualFold(p.get(server+owner), s.Account) {
			return key
		}
	}
	return ""
}

// madeByHand reports whether the user pointed a server at rmf's account, under any name that reaches it.
func (p *prefs) madeByHand(server string, s clients.Settings) bool {
	if p.get(server+owner) != "" || p.get(server+".type") != "imap" || p.get(server+".port") != strconv.Itoa(s.IMAP.Port) {
		return false
	}
	user := p.get(server + ".userName")
	sameUser := strings.EqualFold(user, s.Account) || user != "" && strings.EqualFold(user, s.Address)
	return sameUser && reaches(p.get(server+".hostname"), s.IMAP)
}

func reaches(host string, l clients.Listener) bool {
	return strings.EqualFold(host, l.Host) || strings.EqualFold(host, "localhost") && l.Host == "127.0.0.1"
}

func (p *prefs) serverOf(account string) string { return servers + p.get(accounts+account+".server") }

func (p *prefs) identitiesOf(account string) []string {
	return p.list(accounts + account + ".identities")
}

// allIdentities returns the keys of every account's identities.
func (p *prefs) allIdentities() (keys []string) {
	for _, account := range p.list(accountList) {
		keys = append(keys, p.identitiesOf(account)...)
	}
	return keys
}

func (p *prefs) findSMTP(account string) string {
	for _, key := range p.list(smtpList) {
		if strings.EqualFold(p.get(smtpServers+key+owner), account) {
			return key
		}
	}
	return ""
}

// connect makes the account, or brings its servers up to date and leaves the user's other choices.
func (p *prefs) connect(a Account) {
	account := p.findAccount(a.Settings)
	if account == "" {
		account = p.newAccount(a)
	}
	server := p.serverOf(account)
	p.setText(server+owner, a.Account)
	if !reaches(p.get(server+".hostname"), a.IMAP) { // Thunderbird finds an account's password and folders by its host.
		p.setText(server+".hostname", a.IMAP.Host)
	}
	p.setInt(server+".port", a.IMAP.Port)
	p.setInt(server+".socketType", socketType(a.IMAP))
	p.setInt(server+".authMethod", normalPassword)
	for _, id := range p.identitiesOf(account) {
		if a.FullName != "" {
			p.setText(identities+id+".fullName", a.FullName)
		}
		if !a.SMTP.IsZero() {
			p.setText(identities+id+".smtpServer", p.connectSMTP(a.Settings))
		}
	}
	if p.get(followNetwork) != "false" {
		p.setBool(followNetwork, false)
		p.setBool(stoppedFollowing, true)
	}
}

func (p *prefs) newAccount(a Account) (key string) {
	last, _ := strconv.Atoi(p.get(lastAccount)) // It is missing until there has been an account.
	number := p.unused("account", last)
	key = "account" + strconv.Itoa(number)
	serverKey := "server" + strconv.Itoa(p.unused("server", 0))
	id := "id" + strconv.Itoa(p.unused("id", 0))

	p.setText(identities+id+".useremail", a.Address)
	p.setText(identities+id+".fullName", p.knownName(a))
	p.setBool(identities+id+".valid", true)

	server := servers + serverKey
	p.setText(server+".type", "imap")
	p.setText(server+".name", a.Address+" (rmf)")
	p.setText(server+".userName", a.Account)
	p.setBool(server+".check_new_mail", true)
	p.setBool(server+".login_at_startup", true)
	p.setBool(server+".offline_download", false) // rmf keeps the mail, so a second copy is a waste.

	p.setText(accounts+key+".server", serverKey)
	p.setText(accounts+key+".identities", id)
	p.setInt(lastAccount, number)
	p.enlist(accountList, defaultAccount, key)
	return key
}

// knownName returns the name that the user already sends under from this address, or else the system's.
func (p *prefs) knownName(a Account) string {
	for _, id := range p.allIdentities() {
		if strings.EqualFold(p.get(identities+id+".useremail"), a.Address) {
			return p.get(identities + id + ".fullName")
		}
	}
	return a.SystemName
}

func (p *prefs) connectSMTP(s clients.Settings) (key string) {
	key = p.findSMTP(s.Account)
	if key == "" {
		key = "smtp" + strconv.Itoa(p.unused("smtp", 0))
		p.setText(smtpServers+key+".type", "smtp")
		p.setText(smtpServers+key+".description", s.Address+" (rmf)")
		p.enlist(smtpList, defaultSMTP, key)
	}
	server := smtpServers + key
	p.setText(server+owner, s.Account)
	p.setText(server+".hostname", s.SMTP.Host)
	p.setInt(server+".port", s.SMTP.Port)
	p.setText(server+".username", s.Account)
	p.setInt(server+".try_ssl", socketType(s.SMTP))
	p.setInt(server+".authMethod", normalPassword)
	return key
}

func socketType(l clients.Listener) int {
	if l.StartTLS {
		return startTLS
	}
	return noTLS
}

// enlist adds a key to a list. It becomes the default only if it is the first.
func (p *prefs) enlist(list, byDefault, key string) {
	earlier := p.list(list)
	p.setList(list, append(earlier, key))
	if len(earlier) == 0 {
		p.setText(byDefault, key)
	}
}

func (p *prefs) delist(list, byDefault, key string) {
	p.setList(list, slices.DeleteFunc(p.list(list), func(other string) bool { return other == key }))
	if p.get(byDefault) == key {
		p.remove(byDefault)
	}
}

// disconnect takes out the account, and whatever of it no other account uses.
func (p *prefs) disconnect(s clients.Settings) {
	account := p.findAccount(s)
	if account == "" {
		return
	}
	own := p.identitiesOf(account)
	p.remove(p.serverOf(account))
	p.remove(accounts + account)
	p.delist(accountList, defaultAccount, account)
	remaining := p.allIdentities()
	for _, id := range own {
		if !slices.Contains(remaining, id) {
			p.remove(identities + id)
		}
	}
	smtp := p.findSMTP(s.Account)
	if smtp != "" && !slices.ContainsFunc(remaining, func(id string) bool { return p.get(identities+id+".smtpServer") == smtp }) {
		p.remove(smtpServers + smtp)
		p.delist(smtpList, defaultSMTP, smtp)
	}
	others := slices.ContainsFunc(p.list(accountList), func(key string) bool { return p.get(p.serverOf(key)+owner) != "" })
	if !others && p.get(stoppedFollowing) != "" {
		p.remove(followNetwork)
		p.remove(stoppedFollowing)
	}
}
