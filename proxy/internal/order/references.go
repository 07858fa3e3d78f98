package order

import "rmf/internal/mime"

// ByReferences is the algorithm REFERENCES. The steps are those of RFC 5256 §3; layOut does the sorting.
func ByReferences(mail Mail) *Threads {
	t := newThreads(mail)
	t.link()
	t.pruneDummies()
	t.mergeBySubject()
	return t
}

// linker makes parents of the messages that others refer to.
type linker struct {
	*Threads
	byID     map[uint64]node
	isParent []bool // now or earlier; the others cannot close a loop
}

// link is step 1.
func (t *Threads) link() {
	l := linker{Threads: t, byID: make(map[uint64]node, len(t.parent)), isParent: make([]bool, len(t.parent))}
	for place, links := range t.mail.Links {
		id := mime.Links(links).ID()
		if _, taken := l.byID[id]; !taken && id != 0 {
			l.byID[id] = node(place)
		}
	}
	for place, key := range t.mail.Links {
		links := mime.Links(key)
		last := none
		for i := range links.References() {
			next := l.nodeOf(links.Reference(i))
			if t.parent[next] == none {
				l.adopt(last, next)
			}
			last = next
		}
		t.parent[place] = none // a message knows its own parent better than others do
		l.adopt(last, node(place))
	}
}

func (l *linker) nodeOf(id uint64) node {
	n, ok := l.byID[id]
	if !ok {
		n = l.addDummy()
		l.byID[id] = n
		l.isParent = append(l.isParent, false)
	}
	return n
}

// adopt gives a root a parent, unless that would make a loop.
func (l *linker) adopt(parent, child node) {
	if parent == none || parent == child {
		return
	}
	for above := parent; l.isParent[child] && above != none; above = l.parent[above] {
		if above == child {
			return
		}
	}
	l.parent[child] = parent
	l.isParent[parent] = true
}

// pruneDummies is step 3. It leaves only the dummies that are roots with several children.
func (t *Threads) pruneDummies() {
	messages := t.parent[:len(t.mail.Dates)]
	children := make([]int32, len(t.parent))
	for place, parent := range messages {
		if parent == none {
			continue
		}
		kept := parent
		for t.isDummy(kept) && t.parent[kept] != none {
			kept = t.parent[kept]
		}
		for parent != kept { // so that no chain of dummies is walked twice
			above := t.parent[parent]
			t.parent[parent] = kept
			parent = above
		}
		messages[place] = kept
		children[kept]++
	}
	for place, parent := range messages {
		if t.isDummy(parent) && children[parent] == 1 {
			messages[place] = none
		}
	}
}

// mergeBySubject is step 5.
func (t *Threads) mergeBySubject() {
	l := t.layOut()
	subjectOf := func(root node) string {
		if t.isDummy(root) {
			root = l.firstChild[root]
		}
		return t.mail.Subjects[root]
	}
	isReply := func(root node) bool { return !t.isDummy(root) && mime.Links(t.mail.Links[root]).IsReply() }

	heads := make(map[string]node, len(l.roots))
	for _, root := range l.roots {
		head, ok := heads[subjectOf(root)]
		if !ok || !t.isDummy(head) && (t.isDummy(root) || isReply(head) && !isReply(root)) {
			heads[subjectOf(root)] = root
		}
	}
	for _, root := range l.roots {
		subject := subjectOf(root)
		switch head := heads[subject]; {
		case subject == "" || head == root || t.parent[root] != none:
		case t.isDummy(root):
			for child := l.firstChild[root]; child != none; child = l.nextSibling[child] {
				t.parent[child] = head
			}
		case t.isDummy(head) || isReply(root) && !isReply(head):
			t.parent[root] = head
		default:
			dummy := t.addDummy()
			t.parent[head] = dummy
			t.parent[root] = dummy
			heads[subject] = dummy
		}
	}
}
