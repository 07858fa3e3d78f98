package config

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/adrg/xdg"

	"rmf/internal/disk"
)

// Paths says where the configuration file and the data folder are.
type Paths struct {
	File string
	Data string
	// Dir is what another command must be given as --dir to find them. It is empty for the usual folders.
	Dir string
}

// Locate returns the paths under dir, or else under $RMF_DIR, or else in the XDG folders. On Windows
// those are both %LOCALAPPDATA%.
func Locate(dir string) (Paths, error) {
	dir = cmp.Or(dir, os.Getenv("RMF_DIR"))
	if dir == "" {
		return Paths{File: filepath.Join(xdg.ConfigHome, "rmf", "config.toml"), Data: filepath.Join(xdg.DataHome, "rmf")}, nil
	}
	dir, err := Absolute(dir, "")
	return Paths{File: filepath.Join(dir, "config.toml"), Data: dir, Dir: dir}, err
}

// Account returns the folder that holds all of one account's data.
func (p Paths) Account(name string) string { return filepath.Join(p.Data, "accounts", name) }

// Store returns the folder of an account's store.
func (p Paths) Store(name string) string { return filepath.Join(p.Account(name), "store") }

// MakeData creates the data folder, or closes an existing one to other users.
func (p Paths) MakeData() error {
	if err := os.MkdirAll(p.Data, 0o700); err != nil {
		return fmt.Errorf("cannot create the data folder: %w", err)
	}
	if err := disk.MakePrivate(p.Data); err != nil {
		return fmt.Errorf("cannot make %s private: %w; give rmf a folder of its own", p.Data, err)
	}
	return nil
}

// Absolute expands a leading ~ and resolves a relative path against base, or the working folder if base is
// empty. An empty path stays empty.
func Absolute(path, base string) (string, error) {
	switch {
	case path == "":
		return "", nil
	case path == "~" || strings.HasPrefix(filepath.ToSlash(path), "~/"):
		home, err := os.UserHomeDir()
		if err != nil {
			return "", fmt.Errorf("cannot expand %s: %w", path, err)
		}
		return filepath.Join(home, path[1:]), nil
	case filepath.IsAbs(path):
		return filepath.Clean(path), nil
	}
	return filepath.Abs(filepath.Join(base, path))
}
