// Bank reconciles payments on a shared account: credits move ahead of debits,
// and of the debits that the balance cannot cover, the least valued is dropped.
package main

import (
	"fmt"

	"rmf/icecube"
	"rmf/icecube/examples/internal/ledger"
	"rmf/icecube/examples/internal/story"
)

func main() {
	joint, savings := &ledger.Account{Name: "joint", Balance: 50}, &ledger.Account{Name: "savings", Balance: 200}
	var log story.Log
	log.Record("log 1", 1, joint.Debit(40))
	log.Record("log 1", 5, joint.Debit(120))
	log.Parcel(log.Record("log 2", 1, savings.Debit(100)), log.Record("log 2", 1, joint.Credit(100)))
	log.Reconcile(icecube.Options{})
	fmt.Println(*joint, *savings)
}
