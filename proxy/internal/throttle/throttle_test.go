package throttle

import (
	"testing"
	"time"
)

func TestBurstThenOnePerInterval(t *testing.T) {
	limiter, now := New(), time.Unix(1e9, 0)
	for try := range 3 * Burst {
		want := Interval
		if try < Burst {
			want = 0
		}
		if got := limiter.Wait("ann", now); got != want {
			t.Fatalf("try %d waits %v, want %v", try, got, want)
		}
		now = now.Add(want)
		limiter.Fail("ann", now)
	}
	if got := limiter.Wait("ann", now.Add(Interval)); got != 0 {
		t.Errorf("still waits %v after the interval", got)
	}
}
