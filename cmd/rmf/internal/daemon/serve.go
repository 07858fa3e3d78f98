package daemon

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"os"

	"rmf/internal/control"
	"rmf/proxy"
)

// ServeOptions are what `rmf serve` is told.
type ServeOptions struct {
	Options
	Addresses
}

// Info describes a running daemon, with the addresses that it has bound.
type Info struct {
	PID        int
	Listen     string
	ListenTLS  string // may be empty
	SMTPListen string // empty while no account sends
	// Web is the address of the page, and WebOpen the same with its secret token. Both are empty if it is off.
	Web, WebOpen string
}

// Daemon is a Host that serves mail clients and reconciles by itself.
type Daemon struct {
	*Host
	servers *group
	failed  chan error
}

// Identify describes the daemon; with none, the PID is 0. It is slow so that no other command answers it.
var Identify = newOp("identify", slow, func(h *Host, _ context.Context, _ None) (Info, error) { return h.Info(), nil })

// Start returns once clients can connect. It needs no network. If a one-off command holds the data folder,
// it waits for that to end. The caller must Close the daemon.
func Start(ctx context.Context, opts ServeOptions) (*Daemon, error) {
	d := &Daemon{failed: make(chan error, 1)}
	err := patiently(ctx, opts.Options, func() (err error) {
		d.Host, err = hold(ctx, opts.Options, true)
		if !errors.Is(err, control.ErrHeld) {
			return err
		}
		output, err := call(ctx, opts.Options, Identify.name, []byte("{}"))
		if err != nil {
			return err
		}
		other, _ := Identify.decode(output)
		return fmt.Errorf("rmf is already running on %s, as process %d; stop that one, or give this one another --dir", opts.Paths.Data, other.PID)
	})
	if err != nil {
		return nil, err
	}
	d.servers = newGroup(d.ctx)
	if err := d.listen(opts.Addresses); err != nil {
		return nil, errors.Join(err, d.Close())
	}
	for _, a := range d.Accounts() {
		a.activate()
	}
	d.control.Serve(d.ctx, d.answer)
	return d, nil
}

func (d *Daemon) listen(given Addresses) error {
	bound, err := bind(d.Config(), given)
	if err != nil {
		return err
	}
	context.AfterFunc(d.ctx, bound.close)
	d.info = Info{PID: os.Getpid(), Listen: bound.plain.Addr().String()}
	if bound.implicitTLS != nil {
		d.info.ListenTLS = bound.implicitTLS.Addr().String()
	}
	if bound.web != nil {
		if err := d.servePage(bound.web, bound.certificate); err != nil {
			return err
		}
	}
	if err := d.serveDevices(); err != nil {
		return err
	}
	return d.serveClients(bound, given)
}

// serveClients puts one proxy behind all the listeners for mail clients.
func (d *Daemon) serveClients(bound listeners, given Addresses) error {
	server := proxy.New(proxy.Options{
		Login:          d.admit,
		TLS:            bound.certificate,
		MaxMessageSize: d.Config().MaxUploadSize,
		MaxConnections: d.Config().MaxConnections,
		Logger:         d.opts.Logger,
	})
	d.serve(server.Serve, bound.plain, server)
	if bound.implicitTLS != nil {
		d.serve(server.ServeTLS, bound.implicitTLS, server)
	}
	d.editing.Lock()
	defer d.editing.Unlock()
	d.reloaded = func() {
		if err := d.serveSubmission(server, given, bound.certificate); err != nil {
			d.opts.Logger.Error("mail clients cannot hand over outgoing mail", "error", err)
		}
	}
	return d.serveSubmission(server, given, bound.certificate)
}

// serveSubmission opens the listener for outgoing mail once an account can send. It needs d.editing.
func (d *Daemon) serveSubmission(server *proxy.Server, given Addresses, certificate *tls.Config) error {
	if d.Info().SMTPListen != "" {
		return nil
	}
	listener, err := bindSubmission(d.Config(), given, certificate)
	if listener == nil {
		return err
	}
	context.AfterFunc(d.ctx, func() { _ = listener.Close() })
	d.serve(server.ServeSubmission, listener, server)
	d.mu.Lock()
	defer d.mu.Unlock()
	d.info.SMTPListen = listener.Addr().String()
	return nil
}

// serve runs accept until the daemon ends, and then closes server.
func (d *Daemon) serve(accept func(net.Listener) error, listener net.Listener, server io.Closer) {
	d.background(func(ctx context.Context) error {
		defer context.AfterFunc(ctx, func() { _ = server.Close() })()
		return errors.Join(accept(listener), server.Close())
	})
}

// background runs serve until its context ends. Close waits for it, and an error before that ends the daemon.
func (d *Daemon) background(serve func(context.Context) error) {
	d.servers.start(func(ctx context.Context) {
		if err := serve(ctx); err != nil && ctx.Err() == nil {
			select {
			case d.failed <- err:
			default:
			}
		}
	})
}

func (d *Daemon) admit(user, password string) (*proxy.Account, error) {
	a, err := d.authenticate(user, password)
	if err != nil {
		return nil, err
	}
	store, err := a.Store()
	if err != nil {
		return nil, err
	}
	a.firstLogin.Do(func() { a.awaitFolders(d.ctx, store) })
	return &proxy.Account{Store: store, Fetch: a.fetch, Sends: !a.Settings().SMTP.IsZero()}, nil
}

// Info describes the daemon. It is zero in a Host that is none.
func (h *Host) Info() Info {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.info
}

// Failed receives if a listener stops by itself.
func (d *Daemon) Failed() <-chan error { return d.failed }

// Close says goodbye to clients, stops reconciling and gives up the data folder.
func (d *Daemon) Close() error {
	d.cancel() // first, so that no client's command is left waiting for the server
	d.servers.stop()
	return d.close()
}
