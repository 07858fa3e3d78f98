package actions

import (
	"cmp"
	"slices"
)

// Net is the net effect of some entries on one message or folder. It has the Seq of the first of them, and
// expects what that found. Add and Remove hold the net change of flags, whatever its Kind.
type Net struct {
	Action
	// Moves says that it is a copy whose original is expunged, which is how a client without MOVE moves. That
	// expunge has no Net of its own.
	Moves bool
}

// Clean reduces entries, given in log order, as the planner does, but without regard to the server's state.
func Clean(entries []Action) []Net {
	b := (&planner{}).newBranch(turnNow)
	for i := range entries {
		b.entries = append(b.entries, &entries[i])
	}
	b.clean()
	fused := map[MessageKey]bool{}
	var nets []Net
	for _, m := range b.messageOrder {
		net := Net{Action: m.net()}
		original := b.messages[net.Source]
		if net.Kind == Copy && original != nil && original.expunge != nil && !original.expunge.WithFolder && !fused[net.Source] {
			fused[net.Source] = true
			net.Moves = true
		}
		nets = append(nets, net)
	}
	for _, f := range b.folderOrder {
		nets = append(nets, Net{Action: f.net()})
	}
	slices.SortFunc(nets, func(a, b Net) int { return cmp.Compare(a.Seq, b.Seq) })
	return slices.DeleteFunc(nets, func(net Net) bool { return fused[net.Message] })
}

func (m *messageLog) net() Action {
	net := combine(m.all)
	net.Add, net.Remove = m.netFlags()
	switch {
	case m.expunge != nil:
		net.endAs(m.expunge)
		net.Source = m.expunge.Source
	case m.target() != 0:
		net.endAs(last(m.placings()))
		net.Kind = m.placings()[0].Kind
	}
	return net
}

func (f *folderLog) net() Action {
	all := slices.Concat(f.placings, f.deletes, f.subscriptions)
	slices.SortFunc(all, func(a, b *Action) int { return cmp.Compare(a.Seq, b.Seq) })
	net := combine(all)
	tidies := func(a *Action) bool { return a.Placeholder } // That does not speak for what a person did.
	deletes := slices.DeleteFunc(slices.Clone(f.deletes), tidies)
	placings := slices.DeleteFunc(slices.Clone(f.placings), tidies)
	switch {
	case f.deleted && len(deletes) > 0:
		net.endAs(last(deletes))
	case len(placings) > 0:
		created := net.Kind == CreateFolder || slices.ContainsFunc(placings, func(a *Action) bool { return a.Kind == CreateFolder })
		net.endAs(last(placings))
		if created {
			net.Kind = CreateFolder
		}
	case len(f.subscriptions) == len(all):
		net.endAs(last(all))
	}
	return net
}

// combine returns the first of some entries, with what became of them all.
func combine(entries []*Action) Action {
	net := *entries[0]
	for _, a := range entries[1:] {
		if len(net.Progress.Causes) == 0 {
			net.Progress.Conflict = a.Progress.Conflict
		}
		net.Progress.Refusal = cmp.Or(a.Progress.Refusal, net.Progress.Refusal)
		net.Implied = net.Implied && a.Implied
	}
	return net
}

// endAs gives a net action the kind and the target of the entry that speaks for it.
func (a *Action) endAs(final *Action) {
	a.Kind, a.Time = final.Kind, final.Time
	a.Folder, a.Parent, a.Name = final.Folder, final.Parent, final.Name
	a.WithFolder, a.Placeholder = final.WithFolder, final.Placeholder
	a.Ref.To = final.Ref.To
}
