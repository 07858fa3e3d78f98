package replica

import (
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"sync"

	"rmf/internal/replica/ledger"
	"rmf/rmfstore"
)

// Server answers the direct exchanges of paired devices. Nobody else gets past the TLS handshake.
type Server struct {
	// Devices returns this device's side of each account, as things are now.
	Devices func() []Device
	Logger  *slog.Logger
}

// Serve answers on listener until ctx ends, and returns once the exchanges in progress have.
func (s Server) Serve(ctx context.Context, listener net.Listener) error {
	var connections sync.WaitGroup
	defer connections.Wait()
	mux := http.NewServeMux()
	mux.HandleFunc("POST "+exchangePath, s.exchange)
	server := &http.Server{
		Handler: mux, ReadHeaderTimeout: greetingLimit, IdleTimeout: stallLimit,
		ErrorLog: slog.NewLogLogger(s.Logger.Handler(), slog.LevelDebug),
		ConnState: func(_ net.Conn, state http.ConnState) {
			switch state {
			case http.StateNew:
				connections.Add(1)
			case http.StateClosed:
				connections.Done()
			}
		},
	}
	defer server.Close()
	defer context.AfterFunc(ctx, func() { server.Close() })()
	err := server.Serve(tls.NewListener(listener, &tls.Config{GetConfigForClient: func(hello *tls.ClientHelloInfo) (*tls.Config, error) {
		_, key, err := s.find(hello.ServerName)
		if err != nil {
			return nil, err
		}
		return key.tlsConfig()
	}}))
	if errors.Is(err, http.ErrServerClosed) {
		return nil
	}
	return err
}

func (s Server) find(serverName string) (Device, familyKey, error) {
	for _, d := range s.Devices() {
		if f, err := d.ledger().Family(); err == nil && familyKey(f.Key).serverName() == serverName {
			return d, f.Key, nil
		}
	}
	return Device{}, nil, errStranger
}

func (s Server) exchange(w http.ResponseWriter, request *http.Request) {
	var out *rmfstore.Outbound
	var r Report
	d, key, err := s.find(request.TLS.ServerName)
	if err == nil {
		err = d.receive(key, request.Body, func(p *packet) (err error) {
			out, err = d.answer(p, &r)
			return err
		})
	}
	if r.Recovered {
		s.Logger.Warn(RecoveredNotice)
	}
	if err != nil {
		s.Logger.Warn("cannot exchange with another device", "address", request.RemoteAddr, "error", err)
		http.Error(w, err.Error(), http.StatusUnprocessableEntity)
		return
	}
	if err := key.write(w, out); err != nil { // The answer then has no trailer, so the peer takes nothing from it.
		s.Logger.Debug("cannot answer another device", "address", request.RemoteAddr, "error", err)
	}
}

// RecoveredNotice tells a person of a Report with Recovered set.
const RecoveredNotice = "this device's data was restored from a backup, so it has taken a new replica ID; its earlier changes wait until every other device has been heard from"

// answer imports a packet, and returns what its sender lacks. A refusal still says what this device holds,
// since the sender may learn from that that it was restored from a backup.
func (d Device) answer(p *packet, r *Report) (*rmfstore.Outbound, error) {
	refusal := d.take(p, r)
	if refusal == nil || errors.Is(refusal, ledger.ErrAhead) {
		return d.prepare(p.From, p.Holds.Vector(), false, r)
	}
	f, err := d.ledger().Family()
	if err != nil {
		return nil, err
	}
	out := probe(f)
	out.Header.Refusal = refusal.Error()
	return out, nil
}
