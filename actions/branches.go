package actions

import "slices"

// divide shares the entries out among branches. The main one gets all that this device masters and that clashes
// with nothing before it. The rest go by author, except those that build on an entry of another branch: they can
// only be read once that has been carried out.
func (p *planner) divide(entries []*Action) {
	main := p.newBranch(turnNow)
	if !slices.ContainsFunc(entries, func(a *Action) bool { return a.Standing != nil && a.Standing.Shared }) {
		main.entries = entries
		return
	}
	p.displaced = map[MessageKey]bool{}
	d := divider{p, map[branchName]*branch{}}
	for i, n := range order(entries) {
		a := entries[i]
		b := d.assign(n)
		if b != main && (a.Kind == Move || a.Kind == Expunge) {
			p.displaced[a.Message] = true
		}
		if b != nil {
			b.entries = append(b.entries, a)
		} else if a.Kind == Move || a.Kind == RenameFolder {
			p.unread[a.subject()] = true
		}
	}
}

type divider struct {
	*planner
	named map[branchName]*branch
}

type branchName struct {
	author string
	turn   turn
}

func (d divider) assign(n *node) *branch {
	if !n.assigned {
		n.assigned = true
		n.branch = d.choose(n)
	}
	return n.branch
}

func (d divider) choose(n *node) *branch {
	name := branchName{n.last.Standing.Author, turnNow}
	switch n.custody {
	case Unpulled, Decided:
		return nil
	case Elsewhere:
		name.turn = turnElsewhere
	}
	for _, e := range n.before {
		earlier := d.assign(e.from)
		if earlier == nil {
			return nil
		}
		name.turn = max(name.turn, earlier.turn)
		if e.clash {
			name.turn = max(name.turn, turnLater)
		}
	}
	if name.turn == turnNow {
		return d.branches[0]
	}
	for _, e := range n.before {
		if e.causal && e.from.branch != d.named[name] && e.from.last.Kind != ChangeFlags {
			return nil
		}
	}
	if d.named[name] == nil {
		d.named[name] = d.newBranch(name.turn)
	}
	return d.named[name]
}

// findRivals applies the rules for concurrent intents to each pair that two branches have on one message or folder.
func (p *planner) findRivals() {
	for _, b := range p.branches[1:] {
		for _, other := range p.branches[:b.rank] {
			for _, m := range b.messageOrder {
				if theirs := other.messages[m.key]; theirs != nil {
					p.compare(m.place, theirs.place)
					p.compare(m.place, theirs.flagging)
					p.compare(m.flagging, theirs.place)
				}
			}
			for _, f := range b.folderOrder {
				if theirs := other.folders[f.key]; theirs != nil {
					p.compare(f.place, theirs.place)
				}
			}
		}
	}
}

func (p *planner) compare(a, b *intent) {
	for _, in := range [...]*intent{a, b} {
		// What the server may have seen cannot give way, and a choice that is not its author's last is no rival.
		if !in.hasStep() || in.helper || in.Intent.Progress.Sent || p.unread[in.Intent.subject()] {
			return
		}
	}
	if !concurrent(&a.Intent, &b.Intent) {
		return
	}
	for _, r := range rivalRules {
		if r.between(a, b) {
			a.challenge(r, b)
			return
		}
		if r.between(b, a) {
			b.challenge(r, a)
			return
		}
	}
}
