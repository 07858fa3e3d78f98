package order

import (
	"slices"
	"strconv"
)

// Mail holds what messages are threaded by. The strings are keys of mime.SortSubject and mime.SortLinks.
type Mail struct {
	Dates    []int64
	Subjects []string
	Links    []string
}

// node names a message by its place. The numbers past the last place are dummies, which stand for missing messages.
type node = int32

const none node = -1

// Threads is a forest of messages. Only a root can be a dummy.
type Threads struct {
	mail   Mail
	parent []node
	// byDate holds the messages in the order of their dates.
	byDate []int
}

func newThreads(mail Mail) *Threads {
	return &Threads{
		mail:   mail,
		parent: slices.Repeat([]node{none}, len(mail.Dates)),
		byDate: Sort(len(mail.Dates), Column{Numbers: mail.Dates}),
	}
}

func (t *Threads) isDummy(n node) bool { return int(n) >= len(t.mail.Dates) }

func (t *Threads) addDummy() node {
	t.parent = append(t.parent, none)
	return node(len(t.parent) - 1)
}

// BySubject is the algorithm ORDEREDSUBJECT: the oldest message with a subject is the parent of the others.
func BySubject(mail Mail) *Threads {
	t := newThreads(mail)
	oldest := make(map[string]node, len(mail.Subjects)/2)
	for _, place := range t.byDate {
		if root, ok := oldest[mail.Subjects[place]]; ok {
			t.parent[place] = root
		} else {
			oldest[mail.Subjects[place]] = node(place)
		}
	}
	return t
}

// layout is the forest as lists of siblings, each by date. A dummy has the date of its first child.
type layout struct {
	roots       []node
	firstChild  []node
	nextSibling []node
}

func (t *Threads) layOut() layout {
	l := layout{firstChild: slices.Repeat([]node{none}, len(t.parent)), nextSibling: slices.Repeat([]node{none}, len(t.parent))}
	for _, place := range slices.Backward(t.byDate) {
		if parent := t.parent[place]; parent != none {
			l.nextSibling[place] = l.firstChild[parent]
			l.firstChild[parent] = node(place)
		}
	}
	for _, place := range t.byDate {
		switch parent := t.parent[place]; {
		case parent == none:
			l.roots = append(l.roots, node(place))
		case t.isDummy(parent) && l.firstChild[parent] == node(place):
			l.roots = append(l.roots, parent)
		}
	}
	return l
}

// Append appends the thread-lists of a THREAD response. number gives what the client calls a message.
func (t *Threads) Append(out []byte, number func(place int) uint32) []byte {
	l := t.layOut()
	var appendThread func(n node)
	appendThread = func(n node) {
		out = append(out, '(')
		child := l.firstChild[n]
		for !t.isDummy(n) { // a line of only children needs no parentheses
			out = strconv.AppendUint(out, uint64(number(int(n))), 10)
			if child != none {
				out = append(out, ' ')
			}
			if child == none || l.nextSibling[child] != none {
				break
			}
			n = child
			child = l.firstChild[n]
		}
		for ; child != none; child = l.nextSibling[child] {
			appendThread(child)
		}
		out = append(out, ')')
	}
	for _, root := range l.roots {
		appendThread(root)
	}
	return out
}
