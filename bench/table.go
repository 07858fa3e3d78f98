package main

import (
	"fmt"
	"slices"
	"time"
)

// figure is a measured quantity.
type figure struct {
	value float64
	text  string
}

func seconds(d time.Duration) figure {
	switch {
	case d < 10*time.Millisecond:
		return figure{d.Seconds(), fmt.Sprintf("%.2f ms", d.Seconds()*1000)}
	case d < time.Second:
		return figure{d.Seconds(), fmt.Sprintf("%.0f ms", d.Seconds()*1000)}
	}
	return figure{d.Seconds(), fmt.Sprintf("%.2f s", d.Seconds())}
}

func size(n int64) figure {
	switch {
	case n < 1e3:
		return figure{float64(n), fmt.Sprintf("%d B", n)}
	case n < 1e6:
		return figure{float64(n), fmt.Sprintf("%.1f KB", float64(n)/1e3)}
	}
	return figure{float64(n), fmt.Sprintf("%.1f MB", float64(n)/1e6)}
}

func verdict(met bool) string {
	if met {
		return "yes"
	}
	return "**no**"
}

// compare prints a ratio. A target of 0 is none.
func compare(job string, ours figure, peer string, theirs figure, target float64) {
	ratio, goal, met := ours.value/theirs.value, "", ""
	if target > 0 {
		goal, met = fmt.Sprintf("≤ %g", target), verdict(ratio <= target)
	}
	digits := 2
	if ratio < 0.02 {
		digits = 3
	}
	fmt.Printf("| %s | %s | %s: %s | %.*f | %s | %s |\n", job, ours.text, peer, theirs.text, digits, ratio, goal, met)
}

// bound prints a figure that has a limit of its own.
func bound(job string, ours, limit figure) {
	fmt.Printf("| %s | %s | | | ≤ %s | %s |\n", job, ours.text, limit.text, verdict(ours.value <= limit.value))
}

func median[T time.Duration | int64](values []T) T {
	return slices.Sorted(slices.Values(values))[len(values)/2]
}
