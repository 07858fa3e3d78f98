package upstream

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"math/big"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"rmf/fixtures/dovecot"
	"rmf/internal/upstream/sockstest"
)

// selfSigned returns a certificate with the given names, which may be none, and a file that holds it.
func selfSigned(t *testing.T, key *rsa.PrivateKey, names ...string) (tls.Certificate, string) {
	t.Helper()
	template := &x509.Certificate{SerialNumber: big.NewInt(time.Now().UnixNano()), Subject: pkix.Name{CommonName: "mail"}, DNSNames: names, NotAfter: time.Now().Add(time.Hour)}
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	must(t, err)
	file := filepath.Join(t.TempDir(), "cert.pem")
	must(t, os.WriteFile(file, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}), 0o600))
	return tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key}, file
}

func TestTrustingOneCertificate(t *testing.T) {
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	must(t, err)
	serving := func(cert tls.Certificate) Options {
		// All that an old server may have.
		config := &tls.Config{Certificates: []tls.Certificate{cert}, MaxVersion: tls.VersionTLS12, CipherSuites: []uint16{tls.TLS_RSA_WITH_AES_128_GCM_SHA256}}
		s := offering("IMAP4rev1", nil)
		return options(t, "imaps", "someone", listen(t, func(conn net.Conn) { s.serve(tls.Server(conn, config)) }))
	}
	nameless, namelessFile := selfSigned(t, key)
	misnamed, misnamedFile := selfSigned(t, key, "other.example")

	opts := serving(nameless)
	var untrusted *UntrustedError
	if err := dialError(t, opts); !errors.As(err, &untrusted) || !errors.Is(err, ErrTLS) || untrusted.Changed {
		t.Fatalf("an unknown certificate gave %v", err)
	}
	opts.CAFile = namelessFile
	must(t, dialError(t, opts))
	opts.CAFile = misnamedFile
	wantError(t, dialError(t, opts), ErrTLS, "not trusted")
	opts.Fingerprint = "sha256 Fingerprint=" + strings.ToUpper(Fingerprint(untrusted.Certificate))
	must(t, dialError(t, opts))

	other := serving(misnamed)
	other.CAFile = misnamedFile
	wantError(t, dialError(t, other), ErrTLS, "not trusted")
	other.Fingerprint = opts.Fingerprint
	wantError(t, dialError(t, other), ErrTLS, "has changed")
	other.Fingerprint = "12:34"
	wantError(t, dialError(t, other), ErrTLS, "64 hexadecimal digits")
}

func TestAPortThatExpectsTLSIsNamedSoon(t *testing.T) {
	soon := defaultTiming
	soon.greeting = time.Millisecond
	_, err := dial(t.Context(), options(t, "imap", "someone", fullDovecot(t).TLSAddr), soon)
	wantError(t, err, ErrTLS, "use imaps://")
	c, err := dial(t.Context(), options(t, "imap+insecure", "someone", listen(t, func(conn net.Conn) {
		time.Sleep(20 * soon.greeting) // only slow
		offering("IMAP4rev1", nil).serve(conn)
	})), soon)
	must(t, err)
	c.Close()
}

func TestAServerWithOnlyCRAMMD5(t *testing.T) {
	s := dovecot.New(t, dovecot.Options{Extra: "auth_mechanisms = cram-md5\npassdb {\n driver = static\n args = password=" + dovecot.Password + " nodelay=y\n}"})
	opts := options(t, "imap+insecure", s.NewUser(), s.Addr)
	must(t, dialError(t, opts))
	opts.Password = "wrong"
	wantError(t, dialError(t, opts), ErrLogin, "password")

	kerberos := &script{greeting: "* OK [CAPABILITY IMAP4rev1 LOGINDISABLED AUTH=GSSAPI] .\n"}
	wantError(t, dialError(t, kerberos.options(t, "imap+insecure")), ErrLogin, "offers only GSSAPI")
}

func TestSOCKSProxy(t *testing.T) {
	s := fullDovecot(t)
	addr := sockstest.New(t, "localhost", s.TLSAddr)
	opts := options(t, "imaps", s.NewUser(), "localhost:1")
	opts.CAFile = s.CAFile
	opts.Proxy = "socks5://me:s3cret@" + addr
	equal(t, "folders", len((&world{t: t, conn: mustDial(t, opts)}).list()), 1)
	opts.Proxy = "socks5://me:hunter2@" + addr
	err := dialError(t, opts)
	wantError(t, err, ErrUnreachable, "through the proxy "+addr)
	for _, err := range []error{err, CheckProxy("http://me:hunter2@" + addr), CheckProxy("socks5://me:hunter2@")} {
		if err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("got %v", err)
		}
	}
}
