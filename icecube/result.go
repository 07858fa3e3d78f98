package icecube

// Result is a sound schedule that has been executed.
type Result struct {
	// Schedule is in ID order, except where Order says otherwise or another
	// order lets a failed action succeed.
	Schedule []ID
	Value    int64
	// Optimal reports a proof that no schedule is worth more. A failed action
	// might succeed in some untried order, so one that costs value rules it out.
	Optimal bool
	// Dropped holds every other action, in ID order.
	Dropped []Drop

	session *session
}

// Undo returns the application to its state before Solve, for instance to solve
// again with other actions forced in or out.
func (r *Result) Undo() error { return r.session.machine.Goto(nil) }

// Reason says why an action was dropped.
type Reason string

// The reasons, each with what Drop.Because then holds. Where an action is out
// because its own needs clash, Because names those, though they are dropped too.
const (
	ReasonExcluded      Reason = "excluded"      // Options.Exclude names it; nothing
	ReasonPrecondition  Reason = "precondition"  // its Precondition was false; nothing
	ReasonPostcondition Reason = "postcondition" // its Execute returned false; nothing
	ReasonAlternative   Reason = "alternative"   // the alternatives scheduled instead
	ReasonExclusive     Reason = "exclusive"     // the scheduled actions it conflicts with
	ReasonMustHave      Reason = "must_have"     // a dropped action it needs, one step nearer the cause
	ReasonCycle         Reason = "cycle"         // other actions of an Order cycle it would close
	ReasonStopped       Reason = "stopped"       // the search ended before trying it; nothing
)

// Drop explains why one action is not in the schedule.
type Drop struct {
	ID      ID
	Reason  Reason
	Because []ID
}
