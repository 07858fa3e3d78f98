package icecube

import (
	"slices"

	"rmf/icecube/internal/model"
)

// Domain is an opaque name for a part of the shared data. It need not be
// unique: Overlaps has the last word.
type Domain string

// Ordering is the answer of BestOrder.
type Ordering int

// The orderings of an action relative to another.
const (
	AnyOrder Ordering = iota
	Before
	After
)

// ObjectAction is an Action that derives constraints from the data it touches.
//
// Solve compares each pair that shares a domain, so keep domains small. It asks
// in the order of the methods below and stops at the first answer that settles
// the pair. Only one action of the pair is asked, so answers must be symmetric.
//
// Log constraints take precedence: a pair gets no object constraint if an Order
// or a group joins it, or if one needs the other through any chain of MustHave,
// PredecessorSuccessor and Parcel.
type ObjectAction interface {
	Action
	// Domains names the data that the action touches.
	Domains() []Domain
	// Overlaps reports whether both touch the same object. The other action may
	// belong to another application.
	Overlaps(other Action) bool
	// Commutes reports whether their order makes no difference.
	Commutes(other Action) bool
	// MutuallyExclusive reports whether running both would break an invariant.
	MutuallyExclusive(other Action) bool
	// BestOrder says whether to run this action Before or After the other.
	BestOrder(other Action) Ordering
}

// withObjectConstraints returns the model of log constraints with those of the
// objects added.
func (p *Problem) withObjectConstraints(log *model.Model) *model.Model {
	domains := p.domains()
	domainsOf := domains.Transpose(len(p.values))
	related := logRelation{m: log}
	order := slices.Clip(p.order)
	var rivals model.Lists
	askedBy := make([]int32, len(p.values))
	for _, id := range p.objects {
		v := int32(id)
		a := p.actions[id].(ObjectAction)
		for _, d := range domainsOf.Of(v) {
			members := domains.Of(d)
			self, _ := slices.BinarySearch(members, v)
			for _, w := range members[self+1:] {
				if w == v || askedBy[w] == v+1 {
					continue
				}
				askedBy[w] = v + 1
				b := Action(p.actions[w])
				if !a.Overlaps(b) || a.Commutes(b) || related.holds(v, w) {
					continue
				}
				if a.MutuallyExclusive(b) {
					rivals.Push(v)
					rivals.Push(w)
					rivals.Close(2)
				} else if o := a.BestOrder(b); o == Before {
					order = model.Append(order, model.Edge{From: v, To: w})
				} else if o == After {
					order = model.Append(order, model.Edge{From: w, To: v})
				}
			}
		}
	}
	return model.New(p.values, order, p.needs, model.Join(log.Groups, rivals))
}

// domains lists the actions of each domain, in order.
func (p *Problem) domains() model.Lists {
	number := map[Domain]int32{}
	var domainsOf model.Lists
	for _, a := range p.actions {
		if a, ok := a.(ObjectAction); ok {
			for _, d := range a.Domains() {
				if _, ok := number[d]; !ok {
					number[d] = int32(len(number))
				}
				domainsOf.Push(number[d])
			}
		}
		domainsOf.Close(0)
	}
	return domainsOf.Transpose(len(number))
}

// logRelation tells which pairs a log constraint joins.
type logRelation struct {
	m      *model.Model
	parcel []int32
	// What from needs and what needs it, kept while pairs start with from.
	from            int32
	needs, neededBy []bool
	marked          []int32
}

func (r *logRelation) holds(v, w int32) bool {
	m := r.m
	_, before := slices.BinarySearch(m.Before.Of(v), w)
	_, after := slices.BinarySearch(m.Before.Of(w), v)
	if before || after || m.ShareGroup(v, w) {
		return true
	}
	if m.Needs.Size() == 0 {
		return false
	}
	if r.parcel == nil {
		r.parcel = model.Strong(m.Len(), &m.Needs)
		r.from = -1
		r.needs = make([]bool, m.Len())
		r.neededBy = make([]bool, m.Len())
	}
	if r.parcel[v] == r.parcel[w] {
		return true
	}
	if r.from != v {
		for _, u := range r.marked {
			r.needs[u], r.neededBy[u] = false, false
		}
		r.from = v
		r.marked = append(model.Spread(&m.Needs, r.needs, v), model.Spread(&m.NeededBy, r.neededBy, v)...)
	}
	return r.needs[w] || r.neededBy[w]
}
