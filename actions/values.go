package actions

import "rmf/icecube"

// An alternative's value is the sum of three tiers, each of which outweighs all that the lower ones can add up to:
//
//   - respect, if it goes against no preference. Dropping an intent never does, so the best schedule has only such
//     alternatives, and destroys nothing that the preferences keep.
//   - precedence, for each rival that it is to be chosen over, as filing a message is over expunging it.
//   - gain: the step as asked is worth more than the other alternatives, and those more than dropping it.
const (
	gainAsked = 4
	gainOther = 3 // and 1 less for a second one
	gainDrop  = 1
)

// tiers holds what one unit of the upper tiers is worth.
type tiers struct{ precedence, respect int64 }

// appraise applies the preferences and rulings to the open intents. This file is all that reads them.
func (p *planner) appraise(open []*intent) tiers {
	for _, in := range open {
		for _, c := range in.contests {
			if c.challenger == in {
				c.favourite().precedence++
			}
		}
	}
	var precedences, respects int64
	for _, in := range open {
		precedences += in.precedence
		if in.contested() {
			respects += int64(len(in.others)) + 2
		}
	}
	// The limits keep the sum in range. They only bite at about a million conflicts between devices.
	const share = icecube.MaxTotalValue / 4
	gains := gainAsked*int64(len(open)) + 1
	precedence := min(gains, share/(respects+1)/(precedences+1))
	return tiers{precedence, precedence*precedences + gains}
}

func (t tiers) of(a *alternative, gain int64) int64 {
	if a.isAsked() {
		gain += t.precedence * a.of.precedence
	}
	if a.of.contested() && a.respectful() {
		gain += t.respect
	}
	return gain
}

func (t tiers) ofDrop() int64 { return t.respect + gainDrop }

// contested reports whether any preference can be against an alternative of the intent.
func (in *intent) contested() bool {
	return len(in.conflicts) > 0 || len(in.others) > 0 || in.helper
}

// respectful reports whether an alternative goes against no preference. A helper's does if all its dependants do.
func (a *alternative) respectful() bool {
	if _, found := a.objection(); found {
		return false
	}
	return !a.of.helper || a.of.wanted(map[*intent]bool{})
}

func (in *intent) wanted(seen map[*intent]bool) bool {
	seen[in] = true
	for _, d := range in.dependants {
		if d.helper && !seen[d] && d.wanted(seen) {
			return true
		}
		for a := range d.alternatives {
			if !d.helper && a.step != nil && a.respectful() {
				return true
			}
		}
	}
	return false
}

// objection returns the first conflict in which the alternative takes a side that is not preferred.
func (a *alternative) objection() (conflict, bool) {
	for c := range a.conflicts {
		if !c.allowedBy(c.ruler.Intent.Progress.Force) {
			return c, true
		}
	}
	return conflict{}, false
}

// allowedBy reports whether the conflict's choice is the preferred one, given a ruling on its ruler.
func (c conflict) allowedBy(force Force) bool {
	if c.choice == "" {
		return force == ForceIn
	}
	return c.ruler.branch.Preferences.choice(c.rule.question, force) == c.choice
}

// favourite returns the intent that is to be chosen over the other.
func (c *contest) favourite() *intent {
	forced := c.challenger.Intent.Progress.Force
	switch {
	case c.choice == "", c.rival.Intent.Progress.Force.in() && !forced.in():
		return c.rival
	case c.allowedBy(forced):
		return c.challenger
	}
	return c.rival
}
