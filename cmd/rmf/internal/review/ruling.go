package review

import (
	"errors"

	"rmf/actions"
)

// Ruling is a person's answer to a proposal.
type Ruling struct {
	// ID is that of the proposal as the person saw it.
	ID   string
	Verb Verb
	// Step is the Seq of the step that Include, Exclude or Release is about.
	Step actions.Seq
}

// Verb says what a ruling asks for.
type Verb string

// The verbs.
const (
	Accept  Verb = "accept"
	Another Verb = "another"
	// Include and Exclude force a step in or out. Release leaves it to the preferences again.
	Include Verb = "include"
	Exclude Verb = "exclude"
	Release Verb = "release"
)

// ErrOutdated refuses a ruling on a proposal that has been planned again since the person saw it.
var ErrOutdated = errors.New("the proposal has changed since; look at the new one")
