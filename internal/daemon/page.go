package daemon

import (
	"context"
	"crypto/tls"
	"log/slog"
	"net"
	"net/http"
	"net/url"
	"time"
)

// newWebHandler returns the page that is served at base, and the address that opens it.
var newWebHandler func(d *Daemon, base *url.URL) (handler http.Handler, open string, err error)

// servePage uses TLS only beyond loopback, where a browser would not trust a certificate made for another name.
func (d *Daemon) servePage(listener net.Listener, certificate *tls.Config) error {
	if newWebHandler == nil {
		return listener.Close()
	}
	base := &url.URL{Scheme: "http", Host: listener.Addr().String()}
	if !listener.Addr().(*net.TCPAddr).IP.IsLoopback() {
		base.Scheme, listener = "https", tls.NewListener(listener, certificate)
	}
	handler, open, err := newWebHandler(d, base)
	if err != nil {
		return err
	}
	d.info.Web, d.info.WebOpen = base.String(), open
	server := &http.Server{
		Handler:           handler,
		BaseContext:       func(net.Listener) context.Context { return d.ctx },
		ReadHeaderTimeout: 10 * time.Second,
		IdleTimeout:       2 * time.Minute,
		ErrorLog:          slog.NewLogLogger(d.opts.Logger.Handler(), slog.LevelDebug),
	}
	d.background(func(context.Context) error { return server.Serve(listener) })
	d.background(func(ctx context.Context) error {
		<-ctx.Done()
		return server.Close()
	})
	return nil
}
