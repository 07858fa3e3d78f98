package upstream

import (
	"bufio"
	"io"
	"net"
	"strings"
	"sync"
	"testing"
	"time"
)

// impatient makes the watchdog quick, for tests in which nothing else can end the wait.
var impatient = timing{
	stall: 400 * time.Millisecond, garbled: 50 * time.Millisecond, probe: 200 * time.Millisecond, poll: 20 * time.Millisecond,
	brief: 2 * time.Second, greeting: time.Hour, tick: 10 * time.Millisecond,
}

// thenHangUp, at the end of a scripted reply, closes the connection.
const thenHangUp = "<hang up>"

// script is a server that gives fixed replies, for what no real one here will do.
type script struct {
	greeting string
	// replies are by the start of a command, where the longest match wins, and $ stands for the tag. The default
	// is a tagged OK. A line without a space, such as a SASL response, continues the last command.
	replies map[string]string

	mu    sync.Mutex
	heard []string
}

// offering returns a script that has these capabilities after login, and an INBOX with three messages.
func offering(caps string, replies map[string]string) *script {
	const opened = "* 3 EXISTS\n* OK [UIDVALIDITY 5] .\n* OK [UIDNEXT 4] .\n$ OK\n"
	s := &script{greeting: "* OK [CAPABILITY IMAP4rev1] ready\n", replies: map[string]string{
		"LOGIN": "$ OK [CAPABILITY " + caps + "] in\n", "EXAMINE INBOX": opened, "SELECT INBOX": opened,
	}}
	for command, reply := range replies {
		s.replies[command] = reply
	}
	return s
}

func listen(tb testing.TB, serve func(net.Conn)) string {
	tb.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(tb, err)
	var wg sync.WaitGroup
	wg.Go(func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			wg.Go(func() {
				defer conn.Close()
				serve(conn)
			})
		}
	})
	tb.Cleanup(func() {
		listener.Close()
		wg.Wait()
	})
	return listener.Addr().String()
}

func (s *script) serve(conn net.Conn) {
	lines := bufio.NewScanner(conn)
	var tag string
	for reply := s.greeting; ; {
		text, last := strings.CutSuffix(reply, thenHangUp)
		text = strings.NewReplacer("\n", "\r\n", "$ ", tag+" ").Replace(text)
		if _, err := io.WriteString(conn, text); err != nil || last || !lines.Scan() {
			return
		}
		command := lines.Text()
		if before, after, ok := strings.Cut(command, " "); ok {
			tag, command = before, after
		}
		reply = s.reply(command)
	}
}

func (s *script) reply(command string) string {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.heard = append(s.heard, command)
	for n := len(command); n >= 0; n-- {
		if reply, ok := s.replies[command[:n]]; ok && (n > 0 || command == "") {
			return reply
		}
	}
	return "$ OK\n"
}

func (s *script) commands() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return strings.Join(s.heard, "; ")
}

func (s *script) options(tb testing.TB, scheme string) Options {
	return options(tb, scheme, "someone", listen(tb, s.serve))
}

func (s *script) world(t *testing.T) *world {
	t.Helper()
	return &world{t: t, conn: mustDial(t, s.options(t, "imap+insecure"))}
}
