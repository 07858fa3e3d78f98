package proxy_test

import (
	"bytes"
	"fmt"
	"io"
	"net"
	"runtime"
	"slices"
	"testing"
	"time"

	"rmf/actions"
	"rmf/fixtures/imaptalk"
	"rmf/rmfstore"
)

// drain is a client that only looks for the end of each reply, so that the server's time is what is measured.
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

// run returns how long some commands took, one after the other.
func (d drain) run(b *testing.B, commands ...string) time.Duration {
	began := time.Now()
	for _, command := range commands {
		_, err := io.WriteString(d, "done "+command+"\r\n")
		check(b, err)
		for tail := []byte("\n"); ; {
			n, err := d.Read(d.buf)
			check(b, err)
			tail = append(tail[max(0, len(tail)-500):], d.buf[max(0, n-500):n]...)
			if _, end, ok := bytes.Cut(tail, []byte("\ndone ")); ok && bytes.HasSuffix(end, []byte("\n")) {
				if !bytes.HasPrefix(end, []byte("OK")) {
					b.Fatalf("%s: %s", command, end)
				}
				break
			}
		}
	}
	return time.Since(began)
}

func median(times []time.Duration) float64 {
	slices.Sort(times)
	return float64(times[len(times)/2]) / float64(time.Millisecond)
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
				store := d.run(b, fmt.Sprintf(`UID STORE %d +FLAGS (\Flagged)`, uid))
				move := d.run(b, fmt.Sprintf("UID MOVE %d Archive", uid))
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
