package rmfstore

import (
	"encoding/json"
	"fmt"
)

// QuotaRoot is a set of limits on the server (RFC 2087).
type QuotaRoot struct {
	Name      string
	Resources []QuotaResource
}

// QuotaResource is one limit, such as STORAGE in units of 1,024 bytes.
type QuotaResource struct {
	Name         string
	Usage, Limit int64
}

// Namespace is a part of the server's folder tree (RFC 2342).
type Namespace struct{ Prefix, Delimiter string }

// Namespaces are those beside the personal one, which Server describes.
type Namespaces struct{ OtherUsers, Shared []Namespace }

const (
	quotaSetting      = "quota"
	namespacesSetting = "namespaces"
)

// Quota returns the quota roots of INBOX, as last seen.
func (s *Store) Quota() ([]QuotaRoot, error) { return readFact[[]QuotaRoot](s, quotaSetting) }

// SetQuota records them.
func (s *Store) SetQuota(roots []QuotaRoot) error { return writeFact(s, quotaSetting, roots) }

// Namespaces returns the server's namespaces, as last seen.
func (s *Store) Namespaces() (Namespaces, error) { return readFact[Namespaces](s, namespacesSetting) }

// SetNamespaces records them.
func (s *Store) SetNamespaces(n Namespaces) error { return writeFact(s, namespacesSetting, n) }

func readFact[T any](s *Store, name string) (value T, err error) {
	text, err := s.Setting(name)
	if err != nil || text == "" {
		return value, err
	}
	if err := json.Unmarshal([]byte(text), &value); err != nil {
		return value, damaged("its record of the server's %s cannot be read: %v", name, err)
	}
	return value, nil
}

// writeFact writes nothing unless the value has changed, which in most syncs it has not.
func writeFact[T any](s *Store, name string, value T) error {
	text, err := json.Marshal(value)
	if err != nil {
		return fmt.Errorf("record the server's %s: %w", name, err)
	}
	var zero T
	if empty, _ := json.Marshal(zero); string(empty) == string(text) {
		text = nil
	}
	known, err := s.Setting(name)
	if err != nil || known == string(text) {
		return err
	}
	return s.SetSetting(name, string(text))
}
