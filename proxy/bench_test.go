package proxy_test

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"rmf/actions"
	"rmf/fixtures/dovecot"
	"rmf/fixtures/imaptalk"
	"rmf/rmfstore"
)

// realistic returns mail of about 5.5 KB on average: plain, quoted-printable with HTML, or with an attachment.
func realistic(count int) []string {
	random := rand.New(rand.NewPCG(1, 2))
	words := strings.Fields("the of and to in meeting invoice Project schedule please attached thanks Regards tomorrow review budget")
	text := func(lines int, end string) string {
		var b strings.Builder
		for range lines {
			for range 10 {
				b.WriteString(words[random.IntN(len(words))] + " ")
			}
			b.WriteString(end + "\r\n")
		}
		return b.String()
	}
	bodies := make([]string, count)
	for i := range bodies {
		header := strings.Repeat("Received: from relay.example.org (relay.example.org [192.0.2.1])\r\n\tby mx.example.org with ESMTPS; Sat, 9 Mar 2024 23:30:00 -0500\r\n", 6) +
			fmt.Sprintf("Date: Sat, 9 Mar 2024 23:30:00 -0500\r\nFrom: Ann <ann%d@example.org>\r\nTo: bo@example.org\r\nMessage-ID: <%d@example.org>\r\nSubject: %sMIME-Version: 1.0\r\n", i%50, i, text(1, ""))
		const quoted = "; charset=utf-8\r\nContent-Transfer-Encoding: quoted-printable\r\n\r\n"
		switch {
		case i%100 == 0:
			bodies[i] = header + "Content-Type: multipart/mixed; boundary=b\r\n\r\n--b\r\n\r\n" + text(10, "") +
				"--b\r\nContent-Type: application/pdf\r\nContent-Transfer-Encoding: base64\r\n\r\n" +
				strings.Repeat(base64.StdEncoding.EncodeToString(make([]byte, 57))+"\r\n", 1500) + "--b--\r\n"
		case i%3 == 0:
			bodies[i] = header + "Content-Type: multipart/alternative; boundary=b\r\n\r\n--b\r\nContent-Type: text/plain" + quoted +
				text(30, "caf=C3=A9") + "--b\r\nContent-Type: text/html" + quoted + text(40, "<br>=") + "\r\n--b--\r\n"
		default:
			bodies[i] = header + "Content-Type: text/plain; charset=utf-8\r\n\r\n" + text(10+random.IntN(50), "")
		}
	}
	return bodies
}

// drain is a client that only counts what it is sent, so that the server's time is what is measured.
type drain struct {
	net.Conn
	buf []byte
}

func newDrain(b *testing.B, addr, user, password string) drain {
	conn, err := net.Dial("tcp", addr)
	check(b, err)
	b.Cleanup(func() { conn.Close() })
	d := drain{conn, make([]byte, 1<<20)}
	d.run(b, "LOGIN "+user+" "+password)
	return d
}

// run returns how long some commands took, one after the other, and how many bytes they brought.
func (d drain) run(b *testing.B, commands ...string) (took time.Duration, size int) {
	began := time.Now()
	for _, command := range commands {
		_, err := io.WriteString(d, "done "+command+"\r\n")
		check(b, err)
		for tail := []byte("\n"); ; {
			n, err := d.Read(d.buf)
			check(b, err)
			size += n
			tail = append(tail[max(0, len(tail)-500):], d.buf[max(0, n-500):n]...)
			if _, end, ok := bytes.Cut(tail, []byte("\ndone ")); ok && bytes.HasSuffix(end, []byte("\n")) {
				if !bytes.HasPrefix(end, []byte("OK")) {
					b.Fatalf("%s: %s", command, end)
				}
				break
			}
		}
	}
	return time.Since(began), size
}

func median(times []time.Duration) float64 {
	slices.Sort(times)
	return float64(times[len(times)/2]) / float64(time.Millisecond)
}

// race serves the same mail from rmf and from Dovecot, and runs each job on them in turn, once unmeasured
// so that Dovecot has built its caches.
func race(b *testing.B, bodies []string, jobs map[string][]string) {
	server := dovecot.New(b, dovecot.Options{Format: "mdbox"})
	user := fillDovecot(b, server, bodies)
	r := start(b, 0)
	r.deliver(rmfstore.Inbox, bodies...)
	for name, commands := range jobs {
		b.Run(name, func(b *testing.B) {
			peers := []drain{newDrain(b, r.addr, "ann", password), newDrain(b, server.Addr, user, dovecot.Password)}
			var times [2][]time.Duration
			var sizes [2]int
			for _, peer := range peers {
				peer.run(b, commands...)
			}
			for b.Loop() {
				for i, peer := range peers {
					took, size := peer.run(b, commands...)
					times[i], sizes[i] = append(times[i], took), size
				}
			}
			if differ := max(sizes[0]-sizes[1], sizes[1]-sizes[0]); differ > 500+sizes[1]/100 {
				b.Fatalf("rmf sent %d bytes, and Dovecot %d", sizes[0], sizes[1])
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(median(times[0]), "rmf-ms")
			b.ReportMetric(median(times[1]), "dovecot-ms")
			b.ReportMetric(median(times[0])/median(times[1]), "ratio")
		})
	}
}

func BenchmarkOpen100000(b *testing.B) {
	race(b, mails(100_000), map[string][]string{"flags": {"SELECT INBOX", "UID FETCH 1:* (FLAGS)"}})
}

func BenchmarkRead18000(b *testing.B) {
	race(b, realistic(18_000), map[string][]string{
		"headers": {"SELECT INBOX", "UID FETCH 1:* (UID RFC822.SIZE FLAGS BODY.PEEK[HEADER.FIELDS (From To Cc Bcc Subject Date " +
			"Message-ID Priority X-Priority References Newsgroups In-Reply-To Content-Type Reply-To)])"},
		"search": {"SELECT INBOX", `UID SEARCH BODY "meeting invoice budget"`},
	})
}

// large starts a proxy whose INBOX holds many uncached messages.
func large(tb testing.TB, count int) *rig {
	r := start(tb, 0)
	r.update(func(tx *rmfstore.Tx) {
		for i := range count {
			tx.AddMessage(rmfstore.ServerMessage{Folder: rmfstore.Inbox, UID: rmfstore.ServerUID(i + 1), Flags: actions.Seen, Date: received})
		}
	})
	return r
}

func BenchmarkOneChange(b *testing.B) {
	for _, count := range []int{10_000, 100_000, 1_000_000} {
		b.Run(fmt.Sprint(count), func(b *testing.B) {
			d := newDrain(b, large(b, count).addr, "ann", password)
			d.run(b, "SELECT INBOX")
			var stores, moves []time.Duration
			for i := 0; b.Loop(); i++ {
				uid := i*7919%count + 1 // each once, all over the folder
				store, _ := d.run(b, fmt.Sprintf(`UID STORE %d +FLAGS (\Flagged)`, uid))
				move, _ := d.run(b, fmt.Sprintf("UID MOVE %d Archive", uid))
				stores, moves = append(stores, store), append(moves, move)
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(median(stores), "store-ms")
			b.ReportMetric(median(moves), "move-ms")
		})
	}
}

func BenchmarkHeapPerConnection(b *testing.B) {
	r := large(b, 100_000)
	heap := func() float64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.GC() // the second empties the pools
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc) / 1e6
	}
	before := heap()
	for b.Loop() {
		c := imaptalk.Open(b, r.addr, "ann", password)
		c.Must(b, "SELECT INBOX")
		c.Must(b, "UID FETCH 1:* (FLAGS)")
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric((heap()-before)/float64(b.N), "MB/connection")
}
