package main

import (
	"fmt"
	"log"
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

func number(n int, unit string) figure { return figure{float64(n), fmt.Sprint(n, " ", unit)} }

// compare prints a ratio, and warns if it is beyond its target. A target of 0 is none.
func compare(job string, ours figure, peer string, theirs figure, target float64) {
	ratio := ours.value / theirs.value
	digits := 2
	if ratio < 0.02 {
		digits = 3
	}
	fmt.Printf("| %s | %s | %s: %s | %.*f |\n", job, ours.text, peer, theirs.text, digits, ratio)
	if target > 0 && ratio > target {
		log.Printf("that ratio is beyond its target of %g", target)
	}
}

// bound prints a figure, and warns if it is beyond its limit.
func bound(job string, ours, limit figure) {
	fmt.Printf("| %s | %s | | |\n", job, ours.text)
	if ours.value > limit.value {
		log.Printf("that is beyond its target of %s", limit.text)
	}
}

func median[T time.Duration | int64](values []T) T {
	return slices.Sorted(slices.Values(values))[len(values)/2]
}
