// Package demo plays a short offline story with the real daemon, on an embedded server with sample mail.
package demo

import (
	"bytes"
	"context"
	"errors"
	"maps"
	"net/mail"
	"os"
	"slices"
	"strings"

	"rmf/cmd/rmf/internal/config"
	"rmf/cmd/rmf/internal/daemon"
	"rmf/fixtures/imaptalk"
	"rmf/fixtures/memserver"
	"rmf/fixtures/smtpserver"
	"rmf/internal/disk"
	"rmf/internal/smtpclient"
	"rmf/internal/upstream"
)

// The login of the demo's account.
const (
	Account  = "demo"
	Password = memserver.Password
)

// Demo is a daemon in a temporary folder, and the servers behind it. Its SMTP server delivers nothing.
type Demo struct {
	*daemon.Daemon
	// Dir is the temporary folder, which Close removes.
	Dir string
	// Client reaches the daemon.
	Client *daemon.Client

	server *memserver.Server
	smtp   *smtpserver.Server
	say    func(format string, args ...any)
}

// Start runs the server and the daemon; the Paths of opts are not used. The caller must Close the demo.
func Start(ctx context.Context, opts daemon.ServeOptions, say func(format string, args ...any)) (_ *Demo, err error) {
	d := &Demo{say: say}
	defer func() {
		if err != nil {
			err = errors.Join(err, d.Close())
		}
	}()
	d.Dir, err = os.MkdirTemp("", "rmf-demo")
	if err != nil {
		return nil, err
	}
	opts.Paths, err = config.Locate(d.Dir)
	if err != nil {
		return nil, err
	}
	d.server, err = memserver.Start()
	if err != nil {
		return nil, err
	}
	d.smtp, err = smtpserver.Start()
	if err != nil {
		return nil, err
	}
	login := config.Login{PasswordCommand: "echo " + Password}
	login.SMTP, err = smtpclient.ParseURL("smtp+insecure://" + Account + "@" + d.smtp.Addr)
	if err != nil {
		return nil, err
	}
	login.Server, err = upstream.ParseURL("imap+insecure://" + Account + "@" + d.server.Addr)
	if err != nil {
		return nil, err
	}
	if err := errors.Join(session(d.server.Addr, populate), config.AddAccount(opts.Paths.File, Account, login)); err != nil {
		return nil, err
	}
	d.Client = daemon.NewClient(opts.Options)
	d.Daemon, err = daemon.Start(ctx, opts)
	return d, err
}

// Close stops everything and removes the folder.
func (d *Demo) Close() error {
	var errs []error
	if d.Daemon != nil {
		errs = append(errs, d.Daemon.Close())
	}
	if d.smtp != nil {
		d.smtp.Close()
	}
	if d.server != nil {
		errs = append(errs, d.server.Close())
	}
	return errors.Join(append(errs, disk.RemoveAll(d.Dir))...)
}

// Play goes offline, makes changes on both sides, reconnects, and tells what the server then holds.
func (d *Demo) Play(ctx context.Context) error {
	sync := func() error {
		_, err := daemon.Sync.Call(ctx, d.Client, Account)
		return err
	}
	call := func(op daemon.Op[string, daemon.None]) func() error {
		return func() error {
			_, err := op.Call(ctx, d.Client, Account)
			return err
		}
	}
	on := func(address string, steps []step) func() error {
		return func() error { return session(address, func(c *imaptalk.Client) error { return d.perform(c, steps) }) }
	}
	show := func() error { return session(d.server.Addr, d.show) }

	for i, scene := range []struct {
		text string
		acts []func() error
	}{
		{"rmf downloads a sample account from an embedded server:", []func() error{sync, show}},
		{"You go offline. In your mail client, through rmf, you:", []func() error{call(daemon.GoOffline), on(d.Info().Listen, here), d.reply}},
		{"Meanwhile, from another device, on the server, you:", []func() error{on(d.server.Addr, elsewhere)}},
		{"You reconnect, and rmf reconciles the two. The server now holds:", []func() error{call(daemon.GoOnline), sync, show, d.showSent}},
	} {
		d.say("%d. %s", i+1, scene.text)
		for _, act := range scene.acts {
			if err := act(); err != nil {
				return err
			}
		}
		d.say("")
	}
	return nil
}

func session(address string, use func(*imaptalk.Client) error) error {
	c, err := imaptalk.Login(address, Account, Password)
	if err != nil {
		return err
	}
	defer c.Close()
	return use(c)
}

// show tells the folders that hold mail.
func (d *Demo) show(c *imaptalk.Client) error {
	account, err := c.Snapshot()
	if err != nil {
		return err
	}
	for _, name := range slices.Sorted(maps.Keys(account)) {
		var subjects []string
		for _, m := range account[name].Messages {
			parsed, err := mail.ReadMessage(bytes.NewReader(m.Body))
			if err != nil {
				return err
			}
			subject := parsed.Header.Get("Subject")
			if slices.Contains(m.Flags, `\Flagged`) {
				subject += " (flagged)"
			}
			subjects = append(subjects, subject)
		}
		if subjects != nil {
			d.say("  %s: %s", name, strings.Join(subjects, ", "))
		}
	}
	return nil
}
