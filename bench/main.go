// Command bench measures rmf beside its peers against a private Dovecot, checks that each ends in the right
// state, and prints the ratios as a table. It needs Linux and Debian's dovecot-imapd, isync, interimap and notmuch.
package main

import (
	"flag"
	"fmt"
	"log"
	"os"
	"regexp"
	"slices"
	"strings"
	"time"
)

// job is one group of measurements.
type job struct {
	name string
	run  func(*world) error
}

var jobs = []job{
	{"first", firstSync},
	{"idle", idleSync},
	{"reconnect", reconnect},
	{"add", additions},
	{"plain", withoutCondstore},
	{"folders", manyFolders},
	{"labels", manyLabels},
	{"create", offlineCreates},
	{"read", reading},
	{"search", searching},
	{"notmuch", besideNotmuch},
	{"write", writing},
	{"size", footprint},
	{"large", largeMessage},
	{"dropping", droppingLink},
	{"beside", besideATransfer},
	{"folder", otherFolder},
	{"compress", compressed},
	{"change", oneChange},
	{"actions", manyActions},
	{"million", manyMessages},
}

func main() {
	var names []string
	for _, j := range jobs {
		names = append(names, j.name)
	}
	only := flag.String("only", "", "a regular expression for the jobs to run, of: "+strings.Join(names, ", "))
	runs := flag.Int("runs", 3, "how often to repeat a timing; the median counts")
	idle := flag.Duration("idle", 2*time.Minute, "for how many whole minutes to watch an idle daemon")
	flag.Parse()
	log.SetFlags(log.Ltime)
	if err := run(*only, *runs, *idle); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(only string, runs int, idle time.Duration) error {
	wanted, err := regexp.Compile(only)
	if err != nil {
		return fmt.Errorf("-only: %w", err)
	}
	chosen := slices.DeleteFunc(slices.Clone(jobs), func(j job) bool { return !wanted.MatchString(j.name) })
	if len(chosen) == 0 || runs < 1 {
		return fmt.Errorf("there is nothing to run; see -help")
	}
	w, err := newWorld(runs)
	if err != nil {
		return err
	}
	defer w.close()
	w.idle = max(idle.Truncate(time.Minute), time.Minute)
	fmt.Println("| job | rmf | compared with | ratio |\n| --- | --- | --- | --- |")
	for _, j := range chosen {
		log.Println("running", j.name)
		if err := j.run(w); err != nil {
			return fmt.Errorf("%s: %w", j.name, err)
		}
	}
	return nil
}
