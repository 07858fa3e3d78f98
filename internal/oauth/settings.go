// Package oauth gets and refreshes OAuth2 tokens for IMAP, with a client ID that the user registered.
package oauth

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/url"
	"strings"

	"golang.org/x/oauth2"
)

// Settings name a provider and the user's client. An endpoint or scope given here replaces the provider's.
type Settings struct {
	Provider  string `toml:"provider"` // google, microsoft or custom
	ClientID  string `toml:"client_id"`
	Tenant    string `toml:"tenant"` // Microsoft's; "common" if empty
	AuthURL   string `toml:"auth_url"`
	DeviceURL string `toml:"device_url"`
	TokenURL  string `toml:"token_url"`
	Scope     string `toml:"scope"` // separated by spaces
}

// complete fills in what the provider is known to use.
func (s Settings) complete() Settings {
	for _, field := range []*string{&s.Provider, &s.ClientID, &s.Tenant, &s.AuthURL, &s.DeviceURL, &s.TokenURL} {
		*field = strings.TrimSpace(*field)
	}
	s.Provider = strings.ToLower(s.Provider)
	var known Settings
	switch s.Provider {
	case "google": // Google's device flow does not grant the mail scope.
		known = Settings{
			AuthURL:  "https://accounts.google.com/o/oauth2/v2/auth",
			TokenURL: "https://oauth2.googleapis.com/token",
			Scope:    "https://mail.google.com/",
		}
	case "microsoft":
		base := "https://login.microsoftonline.com/" + url.PathEscape(cmp.Or(s.Tenant, "common")) + "/oauth2/v2.0/"
		known = Settings{
			AuthURL: base + "authorize", DeviceURL: base + "devicecode", TokenURL: base + "token",
			Scope: "https://outlook.office.com/IMAP.AccessAsUser.All offline_access",
		}
	}
	s.AuthURL = cmp.Or(s.AuthURL, known.AuthURL)
	s.DeviceURL = cmp.Or(s.DeviceURL, known.DeviceURL)
	s.TokenURL = cmp.Or(s.TokenURL, known.TokenURL)
	s.Scope = cmp.Or(s.Scope, known.Scope)
	return s
}

// Check refuses settings that cannot give a token, or that would send one in the clear.
func (s Settings) Check() error {
	s = s.complete()
	switch {
	case s.Provider != "google" && s.Provider != "microsoft" && s.Provider != "custom":
		return fmt.Errorf("the OAuth provider is %q; it can be google, microsoft or custom", s.Provider)
	case s.ClientID == "":
		return errors.New("OAuth needs the ID of a client that you registered with the provider (--client-id, or client_id)")
	case s.TokenURL == "" || s.AuthURL == "" && s.DeviceURL == "":
		return errors.New("a custom OAuth provider needs --token-url, and --auth-url or --device-url (or the keys of those names)")
	}
	for _, endpoint := range []string{s.AuthURL, s.DeviceURL, s.TokenURL} {
		if endpoint != "" && !private(endpoint) {
			return fmt.Errorf("the OAuth endpoint %q must start with https://", endpoint)
		}
	}
	return nil
}

// NeedsClientSecret reports whether the provider wants a client secret even from a desktop program.
func (s Settings) NeedsClientSecret() bool { return s.complete().Provider == "google" }

func private(endpoint string) bool {
	u, err := url.Parse(endpoint)
	if err != nil || u.Host == "" {
		return false
	}
	return u.Scheme == "https" || u.Scheme == "http" && (u.Hostname() == "localhost" || net.ParseIP(u.Hostname()).IsLoopback())
}

func (s Settings) client(secret string) *oauth2.Config {
	s = s.complete()
	endpoint := oauth2.Endpoint{AuthURL: s.AuthURL, DeviceAuthURL: s.DeviceURL, TokenURL: s.TokenURL}
	if secret == "" || s.Provider != "custom" {
		endpoint.AuthStyle = oauth2.AuthStyleInParams
	}
	return &oauth2.Config{ClientID: s.ClientID, ClientSecret: secret, Endpoint: endpoint, Scopes: strings.Fields(s.Scope)}
}
