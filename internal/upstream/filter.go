package upstream

import (
	"bufio"
	"bytes"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/emersion/go-imap/v2/imapclient"
)

// command is one IMAP command of a pipeline.
type command struct {
	// issue has imapclient write the command.
	issue func(*imapclient.Client)
	// send, if set, is handed all that imapclient wrote, and sends it in another form.
	send func(line []byte) error
	// proceed, if set, is called for each continuation request. The command is then not buffered.
	proceed func()
	// secret, if set, stands in the trace for the command.
	secret string
	// done, if set, is called with the tagged reply.
	done func(status)

	answered bool
	reply    status
}

// filter is the connection that imapclient sees. Commands pass through it on their way out. It hands back only
// a greeting, continuation requests and bare tagged replies, because imapclient ends the connection at any
// oddity in the rest, and gives pipelined commands each other's data.
type filter struct {
	net.Conn // for the addresses
	out      *bufio.Writer
	trace    *tracer
	heard    *io.PipeReader
	told     *io.PipeWriter
	closed   atomic.Bool

	// Only the goroutine that issues commands uses these.
	current *command
	started bool // current has its tag
	held    []byte

	mu      sync.Mutex
	pending map[string]*command // by tag
	talking *command            // the one that a continuation request is for
	written chan struct{}       // see nextWrite
}

func newFilter(conn net.Conn, trace *tracer) *filter {
	f := &filter{Conn: conn, out: bufio.NewWriterSize(conn, 64<<10), trace: trace, pending: map[string]*command{}}
	f.heard, f.told = io.Pipe()
	return f
}

func (f *filter) Read(p []byte) (int, error) { return f.heard.Read(p) }

// Close leaves the socket open: after a failed write, the server's reason may still be there to read.
func (f *filter) Close() error {
	f.closed.Store(true)
	return f.told.Close()
}

// imapclient's deadlines would end a slow transfer, so the socket keeps its own.
func (f *filter) SetDeadline(time.Time) error      { return nil }
func (f *filter) SetReadDeadline(time.Time) error  { return nil }
func (f *filter) SetWriteDeadline(time.Time) error { return nil }

func (f *filter) Write(p []byte) (int, error) {
	if f.closed.Load() {
		return 0, net.ErrClosed // or imapclient could wait for a reply that it can no longer be told
	}
	cmd := f.current
	first := !f.started
	if first {
		f.started = true
		tag, _, _ := bytes.Cut(p, []byte(" "))
		f.register(string(tag), cmd)
	}
	var err error
	switch {
	case cmd.send != nil:
		f.held = append(f.held, p...)
	case cmd.secret == "":
		err = f.send(p)
	default:
		if first {
			f.trace.client([]byte(cmd.secret))
		}
		if string(p) == "=\r\n" { // RFC 4959 §3 allows "=" only for an empty initial response
			_, err = f.out.WriteString("\r\n")
		} else {
			_, err = f.out.Write(p)
		}
	}
	if err == nil && cmd.proceed != nil && cmd.send == nil {
		err = f.out.Flush()
		f.mu.Lock()
		if f.written != nil {
			close(f.written)
			f.written = nil
		}
		f.mu.Unlock()
	}
	return len(p), err
}

// nextWrite returns a channel that closes when imapclient next answers a continuation request.
func (f *filter) nextWrite() <-chan struct{} {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.written = make(chan struct{})
	return f.written
}

func (f *filter) send(line []byte) error {
	f.trace.client(line)
	_, err := f.out.Write(line)
	return err
}

// issue has imapclient write one command, which stays buffered unless it needs the server's leave to go on.
func (f *filter) issue(client *imapclient.Client, cmd *command) error {
	f.current, f.started, f.held = cmd, false, f.held[:0]
	cmd.issue(client)
	if !f.started {
		return errNotSent
	}
	if cmd.send != nil {
		return cmd.send(f.held)
	}
	return nil
}

func (f *filter) register(tag string, cmd *command) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.pending[tag] = cmd
	if cmd.proceed != nil {
		f.talking = cmd
	}
}

// finish returns the command that has a tag, or nil, and forgets it.
func (f *filter) finish(tag []byte) *command {
	f.mu.Lock()
	defer f.mu.Unlock()
	cmd := f.pending[string(tag)]
	delete(f.pending, string(tag))
	if cmd == f.talking {
		f.talking = nil
	}
	return cmd
}

// proceed passes on a continuation request. One that no command waits for is dropped.
func (f *filter) proceed() {
	f.mu.Lock()
	cmd := f.talking
	f.mu.Unlock()
	if cmd != nil {
		cmd.proceed()
	}
}

// tell gives imapclient a line. That fails only once it has stopped, which its next command reveals.
func (f *filter) tell(line string) { _, _ = io.WriteString(f.told, line+"\r\n") }

// tellNow returns once imapclient has acted on the line, which it has when it reads the next.
func (f *filter) tellNow(line string) {
	f.tell(line)
	f.tell("* OK .")
}
