package daemon

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"syscall"

	"rmf/cmd/rmf/internal/config"
)

// listeners are the daemon's bound addresses.
type listeners struct {
	certificate *tls.Config // nil if none is set
	plain       net.Listener
	implicitTLS net.Listener // nil if none is set
	web         net.Listener // nil if the page is off
}

// Addresses replace the settings of the same names, unless empty.
type Addresses struct{ Listen, SMTPListen, Web string }

// bind takes the configured addresses, or none of them.
func bind(c *config.Config, given Addresses) (l listeners, err error) {
	l.certificate, err = loadCertificate(c)
	if err == nil {
		l.plain, err = listen(cmp.Or(given.Listen, c.Listen), "--listen", l.certificate)
	}
	if err == nil && c.ListenTLS != "" {
		l.implicitTLS, err = listen(c.ListenTLS, "listen_tls", l.certificate)
	}
	if address := cmp.Or(given.Web, c.Web); err == nil && address != config.Off {
		l.web, err = listen(address, "--web", l.certificate)
	}
	if err != nil {
		l.close()
	}
	return l, err
}

// bindSubmission takes the address for outgoing mail. It returns no listener if that is off, or no account sends.
func bindSubmission(c *config.Config, given Addresses, certificate *tls.Config) (net.Listener, error) {
	address := cmp.Or(given.SMTPListen, c.SMTPListen)
	if address == config.Off || !c.Sends() {
		return nil, nil
	}
	return listen(address, "--smtp-listen", certificate)
}

func (l listeners) close() {
	for _, listener := range []net.Listener{l.plain, l.implicitTLS, l.web} {
		if listener != nil {
			_ = listener.Close()
		}
	}
}

// loadCertificate returns the listeners' TLS configuration, or nil if no certificate is set.
func loadCertificate(c *config.Config) (*tls.Config, error) {
	if c.TLSCert == "" {
		return nil, nil
	}
	pair, err := tls.LoadX509KeyPair(c.TLSCert, c.TLSKey)
	if err != nil {
		return nil, fmt.Errorf("cannot load tls_cert and tls_key: %w", err)
	}
	return &tls.Config{Certificates: []tls.Certificate{pair}, MinVersion: tls.VersionTLS12}, nil
}

// listen binds address, which the user gave as setting. Without a certificate it must be on loopback.
func listen(address, setting string, certificate *tls.Config) (net.Listener, error) {
	resolved, err := net.ResolveTCPAddr("tcp", address)
	if err != nil {
		return nil, fmt.Errorf("cannot listen on %q: %w; write %s as HOST:PORT", address, err, setting)
	}
	if certificate == nil && !resolved.IP.IsLoopback() {
		return nil, fmt.Errorf("%s is not a loopback address, so it needs TLS; set tls_cert and tls_key in the configuration, or use 127.0.0.1", address)
	}
	listener, err := net.ListenTCP("tcp", resolved)
	if addressInUse(err) {
		return nil, fmt.Errorf("the address %s is in use; stop the program that has it, or choose another with %s", address, setting)
	}
	if err != nil {
		return nil, fmt.Errorf("%w; choose another address with %s", err, setting)
	}
	return listener, nil
}

func addressInUse(err error) bool {
	const onWindows = syscall.Errno(10048) // WSAEADDRINUSE
	return errors.Is(err, syscall.EADDRINUSE) || errors.Is(err, onWindows)
}
