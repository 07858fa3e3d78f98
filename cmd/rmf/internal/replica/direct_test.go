package replica

import (
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"testing"
	"time"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// listen serves some devices until the test ends, and returns the address.
func listen(t *testing.T, devices ...*device) string {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	server := Server{Logger: slog.New(slog.DiscardHandler), Devices: func() (all []Device) {
		for _, d := range devices {
			all = append(all, d.Device)
		}
		return all
	}}
	ctx, cancel := context.WithCancel(context.Background())
	ended := make(chan error)
	go func() { ended <- server.Serve(ctx, listener) }()
	t.Cleanup(func() {
		cancel()
		ok(<-ended)
	})
	return listener.Addr().String()
}

func TestOneDirectExchangeCarriesActionsAndWhatFollowsFromThem(t *testing.T) {
	w := newWorld(t, modern, "INBOX: m", "X:", "Y:")
	strangers, a, b := w.pair("c", "d"), w.add("a"), w.add("b")
	b.join(a)
	address := listen(t, strangers[0], a)
	a.move("INBOX/m", "X")
	b.move("INBOX/m", "Y")
	b.upload("X/draft")
	if r := must(b.Sync(t.Context(), address, true)); r.Peer != "a" || r.Actions != 1 || r.HandedOver != 2 || r.Master != "a" {
		t.Errorf("the exchange gives %+v", r)
	}
	for _, d := range []*device{a, b} {
		d.shows("INBOX:", "X: draft", "Y: m")
		if peer := must(d.Status()).Devices[1]; peer.Lacks != 0 || len(must(os.ReadDir(d.Dir))) > 0 {
			t.Errorf("%s believes %+v", d.name, peer)
		}
	}
	if r := must(b.Sync(t.Context(), address, false)); r.Sent+r.Entries != 0 {
		t.Errorf("an exchange without news gives %+v", r)
	}
	a.sync()
	if r := must(b.Sync(t.Context(), address, false)); r.Outcomes != 3 {
		t.Errorf("the exchange after a sync gives %+v", r)
	}
	a.lists("dropped moved-elsewhere")
}

func TestADirectExchangeDetectsARestoreAtEitherEnd(t *testing.T) {
	for _, listens := range []bool{false, true} {
		w := newWorld(t, modern, "INBOX:")
		family := w.pair("peer", "restored")
		peer, restored := family[0], family[1]
		image, old := restored.backUp(), restored.id()
		restored.upload("INBOX/lost")
		restored.send(peer)
		restored.restore(image)
		restored.upload("INBOX/new")
		restored.packetFor(peer, false)
		if listens {
			must(peer.Sync(t.Context(), listen(t, restored), false))
		} else if r := must(restored.Sync(t.Context(), listen(t, peer), false)); !r.Recovered {
			t.Errorf("the exchange gives %+v", r)
		}
		restored.sync()
		w.holds("INBOX: lost new")
		if restored.id() == old {
			t.Error("the restored device has kept its ID")
		}
	}
}

func TestADirectExchangeNeedsThePeerAndItsKey(t *testing.T) {
	w := newWorld(t, modern, "INBOX:")
	family, strangers := w.pair("a", "b"), w.pair("c", "d")
	a, b := family[0], family[1]
	a.Primary = "b"
	a.upload("INBOX/d")
	sync := func(address string) error { return errorOf(a.Sync(t.Context(), address, true)) }

	closed := must(net.Listen("tcp", "127.0.0.1:0"))
	ok(closed.Close())
	if err := sync(closed.Addr().String()); !errors.Is(err, ErrUnreachable) {
		t.Errorf("a closed port gives %v", err)
	}
	fails(t, sync("desktop"), "write it as HOST:PORT")
	fails(t, sync(listen(t, strangers[0])), "not paired with this device")
	plain := httptest.NewServer(http.NotFoundHandler())
	defer plain.Close()
	fails(t, sync(plain.Listener.Addr().String()), "not rmf's listener")
	other := httptest.NewUnstartedServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { t.Error("a packet went to a stranger") }))
	other.Config.ErrorLog = slog.NewLogLogger(slog.DiscardHandler, slog.LevelDebug)
	other.StartTLS()
	defer other.Close()
	fails(t, sync(other.Listener.Addr().String()), "not paired with this device")
	if masters := must(a.Status()).Devices[0].Masters; masters != 1 {
		t.Errorf("an exchange that never began has handed an action over")
	}

	// A caller that knows the family's name, which is no secret, but has another key.
	config := must(familyKey(must(strangers[0].ledger().Family()).Key).tlsConfig())
	config.ServerName, config.VerifyConnection = familyKey(must(b.ledger().Family()).Key).serverName(), nil
	conn := must(tls.Dial("tcp", listen(t, b), config))
	defer conn.Close()
	ok(conn.SetDeadline(time.Now().Add(time.Minute)))
	fails(t, errorOf(conn.Read(make([]byte, 1))), "bad certificate")

	a.Primary = ""
	fails(t, errorOf(a.Sync(t.Context(), listen(t, a), false)), "this device itself")
}
