package actions

import (
	"slices"
	"strings"
)

// Flags is a set of IMAP flags and keywords, sorted and separated by spaces. Members keep their spelling
// and compare without regard to case. Build one with NewFlags.
type Flags string

// The system flags. Each is also the set that holds only it.
const (
	Answered Flags = `\Answered`
	Deleted  Flags = `\Deleted`
	Draft    Flags = `\Draft`
	Flagged  Flags = `\Flagged`
	Seen     Flags = `\Seen`
)

// NoFlags stands for the PERMANENTFLAGS of a folder that stores none, since the empty set allows all.
const NoFlags Flags = `\Recent`

// NewFlags returns the set of the given flags, without \Recent, which belongs to a session.
func NewFlags(flags ...string) Flags {
	list := make([]string, 0, len(flags))
	for _, flag := range flags {
		for _, system := range [...]Flags{Answered, Deleted, Draft, Flagged, Seen} {
			if strings.EqualFold(flag, string(system)) {
				flag = string(system)
			}
		}
		if flag != "" && !strings.EqualFold(flag, `\Recent`) {
			list = append(list, flag)
		}
	}
	slices.SortStableFunc(list, func(a, b string) int {
		return strings.Compare(strings.ToLower(a), strings.ToLower(b))
	})
	return Flags(strings.Join(slices.CompactFunc(list, strings.EqualFold), " "))
}

// List returns the members.
func (f Flags) List() []string {
	return strings.Fields(string(f))
}

// Has reports whether one flag is a member.
func (f Flags) Has(flag Flags) bool {
	for member := range strings.SplitSeq(string(f), " ") {
		if strings.EqualFold(member, string(flag)) {
			return true
		}
	}
	return false
}

// With returns the union of f and other.
func (f Flags) With(other Flags) Flags {
	switch {
	case other == "" || other == f:
		return f
	case f == "":
		return other
	}
	return NewFlags(append(f.List(), other.List()...)...)
}

// Without returns the members of f that are not in other.
func (f Flags) Without(other Flags) Flags {
	if f == "" || other == "" {
		return f
	}
	return f.filter(func(flag Flags) bool { return !other.Has(flag) })
}

// common returns the members of f that are in other too.
func (f Flags) common(other Flags) Flags { return f.Without(f.Without(other)) }

// Keywords returns the members that are not system flags.
func (f Flags) Keywords() Flags {
	return f.filter(func(flag Flags) bool { return flag[0] != '\\' })
}

// Outside returns the members that a folder with the given PERMANENTFLAGS cannot store.
// An empty set of permanent flags stands for a server that did not say, which allows all.
func (f Flags) Outside(permanent Flags) Flags {
	if permanent == "" {
		return ""
	}
	rest := f.Without(permanent)
	if permanent.Has(`\*`) {
		return rest.Without(rest.Keywords())
	}
	return rest
}

func (f Flags) filter(keep func(Flags) bool) Flags {
	kept := slices.DeleteFunc(f.List(), func(flag string) bool { return !keep(Flags(flag)) })
	return Flags(strings.Join(kept, " "))
}
