// Package icecube reconciles logs of actions: it chooses the most valuable
// schedule that meets their constraints, executes it, and says why each other
// action was dropped. It follows "Design and evaluation of semantic-aware
// reconciliation for disconnected computing" (2002), and adds reductions, an
// exact search and a local search.
//
// A schedule is sound when it respects every Order between its actions, holds
// everything they MustHave, and has at most one action of each Alternative and
// Exclusive group. The same problem and options give the same schedule.
package icecube

import (
	"fmt"
	"math"
	"slices"

	"rmf/icecube/internal/model"
	"rmf/icecube/internal/run"
)

// ID names an action of a Problem. IDs count up from 0.
type ID int

// Action is the dynamic side of an action. It closes over the state it changes.
// The engine may execute and undo it several times, always undoing the latest
// action first, and only from the goroutine that called Solve.
type Action interface {
	// Precondition reports, without side effects, whether the action can run now.
	Precondition() bool
	// Execute runs the action and reports its postcondition. If it returns
	// false it must leave the state as it found it: Undo is not called.
	Execute() bool
	// Undo reverses the latest Execute, or returns false if it cannot.
	Undo() bool
}

// State is application state that can return to a checkpoint. It is needed only
// where an Undo may fail: the engine then restores every State and executes the
// actions that are to stay again.
type State interface {
	// Checkpoint saves the state. The function it returns may be called many times.
	Checkpoint() (restore func())
}

// MaxTotalValue limits the sum of a Problem's values.
const MaxTotalValue = math.MaxInt64 / 2

// Problem is a set of actions and their constraints. The zero value is ready
// to use. A mistake in building it, such as an unknown ID, is reported by Solve.
// A Problem must not be copied once used, nor used concurrently.
type Problem struct {
	values  []int64
	total   int64
	actions []run.Action // ends at the last action that is not nil
	objects []ID         // the actions with object constraints
	states  []State

	order, needs             []model.Edge
	alternatives, exclusives model.Lists
	lastGroup                []int32 // per action: the latest call of group to name it
	groupCalls               int32

	err error
}

// Grow makes room for n more actions, which spares a large problem some copying.
func (p *Problem) Grow(n int) { p.values = slices.Grow(p.values, max(n, 0)) }

// Add adds an action worth value, which must not be negative. If a is nil, only
// static constraints decide whether it is scheduled. It may be an ObjectAction.
func (p *Problem) Add(value int64, a Action) ID {
	id := ID(len(p.values))
	switch {
	case value < 0:
		p.fail("action %d has the negative value %d", id, value)
	case value > MaxTotalValue-p.total:
		p.fail("action %d takes the total value past %d: scale the values down", id, int64(MaxTotalValue))
	default:
		p.total += value
	}
	p.values = model.Append(p.values, value)
	if a != nil {
		p.actions = extend(p.actions, p.values)
		p.actions[id] = a
	}
	if _, ok := a.(ObjectAction); ok {
		p.objects = model.Append(p.objects, id)
	}
	return id
}

// extend gives s the length of values, and grows it as they have grown.
func extend[T any](s []T, values []int64) []T {
	if cap(s) < len(values) {
		s = append(make([]T, 0, cap(values)), s...)
	}
	return s[:len(values)]
}

// AddState registers state to checkpoint before the first action runs. If any
// is registered, together they must cover all that the actions change.
func (p *Problem) AddState(s State) { p.states = append(p.states, s) }

// Order puts a before b in any schedule that holds both. Of a cycle of Order
// constraints, even Order(a, a), at least one action is dropped.
func (p *Problem) Order(a, b ID) {
	if p.known("Order", a, b) {
		p.order = model.Append(p.order, model.Edge{From: int32(a), To: int32(b)})
	}
}

// MustHave schedules a only together with b, in either order.
func (p *Problem) MustHave(a, b ID) {
	if p.known("MustHave", a, b) && a != b {
		p.needs = model.Append(p.needs, model.Edge{From: int32(a), To: int32(b)})
	}
}

// PredecessorSuccessor lets b run only after a has succeeded.
func (p *Problem) PredecessorSuccessor(a, b ID) {
	if p.known("PredecessorSuccessor", a, b) {
		p.Order(a, b)
		p.MustHave(b, a)
	}
}

// Parcel schedules all of ids or none of them.
func (p *Problem) Parcel(ids ...ID) {
	if !p.known("Parcel", ids...) {
		return
	}
	for _, id := range ids {
		p.MustHave(ids[0], id)
		p.MustHave(id, ids[0])
	}
}

// Alternative schedules at most one of ids, as a choice the user offered.
// An ID given twice counts once.
func (p *Problem) Alternative(ids ...ID) {
	if p.known("Alternative", ids...) {
		p.group(&p.alternatives, ids)
	}
}

// Exclusive schedules at most one of ids. It differs from Alternative only in
// that the others are reported as conflicts.
func (p *Problem) Exclusive(ids ...ID) {
	if p.known("Exclusive", ids...) {
		p.group(&p.exclusives, ids)
	}
}

func (p *Problem) group(groups *model.Lists, ids []ID) {
	if len(ids) < 2 {
		return
	}
	if groups.Rows() == 0 {
		groups.Reserve(len(p.values)/2, len(p.values))
	}
	p.lastGroup = extend(p.lastGroup, p.values)
	p.groupCalls++
	for _, id := range ids {
		if p.lastGroup[id] != p.groupCalls {
			p.lastGroup[id] = p.groupCalls
			groups.Push(int32(id))
		}
	}
	groups.Close(2)
}

func (p *Problem) known(where string, ids ...ID) bool {
	for _, id := range ids {
		if id < 0 || int(id) >= len(p.values) {
			p.fail("%s names action %d, which Add has not returned", where, id)
			return false
		}
	}
	return true
}

func (p *Problem) fail(format string, args ...any) {
	if p.err == nil {
		p.err = fmt.Errorf("icecube: "+format, args...)
	}
}
