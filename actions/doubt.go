package actions

import "slices"

// holdDoubtful defers the intents that rest on facts in doubt, with all that depends on them.
func (p *planner) holdDoubtful() {
	held := p.doubtful()
	if len(held) == 0 {
		return
	}
	successors := map[*intent][]*intent{}
	for _, in := range p.intents {
		for _, other := range append(in.needed(), in.after...) {
			successors[other] = append(successors[other], in)
		}
	}
	seen := map[*intent]bool{}
	for ; len(held) > 0; held = held[1:] {
		in := held[0]
		if seen[in] {
			continue
		}
		seen[in] = true
		in.fate = deferred
		held = append(held, successors[in]...)
		for _, needed := range in.needed() {
			// A drop is settled together with all that it takes along, and a folder comes back for all that need it.
			if needed.fate == dropped || needed.helper {
				held = append(held, needed)
			}
		}
	}
}

func (p *planner) doubtful() (intents []*intent) {
	if !p.hasDoubts() {
		return nil
	}
	for _, in := range p.intents {
		if in.tied {
			continue // It is checked once it is free.
		}
		if p.doubts(&in.Intent) || in.Step != nil && p.doubts(in.Step) || in.Join != nil && p.doubtsJoin(in.Join) {
			intents = append(intents, in)
		}
	}
	main := p.branches[0]
	for _, m := range main.messageOrder {
		if m.made == nil || !p.doubts(m.made) {
			continue
		}
		if source := main.messages[m.made.Source]; source != nil && source.expunge != nil {
			intents = append(intents, source.place)
		}
	}
	return intents
}

func (s *Situation) hasDoubts() bool {
	for _, f := range s.Folders {
		if f.InDoubt || f.Unread {
			return true
		}
	}
	for _, m := range s.Messages {
		if m.InDoubt {
			return true
		}
	}
	return false
}

// doubts reports whether an action touches a message or a folder in doubt.
func (p *planner) doubts(a *Action) bool {
	if a.Kind == DeleteFolder {
		f := p.Folders[a.Folder]
		if f.Unread || slices.ContainsFunc(f.Holds, p.doubtsMessage) {
			return true
		}
	}
	return p.doubtsMessage(a.Message) || p.doubtsMessage(a.Source) || p.doubtsFolder(a.Folder) || p.doubtsFolder(a.Parent)
}

func (p *planner) doubtsJoin(j *Join) bool { return p.doubtsMessage(j.Twin) || p.doubtsFolder(j.Other) }

func (p *planner) doubtsMessage(key MessageKey) bool {
	if key == 0 {
		return false
	}
	m := p.Messages[key]
	return m.InDoubt || p.doubtsFolder(m.Folder)
}

func (p *planner) doubtsFolder(key FolderKey) bool { return key != 0 && p.Folders[key].InDoubt }
