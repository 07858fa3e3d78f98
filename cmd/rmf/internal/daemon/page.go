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

// servePage uses TLS only beyond loopback, where a browser would not trust a certificate made for another name.
func (d *Daemon) servePage(listener net.Listener, certificate *tls.Config) error {
	base := &url.URL{Scheme: "http", Host: listener.Addr().String()}
	if !listener.Addr().(*net.TCPAddr).IP.IsLoopback() {
		base.Scheme = "https"
		listener = tls.NewListener(listener, certificate)
	}
	handler, open, err := d.newPage(base)
	if err != nil {
		return err
	}
	d.info.Web = base.String()
	d.info.WebOpen = open
	server := &http.Server{
		Handler:           handler,
		BaseContext:       func(net.Listener) context.Context { return d.ctx },
		ReadHeaderTimeout: 10 * time.Second,
		IdleTimeout:       2 * time.Minute,
		ErrorLog:          slog.NewLogLogger(d.opts.Logger.Handler(), slog.LevelDebug),
	}
	d.serve(server.Serve, listener, server)
	return nil
}
