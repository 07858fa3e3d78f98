package e2e

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/net/dns/dnsmessage"
)

// keepDiscoveryInside ends a test that would have rmf search for servers where a real resolver could hear of it.
func keepDiscoveryInside(t *testing.T, args []string) {
	t.Helper()
	i := slices.IndexFunc(args, func(arg string) bool { return arg == "add" || arg == "setup" })
	if i >= 0 && i < len(args)-1 && !slices.Contains(args, "--server") && os.Getenv(isolatedBinary) == "" {
		t.Fatalf("%q would search for servers; run the test with isolated", args)
	}
}

// internet stands in for DNS and the web, on their usual ports, in a test's own namespaces. Every name is loopback.
type internet struct {
	authority *x509.Certificate
	key       ed25519.PrivateKey

	mu      sync.Mutex
	records map[string]dnsmessage.ResourceBody // by type and name, such as "TypeMX example.org."
	pages   map[string]http.HandlerFunc        // by URL, without its query
	asked   []string                           // every name and URL so far
}

// withInternet has the home's programs ask it, and trust its authority and those in caFiles.
func (h *home) withInternet(caFiles ...string) *internet {
	t := h.t
	if os.Getenv(isolatedBinary) == "" {
		t.Fatal("withInternet is only for an isolated test")
	}
	n := &internet{records: map[string]dnsmessage.ResourceBody{}, pages: map[string]http.HandlerFunc{}}
	n.key = ed25519.NewKeyFromSeed([]byte(rand.Text() + rand.Text())[:ed25519.SeedSize])
	n.authority = &x509.Certificate{
		Subject: pkix.Name{CommonName: "internet"}, NotAfter: time.Now().Add(time.Hour), IsCA: true, BasicConstraintsValid: true,
	}
	der, err := x509.CreateCertificate(rand.Reader, n.authority, n.authority, n.key.Public(), n.key)
	check(t, err)
	bundle := string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}))
	for _, file := range caFiles {
		bundle += readIfAny(file)
	}
	dir := t.TempDir()
	writeFile(t, filepath.Join(dir, "ca.pem"), bundle)
	writeFile(t, filepath.Join(dir, "resolv.conf"), "nameserver 127.0.0.1\n")
	shell(t, dir, nil, "mount", "--bind", "resolv.conf", "/etc/resolv.conf")
	// The C library's resolver could reach a caching daemon outside, through a socket in the file system.
	h.env = append(h.env, "SSL_CERT_FILE="+filepath.Join(dir, "ca.pem"), "GODEBUG=netdns=go")

	dns, err := net.ListenPacket("udp", "127.0.0.1:53")
	check(t, err)
	t.Cleanup(func() { dns.Close() })
	go n.serveDNS(dns)
	plain, err := net.Listen("tcp", "127.0.0.1:80")
	check(t, err)
	secure, err := tls.Listen("tcp", "127.0.0.1:443", &tls.Config{GetCertificate: n.certify})
	check(t, err)
	web := &http.Server{Handler: n, ErrorLog: log.New(io.Discard, "", 0)}
	t.Cleanup(func() { web.Close() })
	for _, listener := range []net.Listener{plain, secure} {
		go func() { _ = web.Serve(listener) }()
	}
	return n
}

// certify vouches for every name but those under forged.example.
func (n *internet) certify(hello *tls.ClientHelloInfo) (*tls.Certificate, error) {
	leaf := &x509.Certificate{DNSNames: []string{strings.Replace(hello.ServerName, "forged.example", "other.example", 1)}, NotAfter: n.authority.NotAfter}
	der, err := x509.CreateCertificate(rand.Reader, leaf, n.authority, n.key.Public(), n.key)
	return &tls.Certificate{Certificate: [][]byte{der}, PrivateKey: n.key}, err
}

func (n *internet) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	url := "https://" + r.Host + r.URL.Path
	if r.TLS == nil {
		url = "http://" + r.Host + r.URL.Path
	}
	n.mu.Lock()
	n.asked = append(n.asked, url+"?"+r.URL.RawQuery)
	page := n.pages[url]
	n.mu.Unlock()
	if page == nil {
		page = http.NotFound
	}
	page(w, r)
}

func (n *internet) serveDNS(conn net.PacketConn) {
	packet := make([]byte, 1500)
	for {
		size, from, err := conn.ReadFrom(packet)
		if err != nil {
			return
		}
		var m dnsmessage.Message
		if m.Unpack(packet[:size]) != nil || len(m.Questions) != 1 {
			continue
		}
		q := m.Questions[0]
		n.mu.Lock()
		n.asked = append(n.asked, q.Name.String())
		body := n.records[q.Type.String()+" "+q.Name.String()]
		n.mu.Unlock()
		if q.Type == dnsmessage.TypeA {
			body = &dnsmessage.AResource{A: [4]byte{127, 0, 0, 1}}
		}
		m.Response, m.Authoritative, m.Additionals = true, true, nil
		if body != nil {
			m.Answers = []dnsmessage.Resource{{Header: dnsmessage.ResourceHeader{Name: q.Name, Class: q.Class}, Body: body}}
		}
		if reply, err := m.Pack(); err == nil {
			_, _ = conn.WriteTo(reply, from)
		}
	}
}

func (n *internet) record(key string, body dnsmessage.ResourceBody) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.records[key+"."] = body
}

func (n *internet) mx(domain, host string) {
	n.record("TypeMX "+domain, &dnsmessage.MXResource{MX: dnsmessage.MustNewName(host + ".")})
}

// srv publishes a service at HOST:PORT. With no host, the record says that there is none.
func (n *internet) srv(name, addr string) {
	host, text, _ := net.SplitHostPort(addr)
	port, _ := strconv.ParseUint(text, 10, 16)
	n.record("TypeSRV "+name, &dnsmessage.SRVResource{Target: dnsmessage.MustNewName(host + "."), Port: uint16(port)})
}

func (n *internet) page(url string, page http.HandlerFunc) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.pages[url] = page
}

// questions returns, a line each, what has been asked since the last call.
func (n *internet) questions() string {
	n.mu.Lock()
	defer n.mu.Unlock()
	asked := n.asked
	n.asked = nil
	return strings.Join(asked, "\n")
}

// autoconfig serves a document that names an IMAP server at HOST:PORT.
func autoconfig(addr, socketType string) http.HandlerFunc {
	host, port, _ := net.SplitHostPort(addr)
	return func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(w, `<clientConfig version="1.1"><emailProvider><incomingServer type="imap"><hostname>%s</hostname><port>%s</port>
			<socketType>%s</socketType><username>%%EMAILLOCALPART%%</username></incomingServer></emailProvider></clientConfig>`, host, port, socketType)
	}
}

// byName names a loopback address as DNS would.
func byName(addr string) string { return strings.Replace(addr, "127.0.0.1", "localhost", 1) }
