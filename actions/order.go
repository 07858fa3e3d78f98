package actions

import "slices"

// The Order between the entries of several devices. Version vectors give it within a causal chain, and the table
// of kinds between concurrent entries. Every device derives the same one, so none waits for another in a circle.

// node is one entry, or a folder's deletion with its expunges.
type node struct {
	last *Action
	// custody is the least favourable of its entries. begun says that the server may have seen one of them.
	custody Custody
	begun   bool
	before  []*edge

	// index, low and component belong to findComponents.
	index, low int
	component  *node
	// branch is nil if the node is left out of this plan.
	branch   *branch
	assigned bool
}

// edge puts from before to.
type edge struct {
	from, to *node
	causal   bool
	// clash says that the two cannot be read as one person's doing.
	clash bool
	// yielded says that from is the later of the two.
	yielded bool
}

// order returns each entry's node.
func order(entries []*Action) []*node {
	nodes := gatherNodes(entries)
	var edges []*edge
	add := func(e *edge) {
		if e != nil {
			edges = append(edges, e)
			e.to.before = append(e.to.before, e)
		}
	}
	eachOverlap(entries, func(i, j int) { add(relate(entries[i], entries[j], nodes[i], nodes[j])) })
	eachTwinBefore(entries, func(i, j int) { add(link(entries[i], entries[j], nodes[i], nodes[j])) })
	// Yielding can close a cycle, within which time decides.
	findComponents(nodes)
	for _, n := range nodes {
		n.before = nil
	}
	for _, e := range edges {
		if e.yielded && e.from.component == e.to.component {
			e.reverse()
		}
		e.to.before = append(e.to.before, e)
	}
	return nodes
}

func (e *edge) reverse() { e.from, e.to = e.to, e.from }

// byTime returns the indexes of some entries, that of the earliest first.
func byTime(entries []*Action) []int {
	indexes := make([]int, len(entries))
	for i := range indexes {
		indexes[i] = i
	}
	slices.SortFunc(indexes, func(i, j int) int { return compareTime(entries[i], entries[j]) })
	return indexes
}

func gatherNodes(entries []*Action) []*node {
	type deletion struct {
		author, master string
		folder         FolderKey
	}
	nodes := make([]*node, len(entries))
	deletions := map[deletion]*node{}
	for _, i := range slices.Backward(byTime(entries)) {
		a := entries[i]
		var n *node
		if a.WithFolder {
			n = deletions[deletion{a.Standing.Author, a.Standing.Master, a.Expect.Folder}]
		}
		if n == nil {
			n = &node{last: a}
		}
		if a.Kind == DeleteFolder {
			deletions[deletion{a.Standing.Author, a.Standing.Master, a.Folder}] = n
		}
		n.custody = max(n.custody, a.Custody())
		n.begun = n.begun || a.Custody() == Decided || a.Progress.Sent || a.finishesMove()
		nodes[i] = n
	}
	return nodes
}

// finishesMove reports whether rmf has logged an entry to expunge the original of a move that it made as a copy.
func (a *Action) finishesMove() bool { return a.Implied && a.Kind == Expunge && a.Source != 0 }

// eachOverlap visits the pairs of entries of which one changes something that the other changes or relies on.
func eachOverlap(entries []*Action, visit func(i, j int)) {
	type upload struct {
		author string
		folder FolderKey
	}
	changers, users := map[object][]int{}, map[object][]int{}
	uploads := map[upload]int{}
	for j, a := range entries {
		visitAll := func(earlier []int) {
			for _, i := range earlier {
				visit(i, j)
			}
		}
		changed, used := kindOf(a).touches(a)
		for _, o := range used {
			visitAll(changers[o])
		}
		for _, o := range changed {
			visitAll(changers[o])
			visitAll(users[o])
			changers[o] = append(changers[o], j)
		}
		for _, o := range used {
			users[o] = append(users[o], j)
		}
		// A client saves a draft by uploading the new one and expunging the old.
		if a.Kind == Append {
			uploads[upload{a.Standing.Author, a.Folder}] = j
		} else if i, ok := uploads[upload{a.Standing.Author, a.Expect.Folder}]; ok && a.Kind == Expunge {
			visit(i, j)
		}
	}
}

// relate returns the edge between the nodes of two entries that overlap, or nil if either may go first.
func relate(x, y *Action, ofX, ofY *node) *edge {
	if compareTime(x, y) > 0 {
		return relate(y, x, ofY, ofX)
	}
	causal := y.saw(x)
	if causal && !dependsOn(y, x) || !causal && commute(x, y) && !yields(x, y) && !yields(y, x) {
		return nil
	}
	return link(x, y, ofX, ofY)
}

// link returns the edge between the nodes of an entry and a later one, or nil if their order is past changing.
func link(x, y *Action, ofX, ofY *node) *edge {
	if ofX == ofY || ofX.begun && ofY.begun {
		return nil
	}
	causal := y.saw(x)
	e := &edge{from: ofX, to: ofY, causal: causal}
	if causal {
		// After a restore, one author's entries can be concurrent. This pair would then lose mail in one branch.
		e.clash = (x.Standing.Shared || y.Standing.Shared) && (fills(x, y) || fills(y, x))
	} else {
		e.clash = !copies(x, y) && !copies(y, x)
	}
	switch {
	case ofX.begun, causal && y.finishesMove() && x.Message == y.Message: // A spare goes only once it is where it was put.
		return e
	case ofY.begun:
		e.reverse()
		return e
	case !causal && yields(x, y):
		e.reverse()
	}
	e.yielded = compareTime(e.from.last, e.to.last) > 0
	return e
}

// dependsOn reports whether y, which has seen x, relies on it.
func dependsOn(y, x *Action) bool {
	switch {
	case kindOf(x).operands.Makes && kindOf(y).operands.Makes:
		return x.Message == y.Source
	case (x.Message == 0) == (y.Message == 0):
		return true
	case x.Message == 0:
		return x.Folder == y.Folder && (x.Kind == CreateFolder || x.Kind == DeleteFolder)
	}
	return y.Kind == DeleteFolder
}

func commute(a, b *Action) bool { return kindOf(a).commutes(a, b) && kindOf(b).commutes(b, a) }

func yields(a, to *Action) bool {
	test := kindOf(a).yields
	return test != nil && test(a, to)
}

func excludes(a, other *Action) bool {
	test := kindOf(a).excludes
	return test != nil && test(a, other)
}

// findComponents gives the same component to nodes that lie on a cycle together, by Tarjan's method.
func findComponents(nodes []*node) {
	var stack []*node
	var count int
	var visit func(n *node)
	visit = func(n *node) {
		count++
		n.index = count
		n.low = count
		start := len(stack)
		stack = append(stack, n)
		for _, e := range n.before {
			if e.from.index == 0 {
				visit(e.from)
			}
			if e.from.component == nil {
				n.low = min(n.low, e.from.low)
			}
		}
		if n.low == n.index {
			for _, member := range stack[start:] {
				member.component = n
			}
			stack = stack[:start]
		}
	}
	for _, n := range nodes {
		if n.index == 0 {
			visit(n)
		}
	}
}
