package review

import (
	"slices"

	"rmf/actions"
	"rmf/rmfstore"
)

// Proposal is a schedule in words. Its JSON is the output of `rmf sync --dry-run --json` and `rmf proposal --json`.
type Proposal struct {
	ID      string `json:"id"`
	Account string `json:"account"`
	// Held says that it waits for approval.
	Held bool `json:"held"`
	// Steps holds what will be done, in order, and then what will be dropped.
	Steps []Step `json:"steps"`
	// Needless counts the changes that cancel out, or that the server already has.
	Needless int `json:"needless"`
}

// Step is one change of a proposal, or many like ones that share their fate.
type Step struct {
	// Seq names the step in a ruling. Seqs holds an entry of the log for each of its changes.
	Seq     actions.Seq     `json:"seq"`
	Seqs    []actions.Seq   `json:"seqs"`
	Kind    actions.Kind    `json:"kind"`
	Outcome actions.Outcome `json:"outcome"`
	Cause   actions.Cause   `json:"cause,omitempty"`
	Text    string          `json:"text"`
	// Reason says what stands in the way, and what rmf will do about it.
	Reason string `json:"reason,omitempty"`
	// Final marks a drop that forcing cannot undo.
	Final bool `json:"final,omitempty"`
	// Forced is "in" or "out" once a person has ruled on the step.
	Forced string `json:"forced,omitempty"`
}

// Verdict returns what will become of the step, in a word.
func (s Step) Verdict() string {
	return map[actions.Outcome]string{actions.Done: "Do", actions.Adjusted: "Adjust", actions.Dropped: "Drop"}[s.Outcome]
}

// Proposal puts a plan's decisions into words.
func (a Account) Proposal(id string, decisions []*actions.Decision, held bool) (Proposal, error) {
	p := Proposal{ID: a.Name + idSeparator + id, Account: a.Name, Held: held, Steps: []Step{}}
	var shown, dropped []*actions.Decision
	followers := map[*actions.Decision]int{}
	for _, d := range decisions {
		switch {
		case d.Intent.Implied && !d.Listed(), len(d.Seqs) == 0 && !d.Listed():
		case d.Because != nil && d.Because.Listed():
			if !d.Intent.WithFolder {
				followers[d.Because]++
			}
		case d.Outcome == actions.Dropped:
			dropped = append(dropped, d)
		case d.Step == nil && !d.Listed():
			p.Needless++
		case d.Step == nil || !d.Step.WithFolder:
			shown = append(shown, d)
		}
	}
	for _, group := range gather(slices.Concat(shown, dropped)) {
		step, err := a.step(group, followers, decisions)
		if err != nil {
			return p, err
		}
		p.Steps = append(p.Steps, step)
	}
	return p, nil
}

// gather gives each decision a group of its own, unless more than Few are alike.
func gather(decisions []*actions.Decision) (groups [][]*actions.Decision) {
	type likeness struct {
		kind    actions.Kind
		outcome actions.Outcome
		cause   actions.Cause
		theirs  actions.Expectation
		target  actions.FolderKey
		force   actions.Force
	}
	like := func(d *actions.Decision) likeness {
		return likeness{d.Intent.Kind, d.Outcome, firstCause(d), d.Theirs, d.Intent.Folder, d.Intent.Progress.Force}
	}
	alike := map[likeness][]*actions.Decision{}
	for _, d := range decisions {
		alike[like(d)] = append(alike[like(d)], d)
	}
	for _, d := range decisions {
		if group := alike[like(d)]; len(group) <= Few {
			groups = append(groups, []*actions.Decision{d})
		} else if group[0] == d {
			groups = append(groups, group)
		}
	}
	return groups
}

func firstCause(d *actions.Decision) actions.Cause {
	if len(d.Causes) == 0 {
		return ""
	}
	return d.Causes[0]
}

func (a Account) step(group []*actions.Decision, followers map[*actions.Decision]int, all []*actions.Decision) (Step, error) {
	d := group[0]
	s := Step{Seq: d.Intent.Seq, Kind: d.Intent.Kind, Outcome: d.Outcome, Cause: firstCause(d),
		Forced: map[actions.Force]string{actions.ForceIn: "in", actions.ForceOther: "in", actions.ForceOut: "out"}[d.Intent.Progress.Force]}
	s.Final = d.Outcome == actions.Dropped && (slices.Contains([]actions.Cause{actions.NotCached, actions.Cycle, actions.Refused}, s.Cause) ||
		s.Cause == actions.FolderGone && s.Kind == actions.RenameFolder && !a.Store.ServerFolders()[d.Intent.Folder].Exists)
	var intents []*actions.Action
	var others int
	for _, member := range group {
		s.Seqs = append(s.Seqs, member.Intent.Seq)
		intents = append(intents, &member.Intent)
		others += followers[member]
	}
	what := conflict{action: common(intents), count: len(group), outcome: d.Outcome, cause: s.Cause,
		detail:   either(s.Cause == actions.Refused, d.Intent.Progress.Refusal, a.theirs(d.Conflict)),
		keptBoth: slices.Contains(d.Causes, actions.KeptBoth)}
	if s.Cause == actions.FolderChanged && len(group) == 1 {
		entries := make([]*actions.Action, len(all))
		for i, other := range all {
			entries[i] = &other.Intent
		}
		what.news = a.folderNews(&d.Intent, entries)
	}
	s.Text = capital(deed(what.action, Count(len(group), "message"), false))
	if len(group) == 1 {
		records, err := a.Store.Records(s.Seqs)
		if err != nil {
			return s, err
		}
		record := rmfstore.Record{Action: d.Intent}
		if len(records) == 1 {
			record.Content = records[0].Content
			record.Replica = records[0].Replica
		}
		s.Text = a.change(&record).Text
	}
	if d.Listed() {
		s.Reason = sentences(a.met(group, what), what.elsewhere(), what.result(false), dependants(others, false))
	} else if s.Cause != "" {
		s.Reason = what.elsewhere()
	}
	return s, nil
}

// met says what some declined changes had met on the server, if that is the same for them all.
func (a Account) met(group []*actions.Decision, what conflict) string {
	met := group[0].Met
	differs := func(d *actions.Decision) bool {
		return d.Met == nil || d.Met.Theirs != met.Theirs || !slices.Equal(d.Met.Causes, met.Causes)
	}
	if slices.ContainsFunc(group, differs) {
		return ""
	}
	what.cause = met.Causes[0]
	what.detail = a.theirs(*met)
	return what.elsewhere()
}
