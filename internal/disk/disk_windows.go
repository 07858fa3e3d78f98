package disk

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/windows"
)

var fullErrors = []error{windows.ERROR_DISK_FULL, windows.ERROR_HANDLE_DISK_FULL, windows.ERROR_DISK_QUOTA_EXCEEDED, windows.ERROR_FILE_TOO_LARGE}

// SyncDir makes the names in a directory durable, on a file system that can flush a directory, as NTFS can.
func SyncDir(path string) error {
	dir, err := open(path, windows.GENERIC_WRITE)
	if err == nil {
		err = errors.Join(dir.Sync(), dir.Close())
	}
	if errors.Is(err, windows.ERROR_INVALID_FUNCTION) || errors.Is(err, errors.ErrUnsupported) || errors.Is(err, fs.ErrPermission) {
		return nil
	}
	return err
}

// Rename gives a file a new name, in place of any file of that name. SyncDir makes that durable.
//
// Windows refuses while another process has either file open, as a virus scanner does for a moment.
func Rename(from, to string) error {
	const attempts, pause = 100, 20 * time.Millisecond
	for attempt := 1; ; attempt++ {
		err := os.Rename(from, to)
		busy := errors.Is(err, windows.ERROR_SHARING_VIOLATION) || errors.Is(err, windows.ERROR_ACCESS_DENIED)
		if !busy || attempt == attempts {
			return err
		}
		time.Sleep(pause)
	}
}

// Open opens a file for reading, in such a way that it can still be removed meanwhile.
func Open(path string) (*os.File, error) { return open(path, windows.GENERIC_READ) }

func open(path string, access uint32) (*os.File, error) {
	const shareAll = windows.FILE_SHARE_READ | windows.FILE_SHARE_WRITE | windows.FILE_SHARE_DELETE
	name, err := windows.UTF16PtrFromString(path)
	if err != nil {
		return nil, &fs.PathError{Op: "open", Path: path, Err: err}
	}
	// A directory opens only with backup semantics.
	handle, err := windows.CreateFile(name, access, shareAll, nil, windows.OPEN_EXISTING, windows.FILE_FLAG_BACKUP_SEMANTICS, 0)
	if err != nil {
		return nil, &fs.PathError{Op: "open", Path: path, Err: err}
	}
	return os.NewFile(uintptr(handle), path), nil
}

// OwnerOnly returns, in SDDL, an access list that admits this user and the system. What is made inside a folder
// inherits it.
func OwnerOnly() (string, error) {
	user, err := windows.GetCurrentProcessToken().GetTokenUser()
	if err != nil {
		return "", err
	}
	return fmt.Sprintf("D:P(A;OICI;FA;;;%s)(A;OICI;FA;;;SY)", user.User.Sid), nil
}

// MakePrivate closes a folder, and so all that is in it, to other users.
func MakePrivate(dir string) error {
	if filepath.Dir(dir) == dir {
		return ErrShared
	}
	wanted, err := OwnerOnly()
	if err != nil {
		return err
	}
	descriptor, err := windows.SecurityDescriptorFromString(wanted)
	if err != nil {
		return err
	}
	list, _, err := descriptor.DACL()
	if err != nil {
		return err
	}
	// Setting a list visits every file below, so it is done only once.
	current, err := windows.GetNamedSecurityInfo(dir, windows.SE_FILE_OBJECT, windows.DACL_SECURITY_INFORMATION)
	if err == nil && current != nil && entries(current) == entries(descriptor) {
		return nil
	}
	const parts = windows.DACL_SECURITY_INFORMATION | windows.PROTECTED_DACL_SECURITY_INFORMATION
	return windows.SetNamedSecurityInfo(dir, windows.SE_FILE_OBJECT, parts, nil, nil, list, nil)
}

// entries returns the SDDL of an access list without its flags, to which Windows adds.
func entries(descriptor *windows.SECURITY_DESCRIPTOR) string {
	_, list, _ := strings.Cut(descriptor.String(), "(")
	return list
}

// RemoveAll removes a folder and all that is in it. Where the call that os.RemoveAll makes is not implemented, as in
// Wine, it removes each file by name.
func RemoveAll(dir string) error {
	if err := os.RemoveAll(dir); !errors.Is(err, windows.ERROR_INVALID_FUNCTION) {
		return err
	}
	var paths []string
	err := filepath.WalkDir(dir, func(path string, _ fs.DirEntry, err error) error {
		paths = append(paths, path)
		return err
	})
	for _, path := range slices.Backward(paths) {
		err = errors.Join(err, os.Remove(path))
	}
	return err
}
