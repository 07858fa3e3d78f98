package main

import (
	"fmt"

	"rmf/icecube"
)

type kind string

const (
	link   kind = "link"
	unlink kind = "unlink"
	read   kind = "read"
	write  kind = "write"
)

// operation is a low-level action, with the constraints of the paper's Table 2.
type operation struct {
	tree *tree
	kind kind
	node key
	at   entry  // of a link or unlink
	text string // written, or last read
}

func (o *operation) onDirectory() bool { return o.kind == link || o.kind == unlink }

func (o *operation) String() string {
	if o.onDirectory() {
		return fmt.Sprintf("%s %q in %s", o.kind, o.at.name, o.at.parent)
	}
	return fmt.Sprintf("%s %s", o.kind, o.node)
}

func (o *operation) Precondition() bool {
	_, taken := o.tree.links[o.at]
	return o.kind != link || !taken
}

func (o *operation) Execute() bool {
	switch o.kind {
	case link:
		o.tree.links[o.at] = o.node
	case unlink:
		if o.tree.links[o.at] == o.node {
			delete(o.tree.links, o.at)
		}
	case read:
		o.text = o.tree.content[o.node]
	case write:
		o.tree.content[o.node] = o.text
	}
	return true
}

func (o *operation) Undo() bool { return false }

func (o *operation) Domains() []icecube.Domain {
	if o.onDirectory() {
		return []icecube.Domain{icecube.Domain(o.node), icecube.Domain(o.at.parent)}
	}
	return []icecube.Domain{icecube.Domain(o.node)}
}

// are reports whether the two operations have these kinds, in either order.
func (o *operation) are(other icecube.Action, a, b kind) bool {
	k := other.(*operation).kind
	return o.kind == a && k == b || o.kind == b && k == a
}

func (o *operation) Overlaps(other icecube.Action) bool {
	p, ok := other.(*operation)
	switch {
	case !ok || o.tree != p.tree:
		return false
	case o.onDirectory() && p.onDirectory():
		return o.at == p.at
	}
	return o.node == p.node && (o.onDirectory() == p.onDirectory() || o.are(p, unlink, write))
}

func (o *operation) Commutes(other icecube.Action) bool {
	return o.are(other, unlink, unlink) || o.are(other, read, read)
}

func (o *operation) MutuallyExclusive(other icecube.Action) bool {
	return o.are(other, link, link) || o.are(other, write, write) || o.are(other, unlink, write)
}

func (o *operation) BestOrder(icecube.Action) icecube.Ordering {
	if o.kind == unlink || o.kind == read {
		return icecube.Before
	}
	return icecube.After
}
