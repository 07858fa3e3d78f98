package replica

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"net/http"
	"os"
	"strings"
	"time"

	"rmf/internal/replica/ledger"
	"rmf/rmfstore"
)

// ErrUnreachable says that a direct exchange broke off, and may work later.
var ErrUnreachable = errors.New("cannot reach the other device")

const (
	exchangePath = "/exchange"
	// maxRounds ends an exchange between devices that go on logging. Three rounds suffice for idle ones.
	maxRounds = 8
	// greetingLimit bounds connecting, and stallLimit any silence afterwards, which includes the peer's import.
	greetingLimit = 15 * time.Second
	stallLimit    = 5 * time.Minute
)

// Sync exchanges logs with the device that listens at address, until neither has news for the other. Each
// round is a packet and its answer. The first holds no entries, so nothing is handed over unless the peer is there.
func (d Device) Sync(ctx context.Context, address string, handOver bool) (r Report, err error) {
	f, err := d.ledger().Family()
	if err != nil {
		return r, err
	}
	key := familyKey(f.Key)
	transport, err := key.transport()
	if err != nil {
		return r, err
	}
	defer transport.CloseIdleConnections()
	out := probe(f)
	for range maxRounds {
		var answer ledger.Header
		var round Report
		err := d.post(ctx, transport, key, address, out, func(p *packet) error {
			answer = p.Header
			return d.take(p, &round)
		})
		r.add(round.Imported)
		r.Peer = answer.Name
		r.Sent += len(out.Entries)
		switch {
		case answer.Refusal != "" && !round.Recovered:
			return r, fmt.Errorf("%s refused the exchange: %s", answer.Name, answer.Refusal)
		case round.Recovered || errors.Is(err, ledger.ErrAhead): // The answer was meant for what this device used to be.
			f, err = d.ledger().Family()
			if err != nil {
				return r, err
			}
			out = probe(f)
			continue
		case err != nil:
			return r, err
		case answer.From == out.Header.From:
			return r, fmt.Errorf("%s is this device itself, or runs on a copy of its data folder; on a copy, remove the account, add it again and join", address)
		}
		told := out.Header.Holds.Vector()
		out, err = d.prepare(answer.From, answer.Holds.Vector(), handOver, &r)
		if err != nil {
			return r, err
		} else if len(out.Entries) == 0 && told.Covers(out.Header.Holds.Vector()) {
			break
		}
	}
	return r, nil
}

// probe returns a packet that only says what this device holds.
func probe(f *ledger.Family) *rmfstore.Outbound {
	return &rmfstore.Outbound{Header: f.Header(f.Holds.Vector())}
}

func (k familyKey) transport() (*http.Transport, error) {
	config, err := k.tlsConfig()
	return &http.Transport{
		TLSClientConfig: config, TLSHandshakeTimeout: greetingLimit,
		DialContext: func(ctx context.Context, network, address string) (net.Conn, error) {
			conn, err := (&net.Dialer{Timeout: greetingLimit}).DialContext(ctx, network, address)
			if err != nil {
				return nil, err
			}
			return watched{conn}, nil
		},
	}, err
}

// watched is a connection that fails when nothing has moved, either way, for stallLimit.
type watched struct{ net.Conn }

func (c watched) Read(b []byte) (int, error) {
	_ = c.SetDeadline(time.Now().Add(stallLimit)) // Read fails too if this does.
	return c.Conn.Read(b)
}

func (c watched) Write(b []byte) (int, error) {
	_ = c.SetDeadline(time.Now().Add(stallLimit))
	return c.Conn.Write(b)
}

func (d Device) post(ctx context.Context, transport *http.Transport, key familyKey, address string, out *rmfstore.Outbound, use func(*packet) error) error {
	body, w := io.Pipe()
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, "https://"+address+exchangePath, body)
	if err != nil || request.URL.Host != address || request.URL.Port() == "" {
		return fmt.Errorf("%q is not an address; write it as HOST:PORT", address)
	}
	written := make(chan error, 1)
	go func() {
		err := key.write(w, out)
		w.CloseWithError(err)
		written <- err
	}()
	response, err := transport.RoundTrip(request)
	body.Close()
	if failure := <-written; failure != nil && !errors.Is(failure, io.ErrClosedPipe) && err != nil {
		return failure
	} else if err != nil {
		return explainDial(address, err)
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		words, _ := io.ReadAll(io.LimitReader(response.Body, 1000))
		return fmt.Errorf("%s refused the exchange: %s", address, strings.TrimSpace(string(words)))
	}
	return d.receive(key, response.Body, use)
}

func explainDial(address string, err error) error {
	var failure *net.OpError
	switch {
	case errors.Is(err, errStranger), errors.As(err, &failure) && failure.Op == "remote error":
		return fmt.Errorf("cannot exchange with %s: %w; pair the two with `rmf replica invite` and `join`", address, errStranger)
	case errors.As(err, new(tls.RecordHeaderError)):
		return fmt.Errorf("%s is not rmf's listener for devices; give the address in the other device's replica_listen setting", address)
	}
	return fmt.Errorf("%w at %s: %w; check that `rmf serve` runs there, with replica_listen set", ErrUnreachable, address, err)
}

// receive puts a packet in a file, since it is read twice.
func (d Device) receive(key familyKey, r io.Reader, use func(*packet) error) error {
	if err := os.MkdirAll(d.Dir, 0o700); err != nil {
		return err
	}
	file, err := os.CreateTemp(d.Dir, "*.incoming")
	if err != nil {
		return err
	}
	defer os.Remove(file.Name())
	defer file.Close()
	size, err := io.Copy(file, r)
	if errors.As(err, new(*fs.PathError)) {
		return err
	} else if err != nil {
		return fmt.Errorf("%w: the connection broke off: %w", ErrUnreachable, err)
	}
	p, err := key.open(io.NewSectionReader(file, 0, size))
	if err != nil {
		return err
	}
	return use(p)
}
