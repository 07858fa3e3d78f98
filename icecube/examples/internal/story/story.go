// Package story prints what the example applications reconcile.
package story

import (
	"context"
	"fmt"
	"log"
	"strings"

	"rmf/icecube"
)

// Log is a problem whose actions have descriptions.
type Log struct {
	icecube.Problem
	names []string
}

// Action is an action that can describe itself.
type Action interface {
	icecube.Action
	fmt.Stringer
}

// Record adds a user's action.
func (l *Log) Record(user string, value int64, a Action) icecube.ID {
	l.names = append(l.names, user+": "+a.String())
	return l.Add(value, a)
}

// Reconcile solves the problem and prints the result. An error ends the program.
func (l *Log) Reconcile(opts icecube.Options) *icecube.Result {
	res, err := l.Solve(context.Background(), opts)
	if err != nil {
		log.Fatal(err)
	}
	for _, id := range res.Schedule {
		fmt.Println("run ", l.names[id])
	}
	for _, d := range res.Dropped {
		why := []string{string(d.Reason)}
		for _, id := range d.Because {
			why = append(why, l.names[id])
		}
		fmt.Printf("drop %s (%s)\n", l.names[d.ID], strings.Join(why, "; "))
	}
	return res
}
