package main

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"rmf/cmd/rmf/internal/review"
	"rmf/internal/termtext"
)

// say prints one line of results. Nothing in it can act on the terminal, or start another line.
func say(format string, args ...any) { fmt.Println(termtext.Line(fmt.Sprintf(format, args...))) }

// note is say for standard error.
func note(format string, args ...any) {
	fmt.Fprintln(os.Stderr, termtext.Line(fmt.Sprintf(format, args...)))
}

func jsonFlag(cmd *cobra.Command) *bool { return cmd.Flags().Bool("json", false, "print JSON") }

func printJSON[T any](value T) error {
	var b bytes.Buffer
	encoder := json.NewEncoder(&b)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	if err := encoder.Encode(value); err != nil {
		return err
	}
	_, err := fmt.Print(termtext.JSON(b.Bytes()))
	return err
}

// printArray prints what the accounts gave as one JSON array, and passes on the error of those that failed.
// When all failed it prints nothing, since [] would claim that there is nothing to list.
func printArray[T, E any](results []named[T], failed error, elements func(T) []E) error {
	if failed != nil && len(results) == 0 {
		return failed
	}
	all := []E{}
	for _, r := range results {
		all = append(all, elements(r.value)...)
	}
	return cmp.Or(printJSON(all), failed)
}

func one[T any](value T) []T     { return []T{value} }
func each[T any](values []T) []T { return values }

// count writes a number with its noun, such as "1 message" or "2 messages".
func count(n int, noun string) string { return review.Count(n, noun) }
