package e2e

import (
	"bufio"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"rmf/fixtures/dovecot"
	"rmf/fixtures/imaptalk"
)

func selfSigned(t *testing.T) (certFile, keyFile string) {
	t.Helper()
	public, private, err := ed25519.GenerateKey(rand.Reader)
	check(t, err)
	template := &x509.Certificate{DNSNames: []string{"localhost"}, NotAfter: time.Now().Add(time.Hour)}
	cert, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	check(t, err)
	key, err := x509.MarshalPKCS8PrivateKey(private)
	check(t, err)
	dir := t.TempDir()
	certFile, keyFile = filepath.Join(dir, "cert.pem"), filepath.Join(dir, "key.pem")
	writeFile(t, certFile, string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert})))
	writeFile(t, keyFile, string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})))
	return certFile, keyFile
}

// startTLS secures a new connection, and returns the tagged reply to one command.
func startTLS(t *testing.T, addr string, trust *tls.Config, command string) string {
	t.Helper()
	conn, err := net.Dial("tcp", addr)
	check(t, err)
	defer conn.Close()
	c, err := imaptalk.New(conn)
	check(t, err)
	c.Must(t, "STARTTLS")
	secured := tls.Client(conn, trust)
	fmt.Fprintf(secured, "a %s\r\n", command)
	lines := bufio.NewScanner(secured)
	for lines.Scan() && !strings.HasPrefix(lines.Text(), "a ") {
		t.Log(lines.Text())
	}
	check(t, lines.Err())
	return lines.Text()
}

func TestListenersWithTLS(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	certFile, keyFile := selfSigned(t)
	w.prependConfig(fmt.Sprintf("tls_cert = %q\ntls_key = %q\nlisten_tls = '127.0.0.1:0'\n", certFile, keyFile))
	d := w.serve()
	trust := &tls.Config{RootCAs: x509.NewCertPool(), ServerName: "localhost"}
	trust.RootCAs.AppendCertsFromPEM([]byte(readIfAny(certFile)))

	conn, err := tls.Dial("tcp", d.await(`Serving IMAP over TLS on (\S+:\d+)\s`), trust)
	check(t, err)
	defer conn.Close()
	c, err := imaptalk.New(conn)
	check(t, err)
	c.Must(t, "LOGIN %s %s", account, dovecot.Password)
	contains(t, startTLS(t, d.addr, trust, "LOGIN "+account+" "+dovecot.Password), "a OK")

	if !d.admits(strings.ToUpper(account), dovecot.Password) || d.admits("other", dovecot.Password) {
		t.Error("on loopback, without TLS, the account's name in any case must log in, and no other")
	}

	for range 12 {
		d.admits("other", "a guess")
	}
	second, err := tls.Dial("tcp", conn.RemoteAddr().String(), trust)
	check(t, err)
	defer second.Close()
	fmt.Fprint(second, "a LOGIN other guess\r\nb LOGIN other guess\r\nc LOGOUT\r\n")
	replies, _ := io.ReadAll(second) // it ends when the server hangs up, however that does it
	contains(t, string(replies), "Too many failed logins")

	d.stop()
	check(t, os.Remove(keyFile))
	w.fails(1, "tls_key", "serve")
}
