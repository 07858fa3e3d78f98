// Package problemfile reads problems, and writes results, in the JSON of
// icecube solve.
package problemfile

import (
	"encoding/json"
	"fmt"
	"math/big"
	"strings"

	"rmf/icecube"
)

// File is a problem and the names of its actions.
type File struct {
	Problem icecube.Problem
	names   []string
	ids     map[string]icecube.ID
}

// constraint waits for the end of the file, as actions may come last.
type constraint struct {
	key, path string
	names     []string
	offsets   []int
}

type parser struct {
	*scanner
	*File
	total       int64
	constraints []constraint
}

// Parse reads a problem. An error starts with the line and column at fault.
func Parse(data []byte) (*File, error) {
	s, err := newScanner(data)
	if err != nil {
		return nil, err
	}
	p := parser{scanner: s, File: &File{ids: map[string]icecube.ID{}}}
	keys := []string{"actions", "order", "must_have", "alternatives", "exclusive", "parcels"}
	err = s.object("top level", keys, func(key string) error {
		_, err := s.list(key, "a list", func(path string) error {
			if key == "actions" {
				return p.action(path)
			}
			return p.constraint(key, path)
		})
		return err
	})
	if err != nil {
		return nil, err
	}
	return p.File, p.resolve()
}

func (p *parser) action(path string) error {
	name, value := "", int64(1)
	err := p.object(path, []string{"id", "value"}, func(key string) (err error) {
		if key == "value" {
			value, err = p.value(path + ".value")
			return err
		}
		if name, err = p.id(path + ".id"); err != nil {
			return err
		}
		if first, ok := p.ids[name]; ok {
			return p.errorAt(p.at, "%s.id: ID %q is repeated; actions[%d] already has it", path, name, first)
		}
		return nil
	})
	if err != nil {
		return err
	}
	if p.total += value; p.total > icecube.MaxTotalValue {
		return p.errorAt(p.at, "%s: the values add up to more than %d; scale them down", path, int64(icecube.MaxTotalValue))
	}
	p.ids[name], p.names = p.Problem.Add(value, nil), append(p.names, name)
	return nil
}

// value accepts a whole number however it is written, such as 2.0 or 1e3.
func (p *parser) value(path string) (int64, error) {
	t, err := p.next()
	if err != nil {
		return 0, err
	}
	number, ok := t.(json.Number)
	if !ok {
		return 0, p.unexpected(path, "a whole number", t)
	}
	exact, ok := new(big.Rat).SetString(string(number))
	switch {
	case ok && exact.Sign() < 0 || !ok && strings.HasPrefix(string(number), "-"):
		return 0, p.errorAt(p.at, "%s: %s is negative; a value must be 0 or more", path, number)
	case ok && !exact.IsInt():
		return 0, p.errorAt(p.at, "%s: %s is not a whole number; scale all the values up", path, number)
	case !ok || !exact.Num().IsInt64() || exact.Num().Int64() > icecube.MaxTotalValue:
		return 0, p.errorAt(p.at, "%s: %s is out of range; the most is %d", path, number, int64(icecube.MaxTotalValue))
	}
	return exact.Num().Int64(), nil
}

func (c *constraint) isPair() bool { return c.key == "order" || c.key == "must_have" }

func (p *parser) constraint(key, path string) error {
	c := constraint{key: key, path: path}
	start, err := p.list(path, `a list of IDs such as ["a", "b"]`, func(path string) error {
		name, err := p.id(path)
		c.names, c.offsets = append(c.names, name), append(c.offsets, p.at)
		return err
	})
	if err == nil && c.isPair() && len(c.names) != 2 {
		return p.errorAt(start, "%s: expected a pair of IDs, found %d", path, len(c.names))
	}
	p.constraints = append(p.constraints, c)
	return err
}

func (p *parser) resolve() error {
	lastUse := make([]int, len(p.names))
	var ids []icecube.ID
	for n, c := range p.constraints {
		ids = ids[:0]
		for i, name := range c.names {
			id, err := p.lookUp(name)
			if err != nil {
				return p.errorAt(c.offsets[i], "%s[%d]: %v", c.path, i, err)
			}
			if lastUse[id] == n+1 && !c.isPair() {
				return p.errorAt(c.offsets[i], "%s[%d]: ID %q is repeated in this group; list it once", c.path, i, name)
			}
			lastUse[id], ids = n+1, append(ids, id)
		}
		switch c.key {
		case "order":
			p.Problem.Order(ids[0], ids[1])
		case "must_have":
			p.Problem.MustHave(ids[0], ids[1])
		case "alternatives":
			p.Problem.Alternative(ids...)
		case "exclusive":
			p.Problem.Exclusive(ids...)
		case "parcels":
			p.Problem.Parcel(ids...)
		}
	}
	return nil
}

func (f *File) lookUp(name string) (icecube.ID, error) {
	id, ok := f.ids[name]
	if !ok {
		return 0, fmt.Errorf("unknown ID %q; it is not in actions", name)
	}
	return id, nil
}

// IDs looks actions up by name.
func (f *File) IDs(names []string) ([]icecube.ID, error) {
	ids := make([]icecube.ID, len(names))
	for i, name := range names {
		var err error
		if ids[i], err = f.lookUp(name); err != nil {
			return nil, err
		}
	}
	return ids, nil
}
