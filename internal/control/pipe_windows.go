package control

import (
	"crypto/rand"
	"errors"
	"io"
	"io/fs"
	"net"
	"os"
	"path/filepath"

	"github.com/Microsoft/go-winio"
	"golang.org/x/sys/windows"

	"rmf/internal/atomicfile"
	"rmf/internal/disk"
)

// addressName is the file by which callers find the holder: it names the pipe. All users share the names of pipes,
// and requests carry passwords, so the name is random and only the private data folder tells it.
const addressName = "control.pipe"

func listen(dir string) (net.Listener, error) {
	access, err := disk.OwnerOnly()
	if err != nil {
		return nil, err
	}
	name := `\\.\pipe\rmf-` + rand.Text()
	listener, err := winio.ListenPipe(name, &winio.PipeConfig{SecurityDescriptor: access, InputBufferSize: 64 << 10, OutputBufferSize: 64 << 10})
	if err != nil {
		return nil, err
	}
	// winio reserves the name with an instance that nobody reads. Windows turns callers away from that one; Wine hands
	// it to the first, who would wait for ever.
	if first, err := os.OpenFile(name, os.O_RDWR, 0); err == nil {
		_ = first.Close()
	}
	if err := atomicfile.Write(filepath.Join(dir, addressName), []byte(name)); err != nil {
		return nil, errors.Join(err, listener.Close())
	}
	return listener, nil
}

func dial(dir string) (net.Conn, error) {
	file, err := disk.Open(filepath.Join(dir, addressName))
	if err != nil { // It is missing, or being removed.
		return nil, ErrNobody
	}
	name, err := io.ReadAll(file)
	if err := errors.Join(err, file.Close()); err != nil {
		return nil, err
	}
	conn, err := winio.DialPipe(string(name), nil)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, winio.ErrTimeout) || errors.Is(err, windows.ERROR_PIPE_NOT_CONNECTED) {
		return nil, ErrNobody
	}
	return conn, err
}
