// Package sockstest is a SOCKS5 proxy (RFC 1928, RFC 1929) on loopback, for tests.
package sockstest

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"sync"
	"testing"
)

// New starts a proxy that stops with the test, and returns its address. It lets the user "me", with the password
// "s3cret", through to one host, which stands for the address target.
func New(tb testing.TB, host, target string) string {
	tb.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		tb.Fatal(err)
	}
	var running sync.WaitGroup
	running.Go(func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			running.Go(func() { serve(conn, host, target) })
		}
	})
	tb.Cleanup(func() {
		listener.Close()
		running.Wait()
	})
	return listener.Addr().String()
}

func serve(conn net.Conn, host, target string) {
	defer conn.Close()
	in := bufio.NewReader(conn)
	field := func(skip int) string {
		_, _ = in.Discard(skip)
		size, _ := in.ReadByte()
		text := make([]byte, size)
		_, _ = io.ReadFull(in, text)
		return string(text)
	}
	field(1)
	fmt.Fprint(conn, "\x05\x02")
	if field(1) != "me" || field(0) != "s3cret" {
		fmt.Fprint(conn, "\x01\x01")
		return
	}
	fmt.Fprint(conn, "\x01\x00")
	if field(4) != host {
		return
	}
	_, _ = in.Discard(2)
	server, err := net.Dial("tcp", target)
	if err != nil {
		return
	}
	fmt.Fprint(conn, "\x05\x00\x00\x01\x00\x00\x00\x00\x00\x00")
	go func() {
		_, _ = io.Copy(server, in)
		server.Close()
	}()
	_, _ = io.Copy(conn, server)
}
