package actions

import (
	"context"
	"maps"
	"slices"
)

// Reconcile decides what becomes of the pending log, given the server's state. It cleans the log into
// intents, gives each its constraints and its valued alternatives, and lets the IceCube engine choose.
// Decisions with a step come in an order in which they can be carried out. Entries that no decision covers have
// to be planned again once these are settled. The same situation gives the same decisions.
func Reconcile(ctx context.Context, s Situation) ([]*Decision, error) {
	p := newPlanner(s)
	problem := p.pose()
	result, err := problem.solve(ctx)
	if err != nil {
		return nil, err
	}
	return p.decide(problem.read(result)), nil
}

// planner holds the intents of a situation. Nothing in it depends on the preferences: they only set values.
type planner struct {
	Situation
	children map[FolderKey][]FolderKey // on the server
	// branches starts with the main one.
	branches []*branch
	// unread holds the messages and folders of which some move or rename is in no branch.
	unread map[object]bool
	// displaced holds the messages that an entry outside the main branch moves or expunges.
	displaced map[MessageKey]bool
	twins     twinClaims
	intents   []*intent
}

func newPlanner(s Situation) *planner {
	p := &planner{Situation: s, children: map[FolderKey][]FolderKey{}, unread: map[object]bool{}}
	for _, key := range slices.Sorted(maps.Keys(s.Folders)) {
		if f := s.Folders[key]; f.Exists {
			p.children[f.Parent] = append(p.children[f.Parent], key)
		}
	}
	free, tied := splitTied(s.Log)
	p.divide(free)
	for _, b := range p.branches {
		b.clean()
		b.readFolders()
		b.readMessages()
		b.constrain()
		b.readSubscriptions()
	}
	p.branches[0].readTied(tied)
	for _, in := range p.intents {
		in.applyRules()
	}
	p.findRivals()
	return p
}

// branch is a part of the log that can be read as one person's doing. With one device it is the whole log.
type branch struct {
	*planner
	entries []*Action
	turn    turn
	rank    int

	// now is the server's state, which the engine runs the steps on. wanted is the tree that the entries ask for.
	now, wanted State
	parents     map[FolderKey]bool // in the wanted tree

	messages     map[MessageKey]*messageLog
	folders      map[FolderKey]*folderLog
	messageOrder []*messageLog
	folderOrder  []*folderLog
	// arriving lists the folders that are to be created or renamed, and claims their intents by the name they take.
	arriving []*folderLog
	claims   map[place][]*intent
}

// turn says when a branch's steps can be carried out.
type turn int

const (
	// turnNow is that of the main branch.
	turnNow turn = iota
	// turnLater follows steps of this plan. The branch is read again once those have been seen to work.
	turnLater
	// turnElsewhere belongs to another device, or follows one. The branch only counts as a rival.
	turnElsewhere
)

func (p *planner) newBranch(t turn) *branch {
	b := &branch{
		planner: p, turn: t, rank: len(p.branches),
		folders: map[FolderKey]*folderLog{}, claims: map[place][]*intent{},
	}
	b.now.Messages = map[MessageKey]Message{}
	b.now.Folders = make(map[FolderKey]Folder, len(p.Folders))
	for key, f := range p.Folders {
		b.now.Folders[key] = f.Folder
	}
	b.wanted.Folders = maps.Clone(b.now.Folders)
	p.branches = append(p.branches, b)
	return b
}

// discards reports whether a folder is Trash or Junk, or lies below one.
func (b *branch) discards(folder FolderKey) bool {
	for n := 0; folder != 0 && n < len(b.Folders); n++ {
		if role := b.Folders[folder].Role; role == Trash || role == Junk {
			return true
		}
		folder = b.wanted.Folders[folder].Parent
	}
	return false
}
