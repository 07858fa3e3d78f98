package actions

import "slices"

// holdDoubtful makes the intents that rest on facts in doubt wait, with all that depends on them.
func (p *planner) holdDoubtful() {
	var held []*intent
	hold := func(in *intent) {
		if in != nil && !in.held {
			in.held = true
			held = append(held, in)
		}
	}
	for _, in := range p.intents {
		if p.doubts(&in.Intent) || in.Step != nil && p.doubts(in.Step) || in.Join != nil && p.doubtsJoin(in.Join) {
			hold(in)
		}
	}
	for _, m := range p.messageOrder {
		if m.made != nil && p.doubts(m.made) {
			if source := p.messages[m.made.Source]; source != nil && source.expunge != nil {
				hold(source.place)
			}
		}
	}
	if len(held) == 0 {
		return
	}
	successors := map[*intent][]*intent{}
	for _, in := range p.intents {
		for _, other := range slices.Concat(in.needs, in.after) {
			successors[other] = append(successors[other], in)
		}
	}
	for i := 0; i < len(held); i++ {
		in := held[i]
		for _, successor := range successors[in] {
			hold(successor)
		}
		for _, needed := range in.needs {
			// A drop is settled together with all that it takes along.
			if !needed.scheduled && needed.Join == nil {
				hold(needed)
			}
		}
	}
	for _, in := range held {
		in.scheduled, in.deferred = false, true
	}
}

// doubts reports whether an action touches a message or a folder in doubt.
func (p *planner) doubts(a *Action) bool {
	if a.Kind == DeleteFolder {
		f := p.Folders[a.Folder]
		if f.Unread || slices.ContainsFunc(f.Holds, p.doubtsMessage) {
			return true
		}
	}
	return p.doubtsMessage(a.Message) || p.doubtsMessage(a.Source) || p.Folders[a.Folder].InDoubt || p.Folders[a.Parent].InDoubt
}

func (p *planner) doubtsJoin(j *Join) bool {
	return p.doubtsMessage(j.Twin) || p.Folders[j.Other].InDoubt
}

func (p *planner) doubtsMessage(key MessageKey) bool {
	m := p.Messages[key]
	return m.InDoubt || p.Folders[m.Folder].InDoubt
}
