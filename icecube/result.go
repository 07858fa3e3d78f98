package icecube

// Reason says why an action was dropped.
type Reason string

// The reasons, each with what Drop.Because then holds.
const (
	ReasonExcluded      Reason = "excluded"      // Options.Exclude names it; nothing
	ReasonPrecondition  Reason = "precondition"  // its Precondition was false; nothing
	ReasonPostcondition Reason = "postcondition" // its Execute returned false; nothing
	ReasonAlternative   Reason = "alternative"   // the alternatives scheduled instead
	ReasonExclusive     Reason = "exclusive"     // the scheduled actions it conflicts with
	ReasonMustHave      Reason = "must_have"     // dropped actions it cannot go without
	ReasonCycle         Reason = "cycle"         // other actions of an Order cycle it would close
)

// Drop explains why one action is not in the schedule.
type Drop struct {
	ID      ID
	Reason  Reason
	Because []ID
}
