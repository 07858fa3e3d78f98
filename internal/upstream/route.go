package upstream

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/url"
	"strings"

	"golang.org/x/net/proxy"
)

// CheckProxy refuses what cannot be Options.Proxy.
func CheckProxy(raw string) error {
	_, _, err := parseProxy(raw)
	return err
}

// parseProxy never quotes the URL in its error, since that may hold a password.
func parseProxy(raw string) (addr string, auth *proxy.Auth, err error) {
	u, err := url.Parse(strings.TrimSpace(raw))
	if err != nil || u.Scheme != "socks5" && u.Scheme != "socks5h" || u.Hostname() == "" || len(u.Path) > 1 {
		return "", nil, errors.New("the proxy must be a SOCKS5 one; write it as socks5://[USER:PASSWORD@]HOST[:PORT]")
	}
	if u.User != nil {
		password, _ := u.User.Password()
		auth = &proxy.Auth{User: u.User.Username(), Password: password}
	}
	if u.Port() == "" {
		return net.JoinHostPort(u.Hostname(), "1080"), auth, nil
	}
	return u.Host, auth, nil
}

// DialTCP connects to the endpoint, through the proxy if there is one. Its error wraps ErrUnreachable.
func (o *Options) DialTCP(ctx context.Context) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, defaultTiming.stall/2)
	defer cancel()
	first := &firstHop{dial: o.Dial}
	if first.dial == nil {
		first.dial = new(net.Dialer).DialContext
	}
	if o.Proxy == "" {
		conn, err := first.dial(ctx, "tcp", o.Addr())
		if err != nil {
			return nil, unreachable(o.Addr(), withoutAddress(err))
		}
		return conn, nil
	}
	addr, auth, err := parseProxy(o.Proxy)
	if err != nil {
		return nil, err
	}
	socks, err := proxy.SOCKS5("tcp", addr, auth, first)
	if err == nil {
		// The proxy is given the host's name, so no query for it leaves this machine.
		_, err = socks.(proxy.ContextDialer).DialContext(ctx, "tcp", o.Addr())
	}
	if err != nil {
		return nil, fmt.Errorf("%w %s through the proxy %s: %w; check the proxy and the network", ErrUnreachable, o.Addr(), addr, withoutAddress(err))
	}
	return first.conn, nil
}

// firstHop keeps the connection to the proxy, whose queue the watchdog could not see through a wrapper.
type firstHop struct {
	dial func(ctx context.Context, network, addr string) (net.Conn, error)
	conn net.Conn
}

func (h *firstHop) DialContext(ctx context.Context, network, addr string) (_ net.Conn, err error) {
	h.conn, err = h.dial(ctx, network, addr)
	return h.conn, err
}

func (h *firstHop) Dial(network, addr string) (net.Conn, error) {
	return h.DialContext(context.Background(), network, addr)
}

func withoutAddress(err error) error {
	var op *net.OpError
	for errors.As(err, &op) {
		err = op.Err
	}
	return err
}
