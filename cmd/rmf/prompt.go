package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"golang.org/x/term"

	"rmf/internal/termtext"
)

var stdin = bufio.NewReader(os.Stdin)

func isTerminal(f *os.File) bool { return term.IsTerminal(int(f.Fd())) }

var errNoAnswer = errors.New("nothing was typed")

// interactive reports whether there is someone to ask.
func interactive() bool { return isTerminal(os.Stdin) }

// askSecret reads one line: without echo from a terminal, and without a prompt from a pipe.
func askSecret(ctx context.Context, prompt string) (string, error) {
	read := func() (string, error) { return stdin.ReadString('\n') }
	fd := int(os.Stdin.Fd())
	if state, err := term.GetState(fd); err == nil {
		fmt.Fprint(os.Stderr, termtext.Line(prompt)+": ")
		defer fmt.Fprintln(os.Stderr)
		defer func() { _ = term.Restore(fd, state) }() // an interrupt would leave the echo off
		read = func() (string, error) {
			line, err := term.ReadPassword(fd)
			return string(line), err
		}
	}
	line, err := readUnlessInterrupted(ctx, read)
	if err != nil && !errors.Is(err, io.EOF) {
		return "", err
	}
	line = strings.TrimRight(strings.TrimPrefix(line, "\ufeff"), "\r\n") // PowerShell pipes a byte-order mark.
	if line == "" {
		return "", errNoAnswer
	}
	return line, nil
}

// askLine reads the answer to a question from the terminal. It may be empty.
func askLine(ctx context.Context, question string) (string, error) {
	fmt.Fprint(os.Stderr, termtext.Line(question)+" ")
	line, err := readUnlessInterrupted(ctx, func() (string, error) { return stdin.ReadString('\n') })
	if err != nil {
		fmt.Fprintln(os.Stderr)
	}
	if errors.Is(err, io.EOF) {
		err = errNoAnswer
	}
	return strings.TrimSpace(line), err
}

// confirm asks until it has a yes or a no. Enter alone gives the usual answer.
func confirm(ctx context.Context, question string, usual bool) (bool, error) {
	choices := " [y/N]"
	if usual {
		choices = " [Y/n]"
	}
	for {
		answer, err := askLine(ctx, question+choices)
		if err != nil {
			return false, err
		}
		switch strings.ToLower(answer) {
		case "":
			return usual, nil
		case "y", "yes":
			return true, nil
		case "n", "no":
			return false, nil
		}
	}
}

func readUnlessInterrupted(ctx context.Context, read func() (string, error)) (string, error) {
	var line string
	done := make(chan error, 1)
	go func() {
		var err error
		line, err = read()
		done <- err
	}()
	select {
	case <-ctx.Done():
		return "", ctx.Err()
	case err := <-done:
		return line, err
	}
}
