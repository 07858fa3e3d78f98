// Travel reconciles the scenario of the paper's section 2.2, across a calendar,
// a bank and an airline that know nothing of each other.
package main

import (
	"fmt"
	"log"

	"rmf/icecube"
	"rmf/icecube/examples/internal/diary"
	"rmf/icecube/examples/internal/ledger"
	"rmf/icecube/examples/internal/story"
)

func main() {
	calendar := diary.Calendar{}
	cheap, convenient := &flight{"11 October", 5}, &flight{"12 October", 5}
	// Both planned with 2000, but someone else has spent 500 since.
	account := &ledger.Account{Name: "travel", Balance: 1500}

	var trip story.Log
	meeting := &diary.Appointment{Time: "13 October", Room: "Sales", People: []string{"Anne", "Brian"}}
	trip.Parcel(
		trip.Record("Anne", 1, calendar.Add(meeting)),
		trip.Record("Anne", 1, reservation{convenient}),
		trip.Record("Anne", 1, account.Debit(800)),
		trip.Record("Anne", 1, account.Debit(300)),
	)
	fly := func(f *flight, fare int, value int64) icecube.ID {
		seat := trip.Record("Brian", value, reservation{f})
		trip.Parcel(seat, trip.Record("Brian", 1, account.Debit(fare)))
		return seat
	}
	preferred := fly(convenient, 800, 2)
	trip.Alternative(preferred, fly(cheap, 350, 1))

	state := func() {
		fmt.Printf("meetings %d, seats %d and %d, balance %d\n", len(calendar), cheap.seats, convenient.seats, account.Balance)
	}
	proposal := trip.Reconcile(icecube.Options{})
	state()

	fmt.Println("\nAgain, with the preferred flight forced in:")
	if err := proposal.Undo(); err != nil {
		log.Fatal(err)
	}
	trip.Reconcile(icecube.Options{Include: []icecube.ID{preferred}})
	state()
}
