package pull

import (
	"crypto/sha256"

	"rmf/actions"
)

// evidence says which properties a pass compares.
type evidence int

const (
	byHeader evidence = 1 << iota
	byDate
	bySize
	byFolder
	byFlags

	byStamp = byDate | bySize
)

// clue holds the compared properties of a seeker or an arrival.
type clue struct {
	stamp
	digest actions.Digest
	folder actions.FolderKey
	flags  actions.Flags
}

func (c clue) only(by evidence) clue {
	if by&byHeader == 0 {
		c.digest = actions.Digest{}
	}
	if by&byDate == 0 {
		c.date = 0
	}
	if by&bySize == 0 {
		c.size = 0
	}
	if by&byFolder == 0 {
		c.folder = 0
	}
	if by&byFlags == 0 {
		c.flags = ""
	}
	return c
}

func (s *seeker) clue(by evidence) clue {
	return clue{stampOf(s.ServerMessage), s.Digest, s.Folder, s.Flags}.only(by)
}

func (r *arrival) clue(by evidence, flags *flagSets) clue {
	return clue{stampOfRow(*r.Message), actions.Digest(r.Digest), r.box.key, flags.of(r.Flags)}.only(by)
}

// pass binds each open seeker that it applies to, in order, to the first open arrival that has the same clue,
// fits it, and does not have another body. A nil fits allows all.
func (a *attempt) pass(by evidence, applies func(*seeker) bool, fits func(*seeker, *arrival) bool) {
	var index map[clue][]*arrival
	for _, s := range a.seekers {
		if s.found != nil || !applies(s) || by&byHeader != 0 && s.Digest == (actions.Digest{}) {
			continue
		}
		if index == nil {
			index = map[clue][]*arrival{}
			for _, r := range a.arrivals {
				if r.owner == nil {
					c := r.clue(by, &a.flags)
					index[c] = append(index[c], r)
				}
			}
		}
		c := s.clue(by)
		for len(index[c]) > 0 && index[c][0].owner != nil {
			index[c] = index[c][1:]
		}
		for _, r := range index[c] {
			differs := s.hash != r.hash && s.hash != [sha256.Size]byte{} && r.hash != [sha256.Size]byte{}
			if r.owner == nil && !differs && (fits == nil || fits(s, r)) {
				bind(s, r)
				break
			}
		}
	}
}
