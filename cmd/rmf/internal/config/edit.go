package config

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"rmf/internal/atomicfile"
)

// Set gives one key a text value, such as {"accounts", "work", "sync", "mode"} the value "ask". Like every
// edit it keeps the rest of the file as written, and changes nothing if the result would not load.
// Callers take turns: edits are made by the process that holds the data folder.
func Set(path string, key []string, value string) error {
	return edit(path, func(text string) (string, error) { return setKey(text, key, value) })
}

// Unset removes a key, or a table with all that is under it.
func Unset(path string, key []string) error {
	return edit(path, func(text string) (string, error) { return removeKey(text, key) })
}

// AddAccount writes a new account's table.
func AddAccount(path, name string, l Login) error {
	type setting struct {
		key   []string
		value string
	}
	settings := []setting{
		{[]string{"server"}, l.Server.String()},
		{[]string{"smtp"}, l.SMTP.String()},
		{[]string{"password_command"}, l.PasswordCommand},
		{[]string{"address"}, l.Address},
		{[]string{"ca_file"}, l.CAFile},
		{[]string{"fingerprint"}, l.Fingerprint},
		{[]string{"smtp_fingerprint"}, l.SMTPFingerprint},
		{[]string{"proxy"}, l.Proxy},
	}
	if o := l.OAuth; o != nil {
		for _, s := range [][2]string{
			{"provider", o.Provider}, {"client_id", o.ClientID}, {"tenant", o.Tenant}, {"auth_url", o.AuthURL},
			{"device_url", o.DeviceURL}, {"token_url", o.TokenURL}, {"scope", o.Scope},
		} {
			settings = append(settings, setting{[]string{"oauth", s[0]}, s[1]})
		}
	}
	return edit(path, func(text string) (string, error) {
		var err error
		for _, s := range settings {
			if s.value != "" && err == nil {
				text, err = setKey(text, append([]string{"accounts", name}, s.key...), s.value)
			}
		}
		return text, err
	})
}

func edit(path string, change func(text string) (string, error)) error {
	text, saved, err := readText(path)
	if err != nil {
		return err
	}
	if _, err := decode(text); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	if text != "" && text[len(text)-1] != '\n' {
		text += "\n"
	}
	text, err = change(text)
	if err != nil {
		return fmt.Errorf("cannot edit %s: %w", path, err)
	}
	if _, err := parse(text, path); err != nil {
		return err
	}
	raw, err := saved.encode(text)
	if err != nil {
		return err
	}
	// A file that is linked from a folder of dotfiles stays a link.
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	} else if !errors.Is(err, os.ErrNotExist) {
		return err
	}
	if err := atomicfile.Write(path, raw); err != nil {
		return fmt.Errorf("cannot save the configuration: %w", err)
	}
	return nil
}
