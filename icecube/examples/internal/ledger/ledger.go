// Package ledger is the bank application of the paper's Table 1.
package ledger

import (
	"fmt"

	"rmf/icecube"
)

// Account may not be overdrawn.
type Account struct {
	Name    string
	Balance int
}

// Entry is a credit or a debit.
type Entry struct {
	account *Account
	amount  int
}

// Credit returns the action that pays an amount in.
func (a *Account) Credit(amount int) Entry { return Entry{a, amount} }

// Debit returns the action that takes an amount out.
func (a *Account) Debit(amount int) Entry { return Entry{a, -amount} }

func (e Entry) isDebit() bool { return e.amount < 0 }

func (e Entry) String() string {
	if e.isDebit() {
		return fmt.Sprintf("pay %d from %s", -e.amount, e.account.Name)
	}
	return fmt.Sprintf("pay %d into %s", e.amount, e.account.Name)
}

// Precondition forbids an overdraft.
func (e Entry) Precondition() bool { return e.account.Balance+e.amount >= 0 }

// Execute changes the balance.
func (e Entry) Execute() bool {
	e.account.Balance += e.amount
	return true
}

// Undo changes it back.
func (e Entry) Undo() bool {
	e.account.Balance -= e.amount
	return true
}

// Domains keeps different accounts apart.
func (e Entry) Domains() []icecube.Domain { return []icecube.Domain{icecube.Domain(e.account.Name)} }

// Overlaps holds for entries of one account.
func (e Entry) Overlaps(other icecube.Action) bool {
	o, ok := other.(Entry)
	return ok && o.account == e.account
}

// Commutes holds for two credits, or two debits.
func (e Entry) Commutes(other icecube.Action) bool { return e.isDebit() == other.(Entry).isDebit() }

// MutuallyExclusive never holds: only the balance can tell.
func (Entry) MutuallyExclusive(icecube.Action) bool { return false }

// BestOrder puts a credit before a debit.
func (e Entry) BestOrder(icecube.Action) icecube.Ordering {
	if e.isDebit() {
		return icecube.After
	}
	return icecube.Before
}
