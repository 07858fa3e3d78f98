package proxy_test

import (
	"crypto/tls"
	"encoding/base64"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"rmf/fixtures/imaptalk"
	"rmf/proxy"
	"rmf/proxy/internal/throttle"
	"rmf/rmfstore"
)

func TestLogin(t *testing.T) {
	r := start(t, 0)
	c := r.dial()
	c.do(`ID ("name" "Thunderbird")`, `ID ("name" "rmf")`, "OK")
	c.do("CAPABILITY", "CAPABILITY IMAP4rev1 SASL-IR LITERAL+ ID AUTH=PLAIN", "OK")
	c.do("SELECT INBOX", "BAD")
	c.do("LOGIN ann wrong", "NO [AUTHENTICATIONFAILED] Wrong account name or password")
	c.do("LOGIN nobody "+password, "NO [AUTHENTICATIONFAILED] Wrong account name or password")
	c.send("a AUTHENTICATE PLAIN\r\n")
	c.hear("+ ")
	c.send(base64.StdEncoding.EncodeToString([]byte("\x00ann\x00"+password)) + "\r\n")
	c.hear("a OK [CAPABILITY IMAP4rev1 SASL-IR LITERAL+ ID UNSELECT ENABLE IDLE UIDPLUS MOVE CHILDREN LIST-EXTENDED SPECIAL-USE " +
		"NAMESPACE ESEARCH LIST-STATUS STATUS=SIZE MULTIAPPEND SORT SORT=DISPLAY THREAD=REFERENCES THREAD=ORDEREDSUBJECT " +
		"CONDSTORE QRESYNC QUOTA APPENDLIMIT=157286400]…")
	c.do("LOGIN ann "+password, "BAD")
	c.do("UID ID NIL", "BAD")
}

func TestAccountsShareAPort(t *testing.T) {
	r := start(t, 1)
	bo := newAccount(t)
	bo.deliver(rmfstore.Inbox, mail(7))
	r.accounts["bo"] = bo
	ann, c := r.open("INBOX"), client{imaptalk.Open(t, r.addr, "bo", password), t}
	c.Must(t, "SELECT INBOX")
	c.do("FETCH 1 BODY[]", `1 FETCH (FLAGS (\Seen) BODY[] «`+mail(7)+"»)", "OK")
	c.do("COPY 1 Archive", "NO [TRYCREATE]")
	ann.do("NOOP", "OK")
	r.logged("")
	bo.logged("flags")

	check(t, bo.Store.Close())
	c.hear("BYE The account has been closed")
	c.hearEnd()
	ann.do("FETCH 1 BODY.PEEK[]", "1 FETCH (BODY[] «"+mail(1)+"»)", "OK")
}

func TestFailedLoginsAreLimited(t *testing.T) {
	r := start(t, 0)
	for tries := 0; ; tries++ {
		reply, err := r.dial().Do("LOGIN ann wrong")
		check(t, err)
		if strings.HasPrefix(reply.Text, "[UNAVAILABLE] Too many") && tries >= throttle.Burst {
			break
		} else if !strings.HasPrefix(reply.Text, "[AUTHENTICATIONFAILED]") || tries > 5*throttle.Burst {
			t.Fatalf("try %d: %s %s", tries, reply.Status, reply.Text)
		}
	}
}

func TestBrokenStoreIsNotAWrongPassword(t *testing.T) {
	c := start(t, 0, func(o *proxy.Options) {
		o.Login = func(string, string) (*proxy.Account, error) { return nil, fmt.Errorf("ann:\n%w", rmfstore.ErrNewer) }
	}).dial()
	for range 2 * throttle.Burst {
		c.do("LOGIN ann "+password, "OK [ALERT] rmf cannot open this account: ann: the store was written by a newer rmf",
			"NO [UNAVAILABLE] ann: the store was written by a newer rmf")
	}
}

func TestCloseSaysGoodbye(t *testing.T) {
	r := start(t, 0)
	stranger, idler := r.dial(), r.open("INBOX")
	idler.send("i IDLE\r\n")
	idler.hear("+ …")
	check(t, r.server.Close())
	stranger.hear("BYE rmf is shutting down")
	idler.hear("i …", "BYE rmf is shutting down")
	idler.hearEnd()
}

// certificates borrows the loopback certificate of net/http/httptest.
func certificates() (server, client *tls.Config) {
	web := httptest.NewTLSServer(nil)
	defer web.Close()
	roots := web.Client().Transport.(*http.Transport).TLSClientConfig.RootCAs
	return &tls.Config{Certificates: web.TLS.Certificates}, &tls.Config{RootCAs: roots, ServerName: "127.0.0.1"}
}

func TestImplicitTLS(t *testing.T) {
	serverSide, clientSide := certificates()
	r := start(t, 1, func(o *proxy.Options) { o.TLS, o.ImplicitTLS = serverSide, true })
	silent, err := net.Dial("tcp", r.addr) // a handshake that never comes
	check(t, err)
	defer silent.Close()
	conn, err := tls.Dial("tcp", r.addr, clientSide)
	check(t, err)
	defer conn.Close()
	talk, err := imaptalk.New(conn)
	check(t, err)
	c := client{talk, t}
	c.do("STARTTLS", "BAD")
	c.do("LOGIN ann "+password, "OK")
	c.do("APPEND INBOX "+literal(mail(2)), "OK [APPENDUID")
}

// switchable lets a client change to TLS in mid-conversation.
type switchable struct{ net.Conn }

// remote makes loopback clients look as if they came from a network.
type remote struct{ net.Listener }

type remoteConn struct{ net.Conn }

func (remoteConn) RemoteAddr() net.Addr { return &net.TCPAddr{IP: net.IPv4(192, 0, 2, 1)} }

func (l remote) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	return remoteConn{conn}, err
}

func TestStartTLS(t *testing.T) {
	serverSide, clientSide := certificates()
	r := start(t, 0, func(o *proxy.Options) { o.TLS = serverSide })
	r.dial().do("LOGIN ann "+password, "OK")

	ln, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	go func() { _ = r.server.Serve(remote{ln}) }() // it ends with the rig
	raw, err := net.Dial("tcp", ln.Addr().String())
	check(t, err)
	defer raw.Close()
	conn := &switchable{raw}
	talk, err := imaptalk.New(conn)
	check(t, err)
	c := client{talk, t}
	c.do("CAPABILITY", "CAPABILITY … STARTTLS LOGINDISABLED", "OK")
	c.do("LOGIN ann "+password, "NO [PRIVACYREQUIRED]")
	c.do("AUTHENTICATE PLAIN", "NO [PRIVACYREQUIRED]")
	c.send("s STARTTLS\r\ninjected LOGOUT\r\n")
	c.hear("s OK…")
	conn.Conn = tls.Client(raw, clientSide)
	c.do("CAPABILITY", "CAPABILITY … ID AUTH=PLAIN", "OK")
	c.do("LOGIN ann "+password, "OK")
}
