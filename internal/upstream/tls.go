package upstream

import (
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"encoding/hex"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"slices"
	"strings"
	"time"
)

// UntrustedError is a server's certificate that nothing vouches for. It wraps ErrTLS.
type UntrustedError struct {
	Addr        string
	Certificate *x509.Certificate
	// Changed says that Options.Fingerprint names another certificate.
	Changed bool
	reason  error
}

func (e *UntrustedError) Error() string {
	if e.Changed {
		return fmt.Sprintf("%v: the certificate of %s has changed; if its owner confirms that the SHA-256 fingerprint is now %s, set fingerprint to that",
			ErrTLS, e.Addr, Fingerprint(e.Certificate))
	}
	return fmt.Sprintf("%v: the certificate of %s is not trusted (%s); check the host name, name its authority with --ca-file, or trust just this one with --fingerprint %s",
		ErrTLS, e.Addr, printable(e.reason.Error()), Fingerprint(e.Certificate))
}

func (e *UntrustedError) Unwrap() error { return ErrTLS }

// Fingerprint returns the SHA-256 hash of a certificate, in lower-case hexadecimal.
func Fingerprint(cert *x509.Certificate) string {
	sum := sha256.Sum256(cert.Raw)
	return hex.EncodeToString(sum[:])
}

// ParseFingerprint returns a fingerprint in the form that Fingerprint does. It also takes what openssl prints.
func ParseFingerprint(text string) (string, error) {
	text = strings.ToLower(text[strings.LastIndexByte(text, '=')+1:])
	text = strings.NewReplacer("sha256:", "", ":", "", " ", "").Replace(strings.TrimSpace(text))
	sum, err := hex.DecodeString(text)
	if err != nil || len(sum) != sha256.Size {
		return "", errors.New("a fingerprint is the certificate's SHA-256 hash; write its 64 hexadecimal digits, with or without colons")
	}
	return text, nil
}

// TLSConfig returns the settings for a handshake with the endpoint. Its error wraps ErrTLS.
func (o *Options) TLSConfig() (*tls.Config, error) {
	t := &trust{endpoint: o.Endpoint}
	if o.Security != Insecure {
		if err := t.load(o.CAFile, o.Fingerprint); err != nil {
			return nil, err
		}
	}
	return &tls.Config{
		ServerName:   o.Host,
		MinVersion:   tls.VersionTLS12,
		CipherSuites: cipherSuites(),
		// The built-in check cannot trust one exact certificate, so verify takes its place.
		InsecureSkipVerify: true,
		VerifyConnection:   t.verify,
	}, nil
}

// cipherSuites adds RSA key exchange, which is all that some old servers have. Go offers it last.
func cipherSuites() []uint16 {
	ids := []uint16{
		tls.TLS_RSA_WITH_AES_128_GCM_SHA256, tls.TLS_RSA_WITH_AES_256_GCM_SHA384,
		tls.TLS_RSA_WITH_AES_128_CBC_SHA, tls.TLS_RSA_WITH_AES_256_CBC_SHA,
	}
	for _, suite := range tls.CipherSuites() {
		ids = append(ids, suite.ID)
	}
	return ids
}

// trust decides on a server's certificate.
type trust struct {
	endpoint    Endpoint
	fingerprint string
	roots       *x509.CertPool // nil for the system's
	named       []*x509.Certificate
}

func (t *trust) load(caFile, fingerprint string) (err error) {
	if fingerprint != "" {
		t.fingerprint, err = ParseFingerprint(fingerprint)
		if err != nil {
			return fmt.Errorf("%w: %w", ErrTLS, err)
		}
	}
	if caFile == "" {
		return nil
	}
	rest, err := os.ReadFile(caFile)
	if err != nil {
		return fmt.Errorf("%w: %w; check the path of the CA file", ErrTLS, err)
	}
	t.roots = x509.NewCertPool()
	for {
		var block *pem.Block
		block, rest = pem.Decode(rest)
		if block == nil {
			break
		}
		if cert, err := x509.ParseCertificate(block.Bytes); err == nil {
			t.roots.AddCert(cert)
			t.named = append(t.named, cert)
		}
	}
	if len(t.named) == 0 {
		return fmt.Errorf("%w: %s holds no certificate; give a CA file in PEM form", ErrTLS, caFile)
	}
	return nil
}

func (t *trust) verify(state tls.ConnectionState) error {
	leaf := state.PeerCertificates[0]
	if t.fingerprint != "" {
		if Fingerprint(leaf) == t.fingerprint {
			return nil
		}
		return &UntrustedError{Addr: t.endpoint.Addr(), Certificate: leaf, Changed: true}
	}
	options := x509.VerifyOptions{Roots: t.roots, Intermediates: x509.NewCertPool(), DNSName: t.endpoint.Host, CurrentTime: time.Now()}
	for _, cert := range state.PeerCertificates[1:] {
		options.Intermediates.AddCert(cert)
	}
	namesNoHost := len(leaf.DNSNames)+len(leaf.IPAddresses) == 0
	if namesNoHost && slices.ContainsFunc(t.named, leaf.Equal) {
		options.DNSName = "" // the user has named this very certificate for the host
	}
	if _, err := leaf.Verify(options); err != nil {
		return &UntrustedError{Addr: t.endpoint.Addr(), Certificate: leaf, reason: err}
	}
	return nil
}

// HandshakeError explains why a TLS handshake with addr failed. It wraps ErrTLS, or ErrUnreachable if the link broke.
func (u URLs) HandshakeError(addr string, err error) error {
	var (
		untrusted *UntrustedError
		plain     tls.RecordHeaderError
		netErr    *net.OpError
	)
	switch {
	case errors.As(err, &untrusted):
		return untrusted
	case errors.As(err, &plain):
		return fmt.Errorf("%w: %s does not speak TLS; check the port, or use %s:// for STARTTLS", ErrTLS, addr, u.scheme(StartTLS))
	case errors.Is(err, errStalled), errors.Is(err, os.ErrDeadlineExceeded):
		return unreachable(addr, errStalled)
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF), errors.Is(err, io.ErrClosedPipe),
		errors.As(err, &netErr) && (netErr.Op == "read" || netErr.Op == "write"):
		return unreachable(addr, errHungUp)
	case strings.Contains(err.Error(), "handshake failure"), strings.Contains(err.Error(), "insufficient security"):
		return fmt.Errorf("%w to %s: %w; the server must offer a cipher with ECDHE or RSA key exchange, and AES or ChaCha20", ErrTLS, addr, err)
	}
	return fmt.Errorf("%w to %s: %w; the server must offer TLS 1.2 or later", ErrTLS, addr, err)
}
