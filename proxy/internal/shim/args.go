package shim

import (
	"errors"
	"fmt"
	"slices"
	"strconv"

	"rmf/proxy/internal/numset"
)

// ErrSyntax is wrapped by the errors of Args, except for ErrTooLong.
var ErrSyntax = errors.New("syntax error")

// ErrTooLong is the error for a string that is over the limit for a command.
var ErrTooLong = errors.New("command is too long; send it in smaller parts")

// Args reads a command's arguments, and can take some out before imapserver sees them. The first error is
// kept: from then on nothing more is read, and the methods return zero values.
type Args struct {
	request *request
	next    int
	err     error
}

// Err returns the first error.
func (a *Args) Err() error { return a.err }

// Expected fails with a syntax error that says what should have come.
func (a *Args) Expected(what string) {
	if a.err == nil {
		a.err = fmt.Errorf("%w: expected %s", ErrSyntax, what)
	}
}

// More reports whether there is anything left to read.
func (a *Args) More() bool { return a.err == nil && a.next < len(a.request.tokens) }

// End returns the first error, or one for arguments that have not been read.
func (a *Args) End() error {
	if a.More() {
		a.Expected("the end of the command")
	}
	return a.err
}

// At reports whether an atom, in any case, or a parenthesis comes next.
func (a *Args) At(text string) bool { return a.More() && a.request.tokens[a.next].is(text) }

// AtString reports whether a quoted string or a literal comes next.
func (a *Args) AtString() bool { return a.More() && a.request.tokens[a.next].kind == stringToken }

// Accept is At, and reads what it finds.
func (a *Args) Accept(text string) bool {
	found := a.At(text)
	if found {
		a.next++
	}
	return found
}

// Expect is Accept for what must come next.
func (a *Args) Expect(text string) {
	if !a.Accept(text) {
		a.Expected(strconv.Quote(text))
	}
}

func (a *Args) read(what string, kinds ...tokenKind) []byte {
	if !a.More() || !slices.Contains(kinds, a.request.tokens[a.next].kind) {
		a.Expected(what)
		return nil
	}
	a.next++
	return a.request.tokens[a.next-1].text
}

// Atom reads an atom, which here is any run of characters without a space, parenthesis or quote.
func (a *Args) Atom() string { return string(a.read("an atom", atomToken)) }

// Text reads an atom or a string.
func (a *Args) Text() string {
	text := a.read("a string", atomToken, stringToken)
	if len(text) > maxLine {
		a.err = ErrTooLong
		return ""
	}
	return string(text)
}

// Number reads a number of up to 63 bits.
func (a *Args) Number() uint64 {
	n, err := strconv.ParseUint(string(a.read("a number", atomToken)), 10, 63)
	if err != nil {
		a.Expected("a number")
		return 0
	}
	return n
}

// Set reads a sequence set.
func (a *Args) Set() numset.Set {
	set, ok := numset.Parse(a.read("a sequence set", atomToken))
	if !ok {
		a.Expected("a sequence set")
	}
	return set
}

// List reads a list in parentheses. item must read at least one argument, or fail.
func (a *Args) List(item func()) {
	a.Expect("(")
	for a.More() && !a.At(")") {
		item()
	}
	a.Expect(")")
}

// Skip reads one string, or one list.
func (a *Args) Skip() {
	if a.At("(") {
		a.List(a.Skip)
	} else {
		a.Text()
	}
}

// Remove runs read, and takes what it has read out of the command.
func (a *Args) Remove(read func()) {
	start := a.next
	read()
	tokens := a.request.tokens
	if a.More() && !a.At(")") {
		tokens[a.next].spaced = tokens[start].spaced
	}
	a.request.tokens = slices.Delete(tokens, start, a.next)
	a.next = start
}

// Replace puts an atom in place of the argument that was read last.
func (a *Args) Replace(atom string) {
	if a.err == nil {
		a.request.tokens[a.next-1].text = []byte(atom)
	}
}
