//go:build unix

package replica

import (
	"fmt"
	"syscall"
	"testing"
	"time"

	"rmf/actions"
	"rmf/rmfstore"
)

func cpuTime() time.Duration {
	var usage syscall.Rusage
	ok(syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// BenchmarkExchange times an export and its import, with a hand-over, against the number of new actions and
// the size of the past: as many messages, and as many actions that were exchanged before and are still pending.
func BenchmarkExchange(b *testing.B) {
	for _, past := range []int{1000, 20000} {
		w := newWorld(b, modern, "INBOX:")
		for i := range past {
			must(w.server.Append("INBOX", text(fmt.Sprint("m", i)), sent))
		}
		family := w.pair("laptop", "desktop")
		laptop, desktop := family[0], family[1]
		var uids []rmfstore.UID
		for _, e := range must(laptop.Store.Entries(rmfstore.Inbox)) {
			uids = append(uids, e.UID)
		}
		toggles := map[int]int{}
		change := func(n int) {
			keyword := actions.Flags(fmt.Sprint("k", n))
			change := rmfstore.FlagChange{Add: keyword}
			if toggles[n]++; toggles[n]%2 == 0 {
				change = rmfstore.FlagChange{Remove: keyword}
			}
			must(laptop.Store.ChangeFlags(rmfstore.Inbox, uids[:n], change))
		}
		change(past)
		laptop.handOver(desktop)
		for _, news := range []int{0, 10, 100, 1000} {
			b.Run(fmt.Sprintf("past=%d/new=%d", past, news), func(b *testing.B) {
				var packet []byte
				var cpu time.Duration
				for b.Loop() {
					b.StopTimer()
					desktop.send(laptop)
					change(news)
					b.StartTimer()
					cpu -= cpuTime()
					packet = laptop.packetFor(desktop, true)
					if r := must(desktop.Import(asFile(packet))); r.Actions != news {
						b.Fatalf("the import gives %+v", r)
					}
					cpu += cpuTime()
				}
				b.ReportMetric(cpu.Seconds()*1000/float64(b.N), "cpu-ms/op")
				b.ReportMetric(float64(len(packet)), "packet-B")
			})
		}
		w.close()
	}
}
