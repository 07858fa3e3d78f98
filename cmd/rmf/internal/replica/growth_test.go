package replica

import (
	"fmt"
	"testing"

	"rmf/actions"
	"rmf/rmfstore"
)

// growthJobs each set up n of something, and return the work whose cost is to grow in proportion.
var growthJobs = map[string]func(w *world, n int) func(){
	"offline creates": func(w *world, n int) func() {
		a := w.add("a")
		return func() {
			for i := range n {
				ok(a.Store.CreateFolder(fmt.Sprint("F", i)))
			}
			a.sync()
		}
	},
	"identical messages copied on both sides": func(w *world, n int) func() {
		w.deliver(n, func(int) string { return "m" })
		a := w.add("a")
		must(a.Store.Copy(rmfstore.Inbox, a.uids(), a.folder("X")))
		for range n {
			must(w.server.Append("X", text("m"), sent))
		}
		return func() { a.sync() }
	},
	"identical messages moved and handed over":  handingOver(func(int) string { return "m" }, (*rmfstore.Store).Move),
	"identical messages copied and handed over": handingOver(func(int) string { return "m" }, (*rmfstore.Store).Copy),
	"moves handed over":                         handingOver(func(i int) string { return fmt.Sprint("m", i) }, (*rmfstore.Store).Move),
}

type transfer = func(*rmfstore.Store, actions.FolderKey, []rmfstore.UID, actions.FolderKey) ([]rmfstore.Transfer, error)

func handingOver(subject func(int) string, do transfer) func(*world, int) func() {
	return func(w *world, n int) func() {
		w.deliver(n, subject)
		family := w.pair("a", "b")
		a, b := family[0], family[1]
		must(do(a.Store, rmfstore.Inbox, a.uids(), a.folder("X")))
		return func() {
			a.handOver(b)
			b.sync()
			b.send(a)
			a.sync()
		}
	}
}

func (w *world) deliver(n int, subject func(int) string) {
	for i := range n {
		must(w.server.Append("INBOX", text(subject(i)), sent))
	}
}

func (d *device) uids() (uids []rmfstore.UID) {
	for _, e := range must(d.Store.Entries(rmfstore.Inbox)) {
		uids = append(uids, e.UID)
	}
	return uids
}

func BenchmarkGrowth(b *testing.B) {
	for name, job := range growthJobs {
		for _, n := range []int{100, 400, 1600} {
			b.Run(fmt.Sprint(name, "/", n), func(b *testing.B) {
				for range b.N {
					b.StopTimer()
					w := newWorld(b, modern, "X:")
					work := job(w, n)
					b.StartTimer()
					began := cpuTime()
					work()
					b.ReportMetric(float64((cpuTime() - began).Milliseconds()), "cpu-ms")
					b.StopTimer()
					w.close()
				}
			})
		}
	}
}
