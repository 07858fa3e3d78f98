// Package run executes schedules against the application, and plans again
// around the actions that fail.
package run

import (
	"errors"
	"fmt"
	"slices"

	"rmf/icecube/internal/model"
)

// Action is the dynamic side of a node.
type Action interface {
	Precondition() bool
	Execute() bool
	Undo() bool
}

// ErrState means that the application's state is no longer known.
var ErrState = errors.New("icecube: cannot roll back")

// Failure is a node that could not run.
type Failure struct {
	Node     int32
	Executed bool // it was the postcondition that failed
}

// Machine moves the application from one schedule to another, undoing only
// what follows their common start.
type Machine struct {
	Actions []Action // may be short, or hold nil
	Restore []func() // return to the state before any action
	trail   []int32  // executed, in order; never changed in place
}

func (x *Machine) action(v int32) Action {
	if int(v) < len(x.Actions) {
		return x.Actions[v]
	}
	return nil
}

func (x *Machine) do(v int32) (Failure, bool) {
	a := x.action(v)
	if a == nil {
		return Failure{}, true
	}
	if !a.Precondition() {
		return Failure{Node: v}, false
	}
	return Failure{Node: v, Executed: true}, a.Execute()
}

// Goto brings the application to a schedule that has run before.
func (x *Machine) Goto(schedule []int32) error {
	if err := x.rewind(schedule); err != nil {
		return err
	}
	for _, v := range schedule[len(x.trail):] {
		if _, ok := x.do(v); !ok {
			return fmt.Errorf("%w: action %d failed where it had succeeded; Undo and checkpoints must restore all that it reads", ErrState, v)
		}
	}
	x.trail = schedule
	return nil
}

// rewind undoes actions until those left are the start of schedule.
func (x *Machine) rewind(schedule []int32) error {
	keep := 0
	for keep < min(len(x.trail), len(schedule)) && x.trail[keep] == schedule[keep] {
		keep++
	}
	for _, v := range slices.Backward(x.trail[keep:]) {
		if a := x.action(v); a == nil || a.Undo() {
			continue
		}
		if len(x.Restore) == 0 {
			return fmt.Errorf("%w: Undo of action %d failed; give the problem a checkpoint with AddState", ErrState, v)
		}
		for _, restore := range x.Restore {
			restore()
		}
		x.trail = nil
		return x.Goto(schedule[:keep])
	}
	x.trail = x.trail[:keep]
	return nil
}

// try executes schedule, passing over each action that fails and all that need
// it, so that one pass finds many failures.
func (x *Machine) try(m *model.Model, schedule []int32) (failed []Failure, err error) {
	if err := x.rewind(schedule); err != nil {
		return nil, err
	}
	var doomed []bool
	for i := len(x.trail); i < len(schedule); i++ {
		v := schedule[i]
		if doomed != nil && doomed[v] {
			continue
		}
		f, ok := x.do(v)
		if ok {
			if doomed != nil {
				x.trail = model.Append(x.trail, v)
			}
			continue
		}
		if doomed == nil {
			doomed = make([]bool, m.Len())
			x.trail = schedule[:i:i]
		}
		failed = append(failed, f)
		model.Spread(&m.NeededBy, doomed, v)
	}
	if doomed == nil {
		x.trail = schedule
	}
	return failed, nil
}

// ready reports whether v's precondition holds now.
func (x *Machine) ready(v int32) bool {
	a := x.action(v)
	return a == nil || a.Precondition()
}
