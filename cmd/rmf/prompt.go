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
)

var stdin = bufio.NewReader(os.Stdin)

func isTerminal(f *os.File) bool { return term.IsTerminal(int(f.Fd())) }

var errNoAnswer = errors.New("nothing was typed")

// askSecret reads one line: without echo from a terminal, and without a prompt from a pipe.
func askSecret(ctx context.Context, prompt string) (string, error) {
	read := func() (string, error) { return stdin.ReadString('\n') }
	fd := int(os.Stdin.Fd())
	if state, err := term.GetState(fd); err == nil {
		fmt.Fprint(os.Stderr, prompt+": ")
		defer fmt.Fprintln(os.Stderr)
		defer func() { _ = term.Restore(fd, state) }() // an interrupt would leave the echo off
		read = func() (string, error) {
			line, err := term.ReadPassword(fd)
			return string(line), err
		}
	}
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
		if err != nil && !errors.Is(err, io.EOF) {
			return "", err
		}
	}
	if line = strings.TrimRight(line, "\r\n"); line == "" {
		return "", errNoAnswer
	}
	return line, nil
}
