// Package problemfile reads problems, and writes results, in the JSON of
// icecube solve.
package problemfile

import (
	"fmt"
	"math/big"

	"rmf/icecube"
)

// File is a problem and the names of its actions.
type File struct {
	Problem icecube.Problem
	names   []string
	ids     map[string]icecube.ID
}

type parser struct {
	*scanner
	*File
	total   int64
	members []icecube.ID
	lastUse []int // per action: the offset of the latest group to name it
}

// Parse reads a problem. An error starts with the line and column at fault.
func Parse(data []byte) (*File, error) {
	s, err := newScanner(data)
	if err != nil {
		return nil, err
	}
	p := parser{scanner: s, File: &File{ids: map[string]icecube.ID{}}}
	// The constraints wait for a second pass, as the actions may come last.
	var waiting []scanner
	err = s.object([]string{"actions", "order", "must_have", "alternatives", "exclusive", "parcels"}, func(key string) error {
		if key == "actions" {
			return s.list("a list", p.action)
		}
		waiting = append(waiting, scanner{text: s.text, end: s.end, path: []step{{key: key}}})
		s.skip()
		return nil
	})
	p.lastUse = make([]int, len(p.names))
	for i := 0; err == nil && i < len(waiting); i++ {
		p.scanner = &waiting[i]
		err = p.list("a list", p.constraint)
	}
	return p.File, err
}

func (p *parser) action() error {
	name := ""
	value := int64(1)
	err := p.object([]string{"id", "value"}, func(key string) (err error) {
		if key == "value" {
			value, err = p.value()
			return err
		}
		id, err := p.id()
		name = string(id)
		if first, ok := p.ids[name]; ok && err == nil {
			return p.fail("ID %q is repeated; actions[%d] already has it", name, first)
		}
		return err
	})
	if err != nil {
		return err
	}
	p.total += value
	if p.total > icecube.MaxTotalValue {
		return p.fail("the values add up to more than %d; scale them down", int64(icecube.MaxTotalValue))
	}
	p.ids[name] = p.Problem.Add(value, nil)
	p.names = append(p.names, name)
	return nil
}

// value accepts a whole number however it is written, such as 2.0 or 1e3.
func (p *parser) value() (int64, error) {
	number := p.next()
	if c := number[0]; c != '-' && (c < '0' || c > '9') {
		return 0, p.unexpected("a whole number", number)
	}
	exact, ok := new(big.Rat).SetString(string(number))
	switch {
	case ok && exact.Sign() < 0 || !ok && number[0] == '-':
		return 0, p.fail("%s is negative; a value must be 0 or more", number)
	case ok && !exact.IsInt():
		return 0, p.fail("%s is not a whole number; scale all the values up", number)
	case !ok || !exact.Num().IsInt64() || exact.Num().Int64() > icecube.MaxTotalValue:
		return 0, p.fail("%s is out of range; the most is %d", number, int64(icecube.MaxTotalValue))
	}
	return exact.Num().Int64(), nil
}

func (p *parser) constraint() error {
	key := p.path[0].key
	start := p.end
	isPair := key == "order" || key == "must_have"
	p.members = p.members[:0]
	err := p.list(`a list of IDs such as ["a", "b"]`, func() error {
		name, err := p.id()
		if err != nil {
			return err
		}
		id, ok := p.ids[string(name)]
		if !ok {
			return p.fail("%v", unknownID(string(name)))
		}
		if p.lastUse[id] == start && !isPair {
			return p.fail("ID %q is repeated in this group; list it once", name)
		}
		p.lastUse[id] = start
		p.members = append(p.members, id)
		return nil
	})
	switch ids := p.members; {
	case err != nil:
		return err
	case isPair && len(ids) != 2:
		return p.fail("expected a pair of IDs, found %d", len(ids))
	case key == "order":
		p.Problem.Order(ids[0], ids[1])
	case key == "must_have":
		p.Problem.MustHave(ids[0], ids[1])
	case key == "alternatives":
		p.Problem.Alternative(ids...)
	case key == "exclusive":
		p.Problem.Exclusive(ids...)
	default:
		p.Problem.Parcel(ids...)
	}
	return nil
}

func unknownID(name string) error { return fmt.Errorf("unknown ID %q; it is not in actions", name) }

// IDs looks actions up by name.
func (f *File) IDs(names []string) ([]icecube.ID, error) {
	ids := make([]icecube.ID, len(names))
	for i, name := range names {
		var ok bool
		ids[i], ok = f.ids[name]
		if !ok {
			return nil, unknownID(name)
		}
	}
	return ids, nil
}
